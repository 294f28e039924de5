//! The background tasks that feed the service: sensors, the clock, the touchscreen and the fallback picture.
//!
//! None of them decides what the panel does. Each passes on what it finds, and reports its own failures as warnings.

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
    /// The sensors that no configuration has named yet, and whose threads have therefore not started.
    sensors: Vec<SensorTask>,
    /// Tells the tasks that the configuration has been reloaded.
    reloads: watch::Sender<()>,
}

impl BackgroundTasks {
    /// Starts the tasks with the real devices.
    pub fn real(service: &Arc<Service>) -> Self {
        let sensors = [SensorTask::thermometer(device::sensor::read), SensorTask::light(device::light::read)];
        Self::start(service, sensors.into(), Arc::new(touch::open_real))
    }

    pub fn start(service: &Arc<Service>, sensors: Vec<SensorTask>, open: touch::OpenTouchscreen) -> Self {
        let mut tasks = Self { service: service.clone(), sensors, reloads: watch::Sender::default() };
        tasks.follow_setup();
        tokio::spawn(schedule::follow(service.clone()));
        if service.setup().hardware.display.is_owned {
            tokio::spawn(touch::follow(service.clone(), open, tasks.reloads.subscribe()));
            tokio::spawn(fallback::load_settings(service.clone(), tasks.reloads.subscribe()));
            tokio::spawn(fallback::report_condition(service.clone()));
        }
        tasks
    }

    /// Brings the tasks up to the current configuration.
    pub fn follow_setup(&mut self) {
        sensors::start_wanted(&mut self.sensors, &self.service);
        let setup = self.service.setup();
        if setup.hardware.display.is_owned {
            self.service.render.send(RenderCommand::SetTouchMap(setup.touch_map()));
        }
        self.reloads.send_replace(());
    }
}
