//! Checks a stored [`PowerDownPlan`], and makes a [`HardwarePlan`] of it that is good for a power-down only.

use std::time::Duration;

use paneld_base::geometry::Size;
use paneld_base::text::quote;
use serde::Deserialize;

use super::{
    PlannedDimming, PlannedDisplay, PlannedEdge, PlannedLine, PlannedPwm, PlannedRule, PowerDownPlan, VERSION,
};
use crate::care::ambient::USUAL_CURVE;
use crate::care::heat::HeatLimits;
use crate::care::stillness::StickingPolicy;
use crate::config::care::MissedMaximumPolicy;
use crate::config::connections::{FIXED_SLOTS, LineAssignment};
use crate::config::display::{DisplayConfig, DisplayOwner};
use crate::config::hardware_plan::{BacklightPlan, CarePlan, DisplayPlan, HardwarePlan};
use crate::config::wiring::{LineConfig, PwmConfig, PwmFrequency};
use crate::panel::brightness::DimmingRange;
use crate::panel::mode::{ModeRequest, Timing};
use crate::panel::range::Range;
use crate::panel::rules::{Edge, Limit, MOST_RULES, Rule};
use crate::panel::signals::{BySignal, Level, MOST_SIGNALS, Role, Signal, SignalSpec, Signals};
use crate::panel::timing_table::{TimingAxis, TimingTable};
use crate::power::det::{DetPolicy, DetSettings};
use crate::power::plan::{PowerPlan, Wiring};

/// No delay or ramp may be longer. This is more than a profile allows, to leave a later release some room.
const LONGEST_TIME: Duration = Duration::from_secs(60);

/// DET is never acted on. The policy only keeps the retries that the checkpoint records, for the next daemon.
const DET_IGNORED: DetSettings = DetSettings {
    policy: DetPolicy::Retry,
    retries: 0,
    retry_delay: Duration::ZERO,
    settle: Duration::from_secs(3600),
    debounce: Duration::ZERO,
};

#[derive(Deserialize)]
struct PlanHeader {
    version: u32,
}

/// Reads the JSON of a [`PowerDownPlan`]. The error says why the plan cannot be used.
pub fn hardware_in(text: &[u8]) -> Result<HardwarePlan, String> {
    // The version comes first, since another version may have any other keys.
    let PlanHeader { version } = serde_json::from_slice(text).map_err(|error| error.to_string())?;
    if !(1..=VERSION).contains(&version) {
        return Err(format!("the plan has version {version}, and this keeper reads up to version {VERSION}"));
    }
    serde_json::from_slice::<PowerDownPlan>(text).map_err(|error| error.to_string())?.rebuild()
}

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn find(name: &str, signals: &Signals) -> Result<Signal, String> {
    signals.named(name).ok_or_else(|| format!("there is no signal {}", quote(name)))
}

impl PowerDownPlan {
    /// Makes the hardware loop's plan. The error says why this one cannot be used.
    pub fn rebuild(&self) -> Result<HardwarePlan, String> {
        let power = self.power()?;
        let lines = self.lines.iter().map(|line| line.rebuild(&power.signals)).collect::<Result<Vec<_>, _>>()?;
        check_lines(&lines, &power)?;
        let backlight = self.dimming.rebuild()?;
        let has_dimming = backlight.pwm.is_some() || backlight.device.is_some();
        require(power.wired.has(Signal::DIMMING) == has_dimming, "the dimming signal and its device disagree")?;
        Ok(HardwarePlan {
            power: power.into(),
            lines,
            display: self.display.rebuild()?,
            backlight,
            det: DET_IGNORED,
            care: care_without_readings(),
            missed_maximum: MissedMaximumPolicy::Report,
        })
    }

