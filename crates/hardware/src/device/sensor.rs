//! Reads a temperature from a hwmon device or a thermal zone, so that an overheating panel can be protected.

use std::path::{Path, PathBuf};

use super::{DeviceError, Result, sysfs};

pub struct Thermometer {
    pub name: String,
    folder: PathBuf,
    /// Whether this is a thermal zone, and not a hwmon device.
    is_zone: bool,
}

/// Returns every sensor under `class`, which is /sys/class outside tests.
fn all_in(class: &Path) -> Vec<Thermometer> {
    let named = |folder: PathBuf, is_zone| {
        let name = sysfs::read(&folder.join(if is_zone { "type" } else { "name" })).ok()?;
        Some(Thermometer { name, folder, is_zone })
    };
    let hwmon = sysfs::entries(class.join("hwmon"), "hwmon").into_iter().map(|folder| named(folder, false));
    let zones = sysfs::entries(class.join("thermal"), "thermal_zone").into_iter().map(|folder| named(folder, true));
    hwmon.chain(zones).flatten().collect()
}

pub fn all() -> Vec<Thermometer> {
    all_in(Path::new("/sys/class"))
}

/// Returns degrees Celsius. `channel` is the N of a hwmon device's `tempN_input`.
///
/// The sensor is looked up each time, since its number changes if its driver is bound again.
pub fn read(name: &str, channel: u32) -> Result<f64> {
    read_from(&all(), name, channel)
}

fn read_from(sensors: &[Thermometer], name: &str, channel: u32) -> Result<f64> {
    let mut found = sensors.iter().filter(|sensor| sensor.name == name || sysfs::is_named(&sensor.folder, name));
    let Some(sensor) = found.next() else {
        let known = sysfs::listing(sensors.iter().map(|sensor| sensor.name.clone()));
        return Err(DeviceError::absent(format!("there is no temperature sensor {name:?}; {known}")));
    };
    // A zone often appears as a hwmon device of the same name too. Only two of one kind are two thermometers.
    if found.any(|other| other.is_zone == sensor.is_zone) {
        let example = sysfs::link_name(&sensor.folder.join("device")).unwrap_or_else(|| sysfs::name(&sensor.folder));
        return Err(DeviceError::failed(format!(
            "several sensors are called {name:?}; name one by its device, such as {example:?}"
        )));
    }
    let attribute = if sensor.is_zone { "temp".into() } else { format!("temp{channel}_input") };
    let millidegrees: i32 = sysfs::read(&sensor.folder.join(attribute))?;
    Ok(f64::from(millidegrees) / 1000.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_and_hwmon_devices_are_found_by_name_and_ambiguous_names_are_refused() {
        let class = tempfile::tempdir().unwrap();
        for (path, value) in [
            ("thermal/thermal_zone3/type", "case-thermal"),
            ("thermal/thermal_zone3/temp", "-1500"),
            ("hwmon/hwmon0/name", "tmp102"),
            ("hwmon/hwmon0/temp2_input", "41250"),
            ("hwmon/hwmon1/name", "tmp102"),
            ("hwmon/hwmon1/temp1_input", ""),
        ] {
            let path = class.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, value).unwrap();
        }
        let read = |name, channel| read_from(&all_in(class.path()), name, channel);
        assert_eq!(read("case-thermal", 1), Ok(-1.5));
        assert_eq!(read("thermal_zone3", 1), Ok(-1.5));
        assert_eq!(read("hwmon0", 2), Ok(41.25));
        assert!(read("tmp102", 1).unwrap_err().to_string().starts_with("several sensors"));
        assert!(read("hwmon1", 1).is_err(), "an empty attribute is not 0 °C");
    }
}
