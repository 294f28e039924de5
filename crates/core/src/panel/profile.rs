//! The [`Profile`]: what paneld needs from one panel's datasheet, whichever file format it came in.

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

/// A checked description of a panel model. It is serialised as the file that it came from, and checked again when it is
/// read back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "ProfileFile", try_from = "ProfileFile")]
pub struct Profile {
    pub name: String,
    pub aliases: Vec<String>,
    pub maker: String,
    pub pixels: Extent<u16>,
    pub size_mm: Extent<f64>,
    /// The number of LVDS channels.
    pub channels: u32,
    /// The bits per colour.
    pub bits: u8,
    /// The data mappings that the panel accepts. The first is the default.
    pub mappings: Vec<Mapping>,
    /// Whether each lane's bits are sent in reverse order.
    pub data_mirror: bool,
    pub timing: TimingTable,
    pub signals: Signals,
    /// The intervals of the power sequence. Their ramps are zero, because those depend on the board.
    pub rules: Vec<Rule>,
    pub backlight: BacklightSpec,
    pub care: CareSpec,
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason.
    pub assumed: BTreeMap<String, String>,
    pub notes: Vec<String>,
    /// The file as its author wrote it.
    pub(super) written: Arc<ProfileFile>,
}

/// A width and a height.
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
    /// Where the backlight's LED driver is.
    #[derive(Default)]
    pub enum LedDriver {
        #[default]
        Panel = "panel",
        /// The panel has bare LED strings, which the board drives.
        Board = "board",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct BacklightSpec {
    pub driver: LedDriver,
    pub pdim: Option<Pdim>,
    pub vdim: Option<Vdim>,
    /// How long DET is ignored after the backlight comes on.
    pub det_settle_ms: f64,
}

/// The limits of a PWM dimming input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pdim {
    pub frequency_hz: Range,
    pub least_duty_percent: f64,
}

/// The panel's input for dimming by voltage, VDIM.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Vdim {
    /// The voltage that gives full light.
    pub full_volts: f64,
    /// The light at 0 V, as a percentage of full light.
    pub least_light_percent: f64,
}

/// The datasheet's limits on temperature, backlight life and still pictures.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CareSpec {
    /// The lowest operating temperature of the air, in °C.
    pub ambient_min_c: Option<f64>,
    /// The highest operating temperature of the air, in °C.
    pub ambient_max_c: Option<f64>,
    /// The highest temperature of the panel's surface, in °C.
    pub surface_max_c: Option<f64>,
    /// The hours of use after which the backlight has half of its luminance.
    pub life_hours: Option<u32>,
    pub still: Option<StillRule>,
}

/// The maker's rule against image sticking.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StillRule {
    /// The longest time for which one picture should stay on screen.
    pub minutes: f64,
    /// How long moving pictures should be shown after that.
    pub motion_seconds: f64,
    /// The most hours of still pictures in a day.
    pub hours_a_day: f64,
}

/// The EEPROM in which the panel identifies itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Eeprom {
    /// The 7-bit I2C address.
    pub address: u8,
    /// The part number that the EEPROM should hold.
    pub part_number: String,
}

/// Whether `assumed` has `key` itself or a section that contains it.
pub fn is_marked_assumed(key: &str, assumed: &BTreeMap<String, String>) -> bool {
    let mut key_and_sections = std::iter::successors(Some(key), |key| Some(key.rsplit_once('.')?.0));
    key_and_sections.any(|key| assumed.keys().any(|marked| marked.eq_ignore_ascii_case(key)))
}

impl Profile {
    pub fn is_assumed(&self, key: &str) -> bool {
        is_marked_assumed(key, &self.assumed)
    }

    /// Returns the panel's name, after its maker's if that is known.
    pub fn title(&self) -> String {
        format!("{} {}", self.maker, self.name).trim_start().into()
    }
}
