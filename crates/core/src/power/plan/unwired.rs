//! Carries the rules of signals that paneld cannot switch over to signals that it can.
//!
//! Dropping every rule that touches an unwired signal would lose delays that the panel still needs. Two things save
//! them:
//!
//! - A rule is *moved* to a signal that stands in for the unwired one. The video stands in for an LCD supply that the
//!   kernel switches with it. Whatever really switches the light stands in for an unwired backlight enable.
//! - Rules are *joined* across an unwired signal. If A comes 10 ms before B, B comes 20 ms before C, and B is unwired,
//!   then A comes 30 ms before C.
//!
//! Only minima survive either change.

use std::collections::btree_map::{BTreeMap, Entry};

use enum_map::EnumMap;

use super::PowerPlan;
use super::reachability::followers;
use crate::panel::rules::{Edge, Limit, Rule};
use crate::panel::signals::Role;
use crate::power::{BySignal, Level, Signal, SignalSet};

#[derive(Clone)]
pub struct BridgedRule {
    pub rule: Rule,
    /// Whether the rule, or a part of it, was moved from another signal.
    pub is_moved: bool,
}

impl BridgedRule {
    /// Returns the rule that spans this one and `next`, which starts where this one ends.
    fn joined_with(&self, next: &Self) -> Self {
        let first = &self.rule;
        let second = &next.rule;
        let symbols: Vec<_> =
            [&*first.symbol, &*second.symbol].into_iter().filter(|symbol| !symbol.is_empty()).collect();
        let rule = Rule {
            symbol: symbols.join("+"),
            from: first.from,
            to: second.to,
            limit: Limit { min: first.limit.min + second.limit.min, max: None },
            ramp: first.ramp + second.ramp,
            assumed: first.assumed || second.assumed,
            source: first.source.min(second.source),
        };
        Self { rule, is_moved: self.is_moved || next.is_moved }
    }
}

/// Returns the rules between wired signals, in the profile's order.
pub fn bridge(plan: &PowerPlan, datasheet_rules: &[Rule]) -> Vec<BridgedRule> {
    let unwired = plan.signals.all().filter(|signal| plan.wiring.driver[signal].is_none());
    let after = EnumMap::from_fn(|level| followers(datasheet_rules, level));
    let stand_ins = StandIns { plan, unwired, after: &after };
    let mut all = Vec::new();
    for rule in datasheet_rules {
        all.push(BridgedRule { rule: rule.clone(), is_moved: false });
        all.extend(stand_ins.moved_rules(rule).into_iter().map(|rule| BridgedRule { rule, is_moved: true }));
    }
    // A signal has more followers than any signal that follows it, so this sort is topological.
    let unwired_in_order = after.map(|_, after| {
        let mut signals: Vec<_> = unwired.iter().collect();
        signals.sort_by_key(|&signal| std::cmp::Reverse(after[signal].iter().count()));
        signals
    });

    let mut bridged = Vec::<BridgedRule>::new();
    // Of several joined rules between the same two edges, only the longest is kept. This map says where it stands.
    let mut indices = BTreeMap::<_, usize>::new();
    for start in all.iter().filter(|start| !unwired.has(start.rule.from.signal)) {
        if !unwired.has(start.rule.to.signal) {
            bridged.push(start.clone());
            continue;
        }
        let Some(level) = start.rule.phase() else { continue };
        for path in longest_paths(start, &all, &unwired_in_order[level]) {
            match indices.entry((path.rule.from.signal, path.rule.to.signal, path.rule.to.level, path.is_moved)) {
                Entry::Occupied(entry) => {
                    let known = &mut bridged[*entry.get()];
                    if known.rule.wait() < path.rule.wait() {
                        *known = path;
                    }
                }
                Entry::Vacant(entry) => {
                    entry.insert(bridged.len());
                    bridged.push(path);
                }
            }
        }
    }
    bridged
}

/// Returns the longest chain of rules from `start`, through unwired signals only, to each wired signal, as a joined
/// rule. `unwired` must be in topological order.
fn longest_paths(start: &BridgedRule, all: &[BridgedRule], unwired: &[Signal]) -> impl Iterator<Item = BridgedRule> {
    let mut longest = BySignal::<Option<BridgedRule>>::default();
    longest[start.rule.to.signal] = Some(start.clone());
    for &via in unwired {
        let Some(path) = longest[via].take() else { continue };
        for next in all.iter().filter(|next| next.rule.from.signal == via && next.rule.phase() == start.rule.phase()) {
            let known = &mut longest[next.rule.to.signal];
            if known.as_ref().is_none_or(|known| known.rule.wait() < path.rule.wait() + next.rule.wait()) {
                *known = Some(path.joined_with(next));
            }
        }
    }
    let paths = longest.into_values().flatten();
    paths.filter(|path| path.rule.from != path.rule.to && !unwired.contains(&path.rule.to.signal))
}

