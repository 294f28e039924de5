//! The text of `paneld check`, which explains what a configuration will make paneld do.
//!
//! Each function returns the rows of one section, and a section without rows is left out.

use paneld_base::text::plain;
use paneld_base::time::Time;
use paneld_core::config::{DimmingMethod, Setup};
use paneld_core::panel::profile::Mapping;
use paneld_core::panel::range::rounded;
use paneld_core::panel::rules::{Rule, RuleOrigin};
use paneld_core::panel::signals::Role;
use paneld_core::power::det::DetPolicy;
use paneld_core::power::plan::{PowerPlan, PowerStage};
use paneld_core::power::sequencer::{Goal, Sequencer, Step};
use paneld_core::power::timeline::{TracedInterval, TracedSequence};
use paneld_core::power::{Level, Signal};
use paneld_core::schedule::LocalTime;

use super::unattended;

pub fn text(setup: &Setup, clock: &LocalTime) -> String {
    let profile = &setup.profile;
    let assumed = profile.assumed.iter().map(|(key, why)| format!("{key}: {why}")).collect();
    let (up, down) = dry_run(setup);
    let sections = [
        (format!("Panel: {}", profile.title()), wiring(setup)),
        (
            format!("Mode, unless the connector offers one that fits: {}", setup.hardware.display.mode.timing),
            mode(setup),
        ),
        ("Where the timing's rows disagree".into(), profile.timing.remarks.clone()),
        ("Power-up, on hardware that takes no time".into(), timeline(&up, Level::On)),
        ("Power-down".into(), timeline(&down, Level::Off)),
        ("Left open by the profile, and chosen by paneld".into(), implied_rules(&setup.hardware.power)),
        ("Care".into(), care(setup)),
        ("Unattended".into(), unattended::features(setup)),
        (
            format!("The coming week, in {}", clock.zone_name()),
            setup.schedule.as_ref().map(|schedule| unattended::coming_week(schedule, clock)).unwrap_or_default(),
        ),
        ("Not enforced on this board".into(), setup.hardware.power.unenforced.clone()),
        ("Assumed, because the datasheet does not give it".into(), assumed),
    ];
    let mut text = String::new();
    for (title, rows) in sections {
        if !rows.is_empty() {
            let rows = super::lines(rows.iter().map(|row| format!("  {}", plain(row))));
            text += &format!("{title}\n{rows}\n");
        }
    }
    text + &super::lines(profile.notes.iter().map(|note| plain(note)))
}

/// Describes the rules that paneld adds where the profile gives no order or no minimum off time.
fn implied_rules(plan: &PowerPlan) -> Vec<String> {
    let describe = |rule: &Rule| match (rule.phase(), plan.name(rule.from.signal), plan.name(rule.to.signal)) {
        (Some(level), first, then) => format!("{then} goes {level} after {first}, with no delay"),
        (None, _, supply) => format!("{supply} stays off for {}", rule.limit),
    };
    plan.rules.iter().filter(|rule| rule.source == RuleOrigin::Implied && rule.assumed).map(describe).collect()
}

fn wiring(setup: &Setup) -> Vec<String> {
    let config = &setup.config;
    let mut rows = Vec::new();
    for connection in &setup.hardware.lines {
        let name = connection.signal.map_or("DET".into(), |signal| setup.hardware.power.name(signal));
        let line = &connection.line;
        let polarity = if line.active_low { ", active low" } else { "" };
        rows.push(format!("{name:<8} {line}{polarity}"));
    }
    let method = setup.hardware.backlight.method;
    let range = setup.hardware.backlight.range;
    let duty = |level| range.duty(config.backlight.curve, level).fraction() * 100.0;
    let device = match (setup.hardware.backlight.pwm_and_hz(), &config.backlight.device) {
        (Some((pwm, hz)), _) => {
            let polarity = if pwm.inverted { ", inverted" } else { "" };
            format!("{method} on channel {} of {} at {hz} Hz{polarity}", pwm.channel, pwm.chip)
        }
        (_, device) => format!("backlight device {}", device.as_deref().unwrap_or_default()),
    };
    let dimming = match method {
        DimmingMethod::OnOff => "on/off only: brightness 0 is dark, and any other is full".into(),
        _ => {
            format!("{device}; brightness 1, 50, 100 is {:.1}, {:.1}, {:.1} % duty", duty(1.0), duty(50.0), duty(100.0))
        }
    };
    rows.push(format!("Dimming  {dimming}"));
    rows
}

