//! What a component of the hardware loop returns, for the controller to carry out.

use paneld_base::time::Time;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::power::Signal;

use crate::board::job::Job;
use crate::device::DeviceError;

#[must_use]
pub enum Action {
    Begin(Job),
    /// Reports a fault that leaves the panel as it is.
    Report(Fault),
    /// Powers down and recovers, because the signal's level is no longer known.
    Fail(Signal, DeviceError),
    /// Does the same as `Fail`, unless the signal is being switched. That job's result will then show the failure.
    FailUnlessSwitching(Signal, DeviceError),
    /// Powers down and recovers, although the level of every signal is still known.
    Recover(FaultKind, DeviceError),
}

impl Action {
    pub fn report(kind: FaultKind, detail: impl std::fmt::Display) -> Self {
        Self::Report(Fault::new(kind, detail))
    }
}

/// What a component wants done now, and when it must run again.
#[derive(Default)]
#[must_use]
pub struct Next {
    pub action: Option<Action>,
    /// This is `None` if the component has no deadline.
    pub wake_at: Option<Time>,
}

impl Next {
    pub fn wake_at(time: impl Into<Option<Time>>) -> Self {
        Self { action: None, wake_at: time.into() }
    }

    pub fn with(self, action: impl Into<Option<Action>>) -> Self {
        Self { action: action.into(), ..self }
    }
}
