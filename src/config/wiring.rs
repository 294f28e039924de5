//! The sections that say how the board reaches the panel.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::keyword::keywords;
use crate::document::NameOr;
use crate::panel::brightness::{Brightness, Curve};
use crate::power::Signal;

/// How long the board's supplies take to follow their enable lines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Supplies {
    pub vdd_rise_ms: f64,
    /// Added to t7, which starts when VDD has fallen.
    pub vdd_fall_ms: f64,
    pub vddb_rise_ms: f64,
}

impl Default for Supplies {
    fn default() -> Self {
        Self { vdd_rise_ms: 1.0, vdd_fall_ms: 0.0, vddb_rise_ms: 20.0 }
    }
}

/// A signal that is left out is hard-wired, or the kernel's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Lines {
    pub vdd: Option<NameOr<Line>>,
    pub vddb: Option<NameOr<Line>>,
    pub vblon: Option<NameOr<Line>>,
    /// An input, active on a backlight fault.
    pub det: Option<NameOr<Line>>,
    pub ld_en: Option<NameOr<Line>>,
    pub lvdsord: Option<NameOr<Line>>,
}

keywords! {
    /// What a GPIO line is for, by its key in the `gpio` section. VBLON is first so that it is
    /// claimed first: left open, it may light the backlight.
    #[derive(enum_map::Enum)]
    pub enum Role {
        Vblon = "vblon",
        Vddb = "vddb",
        LdEn = "ld_en",
        Lvdsord = "lvdsord",
        Vdd = "vdd",
        Det = "det",
    }
}

impl Role {
    pub fn of(signal: Signal) -> Option<Self> {
        Self::ALL.iter().copied().find(|role| role.signal() == Some(signal))
    }

    pub fn signal(self) -> Option<Signal> {
        match self {
            Self::Vblon => Some(Signal::Vblon),
            Self::Vddb => Some(Signal::Vddb),
            Self::LdEn => Some(Signal::LdEn),
            Self::Lvdsord => Some(Signal::Lvdsord),
            Self::Vdd => Some(Signal::Vdd),
            Self::Det => None,
        }
    }
}

impl Lines {
    pub fn get(&self, role: Role) -> Option<&Line> {
        match role {
            Role::Vblon => self.vblon.as_deref(),
            Role::Vddb => self.vddb.as_deref(),
            Role::LdEn => self.ld_en.as_deref(),
            Role::Lvdsord => self.lvdsord.as_deref(),
            Role::Vdd => self.vdd.as_deref(),
            Role::Det => self.det.as_deref(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Role, &Line)> {
        Role::ALL.iter().filter_map(|&role| Some((role, self.get(role)?)))
    }
}

/// A GPIO line: by name, by chip and offset, or by sysfs number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Line {
    pub name: Option<String>,
    /// A chip's label, gpiochipN, or a path under /dev.
    pub chip: Option<String>,
    pub offset: Option<u32>,
    /// A number for /sys/class/gpio.
    pub sysfs: Option<u32>,
    pub active_low: bool,
    pub bias: Option<Bias>,
}

impl From<String> for Line {
    fn from(name: String) -> Self {
        Self { name: Some(name), ..Self::default() }
    }
}

impl std::fmt::Display for Line {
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
pub struct Backlight {
    /// A PWM on the panel's PDIM input.
    pub pwm: Option<NameOr<Pwm>>,
    /// A filtered PWM on the panel's VDIM input.
    pub vdim: Option<NameOr<Pwm>>,
    /// The voltage that the filter gives at full duty. By default, VDIM's full voltage.
    pub vdim_rail_volts: Option<f64>,
    /// A device in /sys/class/backlight.
    pub device: Option<String>,
    pub curve: Curve,
    /// The brightness until one is asked for.
    #[schemars(with = "u32", range(max = 100))]
    pub default_brightness: Brightness,
}

impl Default for Backlight {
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

impl From<String> for Backlight {
    fn from(device: String) -> Self {
        Self { device: Some(device), ..Self::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pwm {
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
#[derive(Clone, Debug)]
pub struct Frequency {
    pub wanted_hz: f64,
    pub legal_hz: std::ops::RangeInclusive<f64>,
}

impl From<String> for Pwm {
    fn from(chip: String) -> Self {
        Self { chip, ..Self::default() }
    }
}

/// Where the panel's EEPROM is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Identity {
    /// The N of /dev/i2c-N.
    pub i2c_bus: u32,
}
