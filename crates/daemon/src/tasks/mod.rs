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

use crate::content::handle::RenderCommand;
use crate::service::Service;
use sensors::SensorTask;

pub struct BackgroundTasks {
    service: Arc<Service>,
    /// Those that no configuration has named yet.
    sensors: Vec<SensorTask>,
    reloads: watch::Sender<()>,
}

impl BackgroundTasks {
    pub fn real(service: &Arc<Service>) -> Self {
        let sensors = [SensorTask::thermometer(device::sensor::read), SensorTask::for_light(device::light::read)];
        Self::start(service, sensors.into(), Arc::new(touch::open_real))
    }

    pub fn start(service: &Arc<Service>, sensors: Vec<SensorTask>, open: touch::Open) -> Self {
        let mut tasks = Self { service: service.clone(), sensors, reloads: watch::Sender::default() };
        tasks.follow_setup();
        tokio::spawn(schedule::keep(service.clone()));
        if service.setup().hardware.display.is_owned {
            tokio::spawn(touch::follow(service.clone(), open, tasks.reloads.subscribe()));
            tokio::spawn(fallback::supply(service.clone(), tasks.reloads.subscribe()));
            tokio::spawn(fallback::report(service.clone()));
        }
        tasks
    }

    pub fn follow_setup(&mut self) {
        sensors::start_wanted(&mut self.sensors, &self.service);
        let setup = self.service.setup();
        if setup.hardware.display.is_owned {
            self.service.render.send(RenderCommand::SetTouchMap(setup.touch_map()));
        }
        self.reloads.send_replace(());
    }
}
