//! Checks whether an interval has exceeded its maximum.
//!
//! A minimum can always be kept by waiting, but a slow device or a restart of the daemon can make paneld miss a
//! maximum. The sequencer reports each miss, and the hardware loop decides what follows from it.

use paneld_base::time::{Time, to_ms};
use serde::{Deserialize, Serialize};

use super::plan::PowerPlan;
use crate::panel::rules::Rule;

/// A maximum whose first edge has come, and whose second has not.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunningMaximum {
    /// The index of the rule in [`PowerPlan::rules`].
    pub rule: usize,
    /// The earliest time at which the first edge can have happened.
    pub since: Time,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MissedMaximum {
    pub maximum: RunningMaximum,
    /// When the interval ended.
    pub at: Time,
    /// The longest that the interval can have taken.
    pub ms: f64,
}

impl RunningMaximum {
    /// Returns the rule, or `None` if the plan has changed so that the index names no maximum.
    pub fn rule(self, plan: &PowerPlan) -> Option<&Rule> {
        plan.rules.get(self.rule).filter(|rule| rule.limit.max.is_some())
    }

    /// Returns the miss, if an interval that ends at `at` is too long.
    pub fn missed_at(self, plan: &PowerPlan, at: Time) -> Option<MissedMaximum> {
        let Rule { limit, ramp, .. } = self.rule(plan)?;
        let ms = to_ms(at - (self.since + *ramp));
        // `allows` forgives a rounding error, but also refuses an interval that is too short.
        let is_too_long = ms > limit.max? && !limit.allows(ms);
        is_too_long.then_some(MissedMaximum { maximum: self, at, ms })
    }
}

impl MissedMaximum {
    /// Returns a message such as "t2 (VDD to LVDS) took 61.0 ms; the panel allows ...", where `verb` is "took".
    pub fn describe(&self, plan: &PowerPlan, verb: &str) -> Option<String> {
        let Rule { symbol, from, to, limit, .. } = self.maximum.rule(plan)?;
        let from = plan.name(from.signal);
        let to = plan.name(to.signal);
        let symbol = if symbol.is_empty() { "the interval" } else { symbol };
        Some(format!("{symbol} ({from} to {to}) {verb} {:.1} ms; the panel allows {limit}", self.ms))
    }
}
