//! Reads the ambient light from an IIO device with a channel for illuminance, so that the brightness can follow it.

use std::path::{Path, PathBuf};

use super::{DeviceError, Result, sysfs};

const DEVICES: &str = "/sys/bus/iio/devices";
const CHANNEL: &str = "in_illuminance";

pub struct LightSensor {
    pub name: String,
    folder: PathBuf,
}

impl LightSensor {
    /// Returns the name of the parent device, such as `0-0030` on an I2C bus.
    fn parent(&self) -> Option<String> {
        sysfs::link_name(&self.folder.join(".."))
    }

    /// Whether `name` is the sensor's name or label, or the name or path of its device or of that device's parent.
    fn is_called(&self, name: &str) -> bool {
        let label = || sysfs::read::<String>(&self.folder.join("label")).ok();
        let is_path = |device: PathBuf| {
            name.starts_with('/') && device.canonicalize().ok() == Path::new(name).canonicalize().ok()
        };
        self.name == name
            || sysfs::is_named(&self.folder, name)
            || is_path(self.folder.join(".."))
            || [self.parent(), label()].contains(&Some(name.into()))
    }

    /// Returns the attribute to read, such as `in_illuminance0_input`. A value that the driver has converted to lux is
    /// preferred to a raw one. Infrared channels are skipped, because the eye does not see that light.
    fn attribute(&self) -> Option<String> {
        let names = sysfs::entries(&self.folder, CHANNEL).into_iter().map(|path| sysfs::name(&path));
        let readings =
            names.filter(|name| (name.ends_with("_input") || name.ends_with("_raw")) && !name.contains("_ir_"));
        readings.min_by_key(|name| name.ends_with("_raw"))
    }

    fn read(&self) -> Result<f64> {
        let no_channel = || DeviceError::failed(format!("IIO device {:?} has no channel for illuminance", self.name));
        let attribute = self.attribute().ok_or_else(no_channel)?;
        let value: f64 = sysfs::read(&self.folder.join(&attribute))?;
        let Some(channel) = attribute.strip_suffix("_raw") else { return Ok(value) };
        // The offset and the scale may each be the channel's own, or be shared with other channels.
        let calibration = |what: &str, default: f64| {
            let paths = [channel, CHANNEL, "in"].map(|owner| self.folder.join(format!("{owner}_{what}")));
            paths.iter().find(|path| path.exists()).map_or(Ok(default), |path| sysfs::read(path))
        };
        let offset = calibration("offset", 0.0)?;
        let scale = calibration("scale", 1.0)?;
        // An offset for the dark current can overshoot, and make the result negative.
        Ok(((value + offset) * scale).clamp(0.0, f64::INFINITY))
    }
}

fn all_in(devices: &Path) -> impl Iterator<Item = LightSensor> {
    let named = |folder: PathBuf| LightSensor { name: sysfs::read(&folder.join("name")).unwrap_or_default(), folder };
    sysfs::entries(devices, "iio:device").into_iter().map(named)
}

pub fn all() -> impl Iterator<Item = LightSensor> {
    all_in(Path::new(DEVICES)).filter(|sensor| sensor.attribute().is_some())
}

/// Returns lux. The sensor is looked up each time, since its number changes if its driver is bound again.
pub fn read(name: &str) -> Result<f64> {
    read_from(Path::new(DEVICES), name)
}

fn read_from(devices: &Path, name: &str) -> Result<f64> {
    match &Vec::from_iter(all_in(devices).filter(|sensor| sensor.is_called(name)))[..] {
        [sensor] => sensor.read(),
        [] => {
            let known = sysfs::listing(all_in(devices).map(|sensor| sensor.name));
            Err(DeviceError::absent(format!("there is no light sensor {name:?}; {known}")))
        }
        [first, ..] => Err(DeviceError::failed(format!(
            "several light sensors are called {name:?}; name one by its device, such as {:?}",
            first.parent().unwrap_or_default()
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_raw_reading_gets_its_offset_and_then_its_scale() {
        let root = tempfile::tempdir().unwrap();
        let devices = [
            "name=twin in_illuminance0_input=70 in_illuminance0_raw=9 in_illuminance_scale=3",
            "name=twin label=window in_illuminance_raw=100 in_illuminance_offset=-20 in_illuminance_scale=0.5",
            "name=als in_illuminance1_raw=8 in_illuminance1_scale=2 in_illuminance_scale=9 in_illuminance_ir_input=1",
            "name=dark in_illuminance_raw=1 in_illuminance_offset=-3",
            "name=adc in_voltage0_raw=1",
        ];
        for (number, attributes) in devices.into_iter().enumerate() {
            let folder = root.path().join(format!("0-003{number}/iio:device{number}"));
            std::fs::create_dir_all(&folder).unwrap();
            std::os::unix::fs::symlink(&folder, root.path().join(folder.file_name().unwrap())).unwrap();
            let pairs = attributes.split(' ').filter_map(|pair| pair.split_once('='));
            for (name, value) in pairs {
                std::fs::write(folder.join(name), value).unwrap();
            }
        }
        let read = |name| read_from(root.path(), name).map_err(|error| error.to_string());
        assert_eq!(["0-0030", "window", "iio:device1", "als", "dark"].map(read), [70.0, 40.0, 40.0, 16.0, 0.0].map(Ok));
        assert!(read("twin").unwrap_err().ends_with("such as \"0-0030\""));
        assert!(read("adc").unwrap_err().contains("no channel for illuminance"));
        assert!(read("tsl").unwrap_err().ends_with("there is twin, twin, als, dark, adc"));
    }
}
