//! What one process leaves for the next in the runtime folder. It counts for exactly as long as
//! systemd keeps the stored descriptors: through restarts, but not through a stop.
//!
//! What must be exact at any instant, such as the lines' levels, is in custody instead.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::state::{Saved, read_json, write_json};
use crate::api::Resume;
use crate::config::Setup;
use crate::content::Label;

/// The decoded picture's name in systemd's store.
pub const PICTURE: &str = "picture";

/// Marks files whose writer also stored descriptors. Up to release 0.3.0, a stop removed the folder instead.
const TIED: &str = "tied-to-descriptors";
const SETUP: &str = "setup.json";
const STATE: &str = "state.json";

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct RunState {
    pub saved: Saved,
    pub source: Option<Label>,
    /// Whether the source is still the one that the configuration starts with.
    #[serde(default)]
    pub shows_splash: bool,
    pub asleep: bool,
}

impl RunState {
    pub fn resume(&self) -> Resume {
        Resume { asleep: self.asleep, ..self.saved.resume() }
    }
}

#[derive(Clone)]
pub struct Handover(Option<PathBuf>);

impl Handover {
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self(folder)
    }

    pub fn tie_to_descriptors(&self) {
        let _ = self.write(TIED, &true);
    }

    /// For a process that got no descriptors. The folder outlives a stop, since the apps' socket is in it.
    pub fn discard_if_tied(&self) {
        if let Some(folder) = self.0.as_ref().filter(|folder| folder.join(TIED).exists()) {
            [SETUP, STATE].into_iter().for_each(|name| drop(std::fs::remove_file(folder.join(name))));
        }
    }

    /// The setup that the stored descriptors belong to.
    pub fn setup(&self) -> Option<Setup> {
        self.read(SETUP)
    }

    pub fn save_setup(&self, setup: &Setup) {
        if let Err(error) = self.write(SETUP, setup) {
            tracing::warn!("cannot record the configuration, so a restart will power-cycle the panel: {error}");
        }
    }

    pub fn state(&self) -> Option<RunState> {
        self.read(STATE)
    }

    /// If this fails, the next process falls back on the saved state.
    pub fn save_state(&self, state: &RunState) {
        let _ = self.write(STATE, state);
    }

    fn read<T: serde::de::DeserializeOwned>(&self, name: &str) -> Option<T> {
        read_json(&self.0.as_ref()?.join(name)).ok()
    }

    fn write(&self, name: &str, value: &impl Serialize) -> std::io::Result<()> {
        self.0.as_ref().map_or(Ok(()), |folder| write_json(&folder.join(name), value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Otherwise an upgrade would power-cycle the panel.
    #[test]
    fn what_each_release_hands_over_can_be_read() {
        for release in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released")).unwrap() {
            let handover = Handover::new(Some(release.unwrap().path().join("run")));
            let example =
                Setup::load(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/P650HVN05.1.json").as_ref()).unwrap();
            assert_eq!(handover.setup().unwrap().rewired_in(&example), [""; 0]);
            assert_eq!(handover.state().unwrap().source.unwrap().name, "color-bars");
        }
    }
}
