//! The device that carries the dimming signal: a PWM, or a backlight-class device.

use paneld_core::config::HardwarePlan;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::ObservedLevel;

use crate::device::Result;
use crate::device::backlight::{self, BacklightDevice};
use crate::device::pwm::{self, Pwm};

pub enum DimmingDevice {
    Pwm(Pwm),
    Class(BacklightDevice),
}

impl DimmingDevice {
    /// Checks that the device exists, and moves nothing.
    pub fn locate(hardware: &HardwarePlan) -> Result<()> {
        hardware.backlight.pwm_and_hz().map(|(wiring, _)| pwm::locate(wiring)).transpose()?;
        hardware.backlight.device.as_deref().map(backlight::locate).transpose().map(drop)
    }

    pub fn claim(hardware: &HardwarePlan) -> Result<Option<Self>> {
        Ok(match (hardware.backlight.pwm.as_ref(), &hardware.backlight.device) {
            (Some((wiring, frequency)), _) => Some(Self::Pwm(Pwm::claim(wiring, frequency.clone())?)),
            (None, Some(name)) => Some(Self::Class(BacklightDevice::claim(backlight::locate(name)?)?)),
            (None, None) => None,
        })
    }

    pub fn read(&self) -> Result<ObservedLevel> {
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
