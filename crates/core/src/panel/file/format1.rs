//! Format 1, which has one maker's signals and intervals built in.

use std::collections::BTreeMap;

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::panel::profile::{Eeprom, Extent, Mapping, StillRule, Vdim};
use crate::panel::rules::Limit;
use crate::panel::signals::Level;

/// One panel's datasheet figures, in format 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Format1 {
    /// For editors; paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    pub(super) schema: Option<String>,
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
    pub timing: TimingTableV1,
    pub sequence_ms: SequenceV1,
    pub backlight: BacklightV1,
    pub care: CareV1,
    /// An identity EEPROM in Chimei Innolux's layout.
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason.
    #[serde(default)]
    pub assumed: BTreeMap<String, String>,
}

keywords! {
    pub enum ControlPin {
        LdEn = "ld_en",
        Lvdsord = "lvdsord",
    }
}

/// A row of a datasheet's table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RangeV1 {
    pub min: f64,
    pub typ: f64,
    pub max: f64,
}

/// The input timing, for one LVDS channel. All five rows hold at once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TimingTableV1 {
    pub clock_mhz: RangeV1,
    /// Th, the line period.
    pub line_clocks: RangeV1,
    /// Tv, the frame period.
    pub frame_lines: RangeV1,
    pub line_khz: RangeV1,
    pub frame_hz: RangeV1,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SequenceV1 {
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
pub struct BacklightV1 {
    /// What the backlight does when nothing drives VBLON.
    pub open_vblon: Option<Level>,
    /// Dimming by an external PWM.
    pub pdim: Option<PdimV1>,
    /// Dimming by a voltage.
    pub vdim: Option<Vdim>,
    /// How long after VBLON the DET output means nothing.
    pub det_settle_ms: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PdimV1 {
    pub frequency_hz: RangeV1,
    pub least_duty_percent: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CareV1 {
    pub ambient_min_c: f64,
    pub ambient_max_c: f64,
    pub surface_max_c: f64,
    /// Backlight hours to half luminance.
    pub life_hours: u32,
    pub still: Option<StillRule>,
}
