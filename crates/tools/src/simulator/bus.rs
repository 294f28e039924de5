//! The D-Bus interface `org.paneld.Simulator1`. Through it, a developer changes the simulated board's surroundings
//! (faults, heat, light, the clock and touch) to see how an app copes.

use std::sync::{Arc, Mutex};

use paneld_base::text::quote;
use paneld_daemon::refusal::Refusal;
use paneld_daemon::service::Service;
use paneld_image::png_encoder::{self, Compression};
use paneld_os::thread::lock;
use paneld_sim::touchscreen::{FINGERS, Touchscreen};
use paneld_sim::world::World;

#[derive(Clone)]
pub struct SimulatorControl {
    pub world: Arc<Mutex<World>>,
    pub service: Arc<Service>,
    pub touchscreen: Arc<Touchscreen>,
}

impl SimulatorControl {
    pub fn break_backlight(&self, broken: bool) {
        lock(&self.world).break_backlight(broken);
        // On a real board, the edge on DET would wake the hardware loop.
        self.service.waker.wake();
    }

    /// Encodes the scanout buffer as a PNG, without turning it upright.
    pub fn png(&self) -> std::io::Result<Vec<u8>> {
        let screenshot = lock(&self.world).screenshot()?;
        let mut file = Vec::new();
        png_encoder::encode(screenshot.image(), Compression::Fast, &mut file)?;
        Ok(file)
    }

    /// Moves a finger to `at`, in panel pixels before any rotation. `None` lifts the finger.
    fn put_finger(&self, finger: u32, at: Option<(u32, u32)>) -> Result<(), Refusal> {
        let setup = self.service.setup();
        let (x, y) = at.unwrap_or_default();
        let panel = setup.hardware.display.panel_size;
        if setup.config.touch.is_none() {
            return Err(Refusal::NotSupported("the configuration has no touch".into()));
        }
        if finger >= FINGERS || x >= panel.width || y >= panel.height {
            return Err(Refusal::InvalidArgs(format!(
                "the touchscreen has {FINGERS} fingers, and {panel} pixels before any rotation"
            )));
        }
        self.touchscreen.put(finger, at);
        Ok(())
    }
}

#[zbus::interface(name = "org.paneld.Simulator1", introspection_docs = false)]
impl SimulatorControl {
    fn set_det_fault(&self, fault: bool) {
        self.break_backlight(fault);
    }

    fn set_temperature(&self, celsius: f64) {
        lock(&self.world).celsius = celsius;
    }

    fn set_light(&self, lux: f64) {
        lock(&self.world).lux = lux;
    }

    fn set_clock(&self, moment: &str) -> Result<(), Refusal> {
        // A time without an offset from UTC is taken to be in the clock's own zone.
        let local = || self.service.clock.read().zone.to_timestamp(moment.parse()?);
        let invalid = |_| Refusal::InvalidArgs(format!("{} is no time such as \"2027-12-24 21:59\"", quote(moment)));
        self.service.clock.simulate(moment.parse().or_else(|_| local()).map_err(invalid)?);
        self.service.evaluate_schedule();
        self.service.rescheduled.notify_one();
        Ok(())
    }

    fn touch(&self, finger: u32, x: u32, y: u32) -> Result<(), Refusal> {
        self.put_finger(finger, Some((x, y)))
    }

    fn lift(&self, finger: u32) -> Result<(), Refusal> {
        self.put_finger(finger, None)
    }

    fn get_screenshot(&self) -> Result<Vec<u8>, Refusal> {
        Ok(self.png()?)
    }

    fn get_violations(&self) -> Vec<String> {
        lock(&self.world).checker.violations.clone()
    }
}
