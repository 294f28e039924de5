//! Makes framebuffers: of dumb buffers, of GBM's buffers, or of a client's dma-bufs.
//!
//! A buffer's GEM handle is closed as soon as it has a framebuffer and a mapping, which keep the memory alive. So a
//! later process that inherits the card has only framebuffers to free.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Weak};

use drm::buffer::DrmFourcc;
use drm::control::Device as _;
use paneld_base::geometry::{Depth, Size};
use paneld_core::config::display::BufferKind;
use paneld_graphics::drawing::canvas::{Canvas, CanvasFormat, CanvasGeometry};
use paneld_graphics::drawing::dmabuf;
use paneld_protocol::relay::{DmabufLayout, DrmFormat, LINEAR};

use super::card::{Card, uninterrupted};
use super::framebuffer::{Buffer, Framebuffer};
use crate::device::{Context, Result};

/// GEM handles are numbered from 1, and paneld holds only a few at a time. So none that it left is higher than this.
const HIGHEST_GEM_HANDLE: u32 = 32;

#[derive(Clone)]
pub struct Allocator {
    pub card: Arc<Card>,
    /// The serial number of the screen that the framebuffers belong to.
    pub screen: u64,
}

/// Removes a framebuffer when it is dropped.
struct Registration {
    /// This is weak, so that a framebuffer does not keep open a card that has been unplugged.
    card: Weak<Card>,
    framebuffer: u32,
}

impl Drop for Registration {
    fn drop(&mut self) {
        if let Some(card) = self.card.upgrade() {
            // This fails only if the card has gone, and its framebuffers with it.
            let _ = drm_ffi::mode::rm_fb(card.as_fd(), self.framebuffer);
        }
    }
}

fn fourcc(depth: Depth) -> DrmFourcc {
    match depth {
        Depth::Eight => DrmFourcc::Xrgb8888,
        Depth::Ten => DrmFourcc::Xrgb2101010,
    }
}

/// Returns how a canvas lies in its dma-buf.
pub fn canvas_layout(geometry: CanvasGeometry, pitch: u32) -> DmabufLayout {
    let format = DrmFormat { fourcc: fourcc(geometry.depth) as u32, modifier: LINEAR };
    DmabufLayout { format, size: geometry.size, planes: vec![(0, pitch)] }
}

impl Allocator {
    /// Allocates `count` black canvases.
    pub fn canvases(&self, kind: BufferKind, geometry: CanvasGeometry, count: usize) -> Result<Vec<(Buffer, Canvas)>> {
        match kind {
            #[cfg(feature = "gbm")]
            BufferKind::Gbm => {
                let device = gbm::Device::new(self.card.as_fd()).cannot("start GBM on the card")?;
                (0..count).map(|_| self.gbm_canvas(&device, geometry)).collect()
            }
            #[cfg(not(feature = "gbm"))]
            BufferKind::Gbm => Err(crate::device::DeviceError::failed("this paneld was built without GBM")),
            BufferKind::Dumb => (0..count).map(|_| self.dumb_canvas(geometry)).collect(),
        }
    }

    /// The kernel clears a dumb buffer, so it is black already.
    fn dumb_canvas(&self, geometry: CanvasGeometry) -> Result<(Buffer, Canvas)> {
        let card = self.card.as_fd();
        let Size { width, height } = geometry.size;
        let dumb = uninterrupted(|| drm_ffi::mode::dumbbuffer::create(card, width, height, 32, 0))
            .cannot(format_args!("allocate a {} buffer", geometry.size))?;
        let format = CanvasFormat { geometry, pitch: dumb.pitch, is_cached: false };

        // No error may return before the handle has been closed.
        let memory = drm_ffi::mode::dumbbuffer::map(card, dumb.handle, 0, 0)
            .and_then(|map| dmabuf::map_writable(card, map.offset, format.length()));
        let buffer = self.add_canvas_framebuffer(dumb.handle, geometry, dumb.pitch);
        let shared = self.export(dumb.handle).ok();
        let _ = drm_ffi::gem::close(card, dumb.handle);
        Ok((buffer?, Canvas { memory: memory.cannot("map a buffer")?, format, shared }))
    }

    fn export(&self, handle: u32) -> io::Result<OwnedFd> {
        let handle = drm::control::from_u32(handle).ok_or(io::ErrorKind::InvalidInput)?;
        self.card.buffer_to_prime_fd(handle, drm::CLOEXEC | drm::RDWR)
    }

