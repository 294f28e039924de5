//! Saying which of the sheet's limits this board does not let paneld keep.

use super::PowerPlan;
use crate::panel::rules::{Edge, Rule, RuleOrigin};
use crate::panel::signals::Role;
use crate::power::{Level, Signal};

/// "t2, t5, t7", or "T2 to T5" for a run of four or more.
fn symbols<'a>(plan: &PowerPlan, rules: impl Iterator<Item = &'a Rule>) -> Option<String> {
    let split = |label: &str| {
        let stem = label.trim_end_matches(|c: char| c.is_ascii_digit());
        (stem.to_string(), label[stem.len()..].parse::<u32>().ok())
    };
    let mut labels: Vec<_> =
        rules.filter(|rule| rule.source == RuleOrigin::Figure).map(|rule| rule.label(&plan.signals)).collect();
    labels.sort_by_key(|label| split(label));
    labels.dedup();
    let is_next = |pair: &[String]| {
        let [(stem, number), next] = [split(&pair[0]), split(&pair[1])];
        number.is_some() && next == (stem, number.map(|number| number.saturating_add(1)))
    };
    match &labels[..] {
        [] => None,
        [first, _, _, .., last] if labels.windows(2).all(is_next) => Some(format!("{first} to {last}")),
        _ => Some(labels.join(", ")),
    }
}

/// `unkept` were moved from an unwired signal to one where they contradict other rules.
pub fn list(plan: &PowerPlan, printed: &[Rule], unkept: &[Rule]) -> Vec<String> {
    let signals = &plan.signals;
    let unwired =
        |role| signals.in_order(signals.with_role(role).filter(|signal| plan.wiring.driver[signal].is_none()));
    let is_backlight = |edge: Edge| signals[edge.signal].role.is_backlight();
    let crosses = |rule: &Rule| is_backlight(rule.from) != is_backlight(rule.to);
    let mut gaps = Vec::new();
    let mut gap = |concerns: &dyn Fn(&Rule) -> bool, rest: String| {
        gaps.extend(symbols(plan, printed.iter().filter(|rule| concerns(rule))).map(|symbols| symbols + &rest));
    };

    if plan.wiring.foreign_video {
        let video_starts =
            |rule: &Rule| rule.from == Edge { signal: Signal::VIDEO, level: Level::On } && rule.limit.max.is_none();
        let is_lost = |rule: &Rule| {
            (rule.touches(Signal::VIDEO) && !video_starts(rule)) || (crosses(rule) && rule.limit.max.is_some())
        };
        gap(
            &is_lost,
            format!(": the compositor starts and stops {}, and paneld can only follow", signals.name(Signal::VIDEO)),
        );
    }
    for supply in unwired(Role::LcdSupply) {
        let stands_in = plan.lcd_power.has(Signal::VIDEO);
        let rests = symbols(
            plan,
            printed
                .iter()
                .filter(|rule| rule.phase().is_none() && rule.to == Edge { signal: supply, level: Level::On }),
        );
        let kept = rests
            .filter(|_| stands_in)
            .map(|rests| format!("; paneld only keeps {} off for {rests}", signals.name(Signal::VIDEO)));
        let is_moved =
            |rule: &Rule| stands_in && [rule.from, rule.to].iter().any(|edge| signals[edge.signal].role > Role::Video);
        let rest = format!(": {} is hard-wired or the kernel's{}", signals.name(supply), kept.unwrap_or_default());
        gap(&|rule| rule.touches(supply) && !is_moved(rule), rest);
    }
    for pin in unwired(Role::Pin) {
        gap(&|rule| rule.touches(pin), format!(": {} is not wired to paneld", signals.name(pin)));
    }
    let backlight = [Role::Light, Role::BacklightSupply, Role::Dimming].map(unwired).concat();
    if plan.backlight.is_empty() {
        gap(&crosses, ": no signal of the backlight is wired to paneld".into());
    }
    for &signal in backlight.iter().filter(|_| !plan.backlight.is_empty()) {
        let name = signals.name(signal);
        gap(
            &|rule| rule.touches(signal) && crosses(rule),
            format!(" at {name}: it is not wired to paneld, so they are kept at the backlight's other signals"),
        );
    }
    for &signal in &backlight {
        let rest = match signals[signal].role {
            Role::Dimming => " at the dimming signal: it is not wired to paneld".into(),
            Role::Light => format!(": {} is not wired to paneld", signals.name(signal)),
            _ => format!(": {} is hard-wired or the kernel's", signals.name(signal)),
        };
        gap(&|rule| rule.touches(signal) && !crosses(rule), rest);
    }
    let misfit = |rule: &Rule| {
        format!("{} from {}: it cannot be moved there, against the other limits", rule.symbol, rule.edges(signals))
    };
    gaps.extend(unkept.iter().map(|rule| misfit(rule).trim_start().to_string()));
    gaps
}
