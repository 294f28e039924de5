//! Lists the devices of a board that has no configuration yet, and guesses a configuration from their names.

use paneld_base::text::fold;
use paneld_core::panel::builtin;
use paneld_hardware::device::gpio_cdev::Chip;
use paneld_hardware::device::{backlight, pwm, sensor, sysfs};
use paneld_hardware::display::locate::ConnectorLocation;
use serde_json::json;

use super::Diagnosis;
use crate::device_tree::Tree;
use crate::transmitter::{FoundTransmitter, Transmitter};

/// Returns the key under `gpio` that a line's name suggests. These keys work for any panel that has one signal of each
/// kind.
fn guess_gpio_key(name: &str) -> Option<&'static str> {
    let name = fold(name);
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let for_backlight = name.starts_with("bl") || has(&["backlight", "bkl", "vblon"]);
    let for_lcd = has(&["lcd", "panel", "lvds"]);
    let is_supply = has(&["vdd", "vcc", "pwr", "power"]);
    let rules = [
        (has(&["lvdsord"]), "lvdsord"),
        (has(&["lden"]), "ld_en"),
        (for_backlight && has(&["det", "fault", "err"]), "det"),
        (has(&["vddb"]) || (for_backlight && is_supply), "vddb"),
        (for_backlight && has(&["on", "en"]), "vblon"),
        (for_lcd && is_supply, "vdd"),
    ];
    rules.into_iter().find(|&(matches, _)| matches).map(|(_, key)| key)
}

pub fn list(diagnosis: &mut Diagnosis) {
    let advice = format!("Set \"panel\" below to the one that is fitted: {}, or a profile's path.", builtin::names());
    diagnosis.note("config", "there is no configuration, so here is what the board has", advice);
    let mut config = json!({ "panel": "P650HVN05.1" });

    let connectors = ConnectorLocation::all();
    for location in &connectors {
        diagnosis.ok("connector", location);
    }
    match connectors.iter().find(|location| location.is_lvds()).or(connectors.first()) {
        Some(location) => config["display"]["connector"] = json!(location.connector),
        None => diagnosis.problem(
            "connector",
            "there is no display connector",
            "Enable the display's driver and the panel's node (`paneld dts`).",
        ),
    }
    for chip in Chip::all() {
        let Some(chip) = diagnosis.require("gpio", chip, "Run as root.") else { continue };
        let names: Vec<_> = chip
            .lines
            .iter()
            .filter(|line| !line.name.is_empty() && line.holder.is_none())
            .map(|line| line.name.as_str())
            .collect();
        let named = if names.is_empty() { "none is named and free".into() } else { names.join(" ") };
        diagnosis
            .ok("gpio", format!("{} ({}) has {} lines: {named}", chip.label, chip.path.display(), chip.lines.len()));
        for name in names {
            match guess_gpio_key(name) {
                // The guessed panel is a P650HVN05.1, which has no LVDSORD.
                Some("lvdsord") | None => {}
                Some(key) => config["gpio"][key] = json!(name),
            }
        }
    }
    // The last assignment wins. So the guess is a backlight device if there is one, and otherwise the first PWM chip.
    for chip in pwm::chips().iter().rev() {
        diagnosis.ok("pwm", format!("{} ({})", pwm::stable_name(chip), sysfs::name(chip)));
        config["backlight"] = json!({ "pwm": { "chip": pwm::stable_name(chip), "channel": 0 } });
    }
    for device in backlight::devices() {
        diagnosis.ok("backlight", sysfs::name(&device));
        config["backlight"] = json!({ "device": sysfs::name(&device) });
    }
    // No sensor is guessed, because the processor's own sensor would switch the panel off at 50 °C.
    for sensor in sensor::all() {
        diagnosis.ok("thermal", &sensor.name);
    }
    diagnosis.starting_configuration = Some(config);
}

pub fn list_transmitter(tree: &Tree, diagnosis: &mut Diagnosis) {
    if let Some(FoundTransmitter { transmitter, .. }) = Transmitter::find(tree) {
        let title = transmitter.info().title;
        diagnosis
            .ok("transmitter", format!("{title}; `paneld dts PANEL --transmitter {transmitter}` prints its nodes"));
    }
}