    fn signals(&self) -> Result<Signals, String> {
        require(self.signals.len() <= MOST_SIGNALS + 2, "there are too many signals")?;
        for role in [Role::Video, Role::Dimming] {
            let count = self.signals.iter().filter(|signal| signal.role == role).count();
            require(count == 1, "there must be one video signal and one dimming signal")?;
        }
        let mut named = Vec::<(String, SignalSpec)>::new();
        for signal in &self.signals {
            let is_new = !named.iter().any(|(name, _)| name.eq_ignore_ascii_case(&signal.name));
            // A worker's thread takes the name, and a zero byte in that would be a panic.
            require(is_new && !signal.name.contains(char::is_control), "a signal's name is repeated or unprintable")?;
            named.push((signal.name.clone(), SignalSpec { selects: signal.selects, ..signal.role.into() }));
        }
        Ok(Signals::new(named))
    }

    fn wiring(&self, signals: &Signals) -> Result<Wiring, String> {
        let mut wiring = Wiring {
            driver: BySignal::default(),
            ramps: BySignal::default(),
            mapping: self.display.mapping,
            foreign_video: !self.display.is_owned,
        };
        for planned in &self.signals {
            let signal = find(&planned.name, signals)?;
            wiring.driver[signal] = planned.driver.as_deref().map(|driver| find(driver, signals)).transpose()?;
            wiring.ramps[signal][Level::On] = Duration::from_nanos(planned.rise_ns);
            wiring.ramps[signal][Level::Off] = Duration::from_nanos(planned.fall_ns);
            require(wiring.ramps[signal].values().all(|&ramp| ramp <= LONGEST_TIME), "a ramp is too long")?;
        }
        require(wiring.driver[Signal::VIDEO] == Some(Signal::VIDEO), "the video is not wired")?;
        for signal in signals.all().iter() {
            let can_drive = |driver: Signal| {
                driver == signal || (driver.is_line() && signal.is_line() && wiring.driver[driver] == Some(driver))
            };
            require(wiring.driver[signal].is_none_or(can_drive), "a signal shares a line that is not switched")?;
        }
        Ok(wiring)
    }

    fn power(&self) -> Result<PowerPlan, String> {
        let signals = self.signals()?;
        let wiring = self.wiring(&signals)?;
        require(self.rules.len() <= MOST_RULES, "there are too many rules")?;
        let rules = self.rules.iter().map(|rule| rule.rebuild(&signals)).collect::<Result<Vec<_>, _>>()?;
        let (plan, contradictions) = PowerPlan::from_rules(signals, &rules, wiring);
        match contradictions.into_iter().next() {
            Some(contradiction) => Err(contradiction.text),
            None => Ok(plan),
        }
    }
}

fn check_lines(lines: &[LineAssignment], power: &PowerPlan) -> Result<(), String> {
    for (index, line) in lines.iter().enumerate() {
        let clashes = |other: &LineAssignment| other.slot == line.slot || other.signal == line.signal;
        require(!lines[..index].iter().any(clashes), "two lines have the same signal or slot")?;
    }
    let switched = power.wired.filter(Signal::is_line);
    require(switched == lines.iter().filter_map(|line| line.signal).collect(), "the lines and the signals disagree")
}

/// The keeper reads no sensor. These monitors only carry what the checkpoint records of heat and light through the
/// power-down, so that the backlight does not flare and the next daemon still knows of an overheat.
fn care_without_readings() -> CarePlan {
    CarePlan {
        heat: Some(HeatLimits { cold: f64::NEG_INFINITY, hot: f64::INFINITY, derate: 0.0, hysteresis: 0.0 }),
        ambient_curve: Some(USUAL_CURVE.into()),
        still_rule: None,
        image_sticking: StickingPolicy::Report,
    }
}

impl PlannedEdge {
    fn rebuild(&self, signals: &Signals) -> Result<Edge, String> {
        Ok(Edge { signal: find(&self.signal, signals)?, level: self.level })
    }
}

impl PlannedRule {
    fn rebuild(&self, signals: &Signals) -> Result<Rule, String> {
        let is_in_range = |ms: f64| (0.0..=LONGEST_TIME.as_millis() as f64).contains(&ms);
        require(is_in_range(self.min_ms) && self.max_ms.is_none_or(is_in_range), "a rule's time is out of range")?;
        Ok(Rule {
            symbol: self.symbol.clone(),
            from: self.from.rebuild(signals)?,
            to: self.to.rebuild(signals)?,
            limit: Limit { min: self.min_ms, max: self.max_ms },
            ramp: Duration::ZERO,
            assumed: self.assumed,
            source: self.origin,
        })
    }
}

