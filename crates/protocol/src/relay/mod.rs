//! The relay: the protocol between the daemon and the Wayland process.
//!
//! The daemon owns the display and its scanout buffers, which are called canvases. The Wayland process serves the apps
//! and composites their windows into those canvases. A frame takes three steps:
//!
//! 1. The daemon lends one canvas with a [`FrameRequest`].
//! 2. The Wayland process answers with a [`RenderedFrame`] once it has something to show, or declines.
//! 3. The daemon answers each frame with one [`FrameFeedback`], and only then sends another request.
//!
//! So at most one frame is in flight.
//!
//! The two processes are upgraded separately. Each sends its newest [`PROTOCOL`] in its `Hello`, and both then speak
//! the lower one. Postcard encodes variants and fields by position, so a message never changes: a later protocol adds
//! its own messages at the end of an enum.

mod socket;
#[cfg(test)]
mod tests;

use std::time::Duration;

use paneld_base::geometry::{Affine, Rect, Size};
use paneld_base::time::Time;
use paneld_graphics::drawing::canvas::CanvasFormat;
use paneld_graphics::drawing::fit::Placement;
use paneld_graphics::drawing::motion::MotionSample;
use paneld_graphics::pixels::yuv::YuvEncoding;
use serde::{Deserialize, Serialize};
pub use socket::{RelaySocket, listen};

/// The newest version of the protocol that this build speaks.
pub const PROTOCOL: u32 = 1;
/// How many clients' buffers may be imported at one time. The daemon disconnects a peer that imports more.
pub const MAX_IMPORTS: usize = 48;
/// The daemon cuts [`DrmDevices::formats`] to this length, so that the message fits in one packet.
pub const MAX_FORMATS: usize = 512;
/// Window names and version strings are cut to this length.
pub const MAX_NAME_LENGTH: usize = 80;
/// The greatest width or height of a client's buffer, in pixels.
pub const MAX_BUFFER_SIDE: u32 = 8192;
/// The value of `DRM_FORMAT_MOD_LINEAR`.
pub const LINEAR: u64 = 0;

/// What each process says of itself in its first message.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PeerVersion {
    pub protocol: u32,
    /// The release of paneld, such as "0.5.0".
    pub version: String,
}

impl PeerVersion {
    /// Returns the version of this build.
    pub fn current() -> Self {
        Self { protocol: PROTOCOL, version: env!("CARGO_PKG_VERSION").into() }
    }

    /// Compares the releases number by number, so that 0.9.0 is older than 0.10.0.
    pub fn is_older_than(&self, other: &Self) -> bool {
        let numbers = |version: &str| Vec::from_iter(version.split('.').map(|part| part.parse::<u32>().ok()));
        numbers(&self.version) < numbers(&other.version)
    }
}

/// A message from the Wayland process to the daemon.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum ToDaemon {
    /// This must be the first message, and is sent only once.
    Hello(PeerVersion),
    /// Says how many windows there are, and whether one of them asks for the screen.
    Windows { count: u32, claim: Option<ScreenClaim> },
    /// Names the window that the following frames show.
    WindowName(String),
    /// Registers a client's buffer for direct scanout. The packet carries one dma-buf for each of the buffer's planes.
    ImportBuffer { id: u32, layout: DmabufLayout },
    /// Undoes an `ImportBuffer`.
    DestroyBuffer { id: u32 },
    /// Answers a [`FrameRequest`] with a frame.
    Frame(RenderedFrame),
    /// Answers the [`FrameRequest`] of this number by giving the canvas back without a frame.
    DeclineFrame { request: u32 },
    /// Reports whether the app's pixels have changed, and how much processor time the comparison took.
    Motion { sample: MotionSample, cpu_time: Duration },
    /// Says whether there is an app to show. The daemon assumes that there is none until it is told.
    AppPresence { is_absent: bool },
    /// Asks for a screenshot on behalf of a client. The packet carries the file that is to get the pixels.
    Capture { id: u32, region: CaptureRegion },
}

/// A message from the daemon to the Wayland process.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum ToWayland {
    /// This is the first message.
    Hello(PeerVersion),
    Output(OutputInfo),
    /// Replaces the canvases, or withdraws them with `None`, and cancels any [`FrameRequest`]. The packet carries a
    /// descriptor for each canvas, followed by /dev/udmabuf if the daemon could open it.
    Canvases(Option<SharedCanvases>),
    DisplayState(DisplayState),
    FrameRequest(FrameRequest),
    FrameFeedback(FrameFeedback),
    /// Says that no client's buffer is on screen any more, so all of them may go back to their clients.
    BuffersReleased,
    /// Gives the transform from a touchscreen's range of 0 to 1 to the output's pixels. `None` turns touch off.
    TouchMap(Option<Affine>),
    /// Replaces the touchscreen, or removes it with `None`. The packet carries the evdev descriptor.
    Touchscreen(Option<TouchAxes>),
    /// While this is true, the buffers that were on screen when it was sent must not go back to their clients,
    /// because a screenshot is reading them.
    HoldBuffers(bool),
    /// Answers the [`ToDaemon::Capture`] that had this `id`.
    CaptureDone {
        id: u32,
        succeeded: bool,
    },
}