fn mode(setup: &Setup) -> Vec<String> {
    let profile = &setup.profile;
    let display = &setup.config.display;
    let window = &profile.timing;
    let mode = setup.hardware.display.mode;
    let mark = if profile.is_assumed("timing") { ", assumed" } else { "" };
    let mut rows: Vec<_> = window
        .rows(&mode)
        .map(|row| {
            format!("{:<17}{:>8} {:<8}{}{mark}", row.name, rounded(row.value), row.unit, row.range.describe(row.unit))
        })
        .collect();
    if profile.channels > 1 {
        rows.push(format!("The rows are for one of {} LVDS channels.", profile.channels));
    }
    let polarities =
        [("Hsync", mode.hsync), ("Vsync", mode.vsync), ("DE", window.de_active), ("the clock", window.pixelclk_active)];
    let polarities: Vec<_> =
        polarities.into_iter().filter_map(|(name, polarity)| Some(format!("{name} {}", polarity?))).collect();
    if !polarities.is_empty() {
        rows.push(format!("Active: {}.", polarities.join(", ")));
    }
    if display.visible.is_some() {
        let visible = setup.hardware.display.visible;
        rows.push(format!("{} can be seen, from {}, {}.", visible.size(), visible.left, visible.top));
    }
    let needs = if setup.hardware.display.mapping == Mapping::Vesa && profile.bits == 10 {
        ", which needs a 30-bit transmitter"
    } else {
        ""
    };
    rows.push(format!(
        "{} buffers of {} bits, turned {}°; {} mapping{needs}.",
        display.buffers, display.depth as u32, display.rotation as u32, setup.hardware.display.mapping
    ));
    rows
}

/// Runs the real sequencer on a board whose signals switch instantly. Returns the power-up and the power-down.
fn dry_run(setup: &Setup) -> (TracedSequence, TracedSequence) {
    let mut now = Time::default();
    let mut sequencer = Sequencer::new(setup.hardware.power.clone(), now);
    // There are two cycles, so that the second power-up shows the minimum off time.
    for stage in [PowerStage::Lit, PowerStage::Off, PowerStage::Lit, PowerStage::Off] {
        let goal = Goal::at(stage, setup.config.local_dimming.into());
        loop {
            match sequencer.next(goal, now) {
                Step::Switch(signal, level) => {
                    sequencer.started(signal, level, goal);
                    sequencer.finished(signal, level, now);
                }
                Step::WaitUntil(at) => now = at,
                Step::Idle => break,
            }
        }
    }
    let trace = sequencer.timeline().trace(&setup.profile.name, sequencer.plan(), &[], now);
    (trace.power_up, trace.power_down)
}

/// Returns a row for each edge, with the intervals that end at it. Every edge of `sequence` goes to `level`.
fn timeline(sequence: &TracedSequence, level: Level) -> Vec<String> {
    let describe = |interval: &TracedInterval| {
        let limit = interval.limit_ms;
        let mark = if interval.assumed { ", assumed" } else { "" };
        let symbol = if interval.symbol.is_empty() { String::new() } else { format!("{}: ", interval.symbol) };
        let before = Level::from(level == Level::Off);
        let after = if interval.from_before {
            format!("{} went {before}", interval.from)
        } else if interval.reaches_back() {
            format!("it went {before}")
        } else {
            interval.from.clone()
        };
        format!("{symbol}{limit} after {after}{mark}")
    };
    let width = sequence.edges.iter().map(|edge| edge.signal.len()).fold(7, usize::max);
    let rules = |signal: &str| {
        sequence.intervals.iter().filter(|interval| interval.to == signal).map(describe).collect::<Vec<_>>().join("; ")
    };
    let rows = sequence
        .edges
        .iter()
        .map(|edge| format!("{:>7.1} ms  {:<width$} {level:<5}{}", edge.at_ms, edge.signal, rules(&edge.signal)));
    rows.map(|row| row.trim_end().into()).collect()
}

/// Describes how paneld protects the panel: from backlight faults, heat and image sticking.
fn care(setup: &Setup) -> Vec<String> {
    let config = &setup.config;
    let plan = &setup.hardware.power;
    let enables = plan.signals.with_role(Role::Light);
    let mut rows = Vec::new();
    if setup.hardware.det_line().is_some() {
        let det = setup.hardware.det;
        let response = match det.policy {
            DetPolicy::Retry => {
                format!("switches the backlight off, with {} retries from {:?}", det.retries, det.retry_delay)
            }
            DetPolicy::Report => "is only reported".into(),
        };
        let light =
            enables.iter().chain(plan.light_enables.iter()).next().map_or("the video".into(), |light| plan.name(light));
        rows.push(format!("DET counts from {:?} after {light}. A fault {response}.", det.settle));
    }
    if let (Some(limits), Some(thermal)) = (setup.hardware.care.heat, &config.thermal) {
        let dims = limits.hot - limits.derate;
        let off = limits.hot;
        let back = limits.hot - limits.hysteresis;
        rows.push(format!(
            "Heat, from {} ({}): dims from {dims} °C, off above {off} °C, on again at {back} °C.",
            thermal.sensor, thermal.kind
        ));
    }
    if setup.hardware.display.is_owned {
        rows.push(format!("Image sticking: {}.", config.image_sticking));
    }
    let also_off = plan.signals.in_order((plan.stages[PowerStage::Lit] - plan.stages[PowerStage::Dark]) - plan.lights);
    if also_off.contains(&Signal::VIDEO) {
        rows.push("Brightness 0 takes the whole panel down, since the sheet ties the video to the light.".into());
    } else if !also_off.is_empty() {
        let names = also_off.iter().map(|&signal| plan.name(signal)).collect::<Vec<_>>().join(" and ");
        rows.push(format!("Brightness 0 takes {names} off too, since the sheet ties that to the light."));
    }
    for enable in enables.iter().filter(|&enable| plan.signals[enable].open == Some(Level::On)) {
        rows.push(format!("An open {} lights this backlight: the board must pull it low.", plan.signals.name(enable)));
    }
    rows
}
