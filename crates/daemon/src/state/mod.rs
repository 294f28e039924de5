//! What the daemon remembers, and where.
//!
//! The checkpoint is in memory and always current, and lasts until the service is stopped. The [`saved`] state is on
//! disk and lasts through a reboot, but is written seldom. [`restore`] has the one rule that chooses between them.

mod budget;
mod disk;
pub mod file;
pub mod saved;
#[cfg(test)]
mod tests;
pub mod writer;

use std::cell::LazyCell;
use std::sync::Arc;

use paneld_core::care::wear::Wear;
use paneld_core::config::Setup;
use paneld_core::config::unattended::PowerAtBoot;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_hardware::checkpoint;
use paneld_hardware::fd_store::FdStore;
use paneld_hardware::hardware_loop::requests::UserChoices;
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
    /// Whether the panel is being kept off for a suspend. Only releases up to 0.5.0 set this, since the controller's
    /// section now has the deadline.
    pub asleep: bool,
    /// How many seconds the time zone is ahead of UTC. A successor whose disk is stalled cannot read the zone.
    #[serde(default)]
    pub utc_offset: Option<i32>,
    #[serde(default)]
    pub disk: DiskRecord,
}

/// What is needed to merge in a saved state that appears after the start.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DiskRecord {
    /// The choices and the wear that the disk was last known to hold. An earlier release leaves None.
    pub last_saved: Option<SavedState>,
    /// Whether the choices are still those of the boot.
    pub awaits_first_request: bool,
}

/// The state that a new process starts from.
#[derive(Default)]
pub struct Restored {
    pub controller: ControllerState,
    pub session: Session,
}

/// Takes each value from the checkpoint if that has it, and otherwise from the saved state. A choice that is in neither
/// has the configuration's default. `saved` is called only if it is needed, so that a restart does not wait for a disk.
pub fn restore(checkpoint: Option<&Checkpoint>, setup: &Setup, saved: impl FnOnce() -> SavedState) -> Restored {
    let saved = LazyCell::new(saved);
    let mut controller = checkpoint.map(ControllerState::in_checkpoint).unwrap_or_default();
    let is_boot = controller.choices.is_none();
    controller.choices.get_or_insert_with(|| boot_choices(saved.choices, setup));
    let session = checkpoint.and_then(|checkpoint| serde_json::from_slice(&checkpoint.read(Section::Session)?).ok());
    let session = session.unwrap_or_else(|| {
        let last_saved = Some(SavedState::new(saved.choices, saved.wear));
        let disk = DiskRecord { last_saved, awaits_first_request: is_boot };
        Session { wear: saved.wear, disk, ..Session::default() }
    });
    tracing::debug!("starting from {:?} and {session:?}", controller.choices);
    Restored { controller, session }
}

/// Applies `power_at_boot` to the saved choices.
fn boot_choices(saved: UserChoices, setup: &Setup) -> UserChoices {
    match setup.config.power_at_boot.unwrap_or(PowerAtBoot::Saved) {
        PowerAtBoot::Saved => saved,
        PowerAtBoot::On => {
            let brightness = saved.brightness.filter(|&brightness| brightness != Brightness::DARK);
            UserChoices { power: None, power_asked_at: None, brightness, ..saved }
        }
        PowerAtBoot::Off => {
            let power_asked_at = setup.schedule.as_ref().map(|_| jiff::Timestamp::now().as_second());
            UserChoices { power: Some(Level::Off), power_asked_at, ..saved }
        }
    }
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
