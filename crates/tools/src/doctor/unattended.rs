//! The clock, the light sensor and the touchscreen.

use paneld_core::config::Setup;
use paneld_daemon::service::clock::WallClock;
use paneld_hardware::device::{light, touchscreen};

use super::access::{READ, ServiceUser};
use super::{Diagnosis, Severity};

pub fn examine(setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let wall = WallClock::default();
    if setup.schedule.is_some()
        && diagnosis.require("clock", wall.zone(), "Install tzdata, and run `timedatectl set-timezone`.").is_some()
    {
        let clock = wall.read();
        let says = format!("it is {} in {}", clock.describe(clock.now), clock.zone_name());
        match clock.is_plausible() {
            true => diagnosis.ok("clock", says),
            false => {
                diagnosis.add(Severity::Warning, "clock", says, "Set the clock; until then the sign is always lit.")
            }
        }
    }
    if let Some(name) = setup.config.ambient_light.as_ref().map(|light| &light.sensor) {
        let reading =
            diagnosis.require("light", light::read(name), "Load the sensor's driver, or correct ambient_light.sensor.");
        reading.into_iter().for_each(|lux| diagnosis.ok("light", format!("{name} reads {lux} lux")));
    }
    if let Some(name) = setup.config.touch.as_ref().map(|touch| &touch.device) {
        let is_open = || touchscreen::all().any(|(own, node)| own == *name && user.may(READ, &node));
        match diagnosis.require("touch", touchscreen::open(name), "Plug it in, or correct touch.device.") {
            Some(_) if !is_open() => {
                diagnosis.problem("touch", format!("{name} is closed to user paneld"), "Install paneld's udev rules.")
            }
            Some((_, axes)) => diagnosis
                .ok("touch", format!("{name} takes {}", if axes.has_slots { "several fingers" } else { "one finger" })),
            None => {}
        }
    }
}

pub fn list(diagnosis: &mut Diagnosis) {
    light::all().for_each(|sensor| diagnosis.ok("light", sensor.name));
    touchscreen::all()
        .filter(|(name, _)| touchscreen::open(name).is_ok())
        .for_each(|(name, _)| diagnosis.ok("touch", name));
}
