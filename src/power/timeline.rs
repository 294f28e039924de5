//! The last power-up and power-down, as measured.

use serde::{Deserialize, Serialize};

use super::plan::{Plan, Rule};
use super::{BySignal, Level, Signal};
use crate::common::time::{Time, to_ms};
use crate::panel::profile::Limit;

type Edges = BySignal<Option<Time>>;

/// When each switch finished.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timeline {
    up: Edges,
    /// When the first signal went off before `up`: the start of its t7.
    rested_from: Option<Time>,
    down: Edges,
    /// The latest switch-off of each signal that is off now.
    falling: Edges,
}

/// Both sequences, in the form that `panelctl trace --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub panel: String,
    pub power_up: Sequence,
    pub power_down: Sequence,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sequence {
    /// In order of time. Empty if this process has not run such a sequence.
    pub edges: Vec<Edge>,
    pub intervals: Vec<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub signal: Signal,
    /// From the sequence's first edge.
    pub at_ms: f64,
    /// How long the board's supply takes to follow the switch.
    pub ramp_ms: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub symbol: String,
    pub from: Signal,
    pub to: Signal,
    pub measured_ms: f64,
    pub limit_ms: Limit,
    pub assumed: bool,
    pub met: bool,
}

impl Trace {
    /// The signals that move in either sequence.
    pub fn signals(&self) -> Vec<Signal> {
        let moves = |signal: &Signal| {
            self.power_up.edges.iter().chain(&self.power_down.edges).any(|edge| edge.signal == *signal)
        };
        Signal::ALL.iter().copied().filter(moves).collect()
    }
}

impl Timeline {
    pub fn record(&mut self, plan: &Plan, signal: Signal, level: Level, at: Time) {
        let first = signal == plan.first;
        if level == Level::Off {
            self.falling[signal] = Some(at);
            if self.falling[plan.first].is_some() {
                self.down = self.falling;
            }
        } else if first {
            self.rested_from = self.falling[signal];
            (self.up, self.falling) = Default::default();
            self.up[signal] = Some(at);
        } else {
            self.falling[signal] = None;
            // LD_EN switched under a running panel is no part of the power-up.
            let afterthought = signal == Signal::LdEn && plan.lights.iter().any(|&s| self.up[s].is_some());
            if self.up[plan.first].is_some() && !afterthought {
                self.up[signal].get_or_insert(at);
            }
        }
    }

    pub fn trace(&self, panel: &str, plan: &Plan) -> Trace {
        let rest = interval(plan.rest, (plan.first, self.rested_from), (plan.first, self.up[plan.first]));
        let ups =
            plan.dependencies.iter().map(|d| interval(d.on, (d.supply, self.up[d.supply]), (d.load, self.up[d.load])));
        let downs = plan
            .dependencies
            .iter()
            .map(|d| interval(d.off, (d.load, self.down[d.load]), (d.supply, self.down[d.supply])));
        let wiring = &plan.wiring;
        let rise = |signal| match signal {
            Signal::Vdd => to_ms(wiring.vdd_rise),
            Signal::Vddb => to_ms(wiring.vddb_rise),
            _ => 0.0,
        };
        let fall = |signal| if signal == Signal::Vdd { to_ms(wiring.vdd_fall) } else { 0.0 };
        Trace {
            panel: panel.into(),
            power_up: Sequence { edges: edges(&self.up, rise), intervals: ups.chain([rest]).flatten().collect() },
            power_down: Sequence { edges: edges(&self.down, fall), intervals: downs.rev().flatten().collect() },
        }
    }
}

fn edges(times: &Edges, ramp_ms: impl Fn(Signal) -> f64) -> Vec<Edge> {
    let start = times.values().flatten().min().copied().unwrap_or_default();
    let edge = |(signal, at): (Signal, &Option<Time>)| {
        Some(Edge { signal, at_ms: to_ms((*at)? - start), ramp_ms: ramp_ms(signal) })
    };
    let mut edges: Vec<Edge> = times.iter().filter_map(edge).collect();
    edges.sort_by(|a, b| a.at_ms.total_cmp(&b.at_ms));
    edges
}

fn interval(rule: Rule, (from, start): (Signal, Option<Time>), (to, end): (Signal, Option<Time>)) -> Option<Interval> {
    let (start, end) = (start? + rule.ramp, end?);
    let measured_ms = to_ms(end - start) - to_ms(start - end);
    let met = measured_ms >= rule.limit.min && rule.limit.max.is_none_or(|max| measured_ms <= max);
    Some(Interval {
        symbol: rule.symbol.into(),
        from,
        to,
        measured_ms,
        limit_ms: rule.limit,
        assumed: rule.assumed,
        met,
    })
}
