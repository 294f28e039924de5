//! The sections of the configuration that say how the board is wired to the panel: `board`, `gpio`, `backlight` and
//! `identity`.

use std::collections::BTreeMap;

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::document::NameOr;
use crate::panel::brightness::{Brightness, Curve};

/// How long the board's supplies take to follow their enable lines. A time that is left out is taken from the profile.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BoardConfig {
    /// The rise time of each LCD supply that rise_ms does not name.
    pub vdd_rise_ms: Option<f64>,
    /// The fall time of each LCD supply that fall_ms does not name.
    pub vdd_fall_ms: Option<f64>,
    /// The rise time of each backlight supply that rise_ms does not name.
    pub vddb_rise_ms: Option<f64>,
    /// The rise time of each supply or pin, by its name in the profile.
    pub rise_ms: BTreeMap<String, f64>,
    /// The fall time of each supply or pin, by its name in the profile.
    pub fall_ms: BTreeMap<String, f64>,
}

/// The GPIO line of each signal, by its name in the profile. "det" is an input that is active on a backlight fault.
/// Leave out a signal that is hard-wired, or that the kernel switches.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "WrittenLines")]
pub struct GpioConfig(pub BTreeMap<String, LineConfig>);

/// The section as it is written, where keys have any letter case and a line may be null or just a name.
type WrittenLines = BTreeMap<String, Option<NameOr<LineConfig>>>;

impl From<WrittenLines> for GpioConfig {
    fn from(written: WrittenLines) -> Self {
        Self(written.into_iter().filter_map(|(key, line)| Some((key.to_lowercase(), line?.0))).collect())
    }
}

/// A GPIO line, given by its name, by its chip and offset, or by its sysfs number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LineConfig {
    /// The line's name, as gpioinfo shows it.
    pub name: Option<String>,
    /// The line's chip, by its label, as gpiochipN, or as a path under /dev.
    pub chip: Option<String>,
    /// The line's number on its chip.
    pub offset: Option<u32>,
    /// The line's number in /sys/class/gpio, for kernels before 5.10.
    pub sysfs: Option<u32>,
    /// Whether the line is low when the signal is on.
    pub active_low: bool,
    pub bias: Option<Bias>,
}

impl From<String> for LineConfig {
    fn from(name: String) -> Self {
        Self { name: Some(name), ..Self::default() }
    }
}

impl LineConfig {
    /// Whether both give the same line in the same form, whatever their polarity and bias.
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
    /// The line's pull resistor. It cannot be set through sysfs.
    pub enum Bias {
        PullUp = "pull-up",
        PullDown = "pull-down",
        Disabled = "disabled",
    }
}

/// How the backlight is dimmed. Set at most one of pwm, vdim and device. With none of them, it is only on or off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BacklightConfig {
    /// A PWM that drives the panel's PWM dimming input, PDIM. A string sets `chip`.
    pub pwm: Option<NameOr<PwmConfig>>,
    /// A low-pass filtered PWM that drives the panel's analogue dimming input, VDIM. A string sets `chip`.
    pub vdim: Option<NameOr<PwmConfig>>,
    /// The filter's output at 100 % duty. The default is VDIM's full-scale voltage.
    pub vdim_rail_volts: Option<f64>,
    /// The name of a device in /sys/class/backlight.
    pub device: Option<String>,
    /// "perceptual" gives equal steps of CIE lightness, and "linear" equal steps of duty.
    pub curve: Curve,
    /// The brightness from 0 to 100, until another is requested.
    #[schemars(with = "u32", range(max = 100))]
    pub default_brightness: Brightness,
}

impl BacklightConfig {
    pub fn has_dimming(&self) -> bool {
        self.pwm.is_some() || self.vdim.is_some() || self.device.is_some()
    }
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
    /// The chip's parent device, by its name or path. pwmchipN works too, but N can change between boots.
    pub chip: String,
    /// The chip's channel, counted from 0.
    #[serde(default)]
    pub channel: u32,
    /// The PWM's frequency. The default is the profile's for pwm, and 1500 for vdim.
    pub frequency_hz: Option<f64>,
    /// Whether the board inverts the signal on its way to the panel.
    #[serde(default)]
    pub inverted: bool,
}

/// The frequency to request of a PWM, and the range that is acceptable if its driver or a bootloader has set another.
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

/// Where the panel's EEPROM is, so that paneld can check that the panel is the profile's model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct IdentityConfig {
    /// The number N in /dev/i2c-N.
    pub i2c_bus: u32,
}
