//! Decides when the saved state is written. It is handed the time, and does no I/O.
//!
//! Flash wears out, so a request is written at most once a minute. A change towards light is the exception, because a
//! power cut before it is written would leave the sign dark. Such a change needs a darker state on the disk first, so
//! it cannot come much more often than the others.

use std::time::Duration;

use paneld_base::time::{Time, back_off};

/// A change is written this much later, so that a burst of requests becomes one write, and a crash loop writes nothing.
const SETTLE_TIME: Duration = Duration::from_secs(1);
const LEAST_GAP: Duration = Duration::from_secs(60);
/// The hour counters change all the time. They alone cause a write only this often.
const HOURS_PERIOD: Duration = Duration::from_secs(3600);
const FIRST_RETRY: Duration = Duration::from_secs(2);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// The most urgent way in which the disk is out of date.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Unsaved {
    /// Nothing differs, or only the wear counters do.
    #[default]
    Hours,
    /// The wiring differs, or there is no usable file.
    Wiring,
    /// The user has made another choice, or has reset the counters.
    Request,
    /// The sign would boot darker than it now should.
    Light,
}

#[derive(Default)]
pub struct WriteBudget {
    unsaved: Unsaved,
    unsaved_since: Time,
    next_hour: Time,
    next_request: Time,
    next_wiring: Time,
    /// This is set while the last attempt has failed.
    retry_at: Option<Time>,
    failures: u32,
}

/// The hours are counted from boot, so that a daemon that keeps crashing still gets to its hourly write.
fn hour_after(now: Time) -> Time {
    Time(HOURS_PERIOD * (now.0.as_secs() / HOURS_PERIOD.as_secs() + 1) as u32)
}

impl WriteBudget {
    pub fn new(now: Time) -> Self {
        Self { next_hour: hour_after(now), ..Self::default() }
    }

    /// Returns when to write, given what is unsaved now.
    pub fn next_write(&mut self, unsaved: Unsaved, now: Time) -> Time {
        if unsaved != self.unsaved {
            self.unsaved = unsaved;
            self.unsaved_since = now;
            if unsaved == Unsaved::Light {
                self.retry_soon(now);
            }
        }
        let settled = self.unsaved_since + SETTLE_TIME;
        let due = match unsaved {
            Unsaved::Hours => self.next_hour,
            Unsaved::Wiring => settled.max(self.next_wiring),
            Unsaved::Request => settled.max(self.next_request),
            Unsaved::Light => now,
        };
        self.retry_at.unwrap_or(due.min(self.next_hour))
    }

    /// Brings a retry forward, because it has become more urgent or more likely to work.
    pub fn retry_soon(&mut self, now: Time) {
        self.retry_at = self.retry_at.map(|at| at.min(now + SETTLE_TIME));
    }

    /// Records that the disk is up to date, after what was last given to [`Self::next_write`].
    pub fn succeeded(&mut self, now: Time) {
        match self.unsaved {
            Unsaved::Hours => {}
            Unsaved::Wiring => self.next_wiring = now + LEAST_GAP,
            Unsaved::Request | Unsaved::Light => self.next_request = now + LEAST_GAP,
        }
        self.unsaved = Unsaved::Hours;
        self.next_hour = hour_after(now);
        self.retry_at = None;
        self.failures = 0;
    }

    pub fn failed(&mut self, now: Time) {
        self.retry_at = Some(now + back_off(FIRST_RETRY, self.failures, LONGEST_RETRY));
        self.failures = self.failures.saturating_add(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> Time {
        Time(Duration::from_secs(seconds))
    }

    #[test]
    fn a_sign_that_is_switched_all_day_is_never_saved_darker_than_it_is_and_stays_within_the_budget() {
        let mut budget = WriteBudget::new(at(0));
        let mut is_on_on_disk = true;
        let mut writes = 0;
        for second in 0..86_400 {
            let is_on = second / 3 % 2 == 0;
            let unsaved = match (is_on_on_disk, is_on) {
                (false, true) => Unsaved::Light,
                (true, false) => Unsaved::Request,
                _ => Unsaved::Hours,
            };
            if budget.next_write(unsaved, at(second)) <= at(second) {
                budget.succeeded(at(second));
                is_on_on_disk = is_on;
                writes += 1;
            }
            assert!(is_on_on_disk || !is_on, "a power cut at {second} s would leave it dark");
        }
        assert!((24 * 60..=2 * 24 * 60).contains(&writes), "{writes}");
    }

    #[test]
    fn the_hours_are_written_on_the_hour_and_the_wiring_does_not_delay_a_request() {
        let mut budget = WriteBudget::new(at(4000));
        assert_eq!(budget.next_write(Unsaved::Hours, at(4000)), at(7200));
        assert_eq!(budget.next_write(Unsaved::Wiring, at(4000)), at(4001));
        budget.succeeded(at(4001));
        assert_eq!(budget.next_write(Unsaved::Request, at(4002)), at(4003));
        budget.succeeded(at(4003));
        assert_eq!(budget.next_write(Unsaved::Request, at(4004)), at(4063));
    }

    #[test]
    fn a_failed_write_is_tried_again_less_and_less_often_unless_the_disk_may_have_come() {
        let mut budget = WriteBudget::new(at(0));
        let mut now = at(0);
        let gaps = [(); 6].map(|()| {
            budget.next_write(Unsaved::Light, now);
            budget.failed(now);
            let gap = budget.next_write(Unsaved::Light, now) - now;
            now = now + gap;
            gap.as_secs()
        });
        assert_eq!(gaps, [2, 4, 8, 16, 30, 30]);
        budget.failed(now);
        budget.retry_soon(now);
        assert_eq!(budget.next_write(Unsaved::Light, now), now + SETTLE_TIME);
    }
}
