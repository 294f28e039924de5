//! What paneld needs from one panel's datasheet, whichever format it came in.

use std::collections::BTreeMap;
use std::sync::Arc;

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::file::ProfileFile;
use super::range::Range;
use super::rules::Rule;
use super::signals::Signals;
use super::timing_table::TimingTable;

/// It is stored as it was written, and checked anew when it is read back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "ProfileFile", try_from = "ProfileFile")]
pub struct Profile {
    pub name: String,
    pub aliases: Vec<String>,
    pub maker: String,
    pub pixels: Extent<u16>,
    pub size_mm: Extent<f64>,
    pub channels: u32,
    pub bits: u8,
    /// The default first.
    pub mappings: Vec<Mapping>,
    pub data_mirror: bool,
    pub timing: TimingTable,
    pub signals: Signals,
    /// Without ramps, which are the board's.
    pub rules: Vec<Rule>,
    pub backlight: BacklightSpec,
    pub care: CareSpec,
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason.
    pub assumed: BTreeMap<String, String>,
    pub notes: Vec<String>,
    pub(super) written: Arc<ProfileFile>,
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
    /// Whose LED driver it is.
    #[derive(Default)]
    pub enum LedDriver {
        #[default]
        Panel = "panel",
        /// The panel has bare LED strings.
        Board = "board",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct BacklightSpec {
    pub driver: LedDriver,
    pub pdim: Option<Pdim>,
    pub vdim: Option<Vdim>,
    pub det_settle_ms: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CareSpec {
    pub ambient_min_c: Option<f64>,
    pub ambient_max_c: Option<f64>,
    pub surface_max_c: Option<f64>,
    /// Backlight hours to half luminance.
    pub life_hours: Option<u32>,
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

/// Whether the figure at `key`, or a section around it, is among the `assumed`.
pub fn is_among(key: &str, assumed: &BTreeMap<String, String>) -> bool {
    let mut outwards = std::iter::successors(Some(key), |key| Some(key.rsplit_once('.')?.0));
    outwards.any(|key| assumed.keys().any(|marked| marked.eq_ignore_ascii_case(key)))
}

impl Profile {
    pub fn is_assumed(&self, key: &str) -> bool {
        is_among(key, &self.assumed)
    }

    /// With its maker, if that is known.
    pub fn title(&self) -> String {
        format!("{} {}", self.maker, self.name).trim_start().into()
    }
}
