//! Maps shared memory, and makes the two dma-buf ioctls that no crate in use offers: `DMA_BUF_IOCTL_SYNC` and
//! `UDMABUF_CREATE`.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use memmap2::{Mmap, MmapMut, MmapOptions};
use paneld_base::time::Time;
use paneld_os::poll;

/// These are the `DMA_BUF_SYNC_*` flags. The first two are the directions of a [`CpuAccess`].
pub const READ: u64 = 1;
pub const WRITE: u64 = 2;
const END: u64 = 4;

#[repr(C)]
struct UdmabufCreate {
    memfd: u32,
    flags: u32,
    offset: u64,
    size: u64,
}

// The size is part of the ioctl's number, and is the same on every architecture.
const _: () = assert!(size_of::<UdmabufCreate>() == 24);

mod ioctl {
    nix::ioctl_write_ptr!(sync, b'b', 0, u64);
    nix::ioctl_write_ptr!(create_udmabuf, b'u', 0x42, super::UdmabufCreate);
}

/// Brackets the processor's use of a dma-buf, so that caches and the device agree.
pub struct CpuAccess<'a> {
    dmabuf: BorrowedFd<'a>,
    direction: u64,
}

impl<'a> CpuAccess<'a> {
    pub fn begin(dmabuf: &'a impl AsFd, direction: u64) -> Self {
        let access = Self { dmabuf: dmabuf.as_fd(), direction };
        access.sync(direction);
        access
    }

    fn sync(&self, flags: u64) {
        // SAFETY: the kernel reads one u64 through the pointer, which outlives the call.
        while unsafe { ioctl::sync(self.dmabuf.as_raw_fd(), &flags) } == Err(nix::Error::EINTR) {}
    }
}

/// Makes what another process wrote through its own mapping visible to the device.
pub fn flush_writes(dmabuf: &impl AsFd) {
    drop(CpuAccess { dmabuf: dmabuf.as_fd(), direction: WRITE });
}

impl Drop for CpuAccess<'_> {
    fn drop(&mut self) {
        self.sync(self.direction | END);
    }
}

/// Wraps whole pages of a sealed memfd in a dma-buf. `device` is /dev/udmabuf.
pub fn from_memfd(device: BorrowedFd, memfd: BorrowedFd, offset: u64, size: u64) -> io::Result<OwnedFd> {
    const CLOEXEC: u32 = 1;
    let request = UdmabufCreate { memfd: memfd.as_raw_fd() as u32, flags: CLOEXEC, offset, size };
    // SAFETY: the kernel reads `request` during the call, and returns a new descriptor that is ours.
    Ok(unsafe { OwnedFd::from_raw_fd(ioctl::create_udmabuf(device.as_raw_fd(), &request)?) })
}

/// Whether every device has finished writing `dmabuf`. A dma-buf polls as readable once its write fences have
/// signalled.
pub fn is_finished(dmabuf: &impl AsFd) -> bool {
    let mut watched = [poll::readable(dmabuf)];
    poll::wait(&mut watched, Some(Time::default()));
    poll::is_ready(&watched[0])
}

/// Maps memory that cannot shrink, such as a canvas, for writing.
pub fn map_writable(fd: BorrowedFd, offset: u64, length: usize) -> io::Result<MmapMut> {
    // SAFETY: the memory is there for the mapping's whole life, and holds only pixels, for which any value is valid.
    unsafe { MmapOptions::new().offset(offset).len(length).map_mut(&fd) }
}

/// Maps memory for reading. If it can shrink, it must be read within [`super::guard::guarded`].
pub fn map_read_only(fd: BorrowedFd, offset: u64, length: usize) -> io::Result<Mmap> {
    // SAFETY: the client can change the bytes meanwhile, but they are only copied as pixels, for
    // which any value is valid, and never decide an address or a length.
    unsafe { MmapOptions::new().offset(offset).len(length).map(&fd) }
}
