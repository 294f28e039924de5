//! The profile format: what paneld needs from one panel's datasheet.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::common::keyword::keywords;
use crate::document::{self, Document};

pub const FORMAT: u32 = 1;

/// One panel's datasheet figures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    /// For editors; paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    schema: Option<String>,
    /// The version of this format: 1.
    pub format: u32,
    pub name: String,
    /// Other names for the panel, such as the one on its label.
    #[serde(default)]
    pub aliases: Vec<String>,
    #[serde(default)]
    pub maker: String,
    pub pixels: Extent<u16>,
    /// The active area.
    pub size_mm: Extent<f64>,
    /// LVDS channels: 1 or 2.
    pub channels: u32,
    /// Bits for each colour: 6, 8 or 10.
    pub bits: u8,
    /// The data mappings that the panel takes, the default first.
    pub mappings: Vec<Mapping>,
    /// The LCD's control inputs.
    #[serde(default)]
    pub control_pins: Vec<ControlPin>,
    pub timing: Window,
    pub sequence_ms: Sequence,
    pub backlight: Backlight,
    pub care: Care,
    /// An identity EEPROM in Chimei Innolux's layout.
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason.
    #[serde(default)]
    pub assumed: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Extent<T> {
    pub width: T,
    pub height: T,
}

keywords! {
    /// Which bits travel on which LVDS lane. AUO calls the VESA mapping NS.
    pub enum Mapping {
        Jeida = "jeida",
        Vesa = "vesa",
    }
}

keywords! {
    pub enum ControlPin {
        LdEn = "ld_en",
        Lvdsord = "lvdsord",
    }
}

keywords! {
    pub enum Level {
        Off = "off",
        On = "on",
    }
}

impl From<bool> for Level {
    fn from(on: bool) -> Self {
        if on { Self::On } else { Self::Off }
    }
}

/// A row of a datasheet's table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Range {
    pub min: f64,
    pub typ: f64,
    pub max: f64,
}

impl Range {
    pub fn contains(&self, value: f64) -> bool {
        const ROUNDING: f64 = 1e-9;
        (self.min - ROUNDING..=self.max + ROUNDING).contains(&value)
    }

    pub fn describe(&self, unit: &str) -> String {
        if self.min == self.max {
            format!("only {} {unit}", self.min)
        } else {
            format!("{} to {} {unit} (typical {})", self.min, self.max, self.typ)
        }
    }
}

/// The input timing, for one LVDS channel. All five rows hold at once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Window {
    pub clock_mhz: Range,
    /// Th, the line period.
    pub line_clocks: Range,
    /// Tv, the frame period.
    pub frame_lines: Range,
    pub line_khz: Range,
    pub frame_hz: Range,
}

/// The bounds of one interval of the power sequence, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    pub min: f64,
    pub max: Option<f64>,
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&match self.max {
            Some(max) => format!("{} to {max} ms", self.min),
            None => format!("at least {} ms", self.min),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Sequence {
    pub lcd: LcdSequence,
    #[serde(default)]
    pub backlight: BacklightSequence,
}

/// The datasheet's t1 to t9.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LcdSequence {
    /// VDD's rise, which is the board's.
    pub t1: Option<Limit>,
    /// VDD up to LVDS valid.
    pub t2: Limit,
    /// LVDS valid to VBLON on.
    pub t3: Limit,
    /// VBLON off to LVDS off.
    pub t4: Limit,
    /// LVDS off to VDD off.
    pub t5: Limit,
    /// VDD down to VDD on again.
    pub t7: Limit,
    /// VDD up to a control pin driven.
    pub t8: Option<Limit>,
    /// A control pin low to VDD off.
    pub t9: Option<Limit>,
}

/// The datasheet's T1 to T6. Where one is left out, only the order is kept.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BacklightSequence {
    /// VDDB's rise, which is the board's.
    pub t1: Option<Limit>,
    /// VDDB up to the dimming signal on.
    pub t2: Option<Limit>,
    /// The dimming signal on to VBLON on.
    pub t3: Option<Limit>,
    /// VBLON off to the dimming signal off.
    pub t4: Option<Limit>,
    /// The dimming signal off to VDDB off.
    pub t5: Option<Limit>,
    /// The dip of VDDB that is tolerated, which is the board's.
    pub t6: Option<Limit>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Backlight {
    /// What the backlight does when nothing drives VBLON.
    pub open_vblon: Option<Level>,
    /// Dimming by an external PWM.
    pub pdim: Option<Pdim>,
    /// Dimming by a voltage.
    pub vdim: Option<Vdim>,
    /// How long after VBLON the DET output means nothing.
    pub det_settle_ms: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pdim {
    pub frequency_hz: Range,
    pub least_duty_percent: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Vdim {
    /// The voltage for full light.
    pub full_volts: f64,
    /// The light at 0 V.
    pub least_light_percent: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Care {
    pub ambient_min_c: f64,
    pub ambient_max_c: f64,
    pub surface_max_c: f64,
    /// Backlight hours to half luminance.
    pub life_hours: u32,
    pub still: Option<StillRule>,
}

/// The maker's rule against image sticking.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StillRule {
    /// The longest that one picture should stand.
    pub minutes: f64,
    /// The motion that should follow it.
    pub motion_seconds: f64,
    /// The most still picture in a day.
    pub hours_a_day: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Eeprom {
    /// The 7-bit I2C address.
    pub address: u8,
    /// What the panel calls itself there.
    pub part_number: String,
}

impl Profile {
    pub fn from_document(document: &Document) -> Result<Self, document::Error> {
        let profile = Self { schema: None, ..document.decode(FORMAT)? };
        super::validate::validate(&profile).map_err(|invalid| document.reject(invalid))?;
        Ok(profile)
    }

    /// Whether the figure at `key`, or a section around it, is marked as assumed.
    pub fn is_assumed(&self, key: &str) -> bool {
        let mut outwards = std::iter::successors(Some(key), |key| Some(key.rsplit_once('.')?.0));
        outwards.any(|key| self.assumed.contains_key(key))
    }
}
