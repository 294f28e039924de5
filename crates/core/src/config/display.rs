//! The `display` section.

use paneld_base::geometry::{Depth, Rotation};
use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::panel::profile::Mapping;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DisplayConfig {
    /// A connector of any type, such as LVDS-1. By default, the only LVDS connector.
    pub connector: Option<String>,
    /// Where several cards have that connector: a driver's or parent device's name, or cardN.
    pub card: Option<String>,
    pub buffers: BufferKind,
    /// Bits for each colour: 8 or 10.
    #[schemars(with = "u32")]
    pub depth: Depth,
    /// Any rate that the panel's window allows.
    pub refresh_hz: Option<f64>,
    /// An exact mode, in place of refresh_hz.
    pub timing: Option<ExactTiming>,
    /// How far the picture is turned clockwise: 0, 90, 180 or 270.
    #[schemars(with = "u32")]
    pub rotation: Rotation,
    /// The transmitter's data mapping. It sets the panel's pin for that, and what the device tree should say.
    pub mapping: Option<Mapping>,
    /// The part of a cut or covered panel that can be seen.
    pub visible: Option<VisibleArea>,
    pub kms: KmsApi,
    pub owner: DisplayOwner,
}

/// In the panel's own pixels, before any rotation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct VisibleArea {
    #[serde(default)]
    pub x: u16,
    #[serde(default)]
    pub y: u16,
    /// By default, up to the panel's edge.
    pub width: Option<u16>,
    pub height: Option<u16>,
}

/// As DRM counts them, over both LVDS channels.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExactTiming {
    pub clock_khz: u32,
    pub htotal: u16,
    pub vtotal: u16,
}

keywords! {
    #[derive(Default)]
    pub enum BufferKind {
        #[default]
        Dumb = "dumb",
        Gbm = "gbm",
    }
}

keywords! {
    #[derive(Default)]
    pub enum KmsApi {
        /// Atomic where the driver has it.
        #[default]
        Auto = "auto",
        Legacy = "legacy",
    }
}

keywords! {
    /// Who is DRM master.
    #[derive(Default)]
    pub enum DisplayOwner {
        #[default]
        Paneld = "paneld",
        Compositor = "compositor",
    }
}
