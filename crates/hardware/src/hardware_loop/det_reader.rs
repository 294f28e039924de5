//! When DET is read, and what is made of a line that cannot be.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::fault::FaultKind;
use paneld_core::power::det::{self, DetMonitor};

use super::action::{Action, Next};
use super::audit;
use crate::board::job::{DetReading, Job};
use crate::device::Result;

/// A line with an interrupt is read this often all the same, in case an edge was lost.
const CHECK_PERIOD: Duration = Duration::from_secs(10);

pub struct DetReader {
    watch: DetMonitor,
    /// None while a reading is under way.
    read_at: Option<Time>,
    is_unreadable: bool,
}

/// To be read. It is changed only through the methods here.
impl std::ops::Deref for DetReader {
    type Target = DetMonitor;

    fn deref(&self) -> &DetMonitor {
        &self.watch
    }
}

impl DetReader {
    pub fn new(watch: DetMonitor) -> Self {
        Self { watch, read_at: None, is_unreadable: false }
    }

    pub fn reconfigure(&mut self, settings: det::DetSettings) {
        self.watch.reconfigure(settings);
    }

    pub fn clear(&mut self) {
        self.watch.clear();
    }

    pub fn saw_an_edge(&mut self) {
        self.read_at = Some(Time::default());
    }

    pub fn next(&mut self, is_lit: bool, is_free: bool, now: Time) -> Next {
        self.watch.update(is_lit, now);
        let scheduled = self.read_at.filter(|_| self.is_judging(now));
        let needed = self.next_reading().filter(|&at| !self.is_unreadable || at > now);
        let mut next_reading = scheduled.into_iter().chain(needed).min().filter(|_| is_free);
        let due = next_reading.take_if(|at| now >= *at);
        if due.is_some() {
            self.read_at = None;
        }
        Next::wake_at(next_reading.into_iter().chain(self.retry_at()).min())
            .after(due.map(|_| Action::Begin(Job::ReadDet)))
    }

    pub fn was_read(&mut self, reading: Result<DetReading>, is_lit: bool, now: Time) -> Option<Action> {
        let was_unreadable = std::mem::replace(&mut self.is_unreadable, reading.is_err());
        let (pause, action) = match reading {
            Ok(DetReading { level, has_edges }) => {
                // The light may have begun to go off meanwhile, and then DET means nothing.
                let response = (is_lit && self.is_judging(now)).then(|| self.watch.sample(level, now)).flatten();
                (
                    if has_edges { CHECK_PERIOD } else { det::POLL_PERIOD },
                    response.map(|response| Action::report(FaultKind::Det, response)),
                )
            }
            Err(error) => {
                self.watch.forget();
                (
                    audit::PERIOD,
                    (!was_unreadable)
                        .then(|| Action::report(FaultKind::Gpio, format!("{error}; the light stays on, unwatched"))),
                )
            }
        };
        self.read_at.get_or_insert(now + pause);
        action
    }
}