    /// The buffer is mapped once, through its dma-buf, because `gbm_bo_map` would fault every page in for every frame.
    #[cfg(feature = "gbm")]
    fn gbm_canvas(
        &self,
        device: &gbm::Device<std::os::fd::BorrowedFd>,
        geometry: CanvasGeometry,
    ) -> Result<(Buffer, Canvas)> {
        let CanvasGeometry { size, depth, .. } = geometry;
        let usage = gbm::BufferObjectFlags::SCANOUT | gbm::BufferObjectFlags::LINEAR;
        let object = device
            .create_buffer_object::<()>(size.width, size.height, fourcc(depth), usage)
            .cannot(format_args!("allocate a {size} GBM buffer of {} bits", depth as u32))?;
        #[allow(unsafe_code)]
        // SAFETY: on a DRM device, this member of the union is the one that is set.
        let handle = unsafe { object.handle().u32_ };
        let format = CanvasFormat { geometry, pitch: object.stride(), is_cached: true };
        let buffer = self.add_canvas_framebuffer(handle, geometry, format.pitch)?;
        let exported = self.export(handle).cannot("export a GBM buffer")?;

        // GBM does not clear a buffer, so all of it is blackened, and not only the visible part.
        let uncropped = CanvasFormat { geometry: CanvasGeometry { visible: size.rect(), ..geometry }, ..format };
        let mut canvas = Canvas::map(exported, uncropped).cannot("map a GBM buffer")?;
        canvas.draw(&[], |target| target.fill(target.size.rect(), 0));
        Ok((buffer, Canvas { format, ..canvas }))
    }

    /// Makes a framebuffer of a client's dma-bufs, of which there is one for each plane of `layout`.
    pub fn import(&self, layout: &DmabufLayout, dmabufs: &[OwnedFd]) -> io::Result<Buffer> {
        let mut handles = Vec::new();
        let mut first_error = None;
        for dmabuf in dmabufs {
            match self.card.prime_fd_to_buffer(dmabuf.as_fd()) {
                Ok(handle) => handles.push(u32::from(handle)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        let buffer = match first_error {
            Some(error) => Err(error),
            None => self.add_framebuffer(&handles, layout),
        };
        self.card.close_handles(handles);
        buffer
    }

    fn add_canvas_framebuffer(&self, handle: u32, geometry: CanvasGeometry, pitch: u32) -> Result<Buffer> {
        let CanvasGeometry { size, depth, .. } = geometry;
        self.add_framebuffer(&[handle], &canvas_layout(geometry, pitch))
            .cannot(format_args!("make a {size} framebuffer of {} bits a colour (see display.depth)", depth as u32))
    }

    fn add_framebuffer(&self, handles: &[u32], layout: &DmabufLayout) -> io::Result<Buffer> {
        let DmabufLayout { format, size: Size { width, height }, ref planes } = *layout;
        // The kernel takes four of each, with zeros for the planes that the format does not have.
        let handles: [u32; 4] = std::array::from_fn(|index| handles.get(index).copied().unwrap_or(0));
        let planes: [(u32, u32); 4] = std::array::from_fn(|index| planes.get(index).copied().unwrap_or((0, 0)));
        let offsets = planes.map(|(offset, _)| offset);
        let pitches = planes.map(|(_, pitch)| pitch);
        let modifiers = handles.map(|handle| if handle == 0 { 0 } else { format.modifier });
        // A driver that knows of no modifiers refuses even the linear one.
        let flags = if format.modifier == LINEAR { 0 } else { drm_ffi::DRM_MODE_FB_MODIFIERS };
        let card = self.card.as_fd();
        let added = uninterrupted(|| {
            drm_ffi::mode::add_fb2(card, width, height, format.fourcc, &handles, &pitches, &offsets, &modifiers, flags)
        })?;
        Ok(self.take_ownership(added.fb_id))
    }

    /// Returns a buffer that removes the framebuffer `id` when it is dropped.
    fn take_ownership(&self, id: u32) -> Buffer {
        let registration = Registration { card: Arc::downgrade(&self.card), framebuffer: id };
        Arc::new(Framebuffer { id, screen: self.screen, view: None, _registration: Box::new(registration) })
    }

    /// Frees all that an earlier process left on the card's descriptor, but for the framebuffers in `kept`.
    ///
    /// Returns those. One is `None` if it does not belong to this descriptor, as the console's does not.
    pub fn free_all_except(&self, kept: [Option<u32>; 2]) -> Result<[Option<Buffer>; 2]> {
        for handle in 1..=HIGHEST_GEM_HANDLE {
            let _ = drm_ffi::gem::close(self.card.as_fd(), handle);
        }
        let resources = self.card.resource_handles().cannot("list the card's framebuffers")?;
        // Dropping this list removes each framebuffer that is not returned.
        let all = Vec::from_iter(resources.framebuffers().iter().map(|&handle| self.take_ownership(handle.into())));
        Ok(kept.map(|id| all.iter().find(|buffer| Some(buffer.id) == id).cloned()))
    }
}
