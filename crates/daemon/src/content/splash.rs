//! Shows the splash, which is a picture that only stands in for content.
//!
//! A caller's picture is the content, and may stay for ever. A splash that nothing replaces means that the app never
//! came, so the content monitor treats it as it does the black screen of a sign without one.

use std::io;

use paneld_base::geometry::Rect;
use paneld_core::care::liveness::ContentOwner;
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::pixels::RenderTarget;
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};

use super::picture::Picture;
use super::{FrameSource, SourceKind};

pub struct Splash(pub Picture);

impl FrameSource for Splash {
    fn kind(&self) -> SourceKind {
        self.0.kind()
    }

    fn name(&self) -> String {
        self.0.name()
    }

    fn draw(&mut self, target: &mut RenderTarget, region: Rect, composer: &mut Composer) -> io::Result<()> {
        self.0.draw(target, region, composer)
    }

    fn fingerprint(&self, sampling: Sampling) -> Option<Fingerprint> {
        self.0.fingerprint(sampling)
    }

    fn owner(&self) -> ContentOwner {
        ContentOwner::Nothing
    }
}
