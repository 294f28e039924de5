//! What a part of the loop asks the controller to do.

use paneld_base::time::Time;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::power::Signal;

use crate::board::job::Job;
use crate::device::DeviceError;

#[must_use]
pub enum Action {
    Begin(Job),
    Report(Fault),
    /// The signal's level is no longer known, so the panel must come down.
    Fail(Signal, DeviceError),
    /// The same, unless a switch is under way that will give its own account.
    Suspect(Signal, DeviceError),
    /// The panel must come down, through no fault of any signal.
    BreakDown(FaultKind, DeviceError),
}

impl Action {
    pub fn report(kind: FaultKind, detail: impl std::fmt::Display) -> Self {
        Self::Report(Fault::new(kind, detail))
    }
}

/// What to do now, and when to ask again.
#[derive(Default)]
#[must_use]
pub struct Next {
    pub action: Option<Action>,
    pub wake_at: Option<Time>,
}

impl Next {
    pub fn wake_at(time: impl Into<Option<Time>>) -> Self {
        Self { action: None, wake_at: time.into() }
    }

    pub fn after(self, action: impl Into<Option<Action>>) -> Self {
        Self { action: action.into(), ..self }
    }
}
