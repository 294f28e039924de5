//! Recovers from hardware failures, and takes the panel over at the start.
//!
//! After a failure the panel is powered down as far as is legal. After a pause the devices are claimed again, a survey
//! reads the signals' levels, and the sequencer carries on from those. The start of the process takes the same path: it
//! is a recovery without a cause.
//!
//! To *claim* the devices is to open the card, request the GPIO lines and export the PWM. paneld *owns* the panel from
//! the first claim that gets them all, and has *adopted* it once the sequencer has started from a survey's levels.
//!
//! There are two kinds of retry. One after a failure is a power cycle, so those become rare. A *search* for a missing
//! device costs the panel nothing, so searches stay frequent.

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

/// The first pause of either kind of retry. Each further one is twice as long.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_SEARCH_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_POWER_CYCLE_PAUSE: Duration = Duration::from_secs(30);
/// The pause between searches just after a uevent. udev grants access to some devices a little after announcing them.
const QUICK_SEARCH_PAUSE: Duration = Duration::from_millis(20);
const QUICK_SEARCH_PERIOD: Duration = Duration::from_millis(500);
/// Once a recovery has made this many searches or repeated surveys, which takes about ten seconds, a signal that cannot
/// be read counts as unknown.
const MAX_SURVEY_RETRIES: u32 = 8;
/// After this long without a failure, the next one starts from the shortest pause again.
const BACK_OFF_RESET: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq)]
enum PanelOwnership {
    /// No claim has ended yet.
    Unknown,
    /// No claim has ever got all the devices, so paneld has switched nothing.
    NotOwned,
    Owned,
}

pub struct Recovery {
    /// When the next claim is due. It is `None` while no recovery is under way.
    retry_at: Option<Time>,
    /// The message of the failure that was last reported in this recovery.
    cause: Option<Arc<str>>,
    /// How many recoveries have followed each other closely.
    failures: u32,
    /// How many searches this recovery has made, not counting quick ones.
    searches: u32,
    /// When the last recovery ended.
    ended_at: Time,
    /// Whether the next claim looks for a missing device, so that a uevent may bring it forward.
    is_searching: bool,
    quick_searches_until: Time,
    /// Why the first claim fails, while it is so early in the boot that this is no fault.
    awaited_device: Option<Arc<str>>,
    /// The result of the claim, while the survey that follows it is under way.
    claim: Option<Result<(), DeviceFailure>>,
    ownership: PanelOwnership,
}

/// What decides whether a failed claim is followed by a survey.
#[derive(Clone, Copy)]
pub struct ClaimContext {
    pub is_stopping: bool,
    pub has_adopted: bool,
}

#[derive(Default)]
pub struct SurveyOutcome {
    /// The levels to carry on from, or `None` if the survey is to be repeated.
    pub levels: Option<BySignal<ObservedLevel>>,
    pub faults: Vec<Fault>,
}

impl Recovery {
    pub fn at_start(now: Time) -> Self {
        Self {
            retry_at: Some(now),
            cause: None,
            failures: 0,
            searches: 0,
            ended_at: now,
            is_searching: false,
            quick_searches_until: Time::default(),
            awaited_device: None,
            claim: None,
            ownership: PanelOwnership::Unknown,
        }
    }

    pub fn is_active(&self) -> bool {
        self.retry_at.is_some()
    }

    pub fn is_surveying(&self) -> bool {
        self.claim.is_some()
    }

    pub fn has_nothing_to_switch(&self) -> bool {
        self.ownership == PanelOwnership::NotOwned
    }

    /// Ends the pause and resets the back-off, as `ClearFault` asks.
    pub fn retry_now(&mut self, now: Time) {
        if self.is_active() {
            self.retry_at = Some(now);
        }
        self.failures = 0;
    }

    /// Searches at once and then often for a while, because a device may have appeared.
    pub fn search_soon(&mut self, now: Time) {
        let was_searching_quickly = now < self.quick_searches_until;
        self.quick_searches_until = now + QUICK_SEARCH_PERIOD;
        if self.is_searching && !was_searching_quickly {
            self.retry_at = self.retry_at.map(|at| at.min(now));
        }
    }

    pub fn awaited_device(&self) -> Option<&Arc<str>> {
        self.awaited_device.as_ref()
    }

    pub fn cause(&self) -> Option<&Arc<str>> {
        self.cause.as_ref()
    }

    /// Begins a recovery, and returns its fault. Further failures during it mostly have the same cause, and are
    /// ignored.
    pub fn begin(&mut self, kind: FaultKind, error: &DeviceError, now: Time) -> Option<Fault> {
        if self.is_active() && self.cause.is_some() {
            return None;
        }
        if now - self.ended_at >= BACK_OFF_RESET {
            self.failures = 0;
        }
        self.retry_at = Some(now + back_off(FIRST_PAUSE, self.failures, LONGEST_POWER_CYCLE_PAUSE));
        self.failures = self.failures.saturating_add(1);
        self.is_searching = false;
        self.set_cause(kind, error)
    }

