//! Values that no board could have. `paneld check` refuses them. The daemon takes them, and reports
//! the device as missing, so that a file which once lit a panel always will.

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
/// Without its end.
const LONGEST_LINE_NAME: usize = 31;
const MOST_LINES: f64 = 65_535.0;
const MOST_CHANNELS: f64 = 1023.0;

fn connector(name: &str, mistakes: &mut Mistakes) {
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

fn pwm(key: &str, pwm: Option<&PwmConfig>, mistakes: &mut Mistakes) {
    mistakes.within(&format!("{key}.channel"), pwm.map(|pwm| f64::from(pwm.channel)), 0.0, MOST_CHANNELS);
    device(&format!("{key}.chip"), pwm.map(|pwm| &*pwm.chip), mistakes);
}

/// A device is known by its own name, or by an absolute path.
fn device(key: &str, name: Option<&str>, mistakes: &mut Mistakes) {
    let fine = name.is_none_or(|name| name.starts_with('/') || !name.contains('/'));
    mistakes.require(fine, key, "a device has a name without a slash, or a path that starts with one");
    mistakes.require(
        name.is_none_or(|name| name.is_empty() || name.contains(char::is_alphanumeric)),
        key,
        "no device has such a name; leave the key out",
    );
}

pub fn find(config: &Config, mistakes: &mut Mistakes) {
    let (display, backlight) = (&config.display, &config.backlight);
    display.connector.iter().filter(|name| !name.is_empty()).for_each(|name| connector(name, mistakes));
    device("display.card", display.card.as_deref(), mistakes);
    for (key, line) in &config.gpio.0 {
        let name = line.name.as_deref().filter(|name| !name.is_empty()).unwrap_or("none");
        let key = format!("gpio.{key}");
        mistakes.require(
            name.len() <= LONGEST_LINE_NAME,
            &key,
            format_args!("the kernel shows only {LONGEST_LINE_NAME} bytes of a line's name"),
        );
        mistakes.require(
            name.contains(char::is_alphanumeric),
            &key,
            "that is no line's name; leave out a signal that is not wired",
        );
        device(&format!("{key}.chip"), line.chip.as_deref(), mistakes);
        mistakes.within(&format!("{key}.offset"), line.offset.map(f64::from), 0.0, MOST_LINES);
        mistakes.within(&format!("{key}.sysfs"), line.sysfs.map(f64::from), 0.0, MOST_LINES);
    }
    pwm("backlight.pwm", backlight.pwm.as_deref(), mistakes);
    pwm("backlight.vdim", backlight.vdim.as_deref(), mistakes);
    device("backlight.device", backlight.device.as_deref(), mistakes);
    if let Some(thermal) = config.thermal.as_deref() {
        mistakes.within("thermal.channel", f64::from(thermal.channel), 1.0, MOST_CHANNELS);
        device("thermal.sensor", Some(&thermal.sensor), mistakes);
    }
    mistakes.within(
        "identity.i2c_bus",
        config.identity.as_ref().map(|identity| f64::from(identity.i2c_bus)),
        0.0,
        MOST_LINES,
    );
    device("ambient_light.sensor", config.ambient_light.as_ref().map(|light| &*light.sensor), mistakes);
    let dims = backlight.pwm.is_some() || backlight.vdim.is_some() || backlight.device.is_some();
    mistakes.require(
        dims || config.ambient_light.is_none(),
        "ambient_light",
        "the backlight has no dimming for it to scale",
    );
    for (key, path) in config.pictures() {
        let names_a_file = path.file_name().is_some_and(|name| name != "-") && !path.to_string_lossy().ends_with('/');
        mistakes.require(names_a_file, key, "it must be the path of a picture");
    }
}
