//! linux-dmabuf: buffers that a GPU or a decoder made. They must be linear, so that paneld can
//! still copy one that the plane will not take.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex};

use drm::buffer::DrmFourcc;
use nix::sys::memfd::{MFdFlags, memfd_create};
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_buffer_params_v1::{
    self as params, Error, Flags, ZwpLinuxBufferParamsV1,
};
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_feedback_v1::{
    TrancheFlags, ZwpLinuxDmabufFeedbackV1,
};
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::{Request, ZwpLinuxDmabufV1};
use wayland_server::protocol::wl_buffer::WlBuffer;
use wayland_server::{Resource, WEnum};

use super::State;
use super::buffer::{Memory, Pixels};
use super::client::{Caller, Object};
use crate::common::wake::lock;

const FORMATS: [u32; 2] = [DrmFourcc::Xrgb8888 as u32, DrmFourcc::Argb8888 as u32];
const LINEAR: u32 = 0;

impl Object for ZwpLinuxDmabufV1 {
    type Value = ();

    fn bound(&self, _: &mut State) {
        for format in FORMATS {
            match self.version() {
                ..3 => self.format(format),
                3 => self.modifier(format, LINEAR, LINEAR),
                _ => {}
            }
        }
    }

    fn request(&self, request: Request, (): &(), state: &mut State, caller: &mut Caller) {
        match request {
            Request::CreateParams { params_id } => drop(caller.create(params_id, Mutex::default())),
            Request::GetDefaultFeedback { id } | Request::GetSurfaceFeedback { id, .. } => {
                if let Err(error) = send_feedback(&caller.create(id, ()), state.device) {
                    caller.refuse(format!("cannot make the format table: {error}"));
                }
            }
            _ => {}
        }
    }
}

fn send_feedback(feedback: &ZwpLinuxDmabufFeedbackV1, device: u64) -> io::Result<()> {
    // Each entry is a format, padding, and a 64-bit modifier.
    let entries = FORMATS.map(|format| [format, 0, LINEAR, LINEAR]);
    let mut table = File::from(memfd_create("formats", MFdFlags::MFD_CLOEXEC)?);
    table.write_all(bytemuck::bytes_of(&entries))?;
    feedback.format_table(table.as_fd(), size_of_val(&entries) as u32);
    feedback.main_device(device.to_ne_bytes().into());
    feedback.tranche_target_device(device.to_ne_bytes().into());
    feedback.tranche_flags(TrancheFlags::Scanout);
    feedback.tranche_formats((0..FORMATS.len() as u16).flat_map(u16::to_ne_bytes).collect());
    feedback.tranche_done();
    feedback.done();
    Ok(())
}

impl Object for ZwpLinuxDmabufFeedbackV1 {
    type Value = ();
}

pub struct Plane {
    memory: Arc<Memory>,
    offset: u32,
    stride: u32,
}

fn map(mut file: File, caller: &Caller) -> Option<Arc<Memory>> {
    let length = file.seek(SeekFrom::End(0)).ok()?.try_into().ok()?;
    Memory::map(file, length, caller).ok().filter(|memory| memory.is_dmabuf).map(Arc::new)
}

fn pixels(plane: Option<Plane>, width: i32, height: i32, format: u32, flags: WEnum<Flags>) -> Option<Arc<Pixels>> {
    let plane = plane.filter(|_| FORMATS.contains(&format) && flags == WEnum::Value(Flags::empty()))?;
    Pixels::new(
        plane.memory,
        plane.offset.into(),
        plane.stride.into(),
        width,
        height,
        format == DrmFourcc::Argb8888 as u32,
    )
}

impl Object for ZwpLinuxBufferParamsV1 {
    /// None until a usable plane has been added.
    type Value = Mutex<Option<Plane>>;

    fn request(&self, request: params::Request, plane: &Self::Value, _: &mut State, caller: &mut Caller) {
        let mut plane = lock(plane);
        match request {
            params::Request::Add { fd, plane_idx, offset, stride, modifier_hi, modifier_lo } => {
                let usable = (plane_idx, modifier_hi, modifier_lo) == (0, LINEAR, LINEAR);
                *plane =
                    usable.then(|| map(fd.into(), caller)).flatten().map(|memory| Plane { memory, offset, stride });
            }
            params::Request::Create { width, height, format, flags } => {
                let create = |pixels| {
                    caller
                        .client
                        .create_resource::<WlBuffer, _, State>(caller.display, 1, caller.data(Some(pixels)))
                        .ok()
                };
                match pixels(plane.take(), width, height, format, flags).and_then(create) {
                    Some(buffer) => self.created(&buffer),
                    None => self.failed(),
                }
            }
            params::Request::CreateImmed { buffer_id, width, height, format, flags } => {
                let pixels = pixels(plane.take(), width, height, format, flags);
                if pixels.is_none() {
                    self.post_error(
                        Error::InvalidWlBuffer,
                        "paneld takes one linear, mappable plane of XRGB8888 or ARGB8888",
                    );
                }
                caller.create(buffer_id, pixels);
            }
            _ => {}
        }
    }
}
