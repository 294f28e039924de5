//! Format 2: a datasheet as it is printed.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::panel::profile::{CareSpec, Eeprom, Extent, LedDriver, Mapping, Vdim};
use crate::panel::range::Range;
use crate::panel::signals::{Level, Role, SignalSpec};
use crate::panel::timing_table::Polarity;

/// One panel's datasheet figures, in format 2.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Format2 {
    /// For editors; paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    pub schema: Option<String>,
    /// The version of this format: 2.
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
    /// Whether each lane's bits come in reverse order.
    pub data_mirror: Option<bool>,
    pub timing: TimingTableV2,
    /// The datasheet's names, each with its role. The video and the dimming signal need not be listed.
    pub signals: BTreeMap<String, SignalV2>,
    pub sequence: Vec<IntervalV2>,
    #[serde(default)]
    pub backlight: BacklightV2,
    #[serde(default)]
    pub care: CareSpec,
    /// An identity EEPROM in Chimei Innolux's layout.
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason. An interval is sequence.SYMBOL.
    #[serde(default)]
    pub assumed: BTreeMap<String, String>,
    /// Doubts and remarks, which `paneld check` prints.
    #[serde(default)]
    pub notes: Vec<String>,
}

/// A typical figure alone, or a row of a table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Figure {
    Typical(f64),
    Row(RowV2),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RowV2 {
    pub min: Option<f64>,
    pub typ: Option<f64>,
    pub max: Option<f64>,
    /// Whether the clock, or a horizontal figure, counts both channels. By default it counts one.
    pub both_channels: Option<bool>,
}

impl Figure {
    pub fn range(self) -> Range {
        match self {
            Self::Typical(typ) => Range::typical(typ),
            Self::Row(RowV2 { min, typ, max, .. }) => Range { min, typ, max },
        }
    }

    pub fn both_channels(self) -> Option<bool> {
        if let Self::Row(row) = self { row.both_channels } else { None }
    }

    /// In the shortest form.
    pub fn of(Range { min, typ, max }: Range, both_channels: Option<bool>) -> Self {
        match (min, typ, max, both_channels) {
            (None, Some(typ), None, None) => Self::Typical(typ),
            _ => Self::Row(RowV2 { min, typ, max, both_channels }),
        }
    }
}

/// The input timing, for one LVDS channel. Any row may be left out, and all that are given hold at once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TimingTableV2 {
    pub clock_mhz: Option<Figure>,
    /// The line period.
    pub line_clocks: Option<Figure>,
    /// The line period without its active part.
    pub hblank: Option<Figure>,
    pub hfront_porch: Option<Figure>,
    pub hsync_len: Option<Figure>,
    pub hback_porch: Option<Figure>,
    /// The frame period.
    pub frame_lines: Option<Figure>,
    /// The frame period without its active part.
    pub vblank: Option<Figure>,
    pub vfront_porch: Option<Figure>,
    pub vsync_len: Option<Figure>,
    pub vback_porch: Option<Figure>,
    pub line_khz: Option<Figure>,
    pub frame_hz: Option<Figure>,
    pub hsync_active: Option<Polarity>,
    pub vsync_active: Option<Polarity>,
    pub de_active: Option<Polarity>,
    /// High if the pixels are driven on the clock's rising edge.
    pub pixelclk_active: Option<Polarity>,
}

/// A role alone, or with more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum SignalV2 {
    Role(Role),
    Traits(Box<SignalSpec>),
}

impl SignalV2 {
    pub fn traits(&self) -> SignalSpec {
        match self {
            Self::Role(role) => (*role).into(),
            Self::Traits(traits) => (**traits).clone(),
        }
    }
}

impl From<SignalSpec> for SignalV2 {
    fn from(traits: SignalSpec) -> Self {
        if traits == traits.role.into() { Self::Role(traits.role) } else { Self::Traits(traits.into()) }
    }
}

/// From when one edge has finished to when another begins. Without limits, it gives only their order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct IntervalV2 {
    /// The datasheet's name for it.
    pub symbol: Option<String>,
    /// A signal's name, video or dimming, and then on or off.
    pub from: String,
    pub to: String,
    pub min_ms: Option<f64>,
    pub max_ms: Option<f64>,
}

impl IntervalV2 {
    pub fn new(symbol: &str, from: &str, to: &str, min_ms: Option<f64>, max_ms: Option<f64>) -> Self {
        Self { symbol: Some(symbol.into()), from: from.into(), to: to.into(), min_ms, max_ms }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BacklightV2 {
    /// "board" for bare LED strings, whose dimming the configuration then describes.
    pub driver: Option<LedDriver>,
    /// The same as `open` on each signal whose role is light.
    pub open_vblon: Option<Level>,
    /// Dimming by an external PWM.
    pub pdim: Option<PdimV2>,
    /// Dimming by a voltage.
    pub vdim: Option<Vdim>,
    /// How long after the light comes on the fault output means nothing.
    pub det_settle_ms: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PdimV2 {
    pub frequency_hz: Figure,
    pub least_duty_percent: Option<f64>,
}
