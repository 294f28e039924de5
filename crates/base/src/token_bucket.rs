//! A token bucket, which limits the average rate of something but allows a burst.
//!
//! The bucket stores no count. It stores the time at which it will be full again, and so needs no timer to refill it.

use std::time::Duration;

use crate::time::Time;

pub struct TokenBucket {
    token_interval: Duration,
    /// A token is available as long as `full_at` is no further ahead than this.
    burst_allowance: Duration,
    /// The time at which every token that has been spent will have been replaced.
    full_at: Time,
}

impl TokenBucket {
    /// Makes a full bucket that holds `burst` tokens, and gains one in every `token_interval`.
    pub fn new(token_interval: Duration, burst: u32) -> Self {
        Self { token_interval, burst_allowance: token_interval * burst.saturating_sub(1), full_at: Time::default() }
    }

    /// Makes a bucket that allows ten log lines at once, and then one a minute.
    pub fn for_log() -> Self {
        Self::new(Duration::from_secs(60), 10)
    }

    /// Removes `tokens` even if the bucket has fewer. It then stays empty for longer.
    pub fn spend(&mut self, tokens: u32, now: Time) {
        self.full_at = self.full_at.max(now) + self.token_interval * tokens;
    }

    /// Returns the time at which there will be a token again, or None if there is one now.
    pub fn exhausted_until(&self, now: Time) -> Option<Time> {
        let is_empty = self.full_at - now > self.burst_allowance;
        is_empty.then(|| Time(self.full_at.0 - self.burst_allowance))
    }

    /// Removes a token if there is one, and returns whether there was.
    pub fn take(&mut self, now: Time) -> bool {
        let has_token = self.exhausted_until(now).is_none();
        if has_token {
            self.spend(1, now);
        }
        has_token
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_only_the_rate() {
        let mut bucket = TokenBucket::new(Duration::from_secs(1), 3);
        let at = |seconds| Time(Duration::from_secs(seconds));
        assert_eq!([0, 0, 0, 0, 1, 1].map(|s| bucket.take(at(s))), [true, true, true, false, true, false]);
        assert_eq!([99; 4].map(|s| bucket.take(at(s))), [true, true, true, false]);
        bucket.spend(5, at(99));
        assert_eq!(bucket.exhausted_until(at(99)), Some(at(105)));
    }
}
