//! wlr-screencopy. Only the daemon knows what is on screen, so it is handed each client's buffer to fill.

use std::collections::VecDeque;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use paneld_base::geometry::Rect;
use paneld_base::time::Time;
use paneld_protocol::relay::{CaptureRegion, RelaySocket, ToDaemon};
use wayland_protocols_wlr::screencopy::v1::server::zwlr_screencopy_frame_v1::{
    self, Error, Flags, ZwlrScreencopyFrameV1,
};
use wayland_protocols_wlr::screencopy::v1::server::zwlr_screencopy_manager_v1::{Request, ZwlrScreencopyManagerV1};
use wayland_server::Resource;
use wayland_server::protocol::wl_shm;

use crate::CompositorState;
use crate::buffer::{Pixels, Plane};
use crate::client::{Caller, Object};
use crate::compositor::rect;
use crate::formats::Encoding;

const MOST_WAITING: usize = 2;

#[derive(Default)]
pub struct Captures {
    waiting: VecDeque<(ZwlrScreencopyFrameV1, Rect, Arc<Pixels>)>,
    under_way: Option<ZwlrScreencopyFrameV1>,
    number: u32,
}

impl Captures {
    pub fn ask(&mut self, line: &mut RelaySocket) {
        self.waiting.retain(|(frame, ..)| frame.is_alive());
        if self.under_way.is_none()
            && let Some((frame, region, pixels)) = self.waiting.pop_front()
            && let [Plane { memory, offset, pitch, .. }] = &pixels.planes[..]
        {
            (self.under_way, self.number) = (Some(frame), self.number.wrapping_add(1));
            let capture = CaptureRegion { region, offset: *offset, pitch: *pitch };
            line.post_with_fds(&ToDaemon::Capture { id: self.number, region: capture }, &[memory.file.as_fd()]);
        }
    }

    pub fn answer(&mut self, number: u32, succeeded: bool, now: Time) {
        match self.under_way.take_if(|_| number == self.number) {
            Some(frame) if succeeded => {
                frame.flags(Flags::empty());
                frame.ready((now.0.as_secs() >> 32) as u32, now.0.as_secs() as u32, now.0.subsec_nanos());
            }
            frame => frame.iter().for_each(ZwlrScreencopyFrameV1::failed),
        }
    }

    pub fn fail_all(&mut self) {
        self.under_way
            .take()
            .into_iter()
            .chain(self.waiting.drain(..).map(|(frame, ..)| frame))
            .for_each(|frame| frame.failed());
    }
}

impl Object for ZwlrScreencopyManagerV1 {
    type Value = ();

    fn request(&self, request: Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        let screen = state.monitor.size.rect();
        let (id, region) = match request {
            Request::CaptureOutput { frame, .. } => (frame, screen),
            Request::CaptureOutputRegion { frame, x, y, width, height, .. } => {
                (frame, rect(x, y, width, height).clip(screen))
            }
            _ => return,
        };
        let (frame, size) = (caller.create(id, (region, AtomicBool::new(false))), region.size());
        match region.is_empty() {
            true => frame.failed(),
            false => frame.buffer(wl_shm::Format::Xrgb8888, size.width, size.height, size.width * 4),
        }
    }
}

impl Object for ZwlrScreencopyFrameV1 {
    /// Its region, and whether it has been used.
    type Value = (Rect, AtomicBool);

    fn request(
        &self,
        request: zwlr_screencopy_frame_v1::Request,
        (region, is_used): &Self::Value,
        state: &mut CompositorState,
        _: &mut Caller,
    ) {
        let zwlr_screencopy_frame_v1::Request::Copy { buffer } = request else { return };
        let suits = |pixels: &Arc<Pixels>| pixels.size == region.size() && pixels.encoding == Some(Encoding::Rgb);
        let waiting = &mut state.captures.waiting;
        let own = waiting.iter().filter(|(frame, ..)| frame.id().same_client_as(&self.id())).count();
        match buffer.value().cloned().flatten().filter(suits) {
            _ if is_used.swap(true, Relaxed) => self.post_error(Error::AlreadyUsed, "a frame is copied only once"),
            None => self.post_error(Error::InvalidBuffer, format!("the buffer must be XRGB8888, of {}", region.size())),
            Some(_) if own >= MOST_WAITING => self.failed(),
            Some(pixels) => waiting.push_back((self.clone(), *region, pixels)),
        }
    }
}
