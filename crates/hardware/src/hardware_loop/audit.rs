//! Checking that every device still answers, and still does what it was told.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::power::sequencer::Sequencer;
use paneld_core::power::{ObservedLevel, Signal, SignalSet};

use super::action::Action;
use crate::board::job::BoardDevice;
use crate::device::{DeviceError, Result};

/// The loop's idle heartbeat. It is shorter than the five seconds after which the kernel stops
/// counting vblanks that nobody asks about.
pub const PERIOD: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Audit {
    due: Time,
    unreadable: SignalSet,
}

pub enum AuditFinding {
    Trouble(Action),
    /// Setting it again is enough.
    DutyHasStrayed,
}

pub fn lost_output(line: Signal, hardware: &HardwarePlan) -> String {
    format!("{} has lost its output, as after a reset or a brown-out", BoardDevice::Of(line).describe(hardware))
}

impl Audit {
    pub fn due(&self) -> Time {
        self.due
    }

    pub fn move_to(&mut self, time: Time) {
        self.due = time;
    }

    /// Whether a round begins now.
    pub fn begins(&mut self, now: Time) -> bool {
        let is_due = now >= self.due;
        if is_due {
            self.due = now + PERIOD;
        }
        is_due
    }

    /// Holds one signal's reading against the sequencer.
    pub fn judge(
        &mut self,
        signal: Signal,
        reading: Result<ObservedLevel>,
        sequencer: &Sequencer,
        hardware: &HardwarePlan,
    ) -> Option<AuditFinding> {
        let was_unreadable = self.unreadable.has(signal);
        self.unreadable.set(signal, reading.is_err());
        let (on, off) = (sequencer.is_on(signal), sequencer.is_off(signal));
        let has_strayed = match reading {
            Err(error) if error.absent => return Some(AuditFinding::Trouble(Action::Suspect(signal, error))),
            Err(error) => {
                return (!was_unreadable)
                    .then(|| AuditFinding::Trouble(Action::report(BoardDevice::Of(signal).fault_kind(), error)));
            }
            Ok(ObservedLevel::Off) => on,
            Ok(ObservedLevel::On) => off,
            Ok(ObservedLevel::Unknown) => on || off,
            Ok(ObservedLevel::Unsettled | ObservedLevel::Foreign) => false,
        };
        let complaint = match signal {
            _ if !has_strayed => return None,
            Signal::DIMMING => return Some(AuditFinding::DutyHasStrayed),
            Signal::VIDEO => "the video was stopped or changed by something else".into(),
            line => lost_output(line, hardware),
        };
        Some(AuditFinding::Trouble(Action::Fail(signal, DeviceError::failed(complaint))))
    }
}
