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
pub mod power_down;
mod ramps;
#[cfg(test)]
mod released_tests;
mod reload;
mod rollback;
#[cfg(test)]
mod rollback_tests;
mod setup;
#[cfg(test)]
mod size_tests;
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
/// The latest version of the configuration's format.
pub const FORMAT: u32 = 1;

/// paneld's configuration, which says which panel is fitted and how the board is wired to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// The path of this schema, for editors. paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    schema: Option<String>,
    /// The version of the file format, which is 1.
    pub format: Option<u32>,
    /// The name of a built-in panel, or the path of a profile.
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
    /// Whether the panel's local dimming pin is on. `panelctl local-dimming` overrides this.
    #[serde(default)]
    pub local_dimming: bool,
    /// Whether the panel comes up as it was last "saved", which is the default, or always "on" or "off". A crash or a
    /// restart changes nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power_at_boot: Option<unattended::PowerAtBoot>,
    /// The path of a picture to put on screen before the backlight first comes on.
    pub splash: Option<PathBuf>,
    /// The temperature sensor and its limits. A string sets `sensor`.
    pub thermal: Option<NameOr<care::ThermalConfig>>,
    /// Whether to "repeat" a power-up that missed one of the datasheet's maxima, or only "report" it. The default is
    /// "repeat".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missed_maximum: Option<care::MissedMaximumPolicy>,
    /// What to do when a picture has been still for longer than the profile allows: "report" it, show "motion" for a
    /// while, or "shift" it by a few pixels.
    #[serde(default)]
    pub image_sticking: crate::care::stillness::StickingPolicy,
    pub identity: Option<wiring::IdentityConfig>,
    pub schedule: Option<unattended::ScheduleConfig>,
    /// The light sensor that scales the brightness. A string sets `sensor`.
    pub ambient_light: Option<NameOr<unattended::AmbientLightConfig>>,
    /// What to show when the content has gone or frozen. A string sets `picture`.
    pub fallback: Option<NameOr<unattended::FallbackConfig>>,
    /// The touchscreen whose touches go to Wayland apps. A string sets `device`.
    pub touch: Option<NameOr<unattended::TouchConfig>>,
}

impl Config {
    pub fn fallback_picture(&self) -> Option<&PathBuf> {
        self.fallback.as_ref()?.picture.as_ref()
    }

    /// Returns the key and the path of each picture that is configured.
    pub fn pictures(&self) -> impl Iterator<Item = (&'static str, &PathBuf)> {
        let keyed = [("splash", self.splash.as_ref()), ("fallback.picture", self.fallback_picture())];
        keyed.into_iter().filter_map(|(key, path)| Some((key, path?)))
    }
}
