//! The protocol between the daemon and the Wayland process.
//!
//! The daemon lends one canvas at a time, with a [`FrameRequest`]. The Wayland process ends the turn with a
//! [`RenderedFrame`] or a pass, and each frame gets one [`FrameFeedback`]. So at most one frame is under way.
//!
//! The two are upgraded apart. Each greets with its newest [`PROTOCOL`], and both speak the lower.
//! A message never changes: a later protocol adds its own at the end of an enum.

mod line;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use line::{RelaySocket, listen};
use paneld_base::geometry::{Affine, Rect, Size};
use paneld_base::time::Time;
use paneld_graphics::drawing::canvas::CanvasFormat;
use paneld_graphics::drawing::fit::Placement;
use paneld_graphics::drawing::motion::MotionSample;
use paneld_graphics::pixels::yuv::YuvEncoding;
use serde::{Deserialize, Serialize};

pub const PROTOCOL: u32 = 1;
/// Buffers that the daemon holds for the planes at one time.
pub const MOST_IMPORTS: usize = 48;
pub const MOST_FORMATS: usize = 512;
pub const LONGEST_NAME: usize = 80;
pub const LONGEST_SIDE: u32 = 8192;
pub const LINEAR: u64 = 0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PeerVersion {
    pub protocol: u32,
    pub version: String,
}

impl PeerVersion {
    pub fn own() -> Self {
        Self { protocol: PROTOCOL, version: env!("CARGO_PKG_VERSION").into() }
    }

    pub fn is_older_than(&self, other: &Self) -> bool {
        let numbers = |version: &str| Vec::from_iter(version.split('.').map(|part| part.parse::<u32>().ok()));
        numbers(&self.version) < numbers(&other.version)
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum ToDaemon {
    Hello(PeerVersion),
    /// How many windows there are, and whether one wants the screen.
    Windows(u32, Option<ScreenClaim>),
    /// Of the window in the frames that follow.
    Name(String),
    /// With a dma-buf for each plane.
    Import(u32, DmabufLayout),
    Forget(u32),
    Frame(RenderedFrame),
    /// Gives back the turn of this number.
    Pass(u32),
    /// A look at the app's pixels, and the processor time that it took.
    Seen(MotionSample, Duration),
    /// Whether there is no app to show, as at first.
    Vacant(bool),
    /// With the file that is to get the pixels. The number comes back in the answer.
    Capture(u32, CaptureRegion),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum ToWayland {
    Hello(PeerVersion),
    Monitor(OutputInfo),
    /// With a descriptor for each canvas, and then /dev/udmabuf if there is one. It ends any turn.
    Screen(Option<SharedCanvases>),
    Cue(DisplayState),
    Turn(FrameRequest),
    Outcome(FrameFeedback),
    /// No app's buffer is on screen any more.
    Vacated,
    /// From a touchscreen's range of 0 to 1 to the monitor's pixels. None if there is to be no touch.
    TouchMap(Option<Affine>),
    /// With its descriptor. It takes the place of the last.
    Touchscreen(Option<TouchAxes>),
    /// While set, the buffers that are on screen now must not go back to their client.
    Keep(bool),
    Captured(u32, bool),
}

/// A part of the screen, and where its rows of XRGB8888 go in a file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaptureRegion {
    pub region: Rect,
    pub offset: u32,
    pub pitch: u32,
}

/// A touchscreen's least and greatest values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TouchAxes {
    pub x: (i32, i32),
    pub y: (i32, i32),
    /// Whether it tracks several fingers.
    pub has_slots: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ScreenClaim {
    NewWindow,
    /// An app had the screen when the last daemon went.
    Resumed,
}

/// The panel, as apps see it: upright, and only its visible part.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OutputInfo {
    pub maker: String,
    pub model: String,
    pub size: Size,
    pub millimetres: Size,
    pub refresh_hz: f64,
}

/// A DRM fourcc, and the modifier that says how its pixels are tiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DrmFormat {
    pub fourcc: u32,
    pub modifier: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DrmDevices {
    /// The device numbers of the display controller, and of the GPU's render node.
    pub card: u64,
    pub renderer: u64,
    /// What the planes take. Empty if clients' buffers cannot go to them.
    pub formats: Vec<DrmFormat>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SharedCanvases {
    pub canvases: Vec<CanvasFormat>,
    pub devices: Option<DrmDevices>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Visibility {
    #[default]
    Hidden,
    /// The daemon shows its fallback, or something against image sticking, until the app's pixels move.
    Paused,
    Showing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DisplayState {
    pub stage: Visibility,
    /// How far to move a still picture against image sticking.
    pub shift: (i64, i64),
    /// The newest window is to take the place of the one that is shown.
    pub newest: bool,
    pub is_lit: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameRequest {
    pub number: u32,
    pub canvas: u8,
    /// The daemon has drawn in the canvas since it was last lent.
    pub is_stale: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RenderedFrame {
    pub turn: u32,
    /// Whether the turn's canvas takes the place of the one that was drawn last.
    pub drew: bool,
    pub on_plane: Option<PlaneRequest>,
    /// Whether the app has drawn anew, and how many of the app's frames were passed over for it.
    pub novel: bool,
    pub skipped: u32,
}

/// An imported buffer, over the canvas.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlaneRequest {
    pub import: u32,
    pub placement: Placement,
    /// None for RGB.
    pub colours: Option<YuvEncoding>,
    /// The canvas is black, so the buffer may have the primary plane.
    pub is_alone: bool,
}

/// A client's buffer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DmabufLayout {
    pub format: DrmFormat,
    pub size: Size,
    /// The offset and the pitch of each.
    pub planes: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FrameFeedback {
    Shown {
        sequence: u32,
        at: Time,
        period: Duration,
    },
    /// Something else took the screen first.
    Dropped,
    /// No plane would take the imported buffer.
    Refused,
}
