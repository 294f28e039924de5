//! Drawing clients' buffers in the daemon's canvases. Only this maps a client's memory, and only while it is shown.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::os::fd::OwnedFd;

use memmap2::Mmap;
use paneld_base::geometry::{Rect, Size};
use paneld_graphics::drawing::canvas::{Canvas, CanvasFormat};
use paneld_graphics::drawing::compose::{Composer, Layer};
use paneld_graphics::drawing::guard::{self, GuardedRange};
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};
use paneld_protocol::relay::FrameRequest;

use super::cache::Cache;
use crate::scene::{self, Layout, Part};

/// Twice the surfaces that a client may have.
const MOST_MAPPED: usize = 128;
/// How much stays mapped of the buffers that are no longer shown, which is enough for an app that cycles through
/// sixteen at 1080p. The kernel counts mapped pages as this process's own, even those that the client has leaked.
const SPARE_MAPPED_BYTES: u64 = 128 << 20;

#[derive(Default)]
pub struct Drawer {
    /// Each with the part in which it differs from the present picture.
    canvases: Vec<(Canvas, Rect)>,
    /// Of the picture that the daemon has. While it stays the same, damage says all that changed.
    layout: Option<Layout>,
    mappings: Cache<Vec<Mmap>>,
    composer: Composer,
}

impl Drawer {
    pub fn new(shapes: Vec<CanvasFormat>, fds: impl Iterator<Item = OwnedFd>) -> std::io::Result<Self> {
        let canvases = shapes.into_iter().zip(fds).map(|(shape, fd)| Ok((Canvas::map(fd, shape)?, Rect::default())));
        Ok(Self { canvases: canvases.collect::<std::io::Result<_>>()?, ..Self::default() })
    }

    pub fn is_set_up(&self) -> bool {
        !self.canvases.is_empty()
    }

    pub fn start_afresh(&mut self) {
        self.layout = None;
    }

    /// Gives back the memory that drawing took.
    pub fn put_away(&mut self) {
        (self.layout, self.mappings, self.composer) = Default::default();
    }

    pub fn note_turn(&mut self, turn: FrameRequest, screen: Size) {
        if let Some((_, stale)) = self.canvases.get_mut(usize::from(turn.canvas)).filter(|_| turn.is_stale) {
            *stale = screen.rect();
        }
    }

    pub fn prune(&mut self) {
        self.mappings.prune(drop);
    }

    /// Returns whether the picture has changed, and so was drawn. An error is the client's fault.
    pub fn draw(&mut self, parts: &[Part], canvas: u8, screen: Size, shift: (i64, i64)) -> Result<bool, String> {
        let layout = scene::layout(parts);
        let damage = if self.layout.take().as_ref() == Some(&layout) { scene::damage(parts) } else { screen.rect() };
        if !damage.is_empty() {
            self.canvases.iter_mut().for_each(|(_, stale)| *stale = stale.join(damage));
            self.map(parts).and_then(|()| self.compose(parts, canvas, shift)).inspect_err(|_| self.put_away())?;
        }
        self.layout = Some(layout);
        Ok(!damage.is_empty())
    }

    /// None if only a plane can read one of them. An error is the client's fault.
    pub fn print(&mut self, parts: &[Part], grain: Sampling) -> Result<Option<Fingerprint>, String> {
        if !parts.iter().all(|part| part.held.pixels.is_readable()) {
            return Ok(None);
        }
        self.map(parts)?;
        // The same buffers in other places are another picture.
        let layout = BuildHasherDefault::<DefaultHasher>::default().hash_one(format!("{:?}", scene::layout(parts)));
        let mut print = Fingerprint { sum: layout, ..Fingerprint::EMPTY };
        let read = read(&self.mappings, parts, |layers, spans| {
            let add = |layer: &Layer| layer.content.add_to(&mut print, layer.translucent, grain);
            guard::guarded(GuardedRange::NONE, spans, || layers.iter().for_each(add))
        });
        read.inspect_err(|_| self.put_away()).map(|()| Some(print))
    }

    fn map(&mut self, parts: &[Part]) -> Result<(), String> {
        for pixels in parts.iter().map(|part| &part.held.pixels) {
            if self.mappings.refresh(pixels).is_none() {
                self.mappings.make_room(pixels, MOST_MAPPED, drop);
                self.mappings.insert(pixels, pixels.map().map_err(|error| format!("cannot map a buffer: {error}"))?);
            }
        }
        self.mappings.trim(parts.len(), SPARE_MAPPED_BYTES);
        Ok(())
    }

    fn compose(&mut self, parts: &[Part], canvas: u8, shift: (i64, i64)) -> Result<(), String> {
        let Some((canvas, stale)) = self.canvases.get_mut(usize::from(canvas)) else { return Ok(()) };
        read(&self.mappings, parts, |layers, spans| {
            canvas.draw(spans, |target| {
                target.shift = shift;
                self.composer.draw(layers, target, std::mem::take(stale))
            })
        })
    }
}

/// `work` must guard the spans, and gives None if one of them vanished.
fn read(
    mappings: &Cache<Vec<Mmap>>,
    parts: &[Part],
    work: impl FnOnce(&[Layer], &[GuardedRange]) -> Option<()>,
) -> Result<(), String> {
    let mapped = || parts.iter().filter_map(|part| Some((part, mappings.get(&part.held.pixels)?)));
    let spans = Vec::from_iter(mapped().flat_map(|(_, planes)| planes).map(|plane| GuardedRange::of(plane)));
    let layers: Vec<Layer> = mapped().filter_map(|(part, planes)| part.layer(planes)).collect();
    let _access = Vec::from_iter(scene::memory(parts).filter_map(|memory| memory.begin_reading()));
    work(&layers, &spans).ok_or_else(|| "a buffer's memory shrank while paneld was reading it".into())
}
