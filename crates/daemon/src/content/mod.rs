//! Sources of frames, and the painter that draws them on a thread of its own.
//!
//! One rule holds for all sources: the newest takes the screen once it has a whole frame, and
//! that frame stays until there is another.

pub mod apps;
pub mod handle;
pub mod monitor;
pub mod painter;
pub mod pattern;
pub mod picture;
pub mod screenshot;
pub mod stream;

use std::time::Duration;

use paneld_base::geometry::{Rect, Size};
use paneld_base::keyword::keywords;
use paneld_core::care::liveness::ContentOwner;
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::pixels::RenderTarget;
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};
use serde::{Deserialize, Serialize};

keywords! {
    pub enum SourceKind {
        Pattern = "pattern",
        Image = "image",
        Stream = "stream",
        Wayland = "wayland",
        /// The last frame of a source that cannot be drawn again.
        Held = "held",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceLabel {
    pub kind: SourceKind,
    pub name: String,
}

impl SourceLabel {
    fn held() -> Self {
        Self { kind: SourceKind::Held, name: "last frame".into() }
    }
}

/// How a source's picture differs from its last.
pub struct Change {
    pub damage: Rect,
    /// See [`paneld_hardware::display::frame_queue::Frame`].
    pub after: Option<u32>,
    pub skipped: u32,
}

pub trait FrameSource: Send {
    fn label(&self) -> SourceLabel;

    /// Moves on to the next picture, if there is one. `period` is the time between vblanks.
    fn advance(&mut self, _screen: Size, _period: Duration) -> Option<Change> {
        None
    }

    /// Draws the present picture. Only `region` need be right afterwards; the rest already is.
    fn draw(&mut self, target: &mut RenderTarget, region: Rect, composer: &mut Composer) -> std::io::Result<()>;

    /// Of the present picture.
    fn print(&self, grain: Sampling) -> Option<Fingerprint>;

    fn holder(&self) -> ContentOwner {
        ContentOwner::Fixed
    }

    /// Every frame so far has been shown.
    fn caught_up(&mut self) {}
}
