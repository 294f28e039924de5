//! Framebuffers, and the memory behind them.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;

use memmap2::MmapMut;

use super::{Description, dmabuf};
use crate::pixels::{Depth, Rect, Rotation, Size, Target};

/// How many buffers paneld draws in: one on screen, one on its way there, one being drawn.
pub const CANVASES: usize = 3;

/// A framebuffer exists for as long as someone holds it. The pacer holds the ones in use, so
/// none is removed while visible, and a canvas is free when its painter is the only holder.
pub type Buffer = Arc<Framebuffer>;

pub struct Framebuffer {
    pub id: u32,
    /// Which [`Screen`] it belongs to. A card that comes back makes a new one.
    pub screen: u64,
    /// Its memory is a client's.
    pub imported: bool,
    /// Removes it from the device when dropped.
    pub _registration: Box<dyn Send + Sync>,
}

pub fn is_free(buffer: &Buffer) -> bool {
    Arc::strong_count(buffer) == 1
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// In memory.
    pub size: Size,
    /// The part of that which is drawn on. The rest stays black.
    pub visible: Rect,
    pub depth: Depth,
    /// The turn that is left to software.
    pub rotation: Rotation,
}

/// A framebuffer that paneld can draw in.
pub struct Canvas {
    pub buffer: Buffer,
    pub memory: MmapMut,
    /// In bytes; often more than four times the width.
    pub pitch: u32,
    pub layout: Layout,
    /// Set if the memory is mapped through a dma-buf, whose caches need telling.
    pub dmabuf: Option<OwnedFd>,
}

impl Canvas {
    pub fn draw<T>(&mut self, draw: impl FnOnce(&mut Target) -> T) -> T {
        let _access = self.dmabuf.as_ref().map(|fd| dmabuf::CpuAccess::begin(fd, dmabuf::WRITE));
        let (Layout { visible, depth, rotation, .. }, stride) = (self.layout, self.pitch as usize / 4);
        let pixels: &mut [u32] = bytemuck::try_cast_slice_mut(&mut self.memory).unwrap_or_default();
        let pixels = pixels.get_mut(visible.top as usize * stride + visible.left as usize..).unwrap_or_default();
        draw(&mut Target::new(pixels, stride, visible.size(), depth, rotation))
    }
}

/// A client's XRGB8888 pixels in a dma-buf.
#[derive(Clone, Copy)]
pub struct Foreign<'a> {
    pub dmabuf: BorrowedFd<'a>,
    pub size: Size,
    pub offset: u32,
    pub pitch: u32,
}

/// Makes a framebuffer of a client's memory, if the plane can show it as it is.
pub type Importer = Box<dyn Fn(Foreign) -> Option<Buffer> + Send>;

/// All that the painter needs of one display.
pub struct Screen {
    pub description: Arc<Description>,
    /// Black to begin with.
    pub canvases: Vec<Canvas>,
    /// The picture that an earlier paneld left up.
    pub inherited: Option<Buffer>,
    pub import: Option<Importer>,
    /// The card's device number, for Wayland clients that allocate on it.
    pub device: u64,
}

impl Screen {
    /// What a modeset shows until the painter sends a frame.
    pub fn first_buffer(&self) -> Option<Buffer> {
        self.inherited.as_ref().or(self.canvases.first().map(|canvas| &canvas.buffer)).cloned()
    }
}
