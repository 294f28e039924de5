//! Dims the backlight through a kernel driver in /sys/class/backlight, for boards on which paneld does not have the
//! PWM.

use std::path::PathBuf;

use paneld_core::panel::brightness::{Duty, lightness};
use paneld_core::power::ObservedLevel;

use super::{DeviceError, Result, sysfs};

/// The values of `bl_power`, which the kernel calls `FB_BLANK_UNBLANK` and `FB_BLANK_POWERDOWN`.
const POWER_ON: u32 = 0;
const POWER_OFF: u32 = 4;

/// The attributes of a device that paneld writes.
pub const WRITTEN: [&str; 2] = ["brightness", "bl_power"];

pub fn devices() -> Vec<PathBuf> {
    sysfs::entries("/sys/class/backlight", "")
}

/// Returns the folder of the device called `name`.
pub fn locate(name: &str) -> Result<PathBuf> {
    let devices = devices();
    devices.iter().find(|device| sysfs::is_named(device, name)).cloned().ok_or_else(|| {
        let known = sysfs::listing(devices.iter().map(|device| sysfs::name(device)));
        DeviceError::absent(format!("there is no backlight device {name:?}; {known}"))
    })
}

pub struct BacklightDevice {
    folder: PathBuf,
    max_brightness: u64,
    /// Whether the driver applies a curve of its own. That is taken to be CIE lightness, as pwm-backlight's is.
    is_non_linear: bool,
    /// The brightness that paneld last set, by which a change by someone else is seen.
    last_set: Option<u64>,
}

impl BacklightDevice {
    pub fn claim(folder: PathBuf) -> Result<Self> {
        sysfs::await_write_access(&folder, &WRITTEN)?;
        let is_non_linear = sysfs::read::<String>(&folder.join("scale")).is_ok_and(|scale| scale == "non-linear");
        Ok(Self { max_brightness: sysfs::read(&folder.join("max_brightness"))?, folder, is_non_linear, last_set: None })
    }

    /// Returns whether the backlight is on. The level is unknown if someone else has changed the brightness.
    pub fn read(&self) -> Result<ObservedLevel> {
        let powered = sysfs::read::<u32>(&self.folder.join("bl_power"))? == POWER_ON;
        Ok(match (sysfs::read::<u64>(&self.folder.join("brightness"))?, powered) {
            (brightness, _) if self.last_set.is_some_and(|last| last != brightness) => ObservedLevel::Unknown,
            (0, _) => ObservedLevel::Off,
            (_, true) => ObservedLevel::On,
            // This is dark but not safely off: a kernel panel driver would power it with the video, before t3.
            (_, false) => ObservedLevel::Unknown,
        })
    }

    pub fn set(&mut self, duty: Duty) -> Result<()> {
        let share = if self.is_non_linear { Duty::from_fraction(lightness(duty.fraction())) } else { duty };
        let brightness = share.of(self.max_brightness);
        self.last_set = None;
        self.write_if_different("brightness", brightness)?;
        self.last_set = Some(brightness);
        let power = if duty == Duty::ZERO { POWER_OFF } else { POWER_ON };
        self.write_if_different("bl_power", power.into())
    }

    fn write_if_different(&self, attribute: &str, value: u64) -> Result<()> {
        let path = self.folder.join(attribute);
        if sysfs::read::<u64>(&path)? == value { Ok(()) } else { sysfs::write(&path, value) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drivers_own_curve_is_not_applied_twice() {
        // 5 % of light is 26.7 % of lightness.
        for (scale, expected) in [("linear", 50), ("unknown", 50), ("non-linear", 268)] {
            let folder = tempfile::tempdir().unwrap();
            for (name, value) in [("scale", scale), ("max_brightness", "1000"), ("brightness", "0"), ("bl_power", "4")]
            {
                std::fs::write(folder.path().join(name), value).unwrap();
            }
            let mut backlight = BacklightDevice::claim(folder.path().into()).unwrap();
            backlight.set(Duty::from_fraction(0.05)).unwrap();
            assert_eq!(sysfs::read(&folder.path().join("brightness")), Ok(expected), "{scale}");
            assert_eq!(backlight.read(), Ok(ObservedLevel::On));
        }
    }
}
