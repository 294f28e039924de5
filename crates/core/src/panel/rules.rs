//! Limits between edges, as a system of difference constraints.
//!
//! A minimum says that one edge comes at least so long after another. A maximum says the same the
//! other way round, with a negative length. The longest paths through these *bounds* are the
//! earliest schedule, and a cycle of positive length is a contradiction.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::signals::{BySignal, Level, Signal, Signals};

pub const MOST_RULES: usize = 512;

/// The bounds of one interval of the power sequence, in milliseconds.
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub signal: Signal,
    pub level: Level,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RuleOrigin {
    Figure,
    /// The profile gives the order, without a time.
    Order,
    /// Paneld's own, where the profile is silent.
    Implied,
}

/// One interval: from when its first edge has finished to when its second begins.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub symbol: String,
    pub from: Edge,
    pub to: Edge,
    pub limit: Limit,
    /// A supply's rise or fall, which comes between the first switch and the start of the interval.
    pub ramp: Duration,
    pub assumed: bool,
    pub source: RuleOrigin,
}

pub fn span(ms: f64) -> Duration {
    Duration::from_nanos((ms * 1e6).round() as u64)
}

impl Rule {
    /// From a power-down to the next power-up.
    pub fn is_minimum_off_time(&self) -> bool {
        (self.from.level, self.to.level) == (Level::Off, Level::On)
    }

    /// The least time from one switch to the next.
    pub fn wait(&self) -> Duration {
        self.ramp + span(self.limit.min)
    }

    /// The most time from one switch to the next.
    pub fn deadline(&self) -> Option<Duration> {
        Some(self.ramp + span(self.limit.max?))
    }

    /// The level of both edges, if the rule orders a power-up or a power-down. Any other rule is a
    /// rest or a least time on, which counts from the last such edge however long ago that was.
    pub fn phase(&self) -> Option<Level> {
        (self.from.level == self.to.level).then_some(self.to.level)
    }

    pub fn touches(&self, signal: Signal) -> bool {
        self.from.signal == signal || self.to.signal == signal
    }

    /// Its symbol, or its edges where the datasheet has none.
    pub fn label(&self, signals: &Signals) -> String {
        if self.symbol.is_empty() { self.edges(signals) } else { self.symbol.clone() }
    }

    pub fn edges(&self, signals: &Signals) -> String {
        let edge = |edge: Edge| format!("{} {}", signals.name(edge.signal), edge.level);
        format!("{} to {}", edge(self.from), edge(self.to))
    }
}

/// `to` is switched at least `nanos` after `from`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bound {
    pub from: Signal,
    pub to: Signal,
    pub nanos: i64,
    /// The rule's place in its list.
    pub rule: usize,
    pub is_maximum: bool,
}

/// The bounds of a power-up or of a power-down.
pub fn bounds(rules: &[Rule], level: Level) -> Vec<Bound> {
    let of_rule = |(index, rule): (usize, &Rule)| {
        let (from, to) = (rule.from.signal, rule.to.signal);
        let least = Bound { from, to, nanos: rule.wait().as_nanos() as i64, rule: index, is_maximum: false };
        let most = |span: Duration| Bound {
            from: to,
            to: from,
            nanos: -(span.as_nanos() as i64),
            rule: index,
            is_maximum: true,
        };
        [Some(least), rule.deadline().map(most)]
    };
    rules.iter().enumerate().filter(|(_, rule)| rule.phase() == Some(level)).flat_map(of_rule).flatten().collect()
}

/// Raises `times` until every bound holds, by Bellman and Ford's method. `raised` hears of each step.
/// Returns a signal that is still rising at the end, which only a contradiction leaves.
pub fn relax<'a>(
    times: &mut BySignal<i64>,
    bounds: impl Iterator<Item = &'a Bound> + Clone,
    length: impl Fn(&Bound) -> i64,
    mut raised: impl FnMut(&'a Bound),
) -> Option<Signal> {
    let mut rising = None;
    for _ in 0..=times.len() {
        rising = None;
        for bound in bounds.clone() {
            let earliest = times[bound.from].saturating_add(length(bound));
            if earliest > times[bound.to] {
                (times[bound.to], rising) = (earliest, Some(bound.to));
                raised(bound);
            }
        }
        rising?;
    }
    rising
}

/// A cycle of bounds that cannot all hold. Two signals that must each come first are one too.
pub fn cycle(bounds: &[Bound]) -> Option<Vec<Bound>> {
    // Each minimum counts a little longer, and a maximum forgives as many of them as a cycle can have.
    let length = |bound: &Bound| bound.nanos * 128 + if bound.is_maximum { -64 } else { 1 };
    let mut cause = BySignal::<Option<&Bound>>::default();
    let rising = relax(&mut BySignal::default(), bounds.iter(), length, |bound| cause[bound.to] = Some(bound))?;
    let mut backwards = std::iter::successors(cause[rising], |bound| cause[bound.from]).skip(cause.len());
    let first = *backwards.next()?;
    let mut cycle: Vec<_> = backwards.take_while(|bound| bound.to != first.to).copied().chain([first]).collect();
    cycle.sort_by_key(|bound| (bound.is_maximum, bound.rule));
    Some(cycle)
}

pub struct Contradiction {
    pub rules: Vec<Rule>,
    /// The place that its last rule had in the list.
    pub index: usize,
    pub text: String,
}

/// Takes a rule out of each contradiction, until the rest can all be kept.
pub fn remove_contradictions(rules: &mut Vec<Rule>, signals: &Signals) -> Vec<Contradiction> {
    let (mut found, mut dropped) = (Vec::new(), Vec::new());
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
            dropped.push(index);
        }
    }
    let mut places = 0..;
    rules.retain(|_| places.next().is_some_and(|place| !dropped.contains(&place)));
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
        let ramp = match rule.ramp.is_zero() {
            true => String::new(),
            false => format!(" after a {slope} of {} ms", ms(rule.ramp.as_nanos() as i64)),
        };
        format!("{} ({}, {limit}{ramp})", rule.symbol, rule.edges(signals)).trim_start().to_string()
    };
    let list = |maxima| {
        cycle.iter().filter(|bound| bound.is_maximum == maxima).map(describe).collect::<Vec<_>>().join(" and ")
    };
    match list(true) {
        maxima if maxima.is_empty() => format!("no edge can come first in {}", list(false)),
        maxima => {
            let excess = ms(cycle.iter().map(|bound| bound.nanos).sum());
            format!("{} cannot be kept within {maxima}, by {excess} ms", list(false))
        }
    }
}
