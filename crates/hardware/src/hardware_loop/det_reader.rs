//! Decides when DET is read, and deals with a DET line that cannot be read.
//!
//! The [`DetMonitor`] inside judges the readings, and decides what follows from a fault.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::fault::FaultKind;
use paneld_core::power::det::{self, DetMonitor};

use super::action::{Action, Next};
use super::audit;
use crate::board::job::{DetReading, Job};
use crate::device::Result;

/// A line with an interrupt is still read this often, in case an edge was lost.
const CHECK_PERIOD: Duration = Duration::from_secs(10);
/// An edge causes a reading no sooner than this after the last one. The line is not watched meanwhile, so one that
/// oscillates cannot keep the real-time threads busy.
const EDGE_GAP: Duration = Duration::from_millis(2);

pub struct DetReader {
    monitor: DetMonitor,
    /// When the next routine reading is due. It is `None` while a reading is under way.
    poll_at: Option<Time>,
    last_read_at: Time,
    is_unreadable: bool,
}

/// The controller may query the monitor directly, but changes it only through the reader.
impl std::ops::Deref for DetReader {
    type Target = DetMonitor;

    fn deref(&self) -> &DetMonitor {
        &self.monitor
    }
}

impl DetReader {
    pub fn new(monitor: DetMonitor) -> Self {
        Self { monitor, poll_at: None, last_read_at: Time::default(), is_unreadable: false }
    }

    pub fn reconfigure(&mut self, settings: det::DetSettings) {
        self.monitor.reconfigure(settings);
    }

    pub fn clear(&mut self) {
        self.monitor.clear();
    }

    /// Makes a reading due, because the line has had an edge.
    pub fn read_soon(&mut self) {
        self.poll_at = Some(self.last_read_at + EDGE_GAP);
    }

    /// Begins a reading if one is due.
    pub fn next(&mut self, is_lit: bool, is_worker_idle: bool, now: Time) -> Next {
        self.monitor.update(is_lit, now);
        let retry_at = self.monitor.retry_at();
        if !is_worker_idle {
            return Next::wake_at(retry_at);
        }
        let routine = self.poll_at.filter(|_| self.monitor.is_judging(now));
        // An unreadable line never gives the monitor the reading that it asks for, so the loop would spin on it.
        let requested = self.monitor.next_reading().filter(|&at| !self.is_unreadable || at > now);
        let read_at = routine.into_iter().chain(requested).min();
        if read_at.is_some_and(|at| now >= at) {
            self.poll_at = None;
            return Next::wake_at(retry_at).with(Action::Begin(Job::ReadDet));
        }
        Next::wake_at(read_at.into_iter().chain(retry_at).min())
    }

    pub fn read_ended(&mut self, reading: Result<DetReading>, is_lit: bool, now: Time) -> Option<Action> {
        self.last_read_at = now;
        let was_unreadable = self.is_unreadable;
        self.is_unreadable = reading.is_err();
        match reading {
            Ok(DetReading { level, has_edges }) => {
                self.poll_by(now + if has_edges { CHECK_PERIOD } else { det::POLL_PERIOD });
                // The light may have begun to go off meanwhile, and then DET means nothing.
                if !is_lit || !self.monitor.is_judging(now) {
                    return None;
                }
                let response = self.monitor.sample(level, now)?;
                Some(Action::report(FaultKind::Det, response))
            }
            Err(error) => {
                self.poll_by(now + audit::PERIOD);
                self.monitor.forget();
                if was_unreadable {
                    return None;
                }
                Some(Action::report(FaultKind::Gpio, format!("{error}; the light stays on, unwatched")))
            }
        }
    }

    /// Schedules the next routine reading, unless an edge during the last one has made another due already.
    fn poll_by(&mut self, time: Time) {
        if self.poll_at.is_none() {
            self.poll_at = Some(time);
        }
    }
}

#[cfg(test)]
mod tests {
    use paneld_core::power::Level;
    use paneld_core::power::det::{DetPolicy, DetRetries, DetSettings};

    use super::*;

    #[test]
    fn a_line_that_oscillates_is_read_at_most_500_times_a_second() {
        let settings = DetSettings {
            policy: DetPolicy::default(),
            retries: 3,
            retry_delay: Duration::from_secs(1),
            settle: Duration::ZERO,
            debounce: Duration::from_millis(20),
        };
        let mut reader = DetReader::new(DetMonitor::new(settings, true, DetRetries::default()));
        let mut readings = 0;
        for microseconds in (1_000_000..2_000_000).step_by(10) {
            let now = Time(Duration::from_micros(microseconds));
            reader.read_soon();
            if reader.next(true, true, now).action.is_some() {
                readings += 1;
                reader.read_ended(Ok(DetReading { level: Level::from(readings % 2 == 0), has_edges: true }), true, now);
            }
        }
        assert_eq!(readings, 500);
    }
}
