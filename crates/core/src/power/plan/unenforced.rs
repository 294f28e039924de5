//! Lists the datasheet's limits that this board does not let paneld keep, so that the integrator can check them.
//!
//! Each message names some limits by their symbols and gives one cause, as in "t2, t5: VDD is hard-wired or the
//! kernel's".

use super::PowerPlan;
use crate::panel::rules::{Edge, Rule, RuleOrigin};
use crate::panel::signals::Role;
use crate::power::{Level, Signal};

/// Returns the messages. `rejected` holds the rules that were moved from an unwired signal to one where they contradict
/// other rules.
pub fn list(plan: &PowerPlan, datasheet_rules: &[Rule], rejected: &[Rule]) -> Vec<String> {
    let mut limits = UnenforcedLimits { plan, datasheet_rules, messages: Vec::new() };
    limits.add_foreign_video();
    limits.add_lcd_supplies();
    limits.add_pins();
    limits.add_backlight();
    for rule in rejected {
        let edges = rule.edges(&plan.signals);
        let message = format!("{} from {edges}: it cannot be moved there, against the other limits", rule.symbol);
        limits.messages.push(message.trim_start().to_string());
    }
    limits.messages
}

struct UnenforcedLimits<'a> {
    plan: &'a PowerPlan,
    datasheet_rules: &'a [Rule],
    messages: Vec<String>,
}

impl UnenforcedLimits<'_> {
    fn add_foreign_video(&mut self) {
        let plan = self.plan;
        if !plan.wiring.foreign_video {
            return;
        }
        // paneld can still wait after it has seen the video start.
        let is_wait_after_video =
            |rule: &Rule| rule.from == Edge { signal: Signal::VIDEO, level: Level::On } && rule.limit.max.is_none();
        let is_lost = |rule: &Rule| {
            (rule.touches(Signal::VIDEO) && !is_wait_after_video(rule))
                || (spans_lcd_and_backlight(plan, rule) && rule.limit.max.is_some())
        };
        let video = plan.signals.name(Signal::VIDEO);
        self.add(is_lost, &format!(": the compositor starts and stops {video}, and paneld can only follow"));
    }

    fn add_lcd_supplies(&mut self) {
        let signals = &self.plan.signals;
        let video_stands_in = self.plan.lcd_power.has(Signal::VIDEO);
        let is_moved_to_video = |rule: &Rule| {
            video_stands_in && [rule.from, rule.to].iter().any(|edge| signals[edge.signal].role > Role::Video)
        };
        for supply in self.unwired(Role::LcdSupply) {
            let mut cause = format!(": {} is hard-wired or the kernel's", signals.name(supply));
            let is_off_time = |rule: &Rule| rule.is_minimum_off_time() && rule.to.signal == supply;
            if video_stands_in && let Some(off_times) = self.symbols(is_off_time) {
                cause += &format!("; paneld only keeps {} off for {off_times}", signals.name(Signal::VIDEO));
            }
            self.add(|rule| rule.touches(supply) && !is_moved_to_video(rule), &cause);
        }
    }

    fn add_pins(&mut self) {
        for pin in self.unwired(Role::Pin) {
            self.add(|rule| rule.touches(pin), &format!(": {} is not wired to paneld", self.plan.signals.name(pin)));
        }
    }

    fn add_backlight(&mut self) {
        let plan = self.plan;
        let unwired = [Role::Light, Role::BacklightSupply, Role::Dimming].map(|role| self.unwired(role)).concat();
        if plan.backlight.is_empty() {
            self.add(|rule| spans_lcd_and_backlight(plan, rule), ": no signal of the backlight is wired to paneld");
        } else {
            for &signal in &unwired {
                let name = plan.signals.name(signal);
                let cause =
                    format!(" at {name}: it is not wired to paneld, so they are kept at the backlight's other signals");
                self.add(|rule| rule.touches(signal) && spans_lcd_and_backlight(plan, rule), &cause);
            }
        }
        for &signal in &unwired {
            let cause = match plan.signals[signal].role {
                Role::Dimming => " at the dimming signal: it is not wired to paneld".into(),
                Role::Light => format!(": {} is not wired to paneld", plan.signals.name(signal)),
                _ => format!(": {} is hard-wired or the kernel's", plan.signals.name(signal)),
            };
            self.add(|rule| rule.touches(signal) && !spans_lcd_and_backlight(plan, rule), &cause);
        }
    }

    /// Adds a message with the symbols of the affected rules and then `cause`, unless no rule is affected.
    fn add(&mut self, is_affected: impl Fn(&Rule) -> bool, cause: &str) {
        if let Some(symbols) = self.symbols(is_affected) {
            self.messages.push(symbols + cause);
        }
    }

    /// Lists the affected rules for which the datasheet gives a time: "t2, t5, t7", or "T2 to T5" for a run of four or
    /// more. Returns `None` if there are none.
    fn symbols(&self, is_affected: impl Fn(&Rule) -> bool) -> Option<String> {
        let rules = self.datasheet_rules.iter().filter(|rule| is_affected(rule) && rule.source == RuleOrigin::Figure);
        let mut labels: Vec<_> = rules.map(|rule| rule.label(&self.plan.signals)).collect();
        labels.sort_by(|a, b| stem_and_number(a).cmp(&stem_and_number(b)));
        labels.dedup();
        let is_consecutive = |pair: &[String]| match stem_and_number(&pair[0]) {
            (stem, Some(number)) => stem_and_number(&pair[1]) == (stem, Some(number.saturating_add(1))),
            (_, None) => false,
        };
        match &labels[..] {
            [] => None,
            [first, _, _, .., last] if labels.windows(2).all(is_consecutive) => Some(format!("{first} to {last}")),
            _ => Some(labels.join(", ")),
        }
    }

    fn unwired(&self, role: Role) -> Vec<Signal> {
        let PowerPlan { signals, wiring, .. } = self.plan;
        signals.in_order(signals.with_role(role).filter(|signal| wiring.driver[signal].is_none()))
    }
}

fn spans_lcd_and_backlight(plan: &PowerPlan, rule: &Rule) -> bool {
    let is_backlight = |edge: Edge| plan.signals[edge.signal].role.is_backlight();
    is_backlight(rule.from) != is_backlight(rule.to)
}

/// Splits "t10" into "t" and 10, so that it sorts after "t9".
fn stem_and_number(label: &str) -> (&str, Option<u32>) {
    let stem = label.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem, label[stem.len()..].parse().ok())
}
