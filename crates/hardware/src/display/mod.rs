//! Gets frames to the panel through KMS, the kernel's display interface.
//!
//! A *framebuffer* is pixels in memory. A *plane* places one on a *CRTC*, which scans it out in a *mode*, through a
//! *connector*. Turning the CRTC on or off is a *modeset*, and starts or stops LVDS. Changing the framebuffer between
//! two frames, in the *vblank*, is a *flip*. Only the card's *master* may do either.
//!
//! The modules are layers. Each imports only from those that are listed before it.
//!
//! | Layer | Modules |
//! | --- | --- |
//! | Finding devices in sysfs | [`locate`], `render_node` |
//! | Plain data | [`plane_state`], `plane_formats`, [`framebuffer`] |
//! | The open card and its KMS objects | [`card`], `object`, `plane` |
//! | Requests to the card | `atomic`, `legacy`, `allocate` |
//! | One connector, with its CRTC and mode | [`output`] |
//! | What the painter is given | [`scanout`], `screenshot`, [`screen`] |
//! | Frames on their way to a vblank, with no call to the card | [`frame_queue`], [`pacer`], [`refresh`] |
//!
//! Nothing here stops the video when it is dropped, because that is the sequencer's decision.

mod allocate;
mod atomic;
pub mod card;
pub mod frame_queue;
pub mod framebuffer;
mod legacy;
pub mod locate;
mod object;
pub mod output;
pub mod pacer;
mod plane;
mod plane_formats;
pub mod plane_state;
pub mod refresh;
mod render_node;
pub mod scanout;
pub mod screen;
mod screenshot;

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::panel::mode::Timing;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vblank {
    /// The kernel's count of vblanks. It wraps after 27 months at 60 Hz.
    pub sequence: u32,
    pub at: Time,
}

impl Vblank {
    /// Returns the latest vblank of a steady clock that began at `start`. This serves displays that have no vblanks.
    pub fn on_grid(start: Time, period: Duration, now: Time) -> Self {
        let period = period.as_nanos().max(1);
        let count = (now - start).as_nanos() / period;
        Self { sequence: count as u32, at: start + Duration::from_nanos((count * period) as u64) }
    }
}

/// How the panel is driven, for the status.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OutputDescription {
    pub card: String,
    pub driver: String,
    pub connector: String,
    pub mode: Timing,
    /// Whether the mode is the connector's own, and not one that paneld built.
    pub mode_offered: bool,
    /// Whether atomic KMS is used, and not legacy KMS.
    pub atomic: bool,
    /// Whether the primary plane rotates the picture, so that software need not.
    pub rotated_by_plane: bool,
}
