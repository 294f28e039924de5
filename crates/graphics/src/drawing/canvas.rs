//! The memory of a buffer that the display can show.

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use memmap2::MmapMut;
use paneld_base::geometry::{Depth, Rect, Rotation, Size};
use serde::{Deserialize, Serialize};

use super::{dmabuf, guard};
use crate::pixels::RenderTarget;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CanvasGeometry {
    /// In memory.
    pub size: Size,
    /// The part of that which is drawn on. The rest stays black.
    pub visible: Rect,
    pub depth: Depth,
    /// The turn that is left to software.
    pub rotation: Rotation,
}

/// How a canvas lies in its memory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CanvasFormat {
    pub geometry: CanvasGeometry,
    /// In bytes; often more than four times the width.
    pub pitch: u32,
    /// Whether the processor's caches must be told of each use.
    pub is_cached: bool,
}

impl CanvasFormat {
    pub fn length(&self) -> usize {
        self.pitch as usize * self.geometry.size.height as usize
    }
}

pub struct Canvas {
    pub memory: MmapMut,
    pub format: CanvasFormat,
    /// What another process can map. None if the driver will not export it.
    pub shared: Option<OwnedFd>,
}

impl Canvas {
    pub fn map(shared: OwnedFd, format: CanvasFormat) -> io::Result<Self> {
        Ok(Self { memory: dmabuf::map_writable(shared.as_fd(), 0, format.length())?, format, shared: Some(shared) })
    }

    /// Returns None if one of the `sources` that `draw` reads has vanished, which leaves it mapped as zeros.
    pub fn draw<T>(&mut self, sources: &[guard::GuardedRange], draw: impl FnOnce(&mut RenderTarget) -> T) -> Option<T> {
        let cached = self.shared.as_ref().filter(|_| self.format.is_cached);
        let _access = cached.map(|fd| dmabuf::CpuAccess::begin(fd, dmabuf::WRITE));
        let (CanvasGeometry { visible, depth, rotation, .. }, stride) =
            (self.format.geometry, self.format.pitch as usize / 4);
        let own = guard::GuardedRange::of(&self.memory);
        let pixels: &mut [u32] = bytemuck::try_cast_slice_mut(&mut self.memory).unwrap_or_default();
        let pixels = pixels.get_mut(visible.top as usize * stride + visible.left as usize..).unwrap_or_default();
        guard::guarded(own, sources, || draw(&mut RenderTarget::new(pixels, stride, visible.size(), depth, rotation)))
    }
}
