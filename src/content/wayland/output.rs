//! wl_output, which describes the panel, and a wl_seat with no devices, which some clients need.

use wayland_server::Resource;
use wayland_server::protocol::wl_output::{Mode, Subpixel, Transform, WlOutput};
use wayland_server::protocol::wl_seat::{self, Capability, WlSeat};

use super::State;
use super::client::{Caller, Object};
use crate::config::Setup;
use crate::pixels::Size;

pub struct Monitor {
    maker: String,
    model: String,
    millimetres: Size,
    pub refresh_hz: f64,
}

impl Monitor {
    pub fn new(setup: &Setup) -> Self {
        let profile = &setup.profile;
        let (whole, visible) = (setup.panel_size(), setup.visible().size());
        let part = |mm: f64, visible: u32, whole: u32| (mm * f64::from(visible) / f64::from(whole)) as u32;
        let millimetres = Size::new(
            part(profile.size_mm.width, visible.width, whole.width),
            part(profile.size_mm.height, visible.height, whole.height),
        );
        let millimetres = setup.config.display.rotation.turn(millimetres);
        Self {
            maker: profile.maker.clone(),
            model: profile.name.clone(),
            millimetres,
            refresh_hz: setup.built_mode().refresh_hz(),
        }
    }
}

impl Object for WlOutput {
    type Value = ();

    /// A turned panel is announced as an upright one of the turned size, so clients need not care.
    fn bound(&self, state: &mut State) {
        let Monitor { maker, model, millimetres, refresh_hz } = &state.monitor;
        let (width, height) = (millimetres.width as i32, millimetres.height as i32);
        self.geometry(0, 0, width, height, Subpixel::Unknown, maker.clone(), model.clone(), Transform::Normal);
        self.mode(
            Mode::Current | Mode::Preferred,
            state.size.width as i32,
            state.size.height as i32,
            (refresh_hz * 1000.0).round() as i32,
        );
        if self.version() >= 4 {
            self.name("panel".into());
            self.description(format!("{maker} {model}"));
        }
        if self.version() >= 2 {
            self.scale(1);
            self.done();
        }
        state.outputs.push(self.clone());
    }

    fn destroyed(&self, (): &(), state: &mut State) {
        state.outputs.retain(|output| output != self);
    }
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

impl Object for wayland_server::protocol::wl_pointer::WlPointer {
    type Value = ();
}

impl Object for wayland_server::protocol::wl_keyboard::WlKeyboard {
    type Value = ();
}

impl Object for wayland_server::protocol::wl_touch::WlTouch {
    type Value = ();
}
