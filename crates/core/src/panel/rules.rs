//! The limits between the edges of a power sequence, solved as a system of difference constraints.
//!
//! A [`Rule`] is one interval of the datasheet. Its minimum says that one edge comes at least so long after another.
//! Its maximum says the same the other way round, with a negative length. Each of those is a [`Bound`], and the bounds
//! form a graph over the signals. The longest paths through that graph are the earliest schedule, and a cycle of
//! positive length is a contradiction.

use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::time::from_ms;
use serde::{Deserialize, Serialize};

use super::signals::{BySignal, Level, Signal, Signals};

pub const MOST_RULES: usize = 512;

/// The limits of one interval of the power sequence, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub min: f64,
    pub max: Option<f64>,
}

impl Limit {
    pub fn allows(&self, ms: f64) -> bool {
        const NANOSECOND: f64 = 1e-6;
        ms >= self.min - NANOSECOND && self.max.is_none_or(|max| ms <= max + NANOSECOND)
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&match self.max {
            Some(max) => format!("{} to {max} ms", self.min),
            None => format!("at least {} ms", self.min),
        })
    }
}

/// One signal switching on or off.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub signal: Signal,
    pub level: Level,
}

keywords! {
    /// Where a rule comes from.
    pub enum RuleOrigin {
        /// The profile gives a minimum or a maximum.
        Figure = "figure",
        /// The profile gives only the order of the edges.
        Order = "order",
        /// paneld added the rule, because the profile says nothing about these edges.
        Implied = "implied",
    }
}

/// One interval of the power sequence. It runs from the end of its first edge to the start of its second.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// The datasheet's name for the interval, such as t2. It is empty if there is none.
    pub symbol: String,
    pub from: Edge,
    pub to: Edge,
    pub limit: Limit,
    /// The rise or fall time of the first signal, which passes between its switch and the start of the interval.
    pub ramp: Duration,
    /// Whether the limit is a guess and not the datasheet's.
    pub assumed: bool,
    pub source: RuleOrigin,
}

impl Rule {
    /// Whether the rule runs from a power-down to the next power-up.
    pub fn is_minimum_off_time(&self) -> bool {
        self.from.level == Level::Off && self.to.level == Level::On
    }

    /// Returns the shortest time allowed from the first switch to the second.
    pub fn wait(&self) -> Duration {
        self.ramp + from_ms(self.limit.min)
    }

    /// Returns the longest time allowed from the first switch to the second, if there is a maximum.
    pub fn deadline(&self) -> Option<Duration> {
        Some(self.ramp + from_ms(self.limit.max?))
    }

    /// Returns the level of both edges, if the rule orders a power-up or a power-down. Any other rule is a minimum off
    /// time or a minimum on time, which counts from its first edge however long ago that was.
    pub fn phase(&self) -> Option<Level> {
        (self.from.level == self.to.level).then_some(self.to.level)
    }

    pub fn touches(&self, signal: Signal) -> bool {
        self.from.signal == signal || self.to.signal == signal
    }

    /// Returns the rule's symbol, or its edges if the datasheet has no symbol.
    pub fn label(&self, signals: &Signals) -> String {
        if self.symbol.is_empty() { self.edges(signals) } else { self.symbol.clone() }
    }

    /// Describes the edges, as in "VDD on to LVDS on".
    pub fn edges(&self, signals: &Signals) -> String {
        let edge = |edge: Edge| format!("{} {}", signals.name(edge.signal), edge.level);
        format!("{} to {}", edge(self.from), edge(self.to))
    }
}

/// The constraint that `to` is switched at least `nanos` after `from`. For a maximum, `nanos` is negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bound {
    pub from: Signal,
    pub to: Signal,
    pub nanos: i64,
    /// The index of the rule that this comes from.
    pub rule: usize,
    pub is_maximum: bool,
}

/// Returns the bounds of the power-up or of the power-down, as `level` says.
pub fn bounds(rules: &[Rule], level: Level) -> Vec<Bound> {
    let mut bounds = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        if rule.phase() != Some(level) {
            continue;
        }
        let first = rule.from.signal;
        let second = rule.to.signal;
        let nanos = rule.wait().as_nanos() as i64;
        bounds.push(Bound { from: first, to: second, nanos, rule: index, is_maximum: false });
        if let Some(deadline) = rule.deadline() {
            let nanos = -(deadline.as_nanos() as i64);
            bounds.push(Bound { from: second, to: first, nanos, rule: index, is_maximum: true });
        }
    }
    bounds
}

