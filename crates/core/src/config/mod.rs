//! The configuration file, and what is derived from it.
//!
//! A [`Config`] is the file as its author wrote it. The [`Loader`] finds its profile and checks the two together, which
//! gives a [`Setup`]. That includes the [`HardwarePlan`], which is all that the hardware loop sees of either file. A
//! [`StoredSetup`] is the form in which one process passes its setup to the next.

pub mod care;
pub mod connections;
pub mod display;
pub mod hardware_plan;
mod load;
mod ramps;
#[cfg(test)]
mod released_tests;
mod reload;
mod setup;
mod stored;
#[cfg(test)]
mod tests;
pub mod unattended;
mod unworkable;
mod validate;
pub mod wiring;

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::document::NameOr;
pub use hardware_plan::{DimmingMethod, HardwarePlan};
pub use load::{Loader, Strictness};
pub use setup::Setup;
pub use stored::StoredSetup;

pub const DEFAULT_PATH: &str = "/etc/paneld/paneld.json";
pub const FORMAT: u32 = 1;

/// Which panel is fitted, and how the board is wired to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// For editors; paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    schema: Option<String>,
    /// The version of this format: 1.
    pub format: Option<u32>,
    /// A built-in profile's name, or the path of a profile file.
    pub panel: String,
    #[serde(default)]
    pub display: display::DisplayConfig,
    #[serde(default)]
    pub board: wiring::BoardConfig,
    #[serde(default)]
    pub gpio: wiring::GpioConfig,
    #[serde(default)]
    pub backlight: NameOr<wiring::BacklightConfig>,
    #[serde(default)]
    pub det: care::DetConfig,
    /// Whether the panel's pin for local dimming goes on, until it is switched over the bus.
    #[serde(default)]
    pub local_dimming: bool,
    /// A picture to show before the backlight first comes on.
    pub splash: Option<PathBuf>,
    pub thermal: Option<NameOr<care::ThermalConfig>>,
    /// What is done when a power-up misses one of the datasheet's maxima. By default, it is repeated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missed_maximum: Option<care::MissedMaximumPolicy>,
    #[serde(default)]
    pub image_sticking: crate::care::stillness::StickingPolicy,
    pub identity: Option<wiring::IdentityConfig>,
    pub schedule: Option<unattended::ScheduleConfig>,
    pub ambient_light: Option<NameOr<unattended::AmbientLightConfig>>,
    pub fallback: Option<NameOr<unattended::FallbackConfig>>,
    pub touch: Option<NameOr<unattended::TouchConfig>>,
}

impl Config {
    pub fn fallback_picture(&self) -> Option<&PathBuf> {
        self.fallback.as_ref()?.picture.as_ref()
    }

    /// Each with its key.
    pub fn pictures(&self) -> impl Iterator<Item = (&'static str, &PathBuf)> {
        let keyed = [("splash", self.splash.as_ref()), ("fallback.picture", self.fallback_picture())];
        keyed.into_iter().filter_map(|(key, path)| Some((key, path?)))
    }
}
