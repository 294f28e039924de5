//! All that follows the world outside for the service: sensors, the clock, the touchscreen and the fallback.

use std::sync::Arc;

use tokio::sync::watch;

use super::sensors::{self, Sensor};
use super::{fallback, hours, touch};
use crate::api::Service;
use crate::bus::Simulator;
use crate::common::wake::lock;
use crate::content::easel::Errand;
use crate::hw::{self, Context};

pub struct Attendants {
    service: Arc<Service>,
    /// Those that no configuration has named yet.
    sensors: Vec<Sensor>,
    reloads: watch::Sender<()>,
}

impl Attendants {
    pub fn real(service: &Arc<Service>) -> Self {
        let sensors = [Sensor::thermometer(hw::sensor::read), Sensor::for_light(hw::light::read)];
        Self::start(service, sensors.into(), Arc::new(touch::open_real))
    }

    pub fn simulated(simulator: &Simulator) -> Self {
        let [warm, lit, touched] = [(); 3].map(|()| simulator.clone());
        let sensors = [
            Sensor::thermometer(move |_, _| Ok(lock(&warm.world).celsius)),
            Sensor::for_light(move |_| Ok(lock(&lit.world).lux)),
        ];
        let open = move |_: &str| {
            touched.touchscreen.open(touched.service.setup().panel_size()).cannot("simulate a touchscreen")
        };
        Self::start(&simulator.service, sensors.into(), Arc::new(open))
    }

    fn start(service: &Arc<Service>, sensors: Vec<Sensor>, open: touch::Open) -> Self {
        let mut attendants = Self { service: service.clone(), sensors, reloads: watch::Sender::default() };
        attendants.follow_setup();
        tokio::spawn(hours::keep(service.clone()));
        if service.setup().owns_display() {
            tokio::spawn(touch::follow(service.clone(), open, attendants.reloads.subscribe()));
            tokio::spawn(fallback::supply(service.clone(), attendants.reloads.subscribe()));
            tokio::spawn(fallback::report(service.clone()));
        }
        attendants
    }

    pub fn follow_setup(&mut self) {
        sensors::start_wanted(&mut self.sensors, &self.service);
        let setup = self.service.setup();
        if setup.owns_display() {
            self.service.easel.send(Errand::MapTouch(setup.touch_map()));
        }
        self.reloads.send_replace(());
    }
}
