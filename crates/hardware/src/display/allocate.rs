//! Making framebuffers: dumb, from GBM, or from a client's dma-buf.
//!
//! A buffer's handle is closed as soon as it has a framebuffer and a mapping, which keep the
//! memory alive. So a later process has only framebuffers to tidy up.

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

#[derive(Clone)]
pub struct Allocator {
    pub card: Arc<Card>,
    pub screen: u64,
}

/// It does not keep the card open, so that one that has gone can be let go of.
struct Registration(Weak<Card>, u32);

impl Drop for Registration {
    fn drop(&mut self) {
        // It fails only if the card has gone, and its framebuffers with it.
        let _ = self.0.upgrade().map(|card| drm_ffi::mode::rm_fb(card.as_fd(), self.1));
    }
}

pub(super) fn fourcc(depth: Depth) -> DrmFourcc {
    match depth {
        Depth::Eight => DrmFourcc::Xrgb8888,
        Depth::Ten => DrmFourcc::Xrgb2101010,
    }
}

impl Allocator {
    pub fn canvases(&self, kind: BufferKind, layout: CanvasGeometry, count: usize) -> Result<Vec<(Buffer, Canvas)>> {
        match kind {
            #[cfg(feature = "gbm")]
            BufferKind::Gbm => {
                let device = gbm::Device::new(self.card.as_fd()).cannot("start GBM on the card")?;
                (0..count).map(|_| self.gbm_canvas(&device, layout)).collect()
            }
            #[cfg(not(feature = "gbm"))]
            BufferKind::Gbm => Err(crate::device::DeviceError::failed("this paneld was built without GBM")),
            BufferKind::Dumb => (0..count).map(|_| self.dumb_canvas(layout)).collect(),
        }
    }

    /// The kernel hands these out cleared.
    fn dumb_canvas(&self, layout: CanvasGeometry) -> Result<(Buffer, Canvas)> {
        let (fd, Size { width, height }) = (self.card.as_fd(), layout.size);
        let dumb = uninterrupted(|| drm_ffi::mode::dumbbuffer::create(fd, width, height, 32, 0));
        let dumb = dumb.cannot(format_args!("allocate a {} buffer", layout.size))?;
        let mapping = drm_ffi::mode::dumbbuffer::map(fd, dumb.handle, 0, 0);
        let memory =
            mapping.and_then(|map| dmabuf::map_writable(fd, map.offset, dumb.pitch as usize * height as usize));
        let (buffer, shared) = (self.register_canvas(dumb.handle, layout, dumb.pitch), self.export(dumb.handle).ok());
        let _ = drm_ffi::gem::close(fd, dumb.handle);
        let format = CanvasFormat { geometry: layout, pitch: dumb.pitch, is_cached: false };
        Ok((buffer?, Canvas { memory: memory.cannot("map a buffer")?, format, shared }))
    }

    fn export(&self, handle: u32) -> std::io::Result<OwnedFd> {
        let handle = drm::control::from_u32(handle).ok_or(std::io::ErrorKind::InvalidInput)?;
        self.card.buffer_to_prime_fd(handle, drm::CLOEXEC | drm::RDWR)
    }

    /// Mapped once through its dma-buf: `gbm_bo_map` would fault every page in for every frame.
    #[cfg(feature = "gbm")]
    fn gbm_canvas(
        &self,
        device: &gbm::Device<std::os::fd::BorrowedFd>,
        layout: CanvasGeometry,
    ) -> Result<(Buffer, Canvas)> {
        let usage = gbm::BufferObjectFlags::SCANOUT | gbm::BufferObjectFlags::LINEAR;
        let object =
            device.create_buffer_object::<()>(layout.size.width, layout.size.height, fourcc(layout.depth), usage);
        let object =
            object.cannot(format_args!("allocate a {} GBM buffer of {} bits", layout.size, layout.depth as u32))?;
        #[allow(unsafe_code)]
        // SAFETY: on a DRM device, this member of the union is the one that is set.
        let handle = unsafe { object.handle().u32_ };
        let format = CanvasFormat { geometry: layout, pitch: object.stride(), is_cached: true };
        let buffer = self.register_canvas(handle, layout, format.pitch)?;
        let whole = CanvasFormat { geometry: CanvasGeometry { visible: layout.size.rect(), ..layout }, ..format };
        let exported = self.export(handle).cannot("export a GBM buffer")?;
        let mut canvas = Canvas::map(exported, whole).cannot("map a GBM buffer")?;
        canvas.draw(&[], |target| target.fill(target.size.rect(), 0));
        Ok((buffer, Canvas { format, ..canvas }))
    }