/// A part of the screen, and where its rows of XRGB8888 go in a file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaptureRegion {
    pub region: Rect,
    /// Where the first row starts, in bytes.
    pub offset: u32,
    /// The distance from one row to the next, in bytes.
    pub pitch: u32,
}

/// The minimum and the maximum that a touchscreen reports on each axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TouchAxes {
    pub x: (i32, i32),
    pub y: (i32, i32),
    /// Whether the device tracks several fingers, in evdev's multi-touch slots.
    pub has_slots: bool,
}

/// Why the Wayland process asks for the screen. The daemon answers with a [`DisplayState`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ScreenClaim {
    NewWindow,
    /// An app had the screen when the previous daemon exited.
    Resumed,
}

/// The panel as apps see it in `wl_output`: upright, and only its visible part.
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

/// What the Wayland process needs for `zwp_linux_dmabuf_v1`'s feedback.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DrmDevices {
    /// The device number of the display controller.
    pub card: u64,
    /// The device number of the GPU's render node.
    pub renderer: u64,
    /// The formats that the planes take. The list is empty if clients' buffers cannot be scanned out.
    pub formats: Vec<DrmFormat>,
}

/// The daemon's canvases, in the order in which [`FrameRequest::canvas`] counts them.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SharedCanvases {
    pub canvases: Vec<CanvasFormat>,
    /// This is `None` if there is no DRM device, as in the simulator.
    pub devices: Option<DrmDevices>,
}

/// Whether the apps are on screen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Visibility {
    /// Another source has the screen. Apps get no frame callbacks, and so idle.
    #[default]
    Hidden,
    /// The daemon shows its fallback, or a pattern against image sticking, until the app's pixels change. The app
    /// still gets frame callbacks, so that they can.
    Covered,
    Showing,
}

/// How the daemon wants the apps to be shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DisplayState {
    pub visibility: Visibility,
    /// How many pixels to move a still picture right and down, against image sticking.
    pub shift: (i64, i64),
    /// Asks, once, that the newest window take the place of the one that is shown.
    pub raise_newest: bool,
    /// Whether the backlight is on. Touches reach an app only while it is.
    pub is_lit: bool,
}

/// Lends a canvas to the Wayland process, until that answers with a frame or declines.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameRequest {
    /// The answer repeats this number, so that the daemon can ignore an answer to a cancelled request.
    pub number: u32,
    /// An index into [`SharedCanvases::canvases`].
    pub canvas: u8,
    /// Whether the daemon has drawn in the canvas since it was last lent, so that all of it must be redrawn.
    pub is_stale: bool,
}

/// A frame that the Wayland process wants shown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RenderedFrame {
    /// The number of the [`FrameRequest`] that this answers.
    pub request: u32,
    /// Whether the lent canvas was drawn in. If it was not, the frame uses the canvas that was drawn last.
    pub has_drawn: bool,
    pub on_plane: Option<PlaneRequest>,
    /// Whether the frame has new content from the app, and is not just a repeat.
    pub is_new: bool,
    /// How many of the app's commits were superseded by this one and never shown.
    pub skipped: u32,
}

/// Asks for an imported buffer to be scanned out on a plane above the canvas.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlaneRequest {
    /// The `id` of the [`ToDaemon::ImportBuffer`].
    pub import: u32,
    pub placement: Placement,
    /// This is `None` for an RGB buffer.
    pub colours: Option<YuvEncoding>,
    /// Whether the buffer is the only thing to show. The canvas is then black, so the buffer may have the primary
    /// plane.
    pub is_alone: bool,
}

/// How a buffer's pixels lie in its dma-bufs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DmabufLayout {
    pub format: DrmFormat,
    pub size: Size,
    /// The offset and the pitch of each plane, in bytes.
    pub planes: Vec<(u32, u32)>,
}

/// What became of a [`RenderedFrame`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FrameFeedback {
    /// The frame reached the screen at this vblank. The fields are those of `wp_presentation_feedback.presented`.
    Shown { sequence: u32, at: Time, period: Duration },
    /// Something else took the screen first.
    Dropped,
    /// No plane would take the imported buffer, so the frame must be composited instead.
    Refused,
}
