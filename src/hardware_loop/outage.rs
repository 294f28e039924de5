//! Hardware failures: power down as far as is legal, wait, claim the devices again, and carry on
//! from their levels. The start of the process is an outage without a cause.

use std::sync::Arc;
use std::time::Duration;

use super::{Controller, audit};
use crate::board::Board;
use crate::board::job::{Blame, Claim, Device, Job, Survey, Worker};
use crate::common::fault::{Fault, FaultKind};
use crate::common::time::{Time, back_off};
use crate::config::wiring::Role;
use crate::hw::DeviceError;
use crate::power::{BySignal, Found, Signal};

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
    /// How the claim went, while the survey that follows it is under way.
    claim: Option<Result<(), Blame>>,
    /// None until the first claim.
    in_charge: Option<bool>,
}

impl Outage {
    pub fn at_start(now: Time) -> Self {
        Self { retry_at: Some(now), cause: None, failures: 0, searches: 0, ended_at: now, claim: None, in_charge: None }
    }

    pub fn is_on(&self) -> bool {
        self.retry_at.is_some()
    }

    pub fn is_surveying(&self) -> bool {
        self.claim.is_some()
    }

    pub fn has_nothing_to_switch(&self) -> bool {
        self.in_charge == Some(false)
    }

    pub fn retry_now(&mut self, now: Time) {
        self.retry_at = self.retry_at.map(|_| now);
        self.failures = 0;
    }
}

impl<B: Board> Controller<B> {
    /// For a failure that was seen on the side. A switch that is under way will give its own account.
    pub(super) fn device_failed(&mut self, signal: Signal, error: &DeviceError) {
        if !self.sequencer.is_switching(signal) {
            self.signal_failed(signal, error);
        }
    }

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
        self.break_down(Device::Of(signal).fault_kind(), error);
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
        let is_quiet = self.jobs.is_idle(Worker::Inspector) && Signal::ALL.iter().all(|&s| self.jobs.is_free(s));
        if !is_quiet || (self.surveyed && (self.is_stopping() || !self.sequencer.is_unwound(self.goal()))) {
            return None;
        }
        if self.board.now() < retry_at && !self.is_stopping() {
            return Some(retry_at);
        }
        self.begin(Job::Claim);
        None
    }

    pub(super) fn claimed(&mut self, Claim { result, in_charge, card_released }: Claim) {
        if card_released {
            self.video.give_up_screen();
        }
        self.outage.in_charge = Some(in_charge);
        // A panel that lacks one of its devices must come down. Any other trouble may pass, and
        // until it does a lit panel is best left alone.
        let must_act = |(_, error): &Blame| (error.absent || self.is_stopping()) && !self.surveyed;
        match result {
            Err(blame) if !(in_charge && must_act(&blame)) => self.search_again(blame),
            result => {
                self.outage.claim = Some(result);
                self.begin(Job::Survey(self.sequencer.plan().wiring.wired));
            }
        }
    }

    /// A signal that cannot be read gets some more tries, and is then unknown.
    pub(super) fn surveyed(&mut self, survey: Survey) {
        let Some(claim) = self.outage.claim.take() else { return };
        // A stop has begun to switch meanwhile, so this is stale.
        if Signal::ALL.iter().any(|&signal| self.jobs.touched[signal] || self.sequencer.is_switching(signal)) {
            return;
        }
        let patient = claim.is_ok() && !self.is_stopping() && self.outage.searches < PATIENT_SEARCHES;
        let mut found = BySignal::default();
        for (signal, result) in survey {
            found[signal] = match result {
                None => Found::Off,
                Some(Ok(level)) => level,
                Some(Err(error)) if error.absent => Found::Off,
                Some(Err(error)) if patient => return self.search_again((Device::Of(signal), error)),
                Some(Err(error)) => {
                    self.blame(Device::Of(signal).fault_kind(), &error);
                    Found::Unknown
                }
            };
        }
        let is_lost = |&line: &Signal| found[line] == Found::Unknown && Role::of(line).is_some();
        if let Some(line) = Signal::ALL.iter().copied().rfind(is_lost).filter(|_| self.outage.cause.is_none()) {
            self.report(Fault::new(FaultKind::Gpio, audit::lost_output(line)));
        }
        self.video.follow(found[Signal::Lvds] == Found::On);
        self.backlight.forget_duty();
        let now = self.board.now();
        if claim.is_ok() {
            self.outage =
                Outage { retry_at: None, cause: None, searches: 0, ended_at: now, claim: None, ..self.outage };
        }
        self.sequencer.adopt(found, self.goal(), now);
        let after_a_failure = std::mem::replace(&mut self.surveyed, true);
        match claim {
            Err(blame) => self.search_again(blame),
            Ok(()) if self.is_stopping() => {}
            Ok(()) => {
                // Even a panel that is to stay off must not be left with its lines open.
                if after_a_failure {
                    self.arm();
                }
                self.adopt_video();
            }
        }
    }

    fn search_again(&mut self, (device, error): Blame) {
        let pause = back_off(FIRST_RETRY, self.outage.searches, LONGEST_SEARCH_PAUSE);
        self.outage.retry_at = Some(self.board.now() + pause);
        self.outage.searches = self.outage.searches.saturating_add(1);
        self.blame(device.fault_kind(), &error);
    }
}