    pub fn import(&self, foreign: &DmabufLayout, dmabufs: &[OwnedFd]) -> std::io::Result<Buffer> {
        let handles = Vec::from_iter(dmabufs.iter().map(|dmabuf| self.card.prime_fd_to_buffer(dmabuf.as_fd())));
        let mut opened = Vec::from_iter(handles.iter().flatten().map(|&handle| u32::from(handle)));
        let failure = handles.into_iter().find_map(|handle| handle.err());
        let buffer = failure.map_or_else(|| self.register(&opened, foreign), Err);
        // Planes in one dma-buf have one handle.
        opened.sort_unstable();
        opened.dedup();
        opened.into_iter().for_each(|handle| drop(drm_ffi::gem::close(self.card.as_fd(), handle)));
        buffer
    }

    fn register_canvas(
        &self,
        handle: u32,
        CanvasGeometry { size, depth, .. }: CanvasGeometry,
        pitch: u32,
    ) -> Result<Buffer> {
        let format = DrmFormat { fourcc: fourcc(depth) as u32, modifier: LINEAR };
        self.register(&[handle], &DmabufLayout { format, size, planes: vec![(0, pitch)] })
            .cannot(format_args!("make a {size} framebuffer of {} bits a colour (see display.depth)", depth as u32))
    }

    fn register(
        &self,
        handles: &[u32],
        DmabufLayout { format, size, planes }: &DmabufLayout,
    ) -> std::io::Result<Buffer> {
        let each = |value: &dyn Fn(usize) -> Option<u32>| std::array::from_fn(|plane| value(plane).unwrap_or(0));
        let handles = each(&|plane| handles.get(plane).copied());
        let (offsets, pitches) = (each(&|plane| Some(planes.get(plane)?.0)), each(&|plane| Some(planes.get(plane)?.1)));
        let modifiers = handles.map(|handle| if handle == 0 { 0 } else { format.modifier });
        // A driver that knows of no modifiers refuses even the linear one.
        let flags = if format.modifier == LINEAR { 0 } else { drm_ffi::DRM_MODE_FB_MODIFIERS };
        let (card, &Size { width, height }) = (self.card.as_fd(), size);
        let add = || {
            drm_ffi::mode::add_fb2(card, width, height, format.fourcc, &handles, &pitches, &offsets, &modifiers, flags)
        };
        Ok(self.own(uninterrupted(add)?.fb_id))
    }

    fn own(&self, id: u32) -> Buffer {
        let _registration = Box::new(Registration(Arc::downgrade(&self.card), id));
        Arc::new(Framebuffer { id, screen: self.screen, view: None, _registration })
    }

    /// Frees all that an earlier process left on this descriptor, but for the `visible` buffers.
    pub fn sweep(&self, visible: [Option<u32>; 2]) -> Result<[Option<Buffer>; 2]> {
        // Handles are numbered from 1, and paneld holds a few at most, briefly.
        for handle in 1..=32 {
            let _ = drm_ffi::gem::close(self.card.as_fd(), handle);
        }
        let resources = self.card.resource_handles().cannot("list the card's framebuffers")?;
        let left = Vec::from_iter(resources.framebuffers().iter().map(|&handle| self.own(handle.into())));
        Ok(visible.map(|id| left.iter().find(|buffer| Some(buffer.id) == id).cloned()))
    }
}
