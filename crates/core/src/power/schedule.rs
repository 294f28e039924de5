//! The earliest schedule for the edges that are still to come, in one direction.

use std::time::Duration;

use paneld_base::time::Time;

use super::plan::PowerPlan;
use super::{BySignal, Level, Signal, SignalSet};
use crate::panel::rules::{self, Edge};

/// An edge that is put off for a switch under way is looked at again no sooner than this.
const LEAST_WAIT: Duration = Duration::from_millis(1);

/// Where the sequence stands.
pub struct Position<'a> {
    pub plan: &'a PowerPlan,
    pub now: Time,
    pub level: Level,
    /// The signals that are to reach `level`, and those that are there.
    pub pending: SignalSet,
    pub arrived: SignalSet,
    /// Those with a switch under way. Each is taken to end at once, until it has.
    pub switching: SignalSet,
    pub held_back: SignalSet,
    /// The backlight's signals do not wait for these.
    pub written_off: SignalSet,
    /// False once something has failed, so that no maximum can keep a light burning.
    pub minds_maxima: bool,
}

impl Position<'_> {
    /// The next edge and its time. `last` gives the time of an earlier edge, and `own` a signal's own earliest.
    pub fn next(&self, last: impl Fn(Edge) -> Time, own: impl Fn(Signal) -> Time) -> Option<(Time, Signal)> {
        let Self { plan, now, level, pending, .. } = *self;
        let mut ready = pending - self.switching - self.held_back;
        if ready.is_empty() {
            return None;
        }
        let from_now = |time: Time| (time - now).as_nanos() as i64;
        let mut earliest = BySignal::<i64>::default();
        pending.iter().for_each(|signal| earliest[signal] = from_now(own(signal)));
        for rule in plan.rules.iter().filter(|rule| rule.to.level == level && pending.has(rule.to.signal)) {
            let (from, to) = (rule.from.signal, rule.to.signal);
            let has_happened = if rule.phase().is_some() { self.arrived.has(from) } else { !self.switching.has(from) };
            // An optional pin is ordered only against what is going the same way.
            let is_moot = rule.phase().is_some()
                && !pending.has(from)
                && plan.optional().has(if level == Level::On { from } else { to });
            if has_happened {
                earliest[to] = earliest[to].max(from_now(last(rule.from) + rule.wait()));
            } else if !(is_moot || self.written_off.has(from) && plan.backlight.has(to)) {
                ready.set(to, false);
            }
        }
        let mut times = earliest;
        let open = plan.bounds[level].iter().filter(|bound| pending.has(bound.from) && pending.has(bound.to));
        if self.minds_maxima && open.clone().any(|bound| bound.is_maximum) {
            rules::relax(&mut times, open, |bound| bound.nanos, |_| ());
        }
        let at = |signal: Signal| {
            let is_a_guess = times[signal] > earliest[signal] && pending.intersects(self.switching);
            (
                now + Duration::from_nanos(times[signal] as u64).max(if is_a_guess {
                    LEAST_WAIT
                } else {
                    Duration::ZERO
                }),
                signal,
            )
        };
        let candidates = plan.order.iter().copied().filter(|&signal| ready.has(signal)).map(at);
        if level == Level::On {
            candidates.min_by_key(|&(at, _)| at)
        } else {
            candidates.rev().min_by_key(|&(at, _)| at)
        }
    }
}
