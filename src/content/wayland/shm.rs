//! wl_shm: buffers in shared memory.

use std::fs::File;
use std::sync::{Arc, Mutex};

use wayland_server::protocol::wl_shm::{self, Error, Format, WlShm};
use wayland_server::protocol::wl_shm_pool::{self, WlShmPool};
use wayland_server::{Resource, WEnum};

use super::State;
use super::buffer::{LONGEST_SIDE, Memory, Pixels};
use super::client::{Caller, Object};
use crate::common::wake::lock;

fn map(on: &impl Resource, file: std::io::Result<File>, size: i32, caller: &Caller) -> Option<Arc<Memory>> {
    let Ok(length @ 1..) = usize::try_from(size) else {
        on.post_error(Error::InvalidStride, format!("a pool of {size} bytes"));
        return None;
    };
    let mapped = file.and_then(|file| Memory::map(file, length, caller));
    mapped
        .inspect_err(|error| on.post_error(Error::InvalidFd, format!("cannot map the pool: {error}")))
        .ok()
        .map(Arc::new)
}

impl Object for WlShm {
    type Value = ();

    fn bound(&self, _: &mut State) {
        self.format(Format::Xrgb8888);
        self.format(Format::Argb8888);
    }

    fn request(&self, request: wl_shm::Request, (): &(), _: &mut State, caller: &mut Caller) {
        if let wl_shm::Request::CreatePool { id, fd, size } = request {
            let memory = map(self, Ok(fd.into()), size, caller);
            caller.create(id, Mutex::new(memory));
        }
    }
}

impl Object for WlShmPool {
    type Value = Mutex<Option<Arc<Memory>>>;

    fn request(&self, request: wl_shm_pool::Request, memory: &Self::Value, _: &mut State, caller: &mut Caller) {
        let mut memory = lock(memory);
        match request {
            wl_shm_pool::Request::CreateBuffer { id, offset, width, height, stride, format } => {
                let translucent = format == WEnum::Value(Format::Argb8888);
                let pixels = memory
                    .clone()
                    .and_then(|memory| Pixels::new(memory, offset.into(), stride.into(), width, height, translucent));
                if !translucent && format != WEnum::Value(Format::Xrgb8888) {
                    self.post_error(Error::InvalidFormat, "paneld takes XRGB8888 and ARGB8888");
                } else if pixels.is_none() {
                    let rule = format!("must lie in its pool, on whole pixels, with no side over {LONGEST_SIDE}");
                    self.post_error(
                        Error::InvalidStride,
                        format!("a buffer of {width}x{height}, stride {stride}, at {offset} {rule}"),
                    );
                }
                caller.create(id, pixels);
            }
            // Buffers that exist keep the old mapping.
            wl_shm_pool::Request::Resize { size } => {
                *memory = memory.take().and_then(|old| map(self, old.file.try_clone(), size, caller));
            }
            _ => {}
        }
    }
}
