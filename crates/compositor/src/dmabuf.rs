//! linux-dmabuf: buffers that a GPU or a decoder made.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use paneld_os::thread::lock;
use paneld_protocol::relay::{DrmFormat, LINEAR};
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_buffer_params_v1::{
    self as params, Error, Flags, ZwpLinuxBufferParamsV1,
};
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_feedback_v1::ZwpLinuxDmabufFeedbackV1;
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::{Request, ZwpLinuxDmabufV1};
use wayland_server::protocol::wl_buffer::WlBuffer;
use wayland_server::{Resource, WEnum};

use crate::CompositorState;
use crate::buffer::{Memory, Pixels, Plane};
use crate::client::{Caller, Charge, Object, Quota};

impl Object for ZwpLinuxDmabufV1 {
    type Value = ();

    fn bound(&self, state: &mut CompositorState) {
        for DrmFormat { fourcc, modifier } in state.offer.general() {
            match self.version() {
                ..3 if modifier == LINEAR => self.format(fourcc),
                3 => self.modifier(fourcc, (modifier >> 32) as u32, modifier as u32),
                _ => {}
            }
        }
    }

    fn request(&self, request: Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        let (id, surface) = match request {
            Request::CreateParams { params_id } => return drop(caller.create(params_id, Mutex::default())),
            Request::GetDefaultFeedback { id } => (id, None),
            Request::GetSurfaceFeedback { id, surface } => (id, Some(surface.id())),
            _ => return,
        };
        let charge = caller.charge(Quota::Feedback);
        let feedback = caller.create(id, charge);
        state.send_offer(&feedback, surface.as_ref());
        state.offer.listeners.push((feedback, surface));
    }
}

impl Object for ZwpLinuxDmabufFeedbackV1 {
    type Value = Charge;

    fn destroyed(&self, _: &Charge, state: &mut CompositorState) {
        state.offer.listeners.retain(|(feedback, _)| feedback != self);
    }
}

/// The planes so far, each with its modifier. The inner option is None for one that is no dma-buf.
type Added = [Option<Option<(Plane, u64)>>; 4];

fn plane(mut file: File, offset: u32, pitch: u32, caller: &Caller) -> Option<Plane> {
    let length = file.seek(SeekFrom::End(0)).ok()?.checked_sub(offset.into())?;
    Some(Plane { memory: Memory::new(file, caller).ok().filter(|memory| memory.is_dmabuf)?, offset, pitch, length })
}

fn pixels(
    added: Added,
    (width, height): (i32, i32),
    fourcc: u32,
    flags: WEnum<Flags>,
    state: &CompositorState,
) -> Option<Arc<Pixels>> {
    let count = added.iter().rposition(Option::is_some)? + 1;
    let (planes, modifiers): (Vec<_>, Vec<_>) =
        added.into_iter().take(count).map(Option::flatten).collect::<Option<_>>()?;
    let format = DrmFormat { fourcc, modifier: *modifiers.first()? };
    let is_plain =
        flags == WEnum::Value(Flags::empty()) && modifiers.iter().all(|&modifier| modifier == format.modifier);
    let pixels = Pixels::new(planes, format, width, height).filter(|_| is_plain && state.offer.has(format))?;
    (pixels.is_readable() || state.offer.on_planes().contains(&format)).then_some(pixels)
}

impl Object for ZwpLinuxBufferParamsV1 {
    type Value = Mutex<Added>;

    fn request(&self, request: params::Request, added: &Self::Value, state: &mut CompositorState, caller: &mut Caller) {
        let mut added = lock(added);
        match request {
            params::Request::Add { fd, plane_idx, offset, stride, modifier_hi, modifier_lo } => {
                let modifier = u64::from(modifier_hi) << 32 | u64::from(modifier_lo);
                match added.get_mut(plane_idx as usize) {
                    Some(slot @ None) => {
                        *slot = Some(plane(fd.into(), offset, stride, caller).map(|plane| (plane, modifier)))
                    }
                    Some(_) => self.post_error(Error::PlaneSet, format!("plane {plane_idx} has been added already")),
                    None => self.post_error(Error::PlaneIdx, "a buffer has at most 4 planes"),
                }
            }
            params::Request::Create { width, height, format, flags } => {
                let create = |pixels| {
                    caller
                        .client
                        .create_resource::<WlBuffer, _, CompositorState>(caller.display, 1, caller.data(Some(pixels)))
                        .ok()
                };
                match pixels(std::mem::take(&mut *added), (width, height), format, flags, state).and_then(create) {
                    Some(buffer) => self.created(&buffer),
                    None => self.failed(),
                }
            }
            params::Request::CreateImmed { buffer_id, width, height, format, flags } => {
                let pixels = pixels(std::mem::take(&mut *added), (width, height), format, flags, state);
                if pixels.is_none() {
                    let rule =
                        "a buffer needs an offered format and modifier, no flags, and each plane within a dma-buf";
                    self.post_error(Error::InvalidWlBuffer, rule);
                }
                caller.create(buffer_id, pixels);
            }
            _ => {}
        }
    }
}
