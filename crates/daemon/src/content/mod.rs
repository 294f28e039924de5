//! What is on screen: the sources of frames, and the painter that draws them on a thread of its own.
//!
//! A source is a test [`pattern`], a [`picture`], a raw [`stream`], or one of the Wayland [`apps`]. The rest of the
//! daemon offers sources to the [`painter`] through its [`handle`]. One rule holds for all of them: the newest source
//! takes the screen once it has a whole frame, and that frame stays until there is another.

pub mod apps;
pub mod handle;
mod log;
pub mod monitor;
pub mod painter;
pub mod pattern;
pub mod picture;
pub mod screenshot;
pub mod splash;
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
        /// Only the last frame is left of a source that cannot be drawn again.
        Held = "held",
    }
}

/// How the status and the checkpoint describe a source.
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

/// How a source's new frame differs from the one before it.
pub struct Change {
    pub damage: Rect,
    /// For how many vblanks the previous frame should stay. `None` shows this one as soon as possible.
    pub after: Option<u32>,
    /// How many of the source's frames were passed over for this one.
    pub skipped: u32,
}

/// A source that the painter draws itself.
pub trait FrameSource: Send {
    fn kind(&self) -> SourceKind;

    /// Describes the source for the status, as in "JPEG 4000x3000".
    fn name(&self) -> String;

    /// Moves on to the next frame, if there is one. `period` is the time between vblanks.
    fn advance(&mut self, _screen: Size, _period: Duration) -> Option<Change> {
        None
    }

    /// Draws the current frame. It need draw only `region`, since the rest of `target` is up to date.
    fn draw(&mut self, target: &mut RenderTarget, region: Rect, composer: &mut Composer) -> std::io::Result<()>;

    /// Returns a checksum of the current frame, by which motion is detected, or `None` if the pixels cannot be read.
    fn fingerprint(&self, sampling: Sampling) -> Option<Fingerprint>;

    /// Tells the content monitor whether this source is meant to move, and whether it has ended.
    fn owner(&self) -> ContentOwner {
        ContentOwner::Fixed
    }

    /// Tells the source that none of its frames is waiting to be shown.
    fn all_frames_shown(&mut self) {}
}
