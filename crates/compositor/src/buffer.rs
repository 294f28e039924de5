//! Clients' buffers: their memory, their layout, and their release.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, Weak};

use memmap2::Mmap;
use nix::sys::statfs::{FUSE_SUPER_MAGIC, FsType, HUGETLBFS_MAGIC, NFS_SUPER_MAGIC, fstatfs};
use paneld_base::geometry::Size;
use paneld_graphics::drawing::dmabuf::{self, CpuAccess};
use paneld_os::thread::lock;
use paneld_protocol::relay::{DrmFormat, MAX_BUFFER_SIDE};
use wayland_server::protocol::wl_buffer::WlBuffer;
use wayland_server::{Client, DisplayHandle};

use crate::client::{self, Caller, Charge, Object, Quota};
use crate::formats::{self, Encoding};

/// That all the buffers of one picture span together.
pub const MOST_BYTES: u64 = 8192 * 8192 * 4;
const DMA_BUF_MAGIC: FsType = FsType(0x444d_4142);

/// An shm pool or a dma-buf.
pub struct Memory {
    pub file: File,
    pub is_dmabuf: bool,
    pub is_mappable: bool,
    owner: Client,
    _charge: Charge,
}

impl Memory {
    pub fn new(file: File, caller: &Caller) -> io::Result<Arc<Self>> {
        let kind = fstatfs(&file)?.filesystem_type();
        let is_dmabuf = kind == DMA_BUF_MAGIC;
        // Only ordinary pages can be stood in for when they vanish, and a read must not wait for a server.
        if [HUGETLBFS_MAGIC, FUSE_SUPER_MAGIC, NFS_SUPER_MAGIC].contains(&kind)
            || !(is_dmabuf || file.metadata()?.is_file())
        {
            return Err(io::Error::other("it is not ordinary shared memory"));
        }
        let is_mappable = match dmabuf::map_read_only(file.as_fd(), 0, 1) {
            Err(error) if !is_dmabuf => return Err(error),
            mapping => mapping.is_ok(),
        };
        let (owner, _charge) = (caller.client.clone(), caller.charge(Quota::Memory));
        Ok(Arc::new(Self { file, is_dmabuf, is_mappable, owner, _charge }))
    }

    /// Whether no device is still writing it.
    pub fn is_finished(&self) -> bool {
        !self.is_dmabuf || dmabuf::is_finished(&self.file)
    }

    pub fn begin_reading(&self) -> Option<CpuAccess<'_>> {
        (self.is_dmabuf && self.is_finished()).then(|| CpuAccess::begin(&self.file, dmabuf::READ))
    }

    pub fn expel_owner(&self, display: &DisplayHandle, why: &str) {
        client::expel(&self.owner, display, why);
    }
}

pub struct Plane {
    pub memory: Arc<Memory>,
    pub offset: u32,
    pub pitch: u32,
    /// From the offset to the end of the memory, and in a [`Pixels`] to the end of the plane's last row.
    pub length: u64,
}

impl Plane {
    /// How far before it its mapping starts. The kernel's shmem helper ignores the offset when a dma-buf is mapped.
    pub fn lead(&self) -> u32 {
        if self.memory.is_dmabuf { self.offset } else { 0 }
    }

    fn span(&self) -> u64 {
        u64::from(self.lead()) + self.length
    }

    fn map(&self) -> io::Result<Mmap> {
        dmabuf::map_read_only(self.memory.file.as_fd(), (self.offset - self.lead()).into(), self.span() as usize)
    }
}

pub struct Pixels {
    pub planes: Vec<Plane>,
    pub format: DrmFormat,
    pub size: Size,
    /// None if only a plane can show it.
    pub encoding: Option<Encoding>,
    held: Mutex<Weak<Held>>,
}

impl Pixels {
    /// None if they do not lie within their memory, or are not whole pixels apart.
    pub fn new(mut planes: Vec<Plane>, format: DrmFormat, width: i32, height: i32) -> Option<Arc<Self>> {
        let side = |length: i32| u32::try_from(length).ok().filter(|length| (1..=MAX_BUFFER_SIDE).contains(length));
        let size = Size::new(side(width)?, side(height)?);
        let encoding = Encoding::of(format).filter(|_| planes.iter().all(|plane| plane.memory.is_mappable));
        if let Some(encoding) = encoding {
            let (extents, step) = (encoding.planes(size), if encoding == Encoding::Rgb { 4 } else { 1 });
            (extents.len() == planes.len()).then_some(())?;
            for (plane, Size { width, height }) in planes.iter_mut().zip(extents) {
                let length = u64::from(plane.pitch) * u64::from(height - 1) + u64::from(width);
                let is_aligned = plane.offset.is_multiple_of(step) && plane.pitch.is_multiple_of(step);
                plane.length = (is_aligned && plane.pitch >= width && length <= plane.length).then_some(length)?;
            }
        }
        (!planes.is_empty()).then(|| Arc::new(Self { planes, format, size, encoding, held: Mutex::default() }))
    }

    /// What reading or importing it may take, which its gaps count towards.
    pub fn bytes(&self) -> u64 {
        let spanned = self.planes.iter().map(Plane::span).filter(|_| self.is_readable()).sum();
        (self.size.area() * 4).max(spanned)
    }

    pub fn is_readable(&self) -> bool {
        self.encoding.is_some()
    }

    pub fn is_translucent(&self) -> bool {
        formats::opaque(self.format) != self.format
    }

    pub fn map(&self) -> io::Result<Vec<Mmap>> {
        self.planes.iter().map(Plane::map).collect()
    }

    /// Players put one black pixel, scaled up, behind their video.
    pub fn is_black_dot(&self) -> bool {
        let mut bgr = [1; 3];
        (self.size, self.encoding) == (Size::new(1, 1), Some(Encoding::Rgb))
            && self.planes.iter().all(|plane| plane.memory.file.read_exact_at(&mut bgr, plane.offset.into()).is_ok())
            && bgr == [0; 3]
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
