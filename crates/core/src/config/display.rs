//! The `display` section of the configuration, which chooses the connector, the mode and the orientation.

use paneld_base::geometry::{Depth, Rotation};
use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::panel::profile::Mapping;

/// The panel's connector, mode and orientation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DisplayConfig {
    /// A connector of any type, such as LVDS-1. The default is the only LVDS connector.
    pub connector: Option<String>,
    /// The card to use if several have that connector, by its parent device's name, its driver's name or cardN.
    pub card: Option<String>,
    pub buffers: BufferKind,
    /// The bits per colour of the framebuffers: 8 or 10.
    #[schemars(with = "u32")]
    pub depth: Depth,
    /// The refresh rate, which may be any that the panel's timing table allows.
    pub refresh_hz: Option<f64>,
    /// An exact mode, instead of refresh_hz.
    pub timing: Option<ExactTiming>,
    /// How far the picture is rotated clockwise, in degrees: 0, 90, 180 or 270.
    #[schemars(with = "u32")]
    pub rotation: Rotation,
    /// The transmitter's data mapping. It sets the panel's mapping select pin, and the mapping that the device tree
    /// should have. The default is the profile's first.
    pub mapping: Option<Mapping>,
    /// The part of a cut or covered panel that can be seen.
    pub visible: Option<VisibleArea>,
    pub kms: KmsApi,
    pub owner: DisplayOwner,
}

/// A rectangle in the panel's own pixels, before any rotation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct VisibleArea {
    /// The left edge.
    #[serde(default)]
    pub x: u16,
    /// The top edge.
    #[serde(default)]
    pub y: u16,
    /// By default, the area extends to the panel's right edge.
    pub width: Option<u16>,
    /// By default, the area extends to the panel's bottom edge.
    pub height: Option<u16>,
}

/// A mode's clock and totals as DRM counts them, which is over both LVDS channels.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExactTiming {
    /// The pixel clock.
    pub clock_khz: u32,
    /// The pixels in a line, including its blanking.
    pub htotal: u16,
    /// The lines in a frame, including its blanking.
    pub vtotal: u16,
}

keywords! {
    /// How framebuffers are allocated. "gbm" needs a paneld that was built with that feature.
    #[derive(Default)]
    pub enum BufferKind {
        #[default]
        Dumb = "dumb",
        Gbm = "gbm",
    }
}

keywords! {
    /// Which KMS interface is used. "auto" uses atomic KMS if the driver has it, and "legacy" never does.
    #[derive(Default)]
    pub enum KmsApi {
        #[default]
        Auto = "auto",
        Legacy = "legacy",
    }
}

keywords! {
    /// Who is DRM master. With "compositor", paneld draws nothing and follows that compositor's video.
    #[derive(Default)]
    pub enum DisplayOwner {
        #[default]
        Paneld = "paneld",
        Compositor = "compositor",
    }
}
