//! The audit: a periodic check that every device still answers, and still has the level that it was given.
//!
//! A GPIO expander that browns out, or another program that changes the video, raises no event. Only reading the
//! signals back shows it.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::power::sequencer::Sequencer;
use paneld_core::power::{ObservedLevel, Signal, SignalSet};

use super::action::Action;
use crate::board::job::BoardDevice;
use crate::device::{DeviceError, Result};

/// The time between audits, which is also the longest that the loop sleeps. It is shorter than the five seconds after
/// which the kernel stops counting vblanks that nobody asks about.
pub const PERIOD: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Audit {
    due: Time,
    /// The signals whose last reading failed. Each is reported only once.
    unreadable: SignalSet,
}

pub enum AuditFinding {
    Failure(Action),
    /// Something else has changed the dimming signal. Writing the duty again is enough.
    WrongDuty,
}

/// Returns the message for a line that no longer has the level that it was driven to.
pub fn lost_output(line: Signal, hardware: &HardwarePlan) -> String {
    format!("{} has lost its output, as after a reset or a brown-out", BoardDevice::Of(line).describe(hardware))
}

impl Audit {
    pub fn due(&self) -> Time {
        self.due
    }

    pub fn reschedule(&mut self, time: Time) {
        self.due = time;
    }

    /// Returns whether an audit is due, and if so schedules the one after it.
    pub fn begin_if_due(&mut self, now: Time) -> bool {
        let is_due = now >= self.due;
        if is_due {
            self.due = now + PERIOD;
        }
        is_due
    }

    /// Compares one signal's reading with the level that the sequencer expects.
    pub fn check(
        &mut self,
        signal: Signal,
        reading: Result<ObservedLevel>,
        sequencer: &Sequencer,
        hardware: &HardwarePlan,
    ) -> Option<AuditFinding> {
        let was_unreadable = self.unreadable.has(signal);
        self.unreadable.set(signal, reading.is_err());
        let is_wrong = match reading {
            Err(error) if error.absent => {
                return Some(AuditFinding::Failure(Action::FailUnlessSwitching(signal, error)));
            }
            Err(_) if was_unreadable => return None,
            Err(error) => {
                return Some(AuditFinding::Failure(Action::report(BoardDevice::Of(signal).fault_kind(), error)));
            }
            Ok(ObservedLevel::Off) => sequencer.is_on(signal),
            Ok(ObservedLevel::On) => sequencer.is_off(signal),
            Ok(ObservedLevel::Unknown) => sequencer.is_on(signal) || sequencer.is_off(signal),
            Ok(ObservedLevel::Unsettled | ObservedLevel::Foreign) => false,
        };
        if !is_wrong {
            return None;
        }
        let message = match signal {
            Signal::DIMMING => return Some(AuditFinding::WrongDuty),
            Signal::VIDEO => "the video was stopped or changed by something else".into(),
            line => lost_output(line, hardware),
        };
        Some(AuditFinding::Failure(Action::Fail(signal, DeviceError::failed(message))))
    }
}
