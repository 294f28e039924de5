//! A seat with no devices and a clipboard that stays empty. Some programs will not start without them.

use wayland_server::Resource;
use wayland_server::protocol::wl_data_device::{self, WlDataDevice};
use wayland_server::protocol::wl_data_device_manager::{self, WlDataDeviceManager};
use wayland_server::protocol::wl_data_source::WlDataSource;
use wayland_server::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_server::protocol::{wl_keyboard::WlKeyboard, wl_pointer::WlPointer, wl_touch::WlTouch};

use super::State;
use super::client::{Caller, Object};

impl Object for WlDataDeviceManager {
    type Value = ();

    fn request(&self, request: wl_data_device_manager::Request, (): &(), _: &mut State, caller: &mut Caller) {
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
    fn request(&self, request: wl_data_device::Request, (): &(), _: &mut State, _: &mut Caller) {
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

    fn bound(&self, _: &mut State) {
        if self.version() >= 2 {
            self.name("seat0".into());
        }
        self.capabilities(Capability::empty());
    }

    fn request(&self, request: wl_seat::Request, (): &(), _: &mut State, caller: &mut Caller) {
        // Some clients ask without looking. They get devices that never send anything.
        match request {
            wl_seat::Request::GetPointer { id } => drop(caller.create(id, ())),
            wl_seat::Request::GetKeyboard { id } => drop(caller.create(id, ())),
            wl_seat::Request::GetTouch { id } => drop(caller.create(id, ())),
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
}
