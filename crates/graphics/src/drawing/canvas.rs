//! A canvas is the mapped memory of a buffer that paneld draws in, and that the display scans out.
//!
//! The daemon allocates the canvases, and shares them with the Wayland process as dma-bufs.

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use memmap2::MmapMut;
use paneld_base::geometry::{Depth, Rect, Rotation, Size};
use serde::{Deserialize, Serialize};

use super::{dmabuf, guard};
use crate::pixels::RenderTarget;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CanvasGeometry {
    /// The size in memory, before any rotation.
    pub size: Size,
    /// The part of `size` that is drawn on. The rest stays black.
    pub visible: Rect,
    pub depth: Depth,
    /// The rotation that software must apply, because no plane does.
    pub rotation: Rotation,
}

/// How a canvas lies in its memory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CanvasFormat {
    pub geometry: CanvasGeometry,
    /// The bytes from one row to the next, which are often more than four times the width.
    pub pitch: u32,
    /// Whether the mapping is cached, so that each use must be bracketed by `DMA_BUF_IOCTL_SYNC`.
    pub is_cached: bool,
}

impl CanvasFormat {
    /// Returns the canvas's size in bytes.
    pub fn length(&self) -> usize {
        self.pitch as usize * self.geometry.size.height as usize
    }
}

pub struct Canvas {
    pub memory: MmapMut,
    pub format: CanvasFormat,
    /// The dma-buf that another process can map, or `None` if the driver will not export one.
    pub shared: Option<OwnedFd>,
}

impl Canvas {
    pub fn map(shared: OwnedFd, format: CanvasFormat) -> io::Result<Self> {
        Ok(Self { memory: dmabuf::map_writable(shared.as_fd(), 0, format.length())?, format, shared: Some(shared) })
    }

    /// Calls `draw` with the visible part of the canvas. `sources` are the mappings that it reads.
    ///
    /// Returns `None` if one of those has vanished meanwhile, which leaves it mapped as zeros.
    pub fn draw<T>(&mut self, sources: &[guard::GuardedRange], draw: impl FnOnce(&mut RenderTarget) -> T) -> Option<T> {
        let cached_dmabuf = self.shared.as_ref().filter(|_| self.format.is_cached);
        let _access = cached_dmabuf.map(|fd| dmabuf::CpuAccess::begin(fd, dmabuf::WRITE));
        let CanvasGeometry { visible, depth, rotation, .. } = self.format.geometry;
        let stride = self.format.pitch as usize / 4;
        let mapping = guard::GuardedRange::of(&self.memory);
        let pixels: &mut [u32] = bytemuck::try_cast_slice_mut(&mut self.memory).unwrap_or_default();
        let pixels = pixels.get_mut(visible.top as usize * stride + visible.left as usize..).unwrap_or_default();
        let mut target = RenderTarget::new(pixels, stride, visible.size(), depth, rotation);
        guard::guarded(mapping, sources, || draw(&mut target))
    }
}
