//! What the panel is asked to be. This is a state, not a queue: however many callers there are,
//! the hardware loop sees only the latest of each wish.

use std::sync::Arc;
use std::time::Duration;

use crate::care::heat::Reading;
use crate::config::Setup;
use crate::panel::brightness::Brightness;
use crate::power::Level;
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    PowerDown,
    /// Leave everything as it is, for the next process to adopt.
    HandOver,
}

#[derive(Clone)]
pub struct Requests {
    /// Rises with every request, so that a caller can tell when its own has been seen.
    pub serial: u64,
    pub setup: Arc<Setup>,
    pub power: Level,
    pub power_changes: u64,
    pub brightness: Brightness,
    pub fade: Duration,
    pub brightness_changes: u64,
    pub local_dimming: Level,
    pub fault_clearings: u64,
    pub wear_resets: u64,
    /// Keeps the panel off for a suspend. It lapses, so that a lost wake-up cannot leave it dark.
    pub asleep_until: Option<Time>,
    pub temperature: Option<Reading>,
    pub exit: Option<Exit>,
}

impl Requests {
    /// What is asked of a panel that has no saved state.
    pub fn new(setup: Arc<Setup>) -> Self {
        Self {
            serial: 0,
            power: Level::On,
            power_changes: 0,
            brightness: setup.config.backlight.default_brightness,
            fade: Duration::ZERO,
            brightness_changes: 0,
            local_dimming: setup.config.local_dimming.into(),
            fault_clearings: 0,
            wear_resets: 0,
            asleep_until: None,
            temperature: None,
            exit: None,
            setup,
        }
    }

    pub fn set_power(&mut self, power: Level) {
        self.power_changes += u64::from(power != self.power);
        self.power = power;
    }

    pub fn fade_to(&mut self, brightness: Brightness, fade: Duration) {
        (self.brightness, self.fade) = (brightness, fade);
        self.brightness_changes += 1;
    }
}
