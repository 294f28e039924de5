//! Finds names and numbers that no board could have.
//!
//! `paneld check` refuses them. The daemon accepts them and reports the device as missing, so that a file which once
//! lit a panel always will.

use super::Config;
use super::wiring::PwmConfig;
use crate::document::Mistakes;

/// The kernel's names for connectors.
const CONNECTOR_TYPES: [&str; 20] = [
    "LVDS",
    "eDP",
    "DSI",
    "DPI",
    "DP",
    "HDMI-A",
    "HDMI-B",
    "VGA",
    "DVI-I",
    "DVI-D",
    "DVI-A",
    "Composite",
    "SVIDEO",
    "Component",
    "DIN",
    "TV",
    "Virtual",
    "SPI",
    "USB",
    "Unknown",
];
/// The kernel's `GPIO_MAX_NAME_SIZE`, less the terminating NUL.
const MAX_LINE_NAME_BYTES: usize = 31;
/// The highest GPIO offset, sysfs GPIO number or I2C bus number that is believed.
const MAX_DEVICE_NUMBER: f64 = 65_535.0;
const MAX_CHANNEL: f64 = 1023.0;

fn check_connector(name: &str, mistakes: &mut Mistakes) {
    let (kind, number) = name.rsplit_once('-').unwrap_or((name, ""));
    let exists = CONNECTOR_TYPES.iter().any(|known| known.eq_ignore_ascii_case(kind))
        && number.parse::<u16>().is_ok_and(|number| number > 0);
    let guess =
        CONNECTOR_TYPES.into_iter().find(|known| name.to_lowercase().contains(&known.to_lowercase())).unwrap_or("LVDS");
    mistakes.require(
        exists,
        "display.connector",
        format_args!("a connector's name is its type and a number from 1, as in {guess}-1"),
    );
}

fn check_pwm(key: &str, pwm: Option<&PwmConfig>, mistakes: &mut Mistakes) {
    mistakes.within(&format!("{key}.channel"), pwm.map(|pwm| f64::from(pwm.channel)), 0.0, MAX_CHANNEL);
    check_device(&format!("{key}.chip"), pwm.map(|pwm| &*pwm.chip), mistakes);
}

/// Checks that a device is given by its name or by an absolute path.
fn check_device(key: &str, name: Option<&str>, mistakes: &mut Mistakes) {
    let is_name_or_path = name.is_none_or(|name| name.starts_with('/') || !name.contains('/'));
    mistakes.require(is_name_or_path, key, "a device has a name without a slash, or a path that starts with one");
    mistakes.require(
        name.is_none_or(|name| name.is_empty() || name.contains(char::is_alphanumeric)),
        key,
        "no device has such a name; leave the key out",
    );
}

pub fn find(config: &Config, mistakes: &mut Mistakes) {
    let Config { display, backlight, .. } = config;
    // Empty names have been reported by `validate`.
    if let Some(name) = &display.connector
        && !name.is_empty()
    {
        check_connector(name, mistakes);
    }
    check_device("display.card", display.card.as_deref(), mistakes);
    for (key, line) in &config.gpio.0 {
        let key = format!("gpio.{key}");
        if let Some(name) = &line.name
            && !name.is_empty()
        {
            mistakes.require(
                name.len() <= MAX_LINE_NAME_BYTES,
                &key,
                format_args!("the kernel shows only {MAX_LINE_NAME_BYTES} bytes of a line's name"),
            );
            mistakes.require(
                name.contains(char::is_alphanumeric),
                &key,
                "that is no line's name; leave out a signal that is not wired",
            );
        }
        check_device(&format!("{key}.chip"), line.chip.as_deref(), mistakes);
        mistakes.within(&format!("{key}.offset"), line.offset.map(f64::from), 0.0, MAX_DEVICE_NUMBER);
        mistakes.within(&format!("{key}.sysfs"), line.sysfs.map(f64::from), 0.0, MAX_DEVICE_NUMBER);
    }
    check_pwm("backlight.pwm", backlight.pwm.as_deref(), mistakes);
    check_pwm("backlight.vdim", backlight.vdim.as_deref(), mistakes);
    check_device("backlight.device", backlight.device.as_deref(), mistakes);
    if let Some(thermal) = config.thermal.as_deref() {
        mistakes.within("thermal.channel", f64::from(thermal.channel), 1.0, MAX_CHANNEL);
        check_device("thermal.sensor", Some(&thermal.sensor), mistakes);
    }
    mistakes.within(
        "identity.i2c_bus",
        config.identity.as_ref().map(|identity| f64::from(identity.i2c_bus)),
        0.0,
        MAX_DEVICE_NUMBER,
    );
    check_device("ambient_light.sensor", config.ambient_light.as_ref().map(|light| &*light.sensor), mistakes);
    mistakes.require(
        backlight.has_dimming() || config.ambient_light.is_none(),
        "ambient_light",
        "the backlight has no dimming for it to scale",
    );
    for (key, path) in config.pictures() {
        let names_a_file = path.file_name().is_some_and(|name| name != "-") && !path.to_string_lossy().ends_with('/');
        mistakes.require(names_a_file, key, "it must be the path of a picture");
    }
}
