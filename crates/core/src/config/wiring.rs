//! The sections that say how the board reaches the panel.

use std::collections::BTreeMap;

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::document::NameOr;
use crate::panel::brightness::{Brightness, Curve};

/// How long the board's supplies take to follow their enable lines. What is left out is taken from the profile.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BoardConfig {
    /// For each LCD supply that rise_ms does not name.
    pub vdd_rise_ms: Option<f64>,
    /// For each LCD supply that fall_ms does not name.
    pub vdd_fall_ms: Option<f64>,
    /// For each backlight supply that rise_ms does not name.
    pub vddb_rise_ms: Option<f64>,
    /// By the profile's signal names.
    pub rise_ms: BTreeMap<String, f64>,
    pub fall_ms: BTreeMap<String, f64>,
}

/// By the profile's signal names, and "det" for an input that is active on a backlight fault. A signal
/// that is left out is hard-wired, or the kernel's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "WrittenLines")]
pub struct GpioConfig(pub BTreeMap<String, LineConfig>);

type WrittenLines = BTreeMap<String, Option<NameOr<LineConfig>>>;

impl From<WrittenLines> for GpioConfig {
    fn from(written: WrittenLines) -> Self {
        Self(written.into_iter().filter_map(|(key, line)| Some((key.to_lowercase(), line?.0))).collect())
    }
}

/// A GPIO line: by name, by chip and offset, or by sysfs number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LineConfig {
    pub name: Option<String>,
    /// A chip's label, gpiochipN, or a path under /dev.
    pub chip: Option<String>,
    pub offset: Option<u32>,
    /// A number for /sys/class/gpio.
    pub sysfs: Option<u32>,
    pub active_low: bool,
    pub bias: Option<Bias>,
}

impl From<String> for LineConfig {
    fn from(name: String) -> Self {
        Self { name: Some(name), ..Self::default() }
    }
}

impl LineConfig {
    pub fn is_same_as(&self, other: &Self) -> bool {
        (&self.name, &self.chip, self.offset, self.sysfs) == (&other.name, &other.chip, other.offset, other.sysfs)
    }
}

impl std::fmt::Display for LineConfig {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let chip = self.chip.as_deref().map(|chip| format!(" of {}", chip.escape_debug())).unwrap_or_default();
        match (&self.name, self.offset, self.sysfs) {
            (Some(name), ..) => write!(f, "line {}{chip}", name.escape_debug()),
            (_, Some(offset), _) => write!(f, "line {offset}{chip}"),
            (.., number) => write!(f, "sysfs GPIO {}", number.unwrap_or_default()),
        }
    }
}

keywords! {
    pub enum Bias {
        PullUp = "pull-up",
        PullDown = "pull-down",
        Disabled = "disabled",
    }
}

/// At most one of pwm, vdim and device. With none, the backlight is only on or off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BacklightConfig {
    /// A PWM on the panel's PDIM input.
    pub pwm: Option<NameOr<PwmConfig>>,
    /// A filtered PWM on the panel's VDIM input.
    pub vdim: Option<NameOr<PwmConfig>>,
    /// The voltage that the filter gives at full duty. By default, VDIM's full voltage.
    pub vdim_rail_volts: Option<f64>,
    /// A device in /sys/class/backlight.
    pub device: Option<String>,
    pub curve: Curve,
    /// The brightness until one is asked for.
    #[schemars(with = "u32", range(max = 100))]
    pub default_brightness: Brightness,
}

impl Default for BacklightConfig {
    fn default() -> Self {
        Self {
            pwm: None,
            vdim: None,
            vdim_rail_volts: None,
            device: None,
            curve: Curve::default(),
            default_brightness: Brightness::FULL,
        }
    }
}

impl From<String> for BacklightConfig {
    fn from(device: String) -> Self {
        Self { device: Some(device), ..Self::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PwmConfig {
    /// The chip's parent device, by name or path, or pwmchipN.
    pub chip: String,
    #[serde(default)]
    pub channel: u32,
    pub frequency_hz: Option<f64>,
    /// The board inverts the signal on its way to the panel.
    #[serde(default)]
    pub inverted: bool,
}

/// The frequency to ask a PWM for, and those that will do if its driver or a bootloader has made another.
#[derive(Clone, Debug, PartialEq)]
pub struct PwmFrequency {
    pub wanted_hz: f64,
    pub legal_hz: std::ops::RangeInclusive<f64>,
}

impl From<String> for PwmConfig {
    fn from(chip: String) -> Self {
        Self { chip, ..Self::default() }
    }
}

/// Where the panel's EEPROM is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct IdentityConfig {
    /// The N of /dev/i2c-N.
    pub i2c_bus: u32,
}
