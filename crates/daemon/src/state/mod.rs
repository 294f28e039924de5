//! What the daemon remembers, and where.
//!
//! The checkpoint is in memory and always current, and lasts until the service is stopped. The [`saved`] state is on
//! disk and lasts through a reboot, but is written seldom. [`restore`] has the one rule that chooses between them.

pub mod saved;
#[cfg(test)]
mod tests;
pub mod writer;

use std::sync::Arc;

use paneld_core::care::wear::Wear;
use paneld_core::config::Setup;
use paneld_hardware::checkpoint;
use paneld_hardware::fd_store::FdStore;
use paneld_hardware::hardware_loop::state::ControllerState;
use paneld_os::systemd;
use paneld_protocol::checkpoint::{Checkpoint, Section};
use serde::{Deserialize, Serialize};

use crate::content::SourceLabel;
use saved::SavedState;

/// The name of the decoded picture in systemd's descriptor store. The keeper has no use for it, and gets no copy.
pub const PICTURE: &str = "picture";

/// The checkpoint's [`Section::Session`]. The next release reads it too, so it may only gain keys.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Session {
    pub wear: Wear,
    pub source: Option<SourceLabel>,
    /// Whether the source is still the one that the configuration starts with.
    pub shows_splash: bool,
    /// Whether the panel is being kept off for a suspend.
    pub asleep: bool,
}

/// The state that a new process starts from.
#[derive(Default)]
pub struct Restored {
    pub controller: ControllerState,
    pub session: Session,
}

/// Takes each value from the checkpoint if that has it, and otherwise from the saved state. A choice that is in neither
/// has the configuration's default.
pub fn restore(checkpoint: Option<&Checkpoint>, saved: &SavedState) -> Restored {
    let mut controller = checkpoint.map(ControllerState::in_checkpoint).unwrap_or_default();
    controller.choices.get_or_insert(saved.choices);
    let session = checkpoint.and_then(|checkpoint| serde_json::from_slice(&checkpoint.read(Section::Session)?).ok());
    let session = session.unwrap_or(Session { wear: saved.wear, ..Session::default() });
    tracing::debug!("starting from {:?} and {session:?}", controller.choices);
    Restored { controller, session }
}

/// What the real daemon leaves for its successor and for the keeper. The simulator has none.
pub struct Handover {
    pub store: Arc<FdStore>,
    pub checkpoint: Arc<Checkpoint>,
}

impl Handover {
    /// Records which setup the stored descriptors belong to.
    pub fn save_setup(&self, setup: &Setup) {
        if let Err(error) = checkpoint::save_setup(&self.checkpoint, &self.store, setup) {
            tracing::warn!("cannot record the configuration, so a restart will power-cycle the panel: {error}");
        }
    }

    /// Whether a successor could adopt the panel as it is.
    pub fn is_possible(&self) -> bool {
        systemd::is_managing() && self.checkpoint.read(Section::Setup).is_some()
    }
}
