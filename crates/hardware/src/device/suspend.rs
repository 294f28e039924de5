//! Finds out from the kernel that the system has been suspended, whoever asked for that.
//!
//! There are two signs, and neither is enough alone. The clocks show no suspend on a board that has no clock that runs
//! through it, nor one that was abandoned after the devices had been stopped. The counters in sysfs leave out
//! hibernation, and rise only a little after the resume.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use paneld_base::time::time_suspended;
use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};
use serde::{Deserialize, Serialize};

const STATISTICS: &str = "/sys/power/suspend_stats";
/// These count the suspends that got as far as stopping devices.
const COUNTERS: [&str; 4] = ["success", "failed_suspend", "failed_suspend_late", "failed_suspend_noirq"];
/// A smaller gain of one clock on the other may be an error of reading them.
const LEAST_GAIN: Duration = Duration::from_millis(100);
/// This is in the year 2242, and within the range of the kernel's timers.
const NEVER: Timespec = Timespec { tv_sec: 1 << 33, tv_nsec: 0 };

/// The suspends since the system booted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SuspendTotals {
    pub count: u64,
    pub length: Duration,
}

impl SuspendTotals {
    pub fn has_grown_since(self, earlier: Self) -> bool {
        self.count > earlier.count || self.length.saturating_sub(earlier.length) >= LEAST_GAIN
    }
}

/// Its descriptor becomes readable on a resume, and also whenever the wall clock is set.
pub struct SuspendDetector {
    timer: OwnedFd,
    /// A kernel that cannot suspend has none.
    counters: Vec<File>,
}

impl SuspendDetector {
    pub fn new() -> io::Result<Self> {
        let flags = TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK;
        let timer = rustix::time::timerfd_create(TimerfdClockId::Realtime, flags)?;
        // The kernel cancels such a timer when the wall clock jumps against the monotonic one.
        let flags = TimerfdTimerFlags::ABSTIME | TimerfdTimerFlags::CANCEL_ON_SET;
        rustix::time::timerfd_settime(
            &timer,
            flags,
            &Itimerspec { it_interval: Timespec::default(), it_value: NEVER },
        )?;
        let counters = COUNTERS.iter().filter_map(|name| File::open(Path::new(STATISTICS).join(name)).ok());
        Ok(Self { timer, counters: counters.collect() })
    }

    /// Makes the descriptor unreadable until the next jump.
    pub fn reset(&self) {
        // The read fails with ECANCELED, and leaves the timer set.
        let _ = rustix::io::read(&self.timer, &mut [0u8; 8]);
    }

    /// This allocates nothing, and calls no driver.
    pub fn totals(&self) -> SuspendTotals {
        SuspendTotals { count: self.counters.iter().filter_map(read_counter).sum(), length: time_suspended() }
    }
}

fn read_counter(file: &File) -> Option<u64> {
    let mut text = [0; 24];
    let length = file.read_at(&mut text, 0).ok()?;
    str::from_utf8(&text[..length]).ok()?.trim().parse().ok()
}

impl AsFd for SuspendDetector {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.timer.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use paneld_base::time::Time;
    use paneld_os::poll;

    use super::*;

    #[test]
    fn a_system_that_stays_awake_shows_no_suspend_and_wakes_nobody() {
        let detector = SuspendDetector::new().unwrap();
        let first = detector.totals();
        assert!((0..1000).all(|_| !detector.totals().has_grown_since(first)));
        detector.reset();
        let mut polled = [poll::readable(&detector)];
        poll::wait(&mut polled, Some(Time::default()));
        assert!(!poll::is_ready(&polled[0]));
    }
}
