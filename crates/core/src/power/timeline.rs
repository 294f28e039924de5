//! The last power-up and power-down, as measured.

use paneld_base::time::{Time, to_ms};
use serde::{Deserialize, Serialize};

use super::maxima::MissedMaximum;
use super::plan::{PowerPlan, followers};
use super::{BySignal, Level, Signal};
use crate::panel::rules::{Limit, Rule, RuleOrigin};
use crate::panel::signals::{Role, Selection, SignalSpec};

type Edges = BySignal<Option<Time>>;

/// When each switch finished.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timeline {
    up: Edges,
    /// When each signal went off before `up`: the start of its rest.
    rested_from: Edges,
    down: Edges,
    /// The latest switch-off of each signal that is off now.
    falling: Edges,
    /// The next edge is a new power-up's first.
    is_beginning: bool,
}

/// Both sequences, in the form that `panelctl trace --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub panel: String,
    pub power_up: TracedSequence,
    pub power_down: TracedSequence,
    /// In the order in which they are drawn.
    #[serde(default = "signals_of_format_1")]
    pub signals: Vec<Lane>,
    /// The last few maxima that were missed, in these sequences or in earlier ones.
    #[serde(default)]
    pub missed: Vec<TracedMiss>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedMiss {
    pub in_power_up: bool,
    pub seconds_ago: u64,
    #[serde(flatten)]
    pub interval: TracedInterval,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lane {
    pub name: String,
    pub purpose: String,
}

/// A daemon that knows only format 1 does not list its signals.
pub fn signals_of_format_1() -> Vec<Lane> {
    let pin = |selects| SignalSpec { selects: Some(selects), ..Role::Pin.into() };
    let all = [
        ("VDD", Role::LcdSupply.into()),
        ("LVDS", Role::Video.into()),
        ("LD_EN", pin(Selection::LocalDimming)),
        ("LVDSORD", pin(Selection::Vesa)),
        ("VDDB", Role::BacklightSupply.into()),
        ("DIM", Role::Dimming.into()),
        ("VBLON", Role::Light.into()),
    ];
    all.into_iter().map(|(name, traits)| Lane::new(name.into(), &traits)).collect()
}

impl Lane {
    fn new(name: String, traits: &SignalSpec) -> Self {
        let purpose = match (traits.role, traits.selects) {
            (_, Some(Selection::LocalDimming)) => "local dimming",
            (_, Some(_)) => "data mapping",
            (Role::LcdSupply, _) => "logic supply",
            (Role::Video, _) => "video",
            (Role::Pin, _) => "control pin",
            (Role::BacklightSupply, _) => "backlight supply",
            (Role::Dimming, _) => "dimming signal",
            (Role::Light, _) => "backlight enable",
        };
        Self { name, purpose: purpose.into() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TracedSequence {
    /// In order of time. Empty if this process has not run such a sequence.
    pub edges: Vec<TracedEdge>,
    pub intervals: Vec<TracedInterval>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedEdge {
    pub signal: String,
    /// From the sequence's first edge.
    pub at_ms: f64,
    /// How long the board's supply takes to follow the switch.
    pub ramp_ms: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedInterval {
    pub symbol: String,
    pub from: String,
    pub to: String,
    pub measured_ms: f64,
    pub limit_ms: Limit,
    pub assumed: bool,
    pub met: bool,
    /// It began in the sequence before, at another signal's edge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_before: bool,
}

impl TracedInterval {
    /// Whether it began in the sequence before this one, as a rest does.
    pub fn reaches_back(&self) -> bool {
        self.from_before || self.from == self.to
    }
}

impl Trace {
    /// The signals that move in either sequence.
    pub fn moving(&self) -> impl Iterator<Item = &Lane> {
        let edges = || self.power_up.edges.iter().chain(&self.power_down.edges);
        self.signals.iter().filter(move |lane| edges().any(|edge| edge.signal == lane.name))
    }
}

impl Timeline {
    pub fn begin_power_up(&mut self) {
        self.is_beginning = true;
    }

    pub fn record(&mut self, plan: &PowerPlan, signal: Signal, level: Level, at: Time) {
        if level == Level::Off {
            self.falling[signal] = Some(at);
            if plan.lcd_power.iter().any(|supply| self.falling[supply].is_some()) {
                self.down = self.falling;
            }
            return;
        }
        if std::mem::take(&mut self.is_beginning) {
            (self.rested_from, self.up) = (std::mem::take(&mut self.falling), Edges::default());
            self.up[signal] = Some(at);
        }
        // Local dimming that follows the light is no part of the power-up, and neither is what was taken back before it.
        let has_been_lit = !plan.lights.is_empty() && plan.lights.iter().all(|light| self.up[light].is_some());
        let taken_back = (plan.reset_group[signal] - plan.local_dimming)
            .filter(|other| !has_been_lit && self.falling[other].is_some());
        let is_afterthought = has_been_lit && plan.local_dimming.has(signal);
        if self.up.values().any(Option::is_some) && !is_afterthought {
            taken_back.iter().for_each(|other| self.up[other] = None);
            self.up[signal].get_or_insert(at);
        }
        // An older edge does not start a maximum that this signal's next switch-off ends.
        let ended = plan
            .rules
            .iter()
            .filter(|rule| rule.phase() == Some(Level::Off) && rule.to.signal == signal && rule.limit.max.is_some());
        ended.map(|rule| rule.from.signal).chain([signal]).for_each(|each| self.falling[each] = None);
    }

    pub fn trace(&self, panel: &str, plan: &PowerPlan, misses: &[MissedMaximum], now: Time) -> Trace {
        let misses = || misses.iter().filter_map(|miss| Some((miss, miss.maximum.rule(plan)?)));
        // A missed maximum is shown as it was judged.
        let measure = |rule: &Rule, starts: &Edges, ends: &Edges| {
            let (start, end) = (starts[rule.from.signal]? + rule.ramp, ends[rule.to.signal]?);
            let miss = misses().find(|&(miss, missed)| miss.at == end && std::ptr::eq(missed, rule));
            Some(interval(plan, rule, miss.map_or(to_ms(end - start) - to_ms(start - end), |(miss, _)| miss.ms)))
        };
        let sequence = |level: Level, own: &Edges, before: &Edges| {
            let given = plan.rules.iter().filter(|rule| rule.to.level == level && rule.source != RuleOrigin::Implied);
            let mut intervals: Vec<_> = given
                .filter_map(|rule| measure(rule, if rule.phase().is_some() { own } else { before }, own))
                .collect();
            intervals.sort_by_key(TracedInterval::reaches_back);
            TracedSequence { edges: edges(plan, own, level), intervals }
        };
        // A power-up that came later is not the one that this power-down ended.
        let first = |edges: &Edges| edges.values().flatten().min().copied();
        let last_down = self.down.values().flatten().max().copied();
        let up_before = if first(&self.up) <= last_down { self.up } else { Edges::default() };
        Trace {
            panel: panel.into(),
            power_up: sequence(Level::On, &self.up, &self.rested_from),
            power_down: sequence(Level::Off, &self.down, &up_before),
            signals: plan.order.iter().map(|&signal| Lane::new(plan.name(signal), &plan.signals[signal])).collect(),
            missed: Vec::from_iter(misses().map(|(miss, rule)| TracedMiss {
                in_power_up: rule.to.level == Level::On,
                seconds_ago: (now - miss.at).as_secs(),
                interval: interval(plan, rule, miss.ms),
            })),
        }
    }
}

fn edges(plan: &PowerPlan, times: &Edges, level: Level) -> Vec<TracedEdge> {
    let start = times.values().flatten().min().copied().unwrap_or_default();
    let edge = |&signal: &Signal| {
        Some(TracedEdge {
            signal: plan.name(signal),
            at_ms: to_ms(times[signal]? - start),
            ramp_ms: to_ms(plan.wiring.ramps[signal][level]),
        })
    };
    // Edges of one instant stand in the order that the rules give them.
    let after = followers(&plan.bounds[level]);
    let mut order: Vec<Signal> = Vec::new();
    let mut left = plan.order.clone();
    if level == Level::Off {
        left.reverse();
    }
    left.retain(|&signal| times[signal].is_some());
    left.sort_by_key(|&signal| times[signal]);
    while !left.is_empty() {
        let is_next =
            |&signal: &Signal| left.iter().all(|&other| times[other] > times[signal] || !after[other].has(signal));
        order.push(
            left.remove(left.iter().position(is_next).filter(|&at| times[left[at]] == times[left[0]]).unwrap_or(0)),
        );
    }
    order.iter().filter_map(edge).collect()
}

fn interval(plan: &PowerPlan, rule: &Rule, measured_ms: f64) -> TracedInterval {
    TracedInterval {
        symbol: rule.symbol.clone(),
        from: plan.name(rule.from.signal),
        to: plan.name(rule.to.signal),
        measured_ms,
        limit_ms: rule.limit,
        assumed: rule.assumed,
        met: rule.limit.allows(measured_ms),
        from_before: rule.phase().is_none() && rule.from.signal != rule.to.signal,
    }
}
