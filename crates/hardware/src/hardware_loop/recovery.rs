//! Hardware failures: power down as far as is legal, wait, claim the devices again, and carry on
//! from their levels. The start of the process is an outage without a cause.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::{Time, back_off};
use paneld_core::config::HardwarePlan;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::power::{BySignal, ObservedLevel, SignalSet};

use super::action::{Action, Next};
use super::audit;
use crate::board::job::{BoardDevice, ClaimResult, DeviceFailure, Job, Survey};
use crate::device::DeviceError;

const FIRST_RETRY: Duration = Duration::from_millis(100);
/// Looking for a device costs the panel nothing, so it is done often.
const LONGEST_SEARCH_PAUSE: Duration = Duration::from_secs(2);
/// After news of a device. udev hands some over only a little after it has announced them.
const QUICK_SEARCH_PAUSE: Duration = Duration::from_millis(20);
const QUICK_SEARCHES_FOR: Duration = Duration::from_millis(500);
/// For about ten seconds.
const PATIENT_SEARCHES: u32 = 8;
/// Each of these retries is a power cycle.
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// After this long without a failure, the next one is retried quickly again.
const FORGIVEN_AFTER: Duration = Duration::from_secs(120);

pub struct Recovery {
    retry_at: Option<Time>,
    cause: Option<Arc<str>>,
    failures: u32,
    searches: u32,
    ended_at: Time,
    /// Whether the next try is a search for a missing device, as opposed to a power cycle.
    is_searching: bool,
    hopeful_until: Time,
    /// What keeps the first claim from working, while that is no fault yet.
    awaited: Option<Arc<str>>,
    /// How the claim went, while the survey that follows it is under way.
    claim: Option<Result<(), DeviceFailure>>,
    /// None until the first claim.
    owns_panel: Option<bool>,
}

impl Recovery {
    pub fn at_start(now: Time) -> Self {
        let (cause, failures, searches, is_searching, hopeful_until, awaited, claim, owns_panel) = Default::default();
        Self {
            retry_at: Some(now),
            cause,
            failures,
            searches,
            ended_at: now,
            is_searching,
            hopeful_until,
            awaited,
            claim,
            owns_panel,
        }
    }

    pub fn is_on(&self) -> bool {
        self.retry_at.is_some()
    }

    pub fn is_surveying(&self) -> bool {
        self.claim.is_some()
    }

    pub fn has_nothing_to_switch(&self) -> bool {
        self.owns_panel == Some(false)
    }

    pub fn retry_now(&mut self, now: Time) {
        self.retry_at = self.retry_at.map(|_| now);
        self.failures = 0;
    }

    pub fn search_soon(&mut self, now: Time) {
        let was_hopeful = std::mem::replace(&mut self.hopeful_until, now + QUICK_SEARCHES_FOR) > now;
        if self.is_searching && !was_hopeful {
            self.retry_at = self.retry_at.map(|at| at.min(now));
        }
    }

    pub fn awaited(&self) -> Option<&Arc<str>> {
        self.awaited.as_ref()
    }

    pub fn cause(&self) -> Option<&Arc<str>> {
        self.cause.as_ref()
    }

    /// Starts an outage. What fails in its wake is most often the same cause, and is not news.
    pub fn begin(&mut self, kind: FaultKind, error: &DeviceError, now: Time) -> Option<Fault> {
        if self.is_on() && self.cause.is_some() {
            return None;
        }
        if now - self.ended_at >= FORGIVEN_AFTER {
            self.failures = 0;
        }
        self.retry_at = Some(now + back_off(FIRST_RETRY, self.failures, LONGEST_RETRY));
        (self.failures, self.is_searching) = (self.failures.saturating_add(1), false);
        self.blame(kind, error)
    }

    fn blame(&mut self, kind: FaultKind, error: &DeviceError) -> Option<Fault> {
        let cause = error.to_string();
        (self.cause.replace(cause.as_str().into()).as_deref() != Some(&cause)).then(|| Fault::new(kind, cause))
    }

