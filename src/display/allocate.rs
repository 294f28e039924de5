//! Making framebuffers: dumb, from GBM, or from a client's dma-buf.
//!
//! A buffer's handle is closed as soon as it has a framebuffer and a mapping, which keep the
//! memory alive. So a later process has only framebuffers to tidy up.

use std::os::fd::AsFd;
use std::sync::{Arc, Weak};

use drm::buffer::DrmFourcc;
use drm::control::{Device as _, framebuffer};

use super::buffer::{Buffer, Canvas, Foreign, Framebuffer, Layout};
use super::card::{Card, uninterrupted};
use super::dmabuf;
use crate::config::display::Buffers;
use crate::hw::{Context, Result};
use crate::pixels::{Depth, Size};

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

fn fourcc(depth: Depth) -> DrmFourcc {
    match depth {
        Depth::Eight => DrmFourcc::Xrgb8888,
        Depth::Ten => DrmFourcc::Xrgb2101010,
    }
}

impl Allocator {
    pub fn canvases(&self, kind: Buffers, layout: Layout, count: usize) -> Result<Vec<Canvas>> {
        match kind {
            #[cfg(feature = "gbm")]
            Buffers::Gbm => {
                let device = gbm::Device::new(self.card.as_fd()).cannot("start GBM on the card")?;
                (0..count).map(|_| self.gbm_canvas(&device, layout)).collect()
            }
            #[cfg(not(feature = "gbm"))]
            Buffers::Gbm => Err(crate::hw::DeviceError::failed("this paneld was built without GBM")),
            Buffers::Dumb => (0..count).map(|_| self.dumb_canvas(layout)).collect(),
        }
    }

    /// The kernel hands these out cleared.
    fn dumb_canvas(&self, layout: Layout) -> Result<Canvas> {
        let (fd, Size { width, height }) = (self.card.as_fd(), layout.size);
        let dumb = uninterrupted(|| drm_ffi::mode::dumbbuffer::create(fd, width, height, 32, 0));
        let dumb = dumb.cannot(format_args!("allocate a {} buffer", layout.size))?;
        let mapping = drm_ffi::mode::dumbbuffer::map(fd, dumb.handle, 0, 0);
        let memory = mapping.and_then(|map| dmabuf::map_own(fd, map.offset, dumb.pitch as usize * height as usize));
        let buffer = self.register(dumb.handle, layout.size, layout.depth, dumb.pitch, 0, false);
        let _ = drm_ffi::gem::close(fd, dumb.handle);
        Ok(Canvas { buffer: buffer?, memory: memory.cannot("map a buffer")?, pitch: dumb.pitch, layout, dmabuf: None })
    }

    /// Mapped once through its dma-buf: `gbm_bo_map` would fault every page in for every frame.
    #[cfg(feature = "gbm")]
    fn gbm_canvas(&self, device: &gbm::Device<std::os::fd::BorrowedFd>, layout: Layout) -> Result<Canvas> {
        let usage = gbm::BufferObjectFlags::SCANOUT | gbm::BufferObjectFlags::LINEAR;
        let object =
            device.create_buffer_object::<()>(layout.size.width, layout.size.height, fourcc(layout.depth), usage);
        let object =
            object.cannot(format_args!("allocate a {} GBM buffer of {} bits", layout.size, layout.depth as u32))?;
        #[allow(unsafe_code)]
        // SAFETY: on a DRM device, this member of the union is the one that is set.
        let handle = unsafe { object.handle().u32_ };
        let pitch = object.stride();
        let buffer = self.register(handle, layout.size, layout.depth, pitch, 0, false)?;
        let handle = drm::control::from_u32(handle).ok_or(nix::Error::EINVAL).cannot("use a GBM buffer")?;
        let exported = self.card.buffer_to_prime_fd(handle, drm::CLOEXEC | drm::RDWR).cannot("export a GBM buffer")?;
        let memory = dmabuf::map_own(exported.as_fd(), 0, pitch as usize * layout.size.height as usize)
            .cannot("map a GBM buffer")?;
        let mut canvas = Canvas {
            buffer,
            memory,
            pitch,
            layout: Layout { visible: layout.size.rect(), ..layout },
            dmabuf: Some(exported),
        };
        canvas.draw(|target| target.fill(target.size.rect(), 0));
        Ok(Canvas { layout, ..canvas })
    }

    pub fn import(&self, foreign: Foreign) -> Result<Buffer> {
        let handle = self.card.prime_fd_to_buffer(foreign.dmabuf).cannot("import a dma-buf")?;
        let buffer = self.register(handle.into(), foreign.size, Depth::Eight, foreign.pitch, foreign.offset, true);
        let _ = self.card.close_buffer(handle);
        buffer
    }

    fn register(
        &self,
        handle: u32,
        size: Size,
        depth: Depth,
        pitch: u32,
        offset: u32,
        imported: bool,
    ) -> Result<Buffer> {
        let (format, plane) = (fourcc(depth), |first| [first, 0, 0, 0]);
        let added = uninterrupted(|| {
            drm_ffi::mode::add_fb2(
                self.card.as_fd(),
                size.width,
                size.height,
                format as u32,
                &plane(handle),
                &plane(pitch),
                &plane(offset),
                &[0; 4],
                0,
            )
        });
        let added = added
            .cannot(format_args!("make a {size} framebuffer of {} bits a colour (see display.depth)", depth as u32))?;
        Ok(self.own(added.fb_id, imported))
    }

    fn own(&self, id: u32, imported: bool) -> Buffer {
        let _registration = Box::new(Registration(Arc::downgrade(&self.card), id));
        Arc::new(Framebuffer { id, screen: self.screen, imported, _registration })
    }

    /// Frees all that an earlier process left on this descriptor, but for the `visible` buffer.
    pub fn sweep(&self, visible: Option<framebuffer::Handle>) -> Result<Option<Buffer>> {
        // Handles are numbered from 1, and paneld holds a few at most, briefly.
        for handle in 1..=32 {
            let _ = drm_ffi::gem::close(self.card.as_fd(), handle);
        }
        let resources = self.card.resource_handles().cannot("list the card's framebuffers")?;
        let mut left: Vec<Buffer> =
            resources.framebuffers().iter().map(|&handle| self.own(handle.into(), false)).collect();
        left.retain(|buffer| Some(buffer.id) == visible.map(u32::from));
        Ok(left.pop())
    }
}
