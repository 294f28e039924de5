//! Notices a suspend that found the panel on, as one does that bypasses systemd.
//!
//! The kernel has then stopped the video and the PWM in an order of its own, and any device may have lost its state.
//! So the controller treats it as it does a failure: it powers down in order, inspects the devices, and powers up.

use std::time::Duration;

use paneld_base::time::Time;

use crate::device::suspend::SuspendTotals;

/// While the panel is on, the totals are read at most this often. The loop is not woken for it.
const CHECK_PERIOD: Duration = Duration::from_secs(1);

pub const MESSAGE: &str =
    "the system was suspended with the panel on, so the panel is restarted; suspend with `systemctl suspend`";

pub struct SuspendMonitor {
    /// The totals when the panel was last down. They go into the checkpoint, so that the next process notices a suspend
    /// that came during the restart, or that this one had not finished dealing with.
    settled: SuspendTotals,
    /// Whether a suspend has been noticed, and the panel has not been down since.
    is_unsettled: bool,
    check_at: Time,
}

impl SuspendMonitor {
    pub fn new(settled: SuspendTotals) -> Self {
        Self { settled, is_unsettled: false, check_at: Time::default() }
    }

    pub fn settled(&self) -> SuspendTotals {
        self.settled
    }

    /// Makes a check due, because the system may have resumed.
    pub fn check_soon(&mut self) {
        self.check_at = Time::default();
    }

    /// Returns true once for each time that the panel has to be restarted.
    pub fn check(&mut self, read: impl FnOnce() -> SuspendTotals, is_down: bool, now: Time) -> bool {
        // A panel that is down is checked every time, so that no suspend is held against the power-up that follows it.
        if !is_down && (self.is_unsettled || now < self.check_at) {
            return false;
        }
        self.check_at = now + CHECK_PERIOD;
        let totals = read();
        let has_suspended = totals.has_grown_since(self.settled);
        if has_suspended && is_down {
            self.settled = totals;
        }
        self.is_unsettled = has_suspended && !is_down;
        self.is_unsettled
    }
}