    fn search_later(&mut self, now: Time) {
        self.retry_at = Some(now + back_off(FIRST_RETRY, self.searches, LONGEST_SEARCH_PAUSE));
        self.searches = self.searches.saturating_add(1);
    }

    fn survey_again(&mut self, (device, error): DeviceFailure, now: Time) -> Option<Fault> {
        self.is_searching = false;
        self.search_later(now);
        self.blame(device.fault_kind(), &error)
    }

    fn claim_again(&mut self, (device, error): DeviceFailure, now: Time) -> Option<Fault> {
        self.is_searching = true;
        // Quick tries do not count towards giving up on a signal that cannot be read.
        if now < self.hopeful_until {
            self.retry_at = Some(now + QUICK_SEARCH_PAUSE);
        } else {
            self.search_later(now);
        }
        if now < Time::DEVICES_DUE && self.owns_panel == Some(false) {
            (self.cause, self.awaited) = (None, Some(error.to_string().into()));
            return None;
        }
        self.blame(device.fault_kind(), &error)
    }

    /// For when the panel is down, or has not been adopted yet, and no job is under way.
    pub fn recover(&self, is_stopping: bool, now: Time) -> Next {
        match self.retry_at {
            Some(at) if now >= at || is_stopping => Next::default().after(Action::Begin(Job::Claim)),
            later => Next::wake_at(later),
        }
    }

    pub fn claimed(
        &mut self,
        ClaimResult { result, owns_panel, .. }: ClaimResult,
        standing: Standing,
        wired: SignalSet,
        now: Time,
    ) -> Option<Action> {
        (self.owns_panel, self.awaited) = (Some(owns_panel), None);
        // A panel that lacks one of its devices must come down. Any other trouble may pass, and
        // until it does a lit panel is best left alone.
        let must_act = |(_, error): &DeviceFailure| (error.absent || standing.is_stopping) && !standing.has_adopted;
        match result {
            Err(blame) if !(owns_panel && must_act(&blame)) => self.claim_again(blame, now).map(Action::Report),
            result => {
                self.claim = Some(result);
                Some(Action::Begin(Job::Survey(wired)))
            }
        }
    }

    pub fn discard_survey(&mut self) {
        self.claim = None;
    }

    /// Returns the levels to carry on from, unless it is too soon. A signal that cannot be read
    /// gets some more tries, and is then unknown. The outage is over unless a device is missing.
    pub fn surveyed(
        &mut self,
        survey: Survey,
        is_stopping: bool,
        hardware: &HardwarePlan,
        now: Time,
    ) -> (Option<BySignal<ObservedLevel>>, Vec<Fault>) {
        let Some(claim) = self.claim.take() else { return (None, Vec::new()) };
        let patient = claim.is_ok() && !is_stopping && self.searches < PATIENT_SEARCHES;
        let (mut found, mut faults) = (BySignal::default(), Vec::new());
        for (signal, reading) in survey {
            found[signal] = match reading {
                Ok(level) => level,
                Err(error) if error.absent => ObservedLevel::Off,
                Err(error) if patient => {
                    return (None, Vec::from_iter(self.survey_again((BoardDevice::Of(signal), error), now)));
                }
                Err(error) => {
                    faults.extend(self.blame(BoardDevice::Of(signal).fault_kind(), &error));
                    ObservedLevel::Unknown
                }
            };
        }
        let lost =
            hardware.power.order.iter().rfind(|&&signal| found[signal] == ObservedLevel::Unknown && signal.is_line());
        faults.extend(
            lost.filter(|_| self.cause.is_none())
                .map(|&line| Fault::new(FaultKind::Gpio, audit::lost_output(line, hardware))),
        );
        match claim {
            Ok(()) => (self.retry_at, self.cause, self.searches, self.ended_at) = (None, None, 0, now),
            Err(blame) => faults.extend(self.claim_again(blame, now)),
        }
        (Some(found), faults)
    }
}

#[derive(Clone, Copy)]
pub struct Standing {
    pub is_stopping: bool,
    pub has_adopted: bool,
}
