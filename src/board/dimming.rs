//! The device that carries the dimming signal: a PWM, or a backlight-class device.

use crate::config::Setup;
use crate::hw::Result;
use crate::hw::backlight::{self, Backlight};
use crate::hw::pwm::{self, Pwm};
use crate::panel::brightness::Duty;
use crate::power::Found;

pub enum DimmingDevice {
    Pwm(Pwm),
    Class(Backlight),
}

impl DimmingDevice {
    /// Checks that the device exists, and moves nothing.
    pub fn locate(setup: &Setup) -> Result<()> {
        setup.pwm().map(|(wiring, _)| pwm::locate(wiring)).transpose()?;
        setup.config.backlight.device.as_deref().map(backlight::locate).transpose().map(drop)
    }

    pub fn claim(setup: &Setup) -> Result<Option<Self>> {
        Ok(match (setup.pwm_frequency(), &setup.config.backlight.device) {
            (Some((wiring, frequency)), _) => Some(Self::Pwm(Pwm::claim(wiring, frequency)?)),
            (None, Some(name)) => Some(Self::Class(Backlight::claim(backlight::locate(name)?)?)),
            (None, None) => None,
        })
    }

    pub fn read(&self) -> Result<Found> {
        match self {
            Self::Pwm(pwm) => pwm.read(),
            Self::Class(backlight) => backlight.read(),
        }
    }

    pub fn set(&mut self, duty: Duty) -> Result<()> {
        match self {
            Self::Pwm(pwm) => pwm.set(duty),
            Self::Class(backlight) => backlight.set(duty),
        }
    }
}
