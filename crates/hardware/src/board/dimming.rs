//! Gives one interface to the two kinds of device that can carry the dimming signal: a PWM and a backlight-class
//! device.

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
    /// Checks that the device exists, without changing it.
    pub fn locate(hardware: &HardwarePlan) -> Result<()> {
        if let Some((wiring, _)) = hardware.backlight.pwm_and_hz() {
            pwm::locate(wiring)?;
        }
        if let Some(name) = &hardware.backlight.device {
            backlight::locate(name)?;
        }
        Ok(())
    }

    /// Returns `None` if the dimming signal is not wired.
    pub fn claim(hardware: &HardwarePlan) -> Result<Option<Self>> {
        if let Some((wiring, frequency)) = &hardware.backlight.pwm {
            return Ok(Some(Self::Pwm(Pwm::claim(wiring, frequency.clone())?)));
        }
        let Some(name) = &hardware.backlight.device else { return Ok(None) };
        Ok(Some(Self::Class(BacklightDevice::claim(backlight::locate(name)?)?)))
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
