//! Getting frames to the panel through KMS, the kernel's display interface.
//!
//! A *framebuffer* is pixels in memory. A *plane* places one on a *CRTC*, which scans it out in a
//! *mode*, through a *connector*. Turning the CRTC on or off is a *modeset*, and starts or stops
//! LVDS. Changing the framebuffer between two frames, in the *vblank*, is a *flip*. Only the
//! card's *master* may do either.
//!
//! Nothing here undoes its work when dropped: stopping video is the sequencer's decision.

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
pub mod plane_state;
pub mod planes;
pub mod refresh;
mod renderer;
pub mod screen;
mod screenshot;

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::panel::mode::Timing;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vblank {
    /// Wraps after 27 months at 60 Hz.
    pub sequence: u32,
    pub at: Time,
}

impl Vblank {
    /// The latest vblank of a steady clock that began at `start`, for displays that have none.
    pub fn on_grid(start: Time, period: Duration, now: Time) -> Self {
        let period = period.as_nanos().max(1);
        let count = (now - start).as_nanos() / period;
        Self { sequence: count as u32, at: start + Duration::from_nanos((count * period) as u64) }
    }
}

/// How the panel is driven.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OutputDescription {
    pub card: String,
    pub driver: String,
    pub connector: String,
    pub mode: Timing,
    /// Whether the mode is the connector's own, and not one that paneld built.
    pub mode_offered: bool,
    pub atomic: bool,
    pub rotated_by_plane: bool,
}
