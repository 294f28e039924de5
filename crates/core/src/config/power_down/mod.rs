//! The [`PowerDownPlan`]: all that the keeper needs to power a panel down, as the daemon stores it in the checkpoint.
//!
//! The keeper may be older or newer than the daemon. So the plan has types of its own, which do not change when the
//! configuration or the profile gains a key, and a reader ignores the keys that it does not know. A later release may
//! add keys, and must go on reading plans without them. It raises [`VERSION`] only if an older keeper must not use its
//! plan.
//!
//! The plan holds the datasheet's rules and the board's wiring. `rebuild` checks them, and derives the sequence with
//! the same code as the daemon does.

mod rebuild;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::connections::LineAssignment;
use super::display::KmsApi;
use super::hardware_plan::{BacklightPlan, DisplayPlan};
use super::wiring::Bias;
use super::{DimmingMethod, Setup};
use crate::panel::brightness::{Brightness, Curve};
use crate::panel::profile::Mapping;
use crate::panel::rules::{Edge, Rule, RuleOrigin};
use crate::panel::signals::{Level, Role, Selection, Signal, Signals};
use crate::power::plan::PowerPlan;
pub use rebuild::hardware_in;

/// The version that this release writes, and the latest that it reads.
pub const VERSION: u32 = 1;

/// Its parts refer to signals by their names.
#[derive(Serialize, Deserialize)]
pub struct PowerDownPlan {
    version: u32,
    signals: Vec<PlannedSignal>,
    rules: Vec<PlannedRule>,
    lines: Vec<PlannedLine>,
    dimming: PlannedDimming,
    display: PlannedDisplay,
}

#[derive(Serialize, Deserialize)]
struct PlannedSignal {
    name: String,
    role: Role,
    selects: Option<Selection>,
    /// The signal that is switched to move this one: itself, or one that shares its line. None means unwired.
    driver: Option<String>,
    rise_ns: u64,
    fall_ns: u64,
}

#[derive(Serialize, Deserialize)]
struct PlannedEdge {
    signal: String,
    level: Level,
}

#[derive(Serialize, Deserialize)]
struct PlannedRule {
    symbol: String,
    from: PlannedEdge,
    to: PlannedEdge,
    min_ms: f64,
    max_ms: Option<f64>,
    assumed: bool,
    origin: RuleOrigin,
}

#[derive(Serialize, Deserialize)]
struct PlannedLine {
    key: String,
    /// This is None for DET.
    signal: Option<String>,
    slot: usize,
    name: Option<String>,
    chip: Option<String>,
    offset: Option<u32>,
    sysfs: Option<u32>,
    active_low: bool,
    bias: Option<Bias>,
}

/// The dimming device, and what keeps its duty legal until its turn comes to go off.
#[derive(Serialize, Deserialize)]
struct PlannedDimming {
    method: DimmingMethod,
    pwm: Option<PlannedPwm>,
    device: Option<String>,
    least_light: f64,
    least_duty: f64,
    full_duty: f64,
    curve: Curve,
    default_brightness: Brightness,
    default_local_dimming: bool,
}

#[derive(Serialize, Deserialize)]
struct PlannedPwm {
    chip: String,
    channel: u32,
    inverted: bool,
    hz: f64,
    lowest_hz: f64,
    highest_hz: f64,
}

/// The connector, and the mode that the daemon sets if the connector offers none.
#[derive(Serialize, Deserialize)]
struct PlannedDisplay {
    connector: Option<String>,
    card: Option<String>,
    kms: KmsApi,
    is_owned: bool,
    mapping: Mapping,
    width: u16,
    height: u16,
    clock_khz: u32,
    htotal: u16,
    vtotal: u16,
}

impl PowerDownPlan {
    pub fn of(setup: &Setup) -> Self {
        let hardware = &setup.hardware;
        let signals = &hardware.power.signals;
        Self {
            version: VERSION,
            signals: signals.all().iter().map(|signal| PlannedSignal::of(signal, &hardware.power)).collect(),
            rules: setup.profile.rules.iter().map(|rule| PlannedRule::of(rule, signals)).collect(),
            lines: hardware.lines.iter().map(|line| PlannedLine::of(line, signals)).collect(),
            dimming: PlannedDimming::of(&hardware.backlight),
            display: PlannedDisplay::of(&hardware.display),
        }
    }
}

impl PlannedSignal {
    fn of(signal: Signal, plan: &PowerPlan) -> Self {
        let PowerPlan { signals, wiring, .. } = plan;
        Self {
            name: signals.name(signal).into(),
            role: signals[signal].role,
            selects: signals[signal].selects,
            driver: wiring.driver[signal].map(|driver| signals.name(driver).into()),
            rise_ns: wiring.ramps[signal][Level::On].as_nanos() as u64,
            fall_ns: wiring.ramps[signal][Level::Off].as_nanos() as u64,
        }
    }
}

impl PlannedRule {
    fn of(rule: &Rule, signals: &Signals) -> Self {
        let edge = |edge: Edge| PlannedEdge { signal: signals.name(edge.signal).into(), level: edge.level };
        Self {
            symbol: rule.symbol.clone(),
            from: edge(rule.from),
            to: edge(rule.to),
            min_ms: rule.limit.min,
            max_ms: rule.limit.max,
            assumed: rule.assumed,
            origin: rule.source,
        }
    }
}

impl PlannedLine {
    fn of(assignment: &LineAssignment, signals: &Signals) -> Self {
        let line = &assignment.line;
        Self {
            key: assignment.key.clone(),
            signal: assignment.signal.map(|signal| signals.name(signal).into()),
            slot: assignment.slot,
            name: line.name.clone(),
            chip: line.chip.clone(),
            offset: line.offset,
            sysfs: line.sysfs,
            active_low: line.active_low,
            bias: line.bias,
        }
    }
}

impl PlannedDimming {
    fn of(backlight: &BacklightPlan) -> Self {
        let pwm = backlight.pwm.as_ref().map(|(pwm, frequency)| PlannedPwm {
            chip: pwm.chip.clone(),
            channel: pwm.channel,
            inverted: pwm.inverted,
            hz: frequency.wanted_hz,
            lowest_hz: *frequency.legal_hz.start(),
            highest_hz: *frequency.legal_hz.end(),
        });
        Self {
            method: backlight.method,
            pwm,
            device: backlight.device.clone(),
            least_light: backlight.range.least_light,
            least_duty: backlight.range.least_duty,
            full_duty: backlight.range.full_duty,
            curve: backlight.curve,
            default_brightness: backlight.default_brightness,
            default_local_dimming: backlight.default_local_dimming,
        }
    }
}

impl PlannedDisplay {
    fn of(display: &DisplayPlan) -> Self {
        let timing = display.mode.timing;
        Self {
            connector: display.section.connector.clone(),
            card: display.section.card.clone(),
            kms: display.section.kms,
            is_owned: display.is_owned,
            mapping: display.mapping,
            width: timing.width,
            height: timing.height,
            clock_khz: timing.clock_khz,
            htotal: timing.htotal,
            vtotal: timing.vtotal,
        }
    }
}
