//! What the panel is asked to be. This is a state, not a queue: however many callers there are,
//! the hardware loop sees only the latest of each wish.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::care::heat::Reading;
use crate::common::time::Time;
use crate::config::Setup;
use crate::panel::brightness::Brightness;
use crate::power::Level;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    PowerDown,
    /// Leave everything as it is, for the next process to adopt.
    HandOver,
}

/// What the user last asked for. None leaves it to the configuration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Choices {
    pub power: Option<Level>,
    pub brightness: Option<Brightness>,
    pub local_dimming: Option<bool>,
}

#[derive(Clone)]
pub struct Requests {
    /// Rises with every request, so that a caller can tell when its own has been seen.
    pub serial: u64,
    pub setup: Arc<Setup>,
    pub choices: Choices,
    pub power_changes: u64,
    pub fade: Duration,
    pub brightness_changes: u64,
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
            setup,
            choices: Choices::default(),
            power_changes: 0,
            fade: Duration::ZERO,
            brightness_changes: 0,
            fault_clearings: 0,
            wear_resets: 0,
            asleep_until: None,
            temperature: None,
            exit: None,
        }
    }

    pub fn power(&self) -> Level {
        self.choices.power.unwrap_or(Level::On)
    }

    pub fn brightness(&self) -> Brightness {
        self.choices.brightness.unwrap_or(self.setup.config.backlight.default_brightness)
    }

    pub fn local_dimming(&self) -> Level {
        self.choices.local_dimming.unwrap_or(self.setup.config.local_dimming).into()
    }

    pub fn set_power(&mut self, power: Level) {
        self.power_changes += u64::from(power != self.power());
        self.choices.power = Some(power);
    }

    pub fn fade_to(&mut self, brightness: Brightness, fade: Duration) {
        (self.choices.brightness, self.fade) = (Some(brightness), fade);
        self.brightness_changes += 1;
    }

    /// Takes a setup with the same wiring. A change of `local_dimming` overrides the bus's choice.
    pub fn retune(&mut self, setup: Arc<Setup>) {
        if setup.config.local_dimming != self.setup.config.local_dimming {
            self.choices.local_dimming = None;
        }
        let before = self.brightness();
        self.setup = setup;
        if self.brightness() != before {
            (self.fade, self.brightness_changes) = (Duration::ZERO, self.brightness_changes + 1);
        }
    }
}
