//! A light sensor: an IIO device with a channel for illuminance.

use std::path::{Path, PathBuf};

use super::{DeviceError, Result, sysfs};

const DEVICES: &str = "/sys/bus/iio/devices";
const CHANNEL: &str = "in_illuminance";

pub struct LightSensor {
    pub name: String,
    folder: PathBuf,
}

impl LightSensor {
    fn parent(&self) -> Option<String> {
        sysfs::link_name(&self.folder.join(".."))
    }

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

    /// Such as "in_illuminance0_input". The driver's own lux come first, and infrared is no light to the eye.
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
        // Each may be the channel's own, or be shared with the others.
        let figure = |what: &str, usual: f64| {
            let paths = [channel, CHANNEL, "in"].map(|owner| self.folder.join(format!("{owner}_{what}")));
            paths.iter().find(|path| path.exists()).map_or(Ok(usual), |path| sysfs::read(path))
        };
        // An offset for the dark current can overshoot.
        Ok(((value + figure("offset", 0.0)?) * figure("scale", 1.0)?).clamp(0.0, f64::INFINITY))
    }
}

fn all_in(devices: &Path) -> impl Iterator<Item = LightSensor> {
    let named = |folder: PathBuf| LightSensor { name: sysfs::read(&folder.join("name")).unwrap_or_default(), folder };
    sysfs::entries(devices, "iio:device").into_iter().map(named)
}

pub fn all() -> impl Iterator<Item = LightSensor> {
    all_in(Path::new(DEVICES)).filter(|sensor| sensor.attribute().is_some())
}

/// In lux. The sensor is looked up each time, since its number changes if it is rebound.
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
            pairs.for_each(|(name, value)| std::fs::write(folder.join(name), value).unwrap());
        }
        let read = |name| read_from(root.path(), name).map_err(|error| error.to_string());
        assert_eq!(["0-0030", "window", "iio:device1", "als", "dark"].map(read), [70.0, 40.0, 40.0, 16.0, 0.0].map(Ok));
        assert!(read("twin").unwrap_err().ends_with("such as \"0-0030\""));
        assert!(read("adc").unwrap_err().contains("no channel for illuminance"));
        assert!(read("tsl").unwrap_err().ends_with("there is twin, twin, als, dark, adc"));
    }
}
