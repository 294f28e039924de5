//! All that follows the world outside for the service: sensors, the clock, the touchscreen and the fallback.

mod fallback;
pub(crate) mod folder_watch;
pub(crate) mod journal;
mod schedule;
pub mod sensors;
pub mod touch;

use std::sync::Arc;

use paneld_hardware::device;
use tokio::sync::watch;

use crate::content::handle::Errand;
use crate::service::Service;
use sensors::Sensor;

pub struct Attendants {
    service: Arc<Service>,
    /// Those that no configuration has named yet.
    sensors: Vec<Sensor>,
    reloads: watch::Sender<()>,
}

impl Attendants {
    pub fn real(service: &Arc<Service>) -> Self {
        let sensors = [Sensor::thermometer(device::sensor::read), Sensor::for_light(device::light::read)];
        Self::start(service, sensors.into(), Arc::new(touch::open_real))
    }

    pub fn start(service: &Arc<Service>, sensors: Vec<Sensor>, open: touch::Open) -> Self {
        let mut attendants = Self { service: service.clone(), sensors, reloads: watch::Sender::default() };
        attendants.follow_setup();
        tokio::spawn(schedule::keep(service.clone()));
        if service.setup().hardware.display.is_owned {
            tokio::spawn(touch::follow(service.clone(), open, attendants.reloads.subscribe()));
            tokio::spawn(fallback::supply(service.clone(), attendants.reloads.subscribe()));
            tokio::spawn(fallback::report(service.clone()));
        }
        attendants
    }

    pub fn follow_setup(&mut self) {
        sensors::start_wanted(&mut self.sensors, &self.service);
        let setup = self.service.setup();
        if setup.hardware.display.is_owned {
            self.service.easel.send(Errand::MapTouch(setup.touch_map()));
        }
        self.reloads.send_replace(());
    }
}
