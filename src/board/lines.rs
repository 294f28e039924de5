//! The board's GPIO lines, kept in systemd's store so that they outlive the process.

use enum_map::EnumMap;

use crate::config::wiring::{self, Role};
use crate::hw::gpio::{self, Gpio};
use crate::hw::{DeviceError, Result};
use crate::systemd::{self, Inherited};

/// A line's name in the store. It also tells a later process whether DET has an interrupt.
fn stored_name(role: Role, has_edges: bool) -> String {
    if has_edges { format!("{role}-edges") } else { role.to_string() }
}

pub fn stored_names(role: Role) -> [String; 2] {
    [false, true].map(|has_edges| stored_name(role, has_edges))
}

pub fn locate(role: Role, line: &wiring::Line) -> Result<()> {
    gpio::locate(line).map_err(|error| error.of(format_args!("gpio.{role}")))
}

pub struct Lines {
    wiring: wiring::Lines,
    held: EnumMap<Role, Option<Box<dyn Gpio>>>,
}

impl Lines {
    pub fn new(wiring: wiring::Lines, inherited: &mut Inherited) -> Self {
        let held = EnumMap::from_fn(|role| {
            let line = wiring.get(role)?;
            let mut stored = [false, true].into_iter().zip(stored_names(role));
            stored.find_map(|(has_edges, name)| Some(gpio::adopt(line, inherited.remove(&name)?, has_edges)))
        });
        Self { wiring, held }
    }

    /// Checks that a line exists, and lets go of it if its chip has gone.
    pub fn locate(&mut self, role: Role) -> Result<()> {
        match self.with(role, |line| line.get()) {
            Err(error) if error.absent => self.wiring.get(role).map_or(Ok(()), |line| locate(role, line)),
            _ => Ok(()),
        }
    }

    pub fn claim(&mut self, role: Role) -> Result<()> {
        if let (None, Some(line)) = (&self.held[role], self.wiring.get(role)) {
            let claimed = gpio::claim(role, line).map_err(|error| error.of(format_args!("gpio.{role}")))?;
            if let Some(request) = claimed.request() {
                systemd::keep(&stored_name(role, claimed.has_edges()), &request);
            }
            self.held[role] = Some(claimed);
        }
        Ok(())
    }

    pub fn held(&self, role: Role) -> Option<&dyn Gpio> {
        self.held[role].as_deref()
    }

    /// Uses a line, and lets go of it if it turns out to have gone.
    pub fn with<T>(&mut self, role: Role, operation: impl FnOnce(&dyn Gpio) -> Result<T>) -> Result<T> {
        let result = self.held(role).map_or_else(|| Err(DeviceError::absent("its chip has gone")), operation);
        if result.as_ref().is_err_and(|error| error.absent) {
            self.release(role);
        }
        result.map_err(|error| error.of(format_args!("gpio.{role}")))
    }

    pub fn release(&mut self, role: Role) {
        if let Some(line) = self.held[role].take() {
            systemd::forget(&stored_name(role, line.has_edges()));
        }
    }
}
