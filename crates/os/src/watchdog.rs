//! Feeds systemd's watchdog (the unit's `WatchdogSec=`) for as long as every watched thread answers its probes.
//!
//! A thread that sleeps looks the same as one that is stuck, so each is woken now and then and must answer. Probes go
//! out just after a ping, and no further ping follows until all are answered. A thread therefore has the unit's whole
//! timeout to answer in. Nothing here waits or allocates once it is set up, so a real-time thread may do the feeding.

use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use paneld_base::time::Time;

use crate::poll::Waker;
use crate::systemd;

/// Each probe costs an idle thread a wake-up, so only one ping in this many is followed by probes.
const PINGS_PER_PROBE: u32 = 3;

/// Asks one thread whether it still runs.
#[derive(Default)]
pub struct Probe {
    /// A thread is probed only after its first answer, so that it may take any time to start.
    has_started: AtomicBool,
    is_pending: AtomicBool,
}

impl Probe {
    /// The watched thread calls this once it has started, and then whenever it is woken.
    pub fn answer(&self) {
        self.is_pending.store(false, SeqCst);
        self.has_started.store(true, SeqCst);
    }

    pub fn is_pending(&self) -> bool {
        self.is_pending.load(SeqCst)
    }
}

pub struct WatchedThread<'a> {
    pub probe: &'a Probe,
    /// This ends the thread's sleep.
    pub waker: &'a Waker,
}

pub struct Watchdog {
    /// This does not block, since the manager may be too busy to read.
    socket: UnixDatagram,
    address: SocketAddr,
    timeout: Duration,
    fed_at: Time,
    pings_since_probe: u32,
}

impl Watchdog {
    /// Returns None if the unit has no watchdog.
    pub fn find() -> Option<Self> {
        Self::new(systemd::notify_address()?, sd_notify::watchdog_enabled()?)
    }

    fn new(address: SocketAddr, timeout: Duration) -> Option<Self> {
        let socket = UnixDatagram::unbound().ok()?;
        socket.set_nonblocking(true).ok()?;
        Some(Self { socket, address, timeout, fed_at: Time::default(), pings_since_probe: 0 })
    }

    /// Pings and probes if that is due, and returns the latest time for the next call. A ping is due well before then,
    /// so that it usually falls on a wake-up that happens anyway. One that is held back is tried again soon.
    pub fn feed(&mut self, threads: &[WatchedThread], now: Time) -> Time {
        let unfed_for = now - self.fed_at;
        if threads.iter().any(|thread| thread.probe.is_pending()) {
            // systemd stops its timer when it begins to stop the service, which a stuck thread would then hold up.
            if unfed_for >= self.timeout * 5 / 4 {
                self.send(b"WATCHDOG=trigger");
            }
        } else if unfed_for >= self.timeout / 4 && self.send(b"WATCHDOG=1") {
            self.fed_at = now;
            self.probe_if_due(threads);
        }
        (self.fed_at + self.timeout / 2).max(now + self.timeout / 16)
    }

    fn probe_if_due(&mut self, threads: &[WatchedThread]) {
        self.pings_since_probe += 1;
        if self.pings_since_probe < PINGS_PER_PROBE {
            return;
        }
        self.pings_since_probe = 0;
        for thread in threads.iter().filter(|thread| thread.probe.has_started.load(SeqCst)) {
            thread.probe.is_pending.store(true, SeqCst);
            thread.waker.wake();
        }
    }

    /// Returns whether half of the timeout has passed without a ping, so that it is time to record the cause.
    pub fn is_running_out(&self, now: Time) -> bool {
        now - self.fed_at >= self.timeout / 2
    }

    fn send(&self, message: &[u8]) -> bool {
        self.socket.send_to_addr(message, &self.address).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use std::os::linux::net::SocketAddrExt;

    use super::*;

    /// A watchdog of 15 s with one thread, which is fed every 2 s as an idle hardware loop does.
    struct WatchdogRig {
        manager: UnixDatagram,
        watchdog: Watchdog,
        probe: Probe,
        waker: Waker,
        second: u64,
        wake_ups: u32,
    }

    impl WatchdogRig {
        fn new(name: &str) -> Self {
            let address = SocketAddr::from_abstract_name(format!("paneld-{name}-{}", std::process::id())).unwrap();
            let manager = UnixDatagram::bind_addr(&address).unwrap();
            manager.set_nonblocking(true).unwrap();
            let watchdog = Watchdog::new(address, Duration::from_secs(15)).unwrap();
            Self { manager, watchdog, probe: Probe::default(), waker: Waker::new().unwrap(), second: 0, wake_ups: 0 }
        }

        fn now(&self) -> Time {
            Time(Duration::from_secs(self.second))
        }

        /// Runs until the second `end`, and returns each message with its second.
        fn run_until(&mut self, end: u64, answers: bool) -> Vec<String> {
            let mut messages = Vec::new();
            while self.second < end {
                self.second += 2;
                let now = self.now();
                self.watchdog.feed(&[WatchedThread { probe: &self.probe, waker: &self.waker }], now);
                let mut text = [0; 32];
                if let Ok(length) = self.manager.recv(&mut text) {
                    let text = String::from_utf8_lossy(&text[..length]);
                    messages.push(format!("{}: {}", self.second, text.strip_prefix("WATCHDOG=").unwrap()));
                }
                self.wake_ups += u32::from(self.waker.reset());
                if answers {
                    self.probe.answer();
                }
            }
            messages
        }
    }

    #[test]
    fn a_thread_that_answers_is_woken_five_times_a_minute() {
        let mut rig = WatchdogRig::new("answers");
        assert_eq!(rig.run_until(60, true).len(), 15);
        assert_eq!(rig.wake_ups, 5);
    }

    #[test]
    fn a_thread_that_has_not_started_yet_holds_back_no_ping() {
        let mut rig = WatchdogRig::new("starts");
        assert_eq!(rig.run_until(60, false).len(), 15);
        assert_eq!(rig.wake_ups, 0);
    }

    #[test]
    fn a_stuck_thread_ends_the_pings_and_then_triggers_the_watchdog() {
        let mut rig = WatchdogRig::new("stuck");
        rig.probe.answer();
        assert_eq!(rig.run_until(18, false), ["4: 1", "8: 1", "12: 1"]);
        assert!(!rig.watchdog.is_running_out(rig.now()));
        assert_eq!(rig.run_until(32, false), ["32: trigger"]);
        assert!(rig.watchdog.is_running_out(rig.now()));
    }

    #[test]
    fn a_late_answer_brings_the_pings_back() {
        let mut rig = WatchdogRig::new("late");
        rig.probe.answer();
        rig.run_until(24, false);
        rig.probe.answer();
        assert_eq!(rig.run_until(30, true), ["26: 1", "30: 1"]);
    }
}