/// Finds the wired signals that stand in for unwired ones.
struct StandIns<'a> {
    plan: &'a PowerPlan,
    unwired: SignalSet,
    /// For each direction and signal, all the signals that the datasheet puts after it.
    after: &'a EnumMap<Level, BySignal<SignalSet>>,
}

impl StandIns<'_> {
    /// Returns copies of `rule` between the signals that stand in for its ends, if any do.
    fn moved_rules(&self, rule: &Rule) -> Vec<Rule> {
        let ends = match rule.phase() {
            Some(level) => self.ends_in_a_sequence(rule, level),
            None => self.ends_of_an_off_or_on_time(rule),
        };
        let mut moved = Vec::new();
        for (from, to) in ends {
            let is_unchanged = from == rule.from && to == rule.to;
            if from == to || is_unchanged {
                continue;
            }
            // A minimum off time still counts from the fall of the supply that the kernel switches.
            let keeps_ramp = rule.phase().is_none() && self.is_switched_with_video(rule.from);
            let ramp = if keeps_ramp { rule.ramp } else { self.plan.wiring.ramps[from.signal][from.level] };
            moved.push(Rule { from, to, ramp, limit: Limit { max: None, ..rule.limit }, ..rule.clone() });
        }
        moved
    }

    /// Returns the first and second edges at which to keep a rule of the power-up or of the power-down.
    fn ends_in_a_sequence(&self, rule: &Rule, level: Level) -> Vec<(Edge, Edge)> {
        let (prerequisite, dependant) = match level {
            Level::On => (rule.from, rule.to),
            Level::Off => (rule.to, rule.from),
        };
        // An unwired backlight signal that waits for the LCD hands that wait to the light, unless the light follows it.
        let leads_to_light = |light| match level {
            Level::On => self.after[level][dependant.signal].has(light),
            Level::Off => self.after[level][light].has(dependant.signal),
        };
        let is_replaced_by_light = self.unwired.has(dependant.signal)
            && self.role(dependant).is_backlight()
            && !self.role(prerequisite).is_backlight()
            && (self.role(dependant) == Role::Light || !self.plan.light_enables.iter().any(leads_to_light));
        let dependants = if is_replaced_by_light { self.light_enables() } else { vec![dependant.signal] };

        let mut ends = Vec::new();
        for signal in dependants {
            let dependant = Edge { signal, level };
            ends.push((prerequisite, dependant));
            if self.is_switched_with_video(prerequisite) {
                ends.push((Edge { signal: Signal::VIDEO, level }, dependant));
            }
        }
        match level {
            Level::On => ends,
            Level::Off => ends.into_iter().rev().map(|(prerequisite, dependant)| (dependant, prerequisite)).collect(),
        }
    }

    /// Returns the first and second edges at which to keep a minimum off time or on time.
    fn ends_of_an_off_or_on_time(&self, rule: &Rule) -> Vec<(Edge, Edge)> {
        let is_of_an_unwired_enable = self.role(rule.from) == Role::Light
            && rule.from.signal == rule.to.signal
            && self.unwired.has(rule.to.signal);
        if is_of_an_unwired_enable {
            let ends_at = |signal| (Edge { signal, ..rule.from }, Edge { signal, ..rule.to });
            return self.light_enables().into_iter().map(ends_at).collect();
        }
        let stand_in =
            |edge| if self.is_switched_with_video(edge) { Edge { signal: Signal::VIDEO, ..edge } } else { edge };
        vec![(stand_in(rule.from), stand_in(rule.to))]
    }

    fn role(&self, edge: Edge) -> Role {
        self.plan.signals[edge.signal].role
    }

    /// Returns whether `edge` is that of an LCD supply on a board where paneld switches none of them.
    fn is_switched_with_video(&self, edge: Edge) -> bool {
        self.role(edge) == Role::LcdSupply && self.plan.lcd_power.has(Signal::VIDEO)
    }

    fn light_enables(&self) -> Vec<Signal> {
        self.plan.signals.in_order(self.plan.light_enables)
    }
}
