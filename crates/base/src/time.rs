//! Instants on `CLOCK_MONOTONIC`, which DRM and Wayland timestamps also use, and helpers for durations.

use std::ops::{Add, Sub};
use std::time::Duration;

use nix::time::ClockId;

/// An instant, as the time since the monotonic clock began. That clock stops during suspend. Unlike
/// `std::time::Instant`, this can be passed to another process or made up by a simulation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Time(pub Duration);

impl Time {
    /// paneld starts before most drivers do. Until this long after boot, a missing device is taken to be late.
    pub const DEVICES_DUE: Self = Self(Duration::from_secs(30));

    /// By this time after boot the bus has started, and udev has dealt with every device.
    pub const BOOTED_BY: Self = Self(Duration::from_secs(60));

    pub fn now() -> Self {
        // Linux always has this clock.
        Self(ClockId::CLOCK_MONOTONIC.now().map(Duration::from).unwrap_or_default())
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }
}

impl Sub for Time {
    type Output = Duration;

    /// Returns the time from `earlier` to `self`, or zero if `earlier` is later.
    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

/// The earliest and the latest time at which something can have happened.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeBounds {
    pub earliest: Time,
    pub latest: Time,
}

impl From<Time> for TimeBounds {
    fn from(at: Time) -> Self {
        Self { earliest: at, latest: at }
    }
}

/// Converts a datasheet's or a configuration's milliseconds, to the nearest nanosecond. Rounding up would turn a
/// floating-point error into a nanosecond, and minima that add up to a maximum would then exceed it.
pub fn from_ms(ms: f64) -> Duration {
    Duration::from_nanos((ms * 1e6).round() as u64)
}

pub fn to_ms(span: Duration) -> f64 {
    span.as_nanos() as f64 / 1e6
}

/// Returns a delay that starts at `first` and doubles with each of the `failures`, up to `longest`.
pub fn back_off(first: Duration, failures: u32, longest: Duration) -> Duration {
    first.saturating_mul(1 << failures.min(20)).min(longest)
}

/// Returns how long the system has been suspended since it booted, which is what `CLOCK_BOOTTIME` has gained on
/// `CLOCK_MONOTONIC`.
pub fn time_suspended() -> Duration {
    let read = || {
        let since_boot = ClockId::CLOCK_BOOTTIME.now().map(Duration::from).unwrap_or_default();
        since_boot.saturating_sub(Time::now().0)
    };
    // Preemption between the two clocks can only make a reading too small.
    read().max(read()).max(read())
}

/// Returns the processor time that the calling thread has used.
pub fn thread_time() -> Duration {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from).unwrap_or_default()
}

/// Runs `work`, and also returns the processor time that it took.
pub fn with_cpu_time<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let before = thread_time();
    let result = work();
    (result, thread_time().saturating_sub(before))
}