/// Raises `times` until every bound holds, by the Bellman-Ford method, and calls `on_raise` with each bound that raises
/// one. Returns None on success. If the bounds contradict each other, returns a signal that is still being raised.
pub fn relax<'a>(
    times: &mut BySignal<i64>,
    bounds: impl Iterator<Item = &'a Bound> + Clone,
    length: impl Fn(&Bound) -> i64,
    mut on_raise: impl FnMut(&'a Bound),
) -> Option<Signal> {
    let mut last_raised = None;
    for _ in 0..=times.len() {
        last_raised = None;
        for bound in bounds.clone() {
            let earliest = times[bound.from].saturating_add(length(bound));
            if earliest > times[bound.to] {
                times[bound.to] = earliest;
                last_raised = Some(bound.to);
                on_raise(bound);
            }
        }
        if last_raised.is_none() {
            break;
        }
    }
    last_raised
}

/// Finds a cycle of bounds that cannot all hold. Signals that must each come before the other count as one too.
pub fn cycle(bounds: &[Bound]) -> Option<Vec<Bound>> {
    // Lengths are counted in fractions of a nanosecond. Each minimum is one unit longer, so that a cycle of minima of
    // 0 ms is positive. Each maximum is looser by more units than a cycle can have minima, so it can be met exactly.
    const UNITS_PER_NANOSECOND: i64 = 128;
    const MAXIMUM_SLACK: i64 = 64;
    let length = |bound: &Bound| bound.nanos * UNITS_PER_NANOSECOND + if bound.is_maximum { -MAXIMUM_SLACK } else { 1 };
    let mut raised_by = BySignal::<Option<&Bound>>::default();
    let last_raised =
        relax(&mut BySignal::default(), bounds.iter(), length, |bound| raised_by[bound.to] = Some(bound))?;
    // That signal may only follow the cycle. Going back as many steps as there are signals is sure to end on it.
    let predecessors = std::iter::successors(raised_by[last_raised], |bound| raised_by[bound.from]);
    let mut on_cycle = predecessors.skip(raised_by.len());
    let first = *on_cycle.next()?;
    let mut cycle: Vec<_> = on_cycle.take_while(|bound| bound.to != first.to).copied().collect();
    cycle.push(first);
    cycle.sort_by_key(|bound| (bound.is_maximum, bound.rule));
    Some(cycle)
}

/// A set of rules that cannot all be kept.
pub struct Contradiction {
    pub rules: Vec<Rule>,
    /// The index that the removed rule had in the list.
    pub index: usize,
    /// An explanation for the user.
    pub text: String,
}

/// Removes one rule of each contradiction, until the remaining rules can all be kept.
pub fn remove_contradictions(rules: &mut Vec<Rule>, signals: &Signals) -> Vec<Contradiction> {
    let mut found = Vec::new();
    for &level in &[Level::On, Level::Off] {
        let mut bounds = bounds(rules, level);
        while let Some(cycle) = cycle(&bounds) {
            let index = cycle.last().map_or(0, |bound| bound.rule);
            let text = explain(&cycle, rules, signals);
            found.push(Contradiction {
                rules: cycle.iter().map(|bound| rules[bound.rule].clone()).collect(),
                index,
                text,
            });
            bounds.retain(|bound| bound.rule != index);
        }
    }
    let mut index = 0;
    rules.retain(|_| {
        let is_removed = found.iter().any(|contradiction| contradiction.index == index);
        index += 1;
        !is_removed
    });
    found
}

fn explain(cycle: &[Bound], rules: &[Rule], signals: &Signals) -> String {
    let ms = |nanos: i64| nanos as f64 / 1e6;
    let describe = |bound: &Bound| {
        let rule = &rules[bound.rule];
        let limit = match rule.limit.max.filter(|_| bound.is_maximum) {
            Some(max) => format!("at most {max} ms"),
            None => format!("at least {} ms", rule.limit.min),
        };
        let slope = if rule.from.level == Level::On { "rise" } else { "fall" };
        let ramp = if rule.ramp.is_zero() {
            String::new()
        } else {
            format!(" after a {slope} of {} ms", ms(rule.ramp.as_nanos() as i64))
        };
        format!("{} ({}, {limit}{ramp})", rule.symbol, rule.edges(signals)).trim_start().to_string()
    };
    let (maxima, minima): (Vec<&Bound>, Vec<&Bound>) = cycle.iter().partition(|bound| bound.is_maximum);
    let list = |bounds: Vec<&Bound>| bounds.into_iter().map(describe).collect::<Vec<_>>().join(" and ");
    if maxima.is_empty() {
        format!("no edge can come first in {}", list(minima))
    } else {
        let excess = ms(cycle.iter().map(|bound| bound.nanos).sum());
        format!("{} cannot be kept within {}, by {excess} ms", list(minima), list(maxima))
    }
}
