//! Clients' buffers: their memory, their release, and their way to the plane.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use memmap2::Mmap;
use nix::sys::statfs::{FsType, HUGETLBFS_MAGIC, fstatfs};
use wayland_server::protocol::wl_buffer::WlBuffer;
use wayland_server::{Client, DisplayHandle};

use super::client::{self, Caller, Charge, Object, Quota};
use crate::common::time::Time;
use crate::common::wake::{self, lock};
use crate::display::buffer::{Buffer, Foreign, Importer};
use crate::display::dmabuf::{self, CpuAccess};
use crate::pixels::{Depth, Image, Size};

pub const LONGEST_SIDE: i32 = 8192;
const DMA_BUF_MAGIC: FsType = FsType(0x444d_4142);

/// For all clients together. Mapping costs them nothing, and without addresses left paneld would abort.
const MOST_MAPPED_GIB: usize = if usize::BITS == 32 { 1 } else { 64 };
static MAPPED: AtomicUsize = AtomicUsize::new(0);

/// A mapped shm pool or dma-buf.
pub struct Memory {
    pub file: File,
    mapping: Mmap,
    pub is_dmabuf: bool,
    owner: Client,
    _charge: Charge,
}

impl Memory {
    pub fn map(file: File, length: usize, caller: &Caller) -> io::Result<Self> {
        let kind = fstatfs(&file)?.filesystem_type();
        // Only ordinary pages can be stood in for when they vanish.
        let is_dmabuf = kind == DMA_BUF_MAGIC;
        if kind == HUGETLBFS_MAGIC || !(is_dmabuf || file.metadata()?.is_file()) {
            return Err(io::Error::other("it is not ordinary shared memory"));
        }
        if MAPPED.load(Relaxed).saturating_add(length) > MOST_MAPPED_GIB << 30 {
            return Err(io::Error::other(format!("paneld maps {MOST_MAPPED_GIB} GiB for all clients together")));
        }
        let mapping = dmabuf::map_foreign(file.as_fd(), length)?;
        MAPPED.fetch_add(mapping.len(), Relaxed);
        Ok(Self { file, mapping, is_dmabuf, owner: caller.client.clone(), _charge: caller.charge(Quota::Memory) })
    }

    pub fn length(&self) -> usize {
        self.mapping.len()
    }

    /// Whether no device is still writing it.
    pub fn is_finished(&self) -> bool {
        let mut watched = [wake::readable(&self.file)];
        !self.is_dmabuf || {
            wake::sleep(&mut watched, Some(Time::default()));
            wake::fired(&watched[0])
        }
    }

    pub fn begin_reading(&self) -> Option<CpuAccess<'_>> {
        (self.is_dmabuf && self.is_finished()).then(|| CpuAccess::begin(&self.file, dmabuf::READ))
    }

    pub fn contains(&self, address: usize) -> bool {
        self.mapping.as_ptr_range().contains(&(address as *const u8))
    }

    pub fn expel_owner(&self, display: &DisplayHandle) {
        client::expel(&self.owner, display, "a buffer's memory shrank while paneld was reading it");
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        MAPPED.fetch_sub(self.mapping.len(), Relaxed);
    }
}

/// A buffer that the plane has agreed to show.
struct Imported {
    buffer: Buffer,
    /// The dma-buf that was made of an shm buffer.
    wrapper: Option<OwnedFd>,
}

pub struct Pixels {
    pub memory: Arc<Memory>,
    offset: u32,
    pitch: u32,
    pub size: Size,
    pub translucent: bool,
    /// The answer of the screen with this number.
    imported: Mutex<Option<(u64, Option<Imported>)>>,
    held: Mutex<Weak<Held>>,
}

impl Pixels {
    /// None if they do not lie within `memory`, or are not whole pixels apart.
    pub fn new(
        memory: Arc<Memory>,
        offset: i64,
        pitch: i64,
        width: i32,
        height: i32,
        translucent: bool,
    ) -> Option<Arc<Self>> {
        let sides = [width, height].iter().all(|side| (1..=LONGEST_SIDE).contains(side));
        let row = i64::from(width) * 4;
        let fits = sides && pitch >= row && offset + pitch * i64::from(height - 1) + row <= memory.length() as i64;
        let (offset, pitch) = (u32::try_from(offset).ok()?, u32::try_from(pitch).ok()?);
        (fits && offset.is_multiple_of(4) && pitch.is_multiple_of(4)).then(|| {
            let size = Size::new(width as u32, height as u32);
            Arc::new(Self {
                memory,
                offset,
                pitch,
                size,
                translucent,
                imported: Mutex::default(),
                held: Mutex::default(),
            })
        })
    }

    pub fn image(&self) -> Image<'_> {
        let bytes = &self.memory.mapping[self.offset as usize..];
        let pixels = bytemuck::try_cast_slice(&bytes[..bytes.len() & !3]).unwrap_or_default();
        Image::new(pixels, self.pitch as usize / 4, self.size, Depth::Eight)
    }

    /// Players put one black pixel, scaled up, behind their video.
    pub fn is_black_dot(&self) -> bool {
        let mut bgr = [1; 3];
        self.size == Size::new(1, 1)
            && self.memory.file.read_exact_at(&mut bgr, self.offset.into()).is_ok()
            && bgr == [0; 3]
    }

    pub fn framebuffer(&self, screen: u64, import: &Importer, udmabuf: Option<&File>) -> Option<Buffer> {
        let mut cached = lock(&self.imported);
        cached.take_if(|(asked, _)| *asked != screen);
        let Imported { buffer, wrapper } =
            cached.get_or_insert_with(|| (screen, self.import(import, udmabuf))).1.as_ref()?;
        // The client drew through the processor's caches, which the display may not see.
        drop(wrapper.as_ref().map(|wrapper| CpuAccess::begin(wrapper, dmabuf::WRITE)));
        Some(buffer.clone())
    }

    fn import(&self, import: &Importer, udmabuf: Option<&File>) -> Option<Imported> {
        let whole =
            Foreign { dmabuf: self.memory.file.as_fd(), size: self.size, offset: self.offset, pitch: self.pitch };
        if self.memory.is_dmabuf {
            return Some(Imported { buffer: import(whole)?, wrapper: None });
        }
        let page = rustix::param::page_size() as u64;
        let (offset, length) = (u64::from(self.offset), u64::from(self.pitch) * u64::from(self.size.height));
        let (start, end) = (offset / page * page, (offset + length).next_multiple_of(page));
        // The kernel agrees only if the client has sealed its memory against shrinking.
        let wrapper = dmabuf::from_memfd(udmabuf?.as_fd(), whole.dmabuf, start, end - start).ok()?;
        let buffer = import(Foreign { dmabuf: wrapper.as_fd(), offset: (offset - start) as u32, ..whole })?;
        Some(Imported { buffer, wrapper: Some(wrapper) })
    }
}

/// A buffer in use. The client gets it back when the last holder lets go.
pub struct Held {
    buffer: WlBuffer,
    pub pixels: Arc<Pixels>,
}

impl Held {
    pub fn of(buffer: WlBuffer) -> Option<Arc<Self>> {
        let pixels = buffer.value()?.clone()?;
        let mut shared = lock(&pixels.held);
        let held = shared.upgrade().unwrap_or_else(|| Arc::new(Self { buffer, pixels: pixels.clone() }));
        *shared = Arc::downgrade(&held);
        Some(held)
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.buffer.release();
    }
}

impl Object for WlBuffer {
    /// None if it was refused.
    type Value = Option<Arc<Pixels>>;
}
