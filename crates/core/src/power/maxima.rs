//! Maxima that are running, and those that were missed.

use paneld_base::time::{Time, to_ms};
use serde::{Deserialize, Serialize};

use super::plan::PowerPlan;
use crate::panel::rules::Rule;

/// A maximum whose first edge has come, and whose second has not.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunningMaximum {
    /// Its place among the plan's rules.
    pub rule: usize,
    /// The earliest that its first edge can have been.
    pub since: Time,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MissedMaximum {
    pub maximum: RunningMaximum,
    pub at: Time,
    /// The longest that it can have taken.
    pub ms: f64,
}

impl RunningMaximum {
    /// None if the plan has changed under it.
    pub fn rule(self, plan: &PowerPlan) -> Option<&Rule> {
        plan.rules.get(self.rule).filter(|rule| rule.limit.max.is_some())
    }

    /// The miss, if it has not ended before `at`.
    pub fn missed_at(self, plan: &PowerPlan, at: Time) -> Option<MissedMaximum> {
        let Rule { limit, ramp, .. } = self.rule(plan)?;
        let ms = to_ms(at - (self.since + *ramp));
        (ms > limit.max? && !limit.allows(ms)).then_some(MissedMaximum { maximum: self, at, ms })
    }
}

impl MissedMaximum {
    /// `how` stands before the time.
    pub fn describe(&self, plan: &PowerPlan, how: &str) -> Option<String> {
        let Rule { symbol, from, to, limit, .. } = self.maximum.rule(plan)?;
        let (from, to) = (plan.name(from.signal), plan.name(to.signal));
        let symbol = if symbol.is_empty() { "the interval" } else { symbol };
        Some(format!("{symbol} ({from} to {to}) {how} {:.1} ms; the panel allows {limit}", self.ms))
    }
}
