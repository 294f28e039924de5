//! The form in which a setup is passed to another process: the next daemon, or the keeper.

use serde::{Deserialize, Serialize};

use super::{Config, Setup};
use crate::document::Mistakes;
use crate::panel::profile::Profile;

/// The configuration and its profile, each in its own versioned file format. Nothing derived is stored, because the
/// reader may be a later release, which derives it in its own way.
#[derive(Serialize, Deserialize)]
pub struct StoredSetup {
    pub config: Config,
    pub profile: Profile,
}

impl StoredSetup {
    pub fn of(setup: &Setup) -> Self {
        Self { config: setup.config.clone(), profile: setup.profile.clone() }
    }

    pub fn restore(self) -> Result<Setup, Mistakes> {
        Setup::new(self.config, self.profile)
    }
}
