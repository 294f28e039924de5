//! Bringing fingers to the app on screen. Each stays with the surface that it landed on.

mod device;
mod fingers;

use std::os::fd::OwnedFd;

use paneld_base::geometry::Affine;
use paneld_base::time::Time;
use paneld_protocol::relay::TouchAxes;
use wayland_server::Resource;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::wl_touch::WlTouch;

use crate::CompositorState;
use crate::scene::{Part, Stack};
use device::Device;
use fingers::Stroke;

/// The window that can be touched, and how far its picture is shifted.
pub type Reach = Option<(ObjectId, (i64, i64))>;

#[derive(Default)]
pub struct Touch {
    pub device: Option<Device>,
    map: Option<Affine>,
    /// The fingers that the app knows to be down, each with its surface, and the window that those belong to.
    down: Vec<(usize, ObjectId)>,
    window: Option<ObjectId>,
    serial: u32,
}

fn listeners<'a>(state: &'a CompositorState, window: &'a ObjectId) -> impl Iterator<Item = &'a WlTouch> {
    state.seat.touches.iter().filter(|touch| touch.id().same_client_as(window))
}

/// A point of the screen, in the coordinates of one of the stack's surfaces.
fn within(Stack { bounds, frame, .. }: &Stack, part: &Part, (x, y): (f64, f64)) -> (f64, f64) {
    let (to, size, scaled) = (part.placement.to, bounds.size(), frame.size());
    (
        (x - frame.left as f64) * f64::from(size.width) / f64::from(scaled.width) + (bounds.left - to.left) as f64,
        (y - frame.top as f64) * f64::from(size.height) / f64::from(scaled.height) + (bounds.top - to.top) as f64,
    )
}

fn hit<'a>(state: &CompositorState, stack: &'a Stack, point: (f64, f64)) -> Option<&'a Part> {
    let takes = |&(index, part): &(usize, &Part)| {
        let local = within(stack, part, point);
        let region = state.surfaces.get(&part.surface).and_then(|surface| surface.current.shape.input.as_ref());
        let seen = if index < stack.own { stack.frame } else { state.monitor.size.rect() };
        seen.contains(point)
            && part.placement.to.size().rect().contains(local)
            && region.is_none_or(|region| region.contains(local))
    };
    stack.parts.iter().enumerate().rfind(takes).map(|(_, part)| part)
}

impl Touch {
    pub fn change_map(&mut self, map: Option<Affine>, state: &mut CompositorState) {
        if std::mem::replace(&mut self.map, map) != map {
            self.cancel(state);
        }
        state.seat.offer_touch(map.is_some());
    }

    pub fn change_device(&mut self, device: Option<(OwnedFd, TouchAxes)>, state: &CompositorState) {
        self.cancel(state);
        self.device = device.map(|(device, axes)| Device::new(device, axes));
    }

    /// A finger that stays down counts for nothing until it has been lifted.
    fn cancel(&mut self, state: &CompositorState) {
        if let Some(window) = self.window.as_ref().filter(|_| !self.down.is_empty()) {
            listeners(state, window).for_each(WlTouch::cancel);
        }
        self.down.clear();
    }

    pub fn serve(&mut self, is_readable: bool, reach: Reach, state: &CompositorState, now: Time) {
        let (window, shift) = reach.unzip();
        if window != self.window {
            self.cancel(state);
            self.window = window;
        }
        let mut strokes = Vec::new();
        match self.device.as_mut().filter(|_| is_readable).map(|device| device.read(&mut strokes)) {
            None => return,
            Some(Ok(true)) => {}
            Some(Ok(false)) => self.cancel(state),
            Some(Err(_)) => self.change_device(None, state),
        }
        if let Some(((window, map), (across, down))) = self.window.clone().zip(self.map).zip(shift) {
            let map = map.then(Affine([1.0, 0.0, -across as f64, 0.0, 1.0, -down as f64]));
            self.deliver(strokes, map, &window, state, now.0.as_millis() as u32);
        }
    }

    fn deliver(&mut self, strokes: Vec<Stroke>, map: Affine, window: &ObjectId, state: &CompositorState, time: u32) {
        let Some(stack) = state.stack(window) else { return self.cancel(state) };
        let mut has_sent = false;
        let mut send = |is_frame: bool, event: &dyn Fn(&WlTouch)| {
            if std::mem::replace(&mut has_sent, !is_frame) || !is_frame {
                listeners(state, window).for_each(event);
            }
        };
        for stroke in strokes {
            self.serial = self.serial.wrapping_add(1);
            match stroke {
                Stroke::Down(finger, at) => {
                    let Some(part) = hit(state, &stack, map.apply(at)) else { continue };
                    let Some(surface) = state.surfaces.get(&part.surface) else { continue };
                    let (x, y) = within(&stack, part, map.apply(at));
                    send(false, &|touch| touch.down(self.serial, time, &surface.resource, finger as i32, x, y));
                    self.down.push((finger, part.surface.clone()));
                }
                Stroke::Move(finger, at) => {
                    let own = stack.parts.iter().find(|part| self.down.contains(&(finger, part.surface.clone())));
                    if let Some((x, y)) = own.map(|part| within(&stack, part, map.apply(at))) {
                        send(false, &|touch| touch.motion(time, finger as i32, x, y));
                    }
                }
                Stroke::Up(finger) => {
                    if self.down.extract_if(.., |(own, _)| *own == finger).count() > 0 {
                        send(false, &|touch| touch.up(self.serial, time, finger as i32));
                    }
                }
                Stroke::Frame => send(true, &WlTouch::frame),
            }
        }
    }
}
