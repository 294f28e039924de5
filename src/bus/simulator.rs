//! `org.paneld.Simulator1`: the outside world, for developers whose apps must cope with it.

use std::sync::{Arc, Mutex};

use crate::common::refusal::Refusal;
use crate::common::wake::{Bell, lock};
use crate::sim::screenshot::encode_png;
use crate::sim::world::World;

#[derive(Clone)]
pub struct Simulator {
    pub world: Arc<Mutex<World>>,
    /// Wakes the hardware loop, as an interrupt would.
    pub bell: Arc<Bell>,
}

impl Simulator {
    pub fn break_backlight(&self, broken: bool) {
        lock(&self.world).break_backlight(broken);
        self.bell.ring();
    }

    pub fn png(&self) -> std::io::Result<Vec<u8>> {
        let (size, rgb) = lock(&self.world).screenshot()?;
        encode_png(size, &rgb)
    }
}

#[zbus::interface(name = "org.paneld.Simulator1", introspection_docs = false)]
impl Simulator {
    fn set_det_fault(&self, fault: bool) {
        self.break_backlight(fault);
    }

    fn set_temperature(&self, celsius: f64) {
        lock(&self.world).celsius = celsius;
    }

    fn get_screenshot(&self) -> Result<Vec<u8>, Refusal> {
        Ok(self.png()?)
    }

    fn get_violations(&self) -> Vec<String> {
        lock(&self.world).checker.violations.clone()
    }
}