impl PlannedLine {
    fn rebuild(&self, signals: &Signals) -> Result<LineAssignment, String> {
        let has_address = self.name.is_some() || self.sysfs.is_some() || (self.chip.is_some() && self.offset.is_some());
        require(has_address, "a line has no name, offset or sysfs number")?;
        require(self.slot < FIXED_SLOTS + MOST_SIGNALS, "a line's slot is out of range")?;
        Ok(LineAssignment {
            key: self.key.clone(),
            line: LineConfig {
                name: self.name.clone(),
                chip: self.chip.clone(),
                offset: self.offset,
                sysfs: self.sysfs,
                active_low: self.active_low,
                bias: self.bias,
            },
            signal: self.signal.as_deref().map(|name| find(name, signals)).transpose()?,
            slot: self.slot,
        })
    }
}

impl PlannedDimming {
    fn rebuild(&self) -> Result<BacklightPlan, String> {
        let Self { least_light, least_duty, full_duty, .. } = *self;
        let are_fractions = [least_light, least_duty, full_duty].iter().all(|share| (0.0..=1.0).contains(share));
        require(are_fractions, "the dimming range is out of range")?;
        Ok(BacklightPlan {
            method: self.method,
            range: DimmingRange { least_light, least_duty, full_duty },
            curve: self.curve,
            default_brightness: self.default_brightness,
            default_local_dimming: self.default_local_dimming,
            pdim: None,
            pwm: self.pwm.as_ref().map(PlannedPwm::rebuild).transpose()?,
            device: self.device.clone(),
        })
    }
}

impl PlannedPwm {
    fn rebuild(&self) -> Result<(PwmConfig, PwmFrequency), String> {
        let legal_hz = self.lowest_hz..=self.highest_hz;
        require(self.lowest_hz > 0.0 && legal_hz.contains(&self.hz), "the PWM's frequency is out of range")?;
        let pwm = PwmConfig {
            chip: self.chip.clone(),
            channel: self.channel,
            frequency_hz: Some(self.hz),
            inverted: self.inverted,
        };
        Ok((pwm, PwmFrequency { wanted_hz: self.hz, legal_hz }))
    }
}

impl PlannedDisplay {
    fn rebuild(&self) -> Result<DisplayPlan, String> {
        let Self { width, height, clock_khz, htotal, vtotal, .. } = *self;
        require(clock_khz > 0 && width < htotal && height < vtotal, "the mode is impossible")?;
        let timing = Timing { width, height, clock_khz, htotal, vtotal };
        let table = table_without_limits(timing);
        let panel_size = Size::new(width.into(), height.into());
        Ok(DisplayPlan {
            section: DisplayConfig {
                connector: self.connector.clone(),
                card: self.card.clone(),
                kms: self.kms,
                owner: if self.is_owned { DisplayOwner::Paneld } else { DisplayOwner::Compositor },
                ..DisplayConfig::default()
            },
            is_owned: self.is_owned,
            mapping: self.mapping,
            panel_size,
            visible: panel_size.rect(),
            mode: table.mode(timing),
            wanted: ModeRequest::Any,
            table,
        })
    }
}

/// A power-down starts no video. It only has to recognise the running mode, which the daemon has checked already.
fn table_without_limits(typical: Timing) -> TimingTable {
    let axis = |active| TimingAxis { active, scale: 1.0, ..TimingAxis::default() };
    TimingTable {
        clock_mhz: Range::default(),
        line_khz: Range::default(),
        frame_hz: Range::default(),
        horizontal: axis(typical.width),
        vertical: axis(typical.height),
        de_active: None,
        pixelclk_active: None,
        typical,
        remarks: Vec::new(),
    }
}
