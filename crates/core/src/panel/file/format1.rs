//! The types of profile format 1, which has AUO's signals and intervals built in.
//!
//! The doc comments here become the descriptions in the JSON Schema.

use std::collections::BTreeMap;

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::panel::profile::{Eeprom, Extent, Mapping, StillRule, Vdim};
use crate::panel::rules::Limit;
use crate::panel::signals::Level;

/// A panel's datasheet figures in format 1, which has AUO's signals and intervals built in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Format1 {
    /// The path of this schema, for editors. paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    pub(super) schema: Option<String>,
    /// The version of the file format, which is 1.
    pub format: u32,
    /// The panel's model name.
    pub name: String,
    /// Other names for the panel, such as the one on its label.
    #[serde(default)]
    pub aliases: Vec<String>,
    /// The panel's manufacturer.
    #[serde(default)]
    pub maker: String,
    /// The panel's resolution.
    pub pixels: Extent<u16>,
    /// The size of the active area, in millimetres.
    pub size_mm: Extent<f64>,
    /// The number of LVDS channels: 1 or 2.
    pub channels: u32,
    /// The bits per colour: 6, 8 or 10.
    pub bits: u8,
    /// The data mappings that the panel accepts. The first is the default.
    pub mappings: Vec<Mapping>,
    /// The control inputs that the LCD has.
    #[serde(default)]
    pub control_pins: Vec<ControlPin>,
    pub timing: TimingTableV1,
    pub sequence_ms: SequenceV1,
    pub backlight: BacklightV1,
    pub care: CareV1,
    /// The panel's identity EEPROM, if it has one in Chimei Innolux's layout.
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason.
    #[serde(default)]
    pub assumed: BTreeMap<String, String>,
}

keywords! {
    /// A control input of the LCD. LD_EN enables local dimming, and LVDSORD selects the data mapping.
    pub enum ControlPin {
        LdEn = "ld_en",
        Lvdsord = "lvdsord",
    }
}

/// The minimum, typical and maximum figures of a row in the datasheet.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RangeV1 {
    pub min: f64,
    pub typ: f64,
    pub max: f64,
}

/// The input timing, for one LVDS channel. A mode must satisfy all five rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TimingTableV1 {
    /// The pixel clock.
    pub clock_mhz: RangeV1,
    /// The line period Th, including its blanking.
    pub line_clocks: RangeV1,
    /// The frame period Tv, including its blanking.
    pub frame_lines: RangeV1,
    /// The line rate.
    pub line_khz: RangeV1,
    /// The frame rate.
    pub frame_hz: RangeV1,
}

/// The intervals of the power sequence, in milliseconds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SequenceV1 {
    pub lcd: LcdSequence,
    #[serde(default)]
    pub backlight: BacklightSequence,
}

/// The LCD's intervals, which the datasheet calls t1 to t9.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LcdSequence {
    /// The rise time of VDD, which the board must keep.
    pub t1: Option<Limit>,
    /// The time from VDD having risen to valid LVDS.
    pub t2: Limit,
    /// The time from valid LVDS to VBLON on.
    pub t3: Limit,
    /// The time from VBLON off to LVDS off.
    pub t4: Limit,
    /// The time from LVDS off to VDD off.
    pub t5: Limit,
    /// The time from VDD having fallen to VDD on again.
    pub t7: Limit,
    /// The time from VDD having risen to a control pin being driven.
    pub t8: Option<Limit>,
    /// The time from a control pin going low to VDD off.
    pub t9: Option<Limit>,
}

/// The backlight's intervals, which the datasheet calls T1 to T6. If one is left out, paneld keeps only the order of
/// its edges.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BacklightSequence {
    /// The rise time of VDDB, which the board must keep.
    pub t1: Option<Limit>,
    /// The time from VDDB having risen to the dimming signal on.
    pub t2: Option<Limit>,
    /// The time from the dimming signal on to VBLON on.
    pub t3: Option<Limit>,
    /// The time from VBLON off to the dimming signal off.
    pub t4: Option<Limit>,
    /// The time from the dimming signal off to VDDB off.
    pub t5: Option<Limit>,
    /// How long a dip of VDDB may last, which the board must keep.
    pub t6: Option<Limit>,
}

/// The backlight's inputs and its fault output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BacklightV1 {
    /// Whether the backlight is on or off when nothing drives VBLON.
    pub open_vblon: Option<Level>,
    /// The input for dimming by an external PWM, if the panel has one.
    pub pdim: Option<PdimV1>,
    /// The input for dimming by voltage, if the panel has one.
    pub vdim: Option<Vdim>,
    /// How long the fault output DET is ignored after VBLON comes on.
    pub det_settle_ms: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PdimV1 {
    /// The PWM frequencies that the input accepts.
    pub frequency_hz: RangeV1,
    /// The lowest duty that the input accepts. Brightness 1 uses it.
    pub least_duty_percent: f64,
}

/// The datasheet's limits on temperature, backlight life and still pictures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CareV1 {
    /// The lowest operating temperature of the air, in °C.
    pub ambient_min_c: f64,
    /// The highest operating temperature of the air, in °C.
    pub ambient_max_c: f64,
    /// The highest temperature of the panel's surface, in °C.
    pub surface_max_c: f64,
    /// The hours of use after which the backlight has half of its luminance.
    pub life_hours: u32,
    pub still: Option<StillRule>,
}
