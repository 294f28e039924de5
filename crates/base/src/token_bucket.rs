//! A rate that may be exceeded for a while, out of what was saved up.

use std::time::Duration;

use crate::time::Time;

pub struct TokenBucket {
    each: Duration,
    savings: Duration,
    /// When all that has been spent will have been earned.
    earned_at: Time,
}

impl TokenBucket {
    /// One unit is earned in `each`, and `burst` of them can be saved.
    pub fn new(each: Duration, burst: u32) -> Self {
        Self { each, savings: each * burst.saturating_sub(1), earned_at: Time::default() }
    }

    /// Ten lines at once, and then one a minute.
    pub fn for_log() -> Self {
        Self::new(Duration::from_secs(60), 10)
    }

    pub fn spend(&mut self, units: u32, now: Time) {
        self.earned_at = self.earned_at.max(now) + self.each * units;
    }

    /// When there will be a unit again, if there is none now.
    pub fn exhausted_until(&self, now: Time) -> Option<Time> {
        (self.earned_at - now > self.savings).then(|| Time(self.earned_at.0 - self.savings))
    }

    pub fn take(&mut self, now: Time) -> bool {
        let has_one = self.exhausted_until(now).is_none();
        self.spend(has_one.into(), now);
        has_one
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_only_the_rate() {
        let (mut allowance, at) = (TokenBucket::new(Duration::from_secs(1), 3), |s| Time(Duration::from_secs(s)));
        assert_eq!([0, 0, 0, 0, 1, 1].map(|s| allowance.take(at(s))), [true, true, true, false, true, false]);
        assert_eq!([99; 4].map(|s| allowance.take(at(s))), [true, true, true, false]);
        allowance.spend(5, at(99));
        assert_eq!(allowance.exhausted_until(at(99)), Some(at(105)));
    }
}