    /// Returns a fault unless the cause is the same as before.
    fn set_cause(&mut self, kind: FaultKind, error: &DeviceError) -> Option<Fault> {
        let cause = error.to_string();
        if self.cause.as_deref() == Some(&cause) {
            return None;
        }
        self.cause = Some(cause.as_str().into());
        Some(Fault::new(kind, cause))
    }

    fn schedule_search(&mut self, now: Time) {
        self.retry_at = Some(now + back_off(FIRST_PAUSE, self.searches, LONGEST_SEARCH_PAUSE));
        self.searches = self.searches.saturating_add(1);
    }

    fn retry_survey(&mut self, (device, error): DeviceFailure, now: Time) -> Option<Fault> {
        self.is_searching = false;
        self.schedule_search(now);
        self.set_cause(device.fault_kind(), &error)
    }

    fn retry_claim(&mut self, (device, error): DeviceFailure, now: Time) -> Option<Fault> {
        self.is_searching = true;
        if now < self.quick_searches_until {
            // Quick searches do not count towards giving up on a signal that cannot be read.
            self.retry_at = Some(now + QUICK_SEARCH_PAUSE);
        } else {
            self.schedule_search(now);
        }
        // So soon after boot the driver may simply not have been loaded yet.
        if now < Time::DEVICES_DUE && self.ownership == PanelOwnership::NotOwned {
            self.cause = None;
            self.awaited_device = Some(error.to_string().into());
            return None;
        }
        self.set_cause(device.fault_kind(), &error)
    }

    /// Begins a claim once the pause is over. The panel must be down or not adopted yet, and no job may be under way.
    pub fn claim_when_due(&self, is_stopping: bool, now: Time) -> Next {
        match self.retry_at {
            Some(at) if now >= at || is_stopping => Next::default().with(Action::Begin(Job::Claim)),
            later => Next::wake_at(later),
        }
    }

    /// Begins the survey of the `wired` signals, or schedules another claim.
    pub fn claim_ended(
        &mut self,
        claim: ClaimResult,
        context: ClaimContext,
        wired: SignalSet,
        now: Time,
    ) -> Option<Action> {
        // The board reports ownership from its first full claim on, even if this claim has failed.
        self.ownership = if claim.owns_panel { PanelOwnership::Owned } else { PanelOwnership::NotOwned };
        self.awaited_device = None;
        // A panel that lacks one of its devices must come down, and so must one that is being stopped. Both need its
        // levels first. Any other error may pass, and until it does a lit panel is best left alone.
        let must_adopt =
            |error: &DeviceError| claim.owns_panel && !context.has_adopted && (error.absent || context.is_stopping);
        match claim.result {
            Err((device, error)) if !must_adopt(&error) => self.retry_claim((device, error), now).map(Action::Report),
            result => {
                self.claim = Some(result);
                Some(Action::Begin(Job::Survey(wired)))
            }
        }
    }

    pub fn discard_survey(&mut self) {
        self.claim = None;
    }

    /// Turns the survey into levels, and ends the recovery unless a device is missing.
    ///
    /// A signal that cannot be read gets some more tries, and then counts as unknown.
    pub fn survey_ended(
        &mut self,
        survey: Survey,
        is_stopping: bool,
        hardware: &HardwarePlan,
        now: Time,
    ) -> SurveyOutcome {
        let Some(claim) = self.claim.take() else { return SurveyOutcome::default() };
        let may_retry = claim.is_ok() && !is_stopping && self.searches < MAX_SURVEY_RETRIES;
        let mut levels = BySignal::default();
        let mut faults = Vec::new();
        for (signal, reading) in survey {
            let device = BoardDevice::Of(signal);
            levels[signal] = match reading {
                Ok(level) => level,
                Err(error) if error.absent => ObservedLevel::Off,
                Err(error) if may_retry => {
                    let fault = self.retry_survey((device, error), now);
                    return SurveyOutcome { levels: None, faults: Vec::from_iter(fault) };
                }
                Err(error) => {
                    faults.extend(self.set_cause(device.fault_kind(), &error));
                    ObservedLevel::Unknown
                }
            };
        }
        // An unknown line makes the sequencer power down, so the journal must say why if nothing else has.
        let mut lines = hardware.power.order.iter().copied().filter(|signal| signal.is_line());
        if self.cause.is_none()
            && let Some(line) = lines.rfind(|&line| levels[line] == ObservedLevel::Unknown)
        {
            faults.push(Fault::new(FaultKind::Gpio, audit::lost_output(line, hardware)));
        }
        match claim {
            Ok(()) => self.end(now),
            Err(failure) => faults.extend(self.retry_claim(failure, now)),
        }
        SurveyOutcome { levels: Some(levels), faults }
    }

    fn end(&mut self, now: Time) {
        self.retry_at = None;
        self.cause = None;
        self.searches = 0;
        self.ended_at = now;
    }
}
