//! wl_shm: buffers in shared memory.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use drm::buffer::DrmFourcc;
use paneld_protocol::relay::MAX_BUFFER_SIDE;
use wayland_server::protocol::wl_shm::{self, Error, Format, WlShm};
use wayland_server::protocol::wl_shm_pool::{self, WlShmPool};
use wayland_server::{Resource, WEnum};

use crate::buffer::{Memory, Pixels, Plane};
use crate::client::{Caller, Object};
use crate::{CompositorState, formats};

/// Each with the divisors of the stride for the planes after the first.
const FORMATS: [(Format, DrmFourcc, &[u32]); 4] = [
    (Format::Xrgb8888, DrmFourcc::Xrgb8888, &[]),
    (Format::Argb8888, DrmFourcc::Argb8888, &[]),
    (Format::Nv12, DrmFourcc::Nv12, &[1]),
    (Format::Yuv420, DrmFourcc::Yuv420, &[2, 2]),
];

pub struct Pool {
    /// None if it was refused.
    memory: Option<Arc<Memory>>,
    size: AtomicU32,
}

impl Pool {
    /// The protocol gives only the first plane. The others follow it, with an odd height rounded up as GStreamer does.
    fn planes(&self, offset: i32, stride: i32, height: i32, divisors: &[u32]) -> Option<Vec<Plane>> {
        let (stride, half) = (u32::try_from(stride).ok()?, u64::try_from(height).ok()?.div_ceil(2));
        let mut start = u64::try_from(offset).ok()?;
        let extents =
            std::iter::once((stride, half * 2)).chain(divisors.iter().map(|divisor| (stride / divisor, half)));
        let plane = |(pitch, rows): (u32, u64)| {
            let (offset, length) = (start.try_into().ok()?, u64::from(self.size.load(Relaxed)).checked_sub(start)?);
            start += u64::from(pitch) * rows;
            Some(Plane { memory: self.memory.clone()?, offset, pitch, length })
        };
        extents.map(plane).collect()
    }
}

fn checked_size(on: &impl Resource, size: i32) -> u32 {
    if size < 1 {
        on.post_error(Error::InvalidStride, format!("a pool of {size} bytes"));
    }
    size.max(0) as u32
}

impl Object for WlShm {
    type Value = ();

    fn bound(&self, _: &mut CompositorState) {
        FORMATS.into_iter().for_each(|(format, ..)| self.format(format));
    }

    fn request(&self, request: wl_shm::Request, (): &(), _: &mut CompositorState, caller: &mut Caller) {
        if let wl_shm::Request::CreatePool { id, fd, size } = request {
            let refuse =
                |error: &std::io::Error| self.post_error(Error::InvalidFd, format!("cannot map the pool: {error}"));
            let memory = Memory::new(fd.into(), caller).inspect_err(refuse).ok();
            caller.create(id, Pool { memory, size: checked_size(self, size).into() });
        }
    }
}

impl Object for WlShmPool {
    type Value = Pool;

    fn request(&self, request: wl_shm_pool::Request, pool: &Pool, _: &mut CompositorState, caller: &mut Caller) {
        match request {
            wl_shm_pool::Request::CreateBuffer { id, offset, width, height, stride, format } => {
                let known = FORMATS.into_iter().find(|&(known, ..)| format == WEnum::Value(known));
                let pixels = known.and_then(|(_, fourcc, divisors)| {
                    Pixels::new(pool.planes(offset, stride, height, divisors)?, formats::linear(fourcc), width, height)
                });
                let pixels = pixels.filter(|pixels| pixels.is_readable());
                if known.is_none() {
                    self.post_error(Error::InvalidFormat, "paneld takes XRGB8888, ARGB8888, NV12 and YUV420");
                } else if pixels.is_none() {
                    let rule = format!("must lie in its pool, on whole pixels, with no side over {MAX_BUFFER_SIDE}");
                    let buffer = format!("a buffer of {width}x{height}, stride {stride}, at {offset}");
                    self.post_error(Error::InvalidStride, format!("{buffer} {rule}"));
                }
                caller.create(id, pixels);
            }
            wl_shm_pool::Request::Resize { size } => pool.size.store(checked_size(self, size), Relaxed),
            _ => {}
        }
    }
}
