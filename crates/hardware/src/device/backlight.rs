//! A device in /sys/class/backlight.

use std::path::PathBuf;

use paneld_core::panel::brightness::{Duty, lightness};
use paneld_core::power::ObservedLevel;

use super::{DeviceError, Result, sysfs};

const POWER_ON: u32 = 0;
const POWER_OFF: u32 = 4;

pub fn devices() -> Vec<PathBuf> {
    sysfs::entries("/sys/class/backlight", "")
}

pub fn locate(name: &str) -> Result<PathBuf> {
    let devices = devices();
    devices.iter().find(|device| sysfs::is_named(device, name)).cloned().ok_or_else(|| {
        let known = sysfs::listing(devices.iter().map(|device| sysfs::name(device)));
        DeviceError::absent(format!("there is no backlight device {name:?}; {known}"))
    })
}

pub struct BacklightDevice {
    folder: PathBuf,
    most: u64,
    /// The driver applies a curve of its own, taken to be CIE lightness as pwm-backlight's is.
    curved: bool,
    /// The brightness that the device was last left at.
    left_at: Option<u64>,
}

impl BacklightDevice {
    pub fn claim(folder: PathBuf) -> Result<Self> {
        sysfs::await_write_access(&folder, &["brightness", "bl_power"])?;
        let curved = sysfs::read::<String>(&folder.join("scale")).is_ok_and(|scale| scale == "non-linear");
        Ok(Self { most: sysfs::read(&folder.join("max_brightness"))?, folder, curved, left_at: None })
    }

    pub fn read(&self) -> Result<ObservedLevel> {
        let powered = sysfs::read::<u32>(&self.folder.join("bl_power"))? == POWER_ON;
        Ok(match (sysfs::read::<u64>(&self.folder.join("brightness"))?, powered) {
            (level, _) if self.left_at.is_some_and(|left| left != level) => ObservedLevel::Unknown,
            (0, _) => ObservedLevel::Off,
            (_, true) => ObservedLevel::On,
            // A kernel panel driver would power it with the video, before t3.
            (_, false) => ObservedLevel::Unknown,
        })
    }

    pub fn set(&mut self, duty: Duty) -> Result<()> {
        let share = if self.curved { Duty::from_fraction(lightness(duty.fraction())) } else { duty };
        self.left_at = None;
        self.change("brightness", share.of(self.most))?;
        self.left_at = Some(share.of(self.most));
        self.change("bl_power", if duty == Duty::ZERO { POWER_OFF } else { POWER_ON }.into())
    }

    fn change(&self, attribute: &str, value: u64) -> Result<()> {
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
