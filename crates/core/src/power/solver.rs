//! Finds the next edge of a power-up or of a power-down, for the sequencer.
//!
//! The solver works in three steps:
//!
//! 1. It applies the minima. A signal is *ready* once every edge that must precede it has happened, and those edges
//!    give it an earliest time.
//! 2. It applies the maxima, by delaying edges. Suppose that the light must come at most 50 ms after the PWM, but
//!    cannot come for another 300 ms because of the video. Then the PWM has to wait for at least 250 ms.
//!    [`rules::relax`] finds the earliest times that keep all such bounds between the edges that are still to come.
//! 3. It picks the ready signal with the earliest time.
//!
//! Only that one edge is returned. The schedule is solved again after it, from the time at which it really happened.

use std::time::Duration;

use paneld_base::time::Time;

use super::plan::PowerPlan;
use super::{BySignal, Level, Signal, SignalSet};
use crate::panel::rules::{self, Edge, Rule};

/// An edge that is delayed while another switch is under way is looked at again no sooner than this. Its time moves on
/// with the clock until that switch ends, so the caller would otherwise spin.
const MINIMUM_RECHECK: Duration = Duration::from_millis(1);

/// The edges to one level that are still to come, and what holds them back.
pub struct PendingEdges<'a> {
    pub plan: &'a PowerPlan,
    pub now: Time,
    pub level: Level,
    /// The signals that have yet to reach `level`.
    pub pending: SignalSet,
    /// The signals that are at `level`.
    pub arrived: SignalSet,
    /// The signals with a switch under way. Each switch is assumed to end at once, until it has.
    pub switching: SignalSet,
    /// The signals that must not be switched yet, whatever the rules allow.
    pub held_back: SignalSet,
    /// The signals that will not switch. The backlight's signals do not wait for them.
    pub stuck: SignalSet,
    /// Whether step 2 runs. It does not once a switch has failed, so that no maximum can keep a light on.
    pub delays_for_maxima: bool,
}

#[derive(Clone, Copy)]
pub struct ScheduledEdge {
    pub signal: Signal,
    pub level: Level,
    pub at: Time,
}

impl PendingEdges<'_> {
    /// Returns the next edge, or `None` if no signal is ready.
    ///
    /// `time_of` gives the time of a past edge. `not_before` gives a signal's earliest time apart from the rules.
    pub fn next(&self, time_of: impl Fn(Edge) -> Time, not_before: impl Fn(Signal) -> Time) -> Option<ScheduledEdge> {
        let Self { plan, now, level, pending, .. } = *self;
        let mut ready = pending - self.switching - self.held_back;
        if ready.is_empty() {
            return None;
        }

        // Times are in nanoseconds from now. A time in the past counts as 0.
        let from_now = |time: Time| (time - now).as_nanos() as i64;
        let mut earliest = BySignal::<i64>::default();
        for signal in pending.iter() {
            earliest[signal] = from_now(not_before(signal));
        }
        for rule in plan.rules.iter().filter(|rule| rule.to.level == level && pending.has(rule.to.signal)) {
            let signal = rule.to.signal;
            if self.first_edge_has_happened(rule) {
                earliest[signal] = earliest[signal].max(from_now(time_of(rule.from) + rule.wait()));
            } else if !self.is_waived(rule) {
                ready.set(signal, false);
            }
        }

        let mut times = earliest;
        let bounds = plan.bounds[level].iter().filter(|bound| pending.has(bound.from) && pending.has(bound.to));
        if self.delays_for_maxima && bounds.clone().any(|bound| bound.is_maximum) {
            rules::relax(&mut times, bounds, |bound| bound.nanos, |_| ());
        }

        let schedule = |signal: Signal| {
            let mut wait = Duration::from_nanos(times[signal] as u64);
            let is_provisional = times[signal] > earliest[signal] && pending.intersects(self.switching);
            if is_provisional {
                wait = wait.max(MINIMUM_RECHECK);
            }
            ScheduledEdge { signal, level, at: now + wait }
        };
        // In a tie, signals come on in the plan's order and go off in the reverse order.
        let candidates = plan.order.iter().copied().filter(|&signal| ready.has(signal)).map(schedule);
        match level {
            Level::On => candidates.min_by_key(|edge| edge.at),
            Level::Off => candidates.rev().min_by_key(|edge| edge.at),
        }
    }

    fn first_edge_has_happened(&self, rule: &Rule) -> bool {
        match rule.phase() {
            Some(_) => self.arrived.has(rule.from.signal),
            // A minimum off time or on time counts from the last such edge, however long ago that was.
            None => !self.switching.has(rule.from.signal),
        }
    }

    /// Returns whether the second edge of `rule` may come without the first.
    fn is_waived(&self, rule: &Rule) -> bool {
        let first = rule.from.signal;
        let second = rule.to.signal;
        // An optional pin is ordered only against signals that are going the same way.
        let prerequisite = if self.level == Level::On { first } else { second };
        let is_optional = rule.phase().is_some() && !self.pending.has(first) && self.plan.optional().has(prerequisite);
        is_optional || (self.stuck.has(first) && self.plan.backlight.has(second))
    }
}
