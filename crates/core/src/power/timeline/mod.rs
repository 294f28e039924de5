//! Records when each edge of the last power-up and power-down happened, and measures them against the rules.
//!
//! The sequencer writes the [`Timeline`], which is `Copy` and allocates nothing. Another thread turns a copy into a
//! [`Trace`] when `panelctl trace` asks for one.

mod trace;

use paneld_base::time::{Time, to_ms};

pub use self::trace::{Lane, Trace, TracedEdge, TracedInterval, TracedMiss, TracedSequence, signals_of_format_1};
use super::maxima::MissedMaximum;
use super::plan::PowerPlan;
use super::{BySignal, Level, Signal};
use crate::panel::rules::{Rule, RuleOrigin};

/// When each signal's switch finished. `None` means that the signal has no edge in this sequence.
type EdgeTimes = BySignal<Option<Time>>;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timeline {
    power_up: EdgeTimes,
    /// When each signal went off before `power_up`. Its minimum off time counts from there.
    off_before_power_up: EdgeTimes,
    power_down: EdgeTimes,
    /// When each signal that is off now went off. These edges count as a power-down only once the LCD loses power.
    off_since: EdgeTimes,
    /// Whether the next rising edge is the first of a new power-up.
    power_up_begins: bool,
}

impl Timeline {
    /// Makes the next rising edge replace the recorded power-up. That stays readable until then.
    pub fn begin_power_up(&mut self) {
        self.power_up_begins = true;
    }

    pub fn record(&mut self, plan: &PowerPlan, signal: Signal, level: Level, at: Time) {
        match level {
            Level::Off => self.record_off(plan, signal, at),
            Level::On => self.record_on(plan, signal, at),
        }
    }

    fn record_off(&mut self, plan: &PowerPlan, signal: Signal, at: Time) {
        self.off_since[signal] = Some(at);
        if plan.lcd_power.iter().any(|supply| self.off_since[supply].is_some()) {
            self.power_down = self.off_since;
        }
    }

    fn record_on(&mut self, plan: &PowerPlan, signal: Signal, at: Time) {
        if self.power_up_begins {
            self.power_up_begins = false;
            self.off_before_power_up = std::mem::take(&mut self.off_since);
            self.power_up = EdgeTimes::default();
            self.power_up[signal] = Some(at);
        }
        let has_power_up = self.power_up.values().any(Option::is_some);
        let has_been_lit = !plan.lights.is_empty() && plan.lights.iter().all(|light| self.power_up[light].is_some());
        // Local dimming that is enabled after the light is no part of the power-up.
        let is_late_local_dimming = has_been_lit && plan.local_dimming.has(signal);
        if has_power_up && !is_late_local_dimming {
            if !has_been_lit {
                // If a part of the power-up was reversed before the light came on, only its repetition counts.
                for other in (plan.reset_group[signal] - plan.local_dimming).iter() {
                    if self.off_since[other].is_some() {
                        self.power_up[other] = None;
                    }
                }
            }
            self.power_up[signal].get_or_insert(at);
        }
        // A falling edge from before this one does not start a maximum that this signal's next falling edge ends.
        for rule in plan.rules_for(Level::Off).filter(|rule| rule.to.signal == signal && rule.limit.max.is_some()) {
            self.off_since[rule.from.signal] = None;
        }
        self.off_since[signal] = None;
    }

    /// Measures both sequences against the plan's rules.
    pub fn trace(&self, panel: &str, plan: &PowerPlan, misses: &[MissedMaximum], now: Time) -> Trace {
        // A power-up that came later is not the one that the recorded power-down ended.
        let power_up_start = self.power_up.values().flatten().min();
        let power_down_end = self.power_down.values().flatten().max();
        let on_before_power_down = if power_up_start <= power_down_end { self.power_up } else { EdgeTimes::default() };
        let traced_miss = |miss: &MissedMaximum| {
            let rule = miss.maximum.rule(plan)?;
            Some(TracedMiss {
                in_power_up: rule.to.level == Level::On,
                seconds_ago: (now - miss.at).as_secs(),
                interval: interval(plan, rule, miss.ms),
            })
        };
        Trace {
            panel: panel.into(),
            power_up: sequence(plan, Level::On, &self.power_up, &self.off_before_power_up, misses),
            power_down: sequence(plan, Level::Off, &self.power_down, &on_before_power_down, misses),
            signals: plan.order.iter().map(|&signal| Lane::new(plan.name(signal), &plan.signals[signal])).collect(),
            missed: misses.iter().filter_map(traced_miss).collect(),
        }
    }
}

/// Measures the sequence to `level`. `previous` holds the edges of the opposite sequence before it.
fn sequence(
    plan: &PowerPlan,
    level: Level,
    times: &EdgeTimes,
    previous: &EdgeTimes,
    misses: &[MissedMaximum],
) -> TracedSequence {
    let mut intervals = Vec::new();
    for (index, rule) in plan.rules.iter().enumerate() {
        if rule.to.level != level || rule.source == RuleOrigin::Implied {
            continue;
        }
        let starts = if rule.phase().is_some() { times } else { previous };
        let (Some(switched), Some(end)) = (starts[rule.from.signal], times[rule.to.signal]) else { continue };
        let start = switched + rule.ramp;
        let is_this_interval =
            |miss: &&MissedMaximum| miss.at == end && miss.maximum.rule == index && rule.limit.max.is_some();
        let measured_ms = match misses.iter().find(is_this_interval) {
            // A missed maximum is shown with the length that was reported for it, which is the worst case.
            Some(miss) => miss.ms,
            // The difference of two times saturates at zero, so this gives a signed result.
            None => to_ms(end - start) - to_ms(start - end),
        };
        intervals.push(interval(plan, rule, measured_ms));
    }
    intervals.sort_by_key(TracedInterval::reaches_back);
    TracedSequence { edges: edges(plan, times, level), intervals }
}

/// Lists the edges in order of time. Simultaneous edges stand in the order that the rules give them.
fn edges(plan: &PowerPlan, times: &EdgeTimes, level: Level) -> Vec<TracedEdge> {
    let mut remaining: Vec<_> = plan.order.iter().filter_map(|&signal| Some((signal, times[signal]?))).collect();
    if level == Level::Off {
        remaining.reverse();
    }
    remaining.sort_by_key(|&(_, at)| at);

    let start = times.values().flatten().min().copied().unwrap_or_default();
    let after = &plan.followers[level];
    let mut edges = Vec::new();
    while let Some(&(_, at)) = remaining.first() {
        let simultaneous = || remaining.iter().filter(|&&(_, time)| time == at).map(|&(signal, _)| signal);
        let follows_none = |signal| !simultaneous().any(|other| after[other].has(signal));
        let index = simultaneous().position(follows_none).unwrap_or(0);
        let (signal, _) = remaining.remove(index);
        edges.push(TracedEdge {
            signal: plan.name(signal),
            at_ms: to_ms(at - start),
            ramp_ms: to_ms(plan.wiring.ramps[signal][level]),
        });
    }
    edges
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
