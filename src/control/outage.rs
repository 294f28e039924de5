//! Hardware failures: power down as far as is legal, wait, claim the devices again, and carry on
//! from the levels that they really have. The start of the process is an outage without a cause.

use std::sync::Arc;
use std::time::Duration;

use super::Controller;
use super::requests::Exit;
use crate::board::Board;
use crate::fault::{Fault, FaultKind};
use crate::hw::DeviceError;
use crate::power::{BySignal, Found, Signal};
use crate::time::{Time, back_off};

const FIRST_RETRY: Duration = Duration::from_millis(100);
/// Looking for a device costs the panel nothing, so it is done often.
const LONGEST_SEARCH_PAUSE: Duration = Duration::from_secs(2);
/// For about ten seconds.
const PATIENT_SEARCHES: u32 = 8;
/// Each of these retries is a power cycle.
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// After this long without a failure, the next one is retried quickly again.
const FORGIVEN_AFTER: Duration = Duration::from_secs(120);

pub struct Outage {
    retry_at: Option<Time>,
    pub cause: Option<Arc<str>>,
    failures: u32,
    searches: u32,
    ended_at: Time,
}

impl Outage {
    pub fn at_start(now: Time) -> Self {
        Self { retry_at: Some(now), cause: None, failures: 0, searches: 0, ended_at: now }
    }

    pub fn is_on(&self) -> bool {
        self.retry_at.is_some()
    }

    pub fn was_tried(&self) -> bool {
        self.searches > 0
    }

    pub fn retry_now(&mut self, now: Time) {
        self.retry_at = self.retry_at.map(|_| now);
        self.failures = 0;
    }
}

pub fn kind_of(signal: Signal) -> FaultKind {
    match signal {
        Signal::Lvds => FaultKind::Display,
        Signal::Dimming => FaultKind::Dimming,
        _ => FaultKind::Gpio,
    }
}

impl<B: Board> Controller<B> {
    pub(super) fn signal_failed(&mut self, signal: Signal, error: &DeviceError) {
        let now = self.board.now();
        if error.absent {
            self.sequencer.lost(signal, now);
        } else {
            self.sequencer.failed(signal, now);
        }
        if signal == Signal::Lvds {
            self.video.interrupted();
        }
        self.break_down(kind_of(signal), error);
    }

    /// Starts an outage. What fails in its wake is most often the same cause, and is not news.
    pub(super) fn break_down(&mut self, kind: FaultKind, error: &DeviceError) {
        if self.outage.is_on() && self.outage.cause.is_some() {
            return;
        }
        let (now, outage) = (self.board.now(), &mut self.outage);
        if now - outage.ended_at >= FORGIVEN_AFTER {
            outage.failures = 0;
        }
        outage.retry_at = Some(now + back_off(FIRST_RETRY, outage.failures, LONGEST_RETRY));
        outage.failures = outage.failures.saturating_add(1);
        self.blame(kind, error);
    }

    fn blame(&mut self, kind: FaultKind, error: &DeviceError) {
        let cause = error.to_string();
        if self.outage.cause.as_deref() != Some(&cause) {
            self.outage.cause = Some(cause.as_str().into());
            self.report(Fault::new(kind, cause));
        }
    }

    pub(super) fn recover(&mut self) -> Option<Time> {
        let retry_at = self.outage.retry_at?;
        let stopping = self.requests.exit == Some(Exit::PowerDown);
        if self.surveyed && (stopping || !self.sequencer.is_unwound(self.goal())) {
            return None;
        }
        if self.board.now() < retry_at && !stopping {
            return Some(retry_at);
        }
        let mut claimed = self.board.claim();
        // A panel that lacks one of its devices must come down. Any other trouble may pass, and
        // until it does a lit panel is best left alone.
        let must_act = claimed.as_ref().err().is_none_or(|(_, error)| (error.absent || stopping) && !self.surveyed);
        if must_act && self.board.is_in_charge() {
            let patient = claimed.is_ok() && !stopping && self.outage.searches < PATIENT_SEARCHES;
            claimed = claimed.and(self.survey(patient));
        }
        let now = self.board.now();
        match claimed {
            Ok(()) => {
                self.outage = Outage { retry_at: None, cause: None, searches: 0, ended_at: now, ..self.outage };
                self.adopt_video();
            }
            Err((kind, error)) => {
                self.outage.retry_at = Some(now + back_off(FIRST_RETRY, self.outage.searches, LONGEST_SEARCH_PAUSE));
                self.outage.searches = self.outage.searches.saturating_add(1);
                self.blame(kind, &error);
            }
        }
        Some(now)
    }

    /// Reads every level. One that cannot be read fails a `patient` survey, and is otherwise unknown.
    fn survey(&mut self, patient: bool) -> Result<(), (FaultKind, DeviceError)> {
        let mut found = BySignal::default();
        for signal in self.sequencer.plan().wired().collect::<Vec<_>>() {
            found[signal] = match self.board.read(signal) {
                Ok(level) => level,
                Err(error) if error.absent => Found::Off,
                Err(error) if patient => return Err((kind_of(signal), error)),
                Err(error) => {
                    self.blame(kind_of(signal), &error);
                    Found::Unknown
                }
            };
        }
        self.video.follow(found[Signal::Lvds] == Found::On);
        self.backlight.forget_duty();
        self.sequencer.adopt(found, self.goal(), self.board.now());
        self.surveyed = true;
        Ok(())
    }
}
