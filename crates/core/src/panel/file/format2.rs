//! The types of profile format 2, which takes any maker's signals, intervals and timing rows as they are printed.
//!
//! The doc comments here become the descriptions in the JSON Schema.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::panel::profile::{CareSpec, Eeprom, Extent, LedDriver, Mapping, Vdim};
use crate::panel::range::Range;
use crate::panel::signals::{Level, Role, SignalSpec};
use crate::panel::timing_table::Polarity;

/// A panel's datasheet figures in format 2, which takes any maker's signals and intervals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Format2 {
    /// The path of this schema, for editors. paneld ignores it.
    #[serde(rename = "$schema", default, skip_serializing)]
    pub schema: Option<String>,
    /// The version of the file format, which is 2.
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
    /// Whether each lane's bits come in reverse order.
    pub data_mirror: Option<bool>,
    pub timing: TimingTableV2,
    /// The panel's signals by their names in the datasheet, each with its role. The video and the dimming signal need
    /// not be listed.
    pub signals: BTreeMap<String, SignalV2>,
    /// The intervals of the power sequence, in any order.
    pub sequence: Vec<IntervalV2>,
    #[serde(default)]
    pub backlight: BacklightV2,
    #[serde(default)]
    pub care: CareSpec,
    /// The panel's identity EEPROM, if it has one in Chimei Innolux's layout.
    pub eeprom: Option<Eeprom>,
    /// The keys whose figures the datasheet does not give, each with the reason. Name an interval as sequence.SYMBOL.
    #[serde(default)]
    pub assumed: BTreeMap<String, String>,
    /// Remarks on the datasheet, which `paneld check` prints.
    #[serde(default)]
    pub notes: Vec<String>,
}

/// Either the typical figure alone, or an object with any of min, typ and max.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Figure {
    Typical(f64),
    Row(RowV2),
}

/// The minimum, typical and maximum figures of a row in the datasheet. Leave out any that is not printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RowV2 {
    pub min: Option<f64>,
    pub typ: Option<f64>,
    pub max: Option<f64>,
    /// Whether the clock or a horizontal figure counts both LVDS channels. By default it counts one, unless the table
    /// makes sense only with both.
    pub both_channels: Option<bool>,
}

impl Figure {
    pub fn range(self) -> Range {
        match self {
            Self::Typical(typ) => Range::typical(typ),
            Self::Row(RowV2 { min, typ, max, .. }) => Range { min, typ, max },
        }
    }

    /// Returns None if the row does not say.
    pub fn both_channels(self) -> Option<bool> {
        if let Self::Row(row) = self { row.both_channels } else { None }
    }

    /// Returns the shortest form that expresses this row.
    pub fn of(Range { min, typ, max }: Range, both_channels: Option<bool>) -> Self {
        match (min, typ, max, both_channels) {
            (None, Some(typ), None, None) => Self::Typical(typ),
            _ => Self::Row(RowV2 { min, typ, max, both_channels }),
        }
    }
}

/// The input timing, for one LVDS channel. Any row may be left out, and a mode must satisfy all that are given.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TimingTableV2 {
    /// The pixel clock.
    pub clock_mhz: Option<Figure>,
    /// The line period, including its blanking.
    pub line_clocks: Option<Figure>,
    /// The line period without its active part, in clocks.
    pub hblank: Option<Figure>,
    /// The horizontal front porch, in clocks.
    pub hfront_porch: Option<Figure>,
    /// The width of the horizontal sync pulse, in clocks.
    pub hsync_len: Option<Figure>,
    /// The horizontal back porch, in clocks.
    pub hback_porch: Option<Figure>,
    /// The frame period, including its blanking.
    pub frame_lines: Option<Figure>,
    /// The frame period without its active part, in lines.
    pub vblank: Option<Figure>,
    /// The vertical front porch, in lines.
    pub vfront_porch: Option<Figure>,
    /// The width of the vertical sync pulse, in lines.
    pub vsync_len: Option<Figure>,
    /// The vertical back porch, in lines.
    pub vback_porch: Option<Figure>,
    /// The line rate.
    pub line_khz: Option<Figure>,
    /// The frame rate.
    pub frame_hz: Option<Figure>,
    /// The level of the horizontal sync pulse.
    pub hsync_active: Option<Polarity>,
    /// The level of the vertical sync pulse.
    pub vsync_active: Option<Polarity>,
    /// The level of data enable during active pixels.
    pub de_active: Option<Polarity>,
    /// The clock edge on which the pixels are driven: "high" for rising, and "low" for falling.
    pub pixelclk_active: Option<Polarity>,
}

/// Either the signal's role alone, or an object with the role and further details.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum SignalV2 {
    Role(Role),
    Detailed(Box<SignalSpec>),
}

impl SignalV2 {
    pub fn spec(&self) -> SignalSpec {
        match self {
            Self::Role(role) => (*role).into(),
            Self::Detailed(spec) => (**spec).clone(),
        }
    }
}

impl From<SignalSpec> for SignalV2 {
    fn from(spec: SignalSpec) -> Self {
        if spec == spec.role.into() { Self::Role(spec.role) } else { Self::Detailed(spec.into()) }
    }
}

/// The time from the end of one edge to the start of another. An interval without limits gives only the order of the
/// edges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct IntervalV2 {
    /// The datasheet's name for the interval, such as t2.
    pub symbol: Option<String>,
    /// The earlier edge: a signal's name, "video" or "dimming", followed by "on" or "off".
    pub from: String,
    /// The later edge, in the same form.
    pub to: String,
    /// The shortest time allowed.
    pub min_ms: Option<f64>,
    /// The longest time allowed.
    pub max_ms: Option<f64>,
}

impl IntervalV2 {
    pub fn new(symbol: &str, from: &str, to: &str, min_ms: Option<f64>, max_ms: Option<f64>) -> Self {
        Self { symbol: Some(symbol.into()), from: from.into(), to: to.into(), min_ms, max_ms }
    }
}

/// The backlight's inputs and its fault output.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BacklightV2 {
    /// Where the LED driver is. The default is "panel". Use "board" for bare LED strings, whose dimming the
    /// configuration then describes.
    pub driver: Option<LedDriver>,
    /// The default for `open` on each signal whose role is "light".
    pub open_vblon: Option<Level>,
    /// The input for dimming by an external PWM, if the panel has one.
    pub pdim: Option<PdimV2>,
    /// The input for dimming by voltage, if the panel has one.
    pub vdim: Option<Vdim>,
    /// How long the fault output DET is ignored after the backlight comes on. The default is 1000.
    pub det_settle_ms: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PdimV2 {
    /// The PWM frequencies that the input accepts.
    pub frequency_hz: Figure,
    /// The lowest duty that the input accepts. Brightness 1 uses it. The default is 10, and 0 is taken as 1.
    pub least_duty_percent: Option<f64>,
}
