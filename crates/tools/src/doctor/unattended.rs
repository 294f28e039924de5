//! Checks what a sign needs to run unattended: the clock for its schedule, the light sensor and the touchscreen.

use paneld_core::config::Setup;
use paneld_daemon::service::clock::WallClock;
use paneld_hardware::device::{light, touchscreen};

use super::Diagnosis;
use super::access::{READ, ServiceUser};

pub fn examine(setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    if setup.schedule.is_some() {
        check_clock(diagnosis);
    }
    if let Some(name) = setup.config.ambient_light.as_ref().map(|light| &light.sensor) {
        let advice = "Load the sensor's driver, or correct ambient_light.sensor.";
        if let Some(lux) = diagnosis.require("light", light::read(name), advice) {
            diagnosis.ok("light", format!("{name} reads {lux} lux"));
        }
    }
    if let Some(touch) = &setup.config.touch {
        check_touchscreen(&touch.device, user, diagnosis);
    }
}

fn check_clock(diagnosis: &mut Diagnosis) {
    let wall = WallClock::default();
    if diagnosis.require("clock", wall.zone(), "Install tzdata, and run `timedatectl set-timezone`.").is_none() {
        return;
    }
    let clock = wall.read();
    let message = format!("it is {} in {}", clock.describe(clock.now), clock.zone_name());
    if clock.is_plausible() {
        diagnosis.ok("clock", message);
    } else {
        diagnosis.warning("clock", message, "Set the clock; until then the sign is always lit.");
    }
}

fn check_touchscreen(name: &str, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let advice = "Plug it in, or correct touch.device.";
    let Some((_, axes)) = diagnosis.require("touch", touchscreen::open(name), advice) else { return };
    if touchscreen::all().any(|(device, node)| device == name && user.may(READ, &node)) {
        let fingers = if axes.has_slots { "several fingers" } else { "one finger" };
        diagnosis.ok("touch", format!("{name} takes {fingers}"));
    } else {
        diagnosis.problem("touch", format!("{name} is closed to user paneld"), "Install paneld's udev rules.");
    }
}

/// Lists the light sensors and touchscreens of a board that has no configuration.
pub fn list(diagnosis: &mut Diagnosis) {
    for sensor in light::all() {
        diagnosis.ok("light", sensor.name);
    }
    for (name, _) in touchscreen::all() {
        if touchscreen::open(&name).is_ok() {
            diagnosis.ok("touch", name);
        }
    }
}
