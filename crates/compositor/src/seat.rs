//! A seat with at most a touchscreen, and a clipboard that stays empty. Some programs will not start without them.

use wayland_server::Resource;
use wayland_server::protocol::wl_data_device::{self, WlDataDevice};
use wayland_server::protocol::wl_data_device_manager::{self, WlDataDeviceManager};
use wayland_server::protocol::wl_data_source::WlDataSource;
use wayland_server::protocol::wl_keyboard::WlKeyboard;
use wayland_server::protocol::wl_pointer::WlPointer;
use wayland_server::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_server::protocol::wl_touch::WlTouch;

use crate::CompositorState;
use crate::client::{Caller, Object};

#[derive(Default)]
pub struct Seat {
    bound: Vec<WlSeat>,
    pub touches: Vec<WlTouch>,
    has_touch: bool,
}

impl Seat {
    fn describe(&self, seat: &WlSeat) {
        seat.capabilities(if self.has_touch { Capability::Touch } else { Capability::empty() });
    }

    /// It is offered for as long as it is configured, since many apps look only once.
    pub fn offer_touch(&mut self, has_touch: bool) {
        if std::mem::replace(&mut self.has_touch, has_touch) != has_touch {
            self.bound.iter().for_each(|seat| self.describe(seat));
        }
    }
}

impl Object for WlDataDeviceManager {
    type Value = ();

    fn request(&self, request: wl_data_device_manager::Request, (): &(), _: &mut CompositorState, caller: &mut Caller) {
        match request {
            wl_data_device_manager::Request::CreateDataSource { id } => drop(caller.create(id, ())),
            wl_data_device_manager::Request::GetDataDevice { id, .. } => drop(caller.create(id, ())),
            _ => {}
        }
    }
}

impl Object for WlDataDevice {
    type Value = ();

    /// Nothing can end a drag, so it ends at once.
    fn request(&self, request: wl_data_device::Request, (): &(), _: &mut CompositorState, _: &mut Caller) {
        if let wl_data_device::Request::StartDrag { source: Some(source), .. } = request {
            source.cancelled();
        }
    }
}

impl Object for WlDataSource {
    type Value = ();
}

impl Object for WlSeat {
    type Value = ();

    fn bound(&self, state: &mut CompositorState) {
        if self.version() >= 2 {
            self.name("seat0".into());
        }
        state.seat.describe(self);
        state.seat.bound.push(self.clone());
    }

    fn destroyed(&self, (): &(), state: &mut CompositorState) {
        state.seat.bound.retain(|seat| seat != self);
    }

    fn request(&self, request: wl_seat::Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        // Some clients ask without looking. They get devices that never send anything.
        match request {
            wl_seat::Request::GetPointer { id } => drop(caller.create(id, ())),
            wl_seat::Request::GetKeyboard { id } => drop(caller.create(id, ())),
            wl_seat::Request::GetTouch { id } => state.seat.touches.push(caller.create(id, ())),
            _ => {}
        }
    }
}

impl Object for WlPointer {
    type Value = ();
}

impl Object for WlKeyboard {
    type Value = ();
}

impl Object for WlTouch {
    type Value = ();

    fn destroyed(&self, (): &(), state: &mut CompositorState) {
        state.seat.touches.retain(|touch| touch != self);
    }
}
