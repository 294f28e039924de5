//! Limits the processor time that the painter may use at real-time priority.
//!
//! The painter needs that priority to keep its frame rate on a busy player. But a source that must be copied or rotated
//! can keep it busy all the time, and it would then starve every ordinary process on its core.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_base::token_bucket::TokenBucket;

/// The painter earns a microsecond of processor time in this long, so it may use a quarter of a core.
const EARNING_TIME: Duration = Duration::from_micros(4);
/// How many microseconds it may use at once, which is enough to draw a new source in every canvas.
const BURST: u32 = 125_000;

pub struct CpuBudget(TokenBucket);

impl CpuBudget {
    pub fn new() -> Self {
        Self(TokenBucket::new(EARNING_TIME, BURST))
    }

    /// Charges the processor time of one piece of work, and returns whether the budget is now used up.
    pub fn is_exceeded_by(&mut self, cost: Duration, now: Time) -> bool {
        self.0.spend(cost.as_micros().try_into().unwrap_or(u32::MAX), now);
        self.0.exhausted_until(now).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns after how many milliseconds of a minute the budget is used up, with `busy_ms` of work in every ten.
    fn exceeded_after(busy_ms: u64) -> Option<u64> {
        let mut budget = CpuBudget::new();
        let cost = Duration::from_millis(busy_ms);
        (0..60_000).step_by(10).find(|&ms| budget.is_exceeded_by(cost, Time(Duration::from_millis(ms))))
    }

    #[test]
    fn a_quarter_of_a_core_is_never_too_much_and_more_is_after_a_burst() {
        assert_eq!(exceeded_after(2), None);
        assert_eq!(exceeded_after(3), Some(2440));
        assert_eq!(exceeded_after(10), Some(160));
    }
}
