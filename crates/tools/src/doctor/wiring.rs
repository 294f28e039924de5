//! The GPIO lines, the dimming signal, the sensors, and who else wants them.

use std::path::Path;

use paneld_core::config::Setup;
use paneld_core::config::connections::LineAssignment;
use paneld_core::config::wiring::{LineConfig, PwmConfig};
use paneld_core::panel::signals::Role;
use paneld_core::power::{Level, Signal};
use paneld_hardware::device::{backlight, cmdline, gpio_cdev, gpio_sysfs, pwm, sensor, sysfs};

use super::access::{READ, ServiceUser};
use super::{Diagnosis, Severity};

pub fn examine(setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let config = &setup.config;
    let mut seen = Vec::new();
    for LineAssignment { key, line, .. } in &setup.hardware.lines {
        let Some(place) = gpio(&format!("gpio.{key}"), line, user, diagnosis) else { continue };
        if let Some((twin, _)) = seen.iter().find(|(_, other)| *other == place) {
            diagnosis.problem(
                &format!("gpio.{key}"),
                format!("it is the same line as gpio.{twin}"),
                "Write a shared line in the same way for each signal, or name it once.",
            );
        }
        seen.push((key, place));
    }
    if let Some((wiring, _)) = setup.hardware.backlight.pwm_and_hz() {
        pwm_channel(wiring, user, diagnosis);
    }
    if let Some(name) = &config.backlight.device {
        backlight_device(name, setup, user, diagnosis);
    }
    setup.hardware.power.signals.with_role(Role::Light).iter().for_each(|enable| open_enable(enable, setup, diagnosis));
    if let Some(thermal) = &config.thermal {
        let reading = diagnosis.require(
            "thermal",
            sensor::read(&thermal.sensor, thermal.channel),
            "Load the sensor's driver, or correct thermal.sensor.",
        );
        reading
            .into_iter()
            .for_each(|celsius| diagnosis.ok("thermal", format!("{} reads {celsius} °C", thermal.sensor)));
    }
    if let Some(node) = config.identity.as_ref().map(|identity| format!("/dev/i2c-{}", identity.i2c_bus)) {
        if user.may(super::access::WRITE, Path::new(&node)) {
            diagnosis.ok("identity", format!("{node} can be used; the EEPROM is read once the panel is on"));
        } else {
            diagnosis.problem(
                "identity",
                format!("{node} is missing, or closed to user paneld"),
                "Load i2c-dev, and add the udev rule from docs/care.md for this bus.",
            );
        }
    }
    for (key, path) in config.pictures().filter(|(_, path)| !user.may(READ, path)) {
        diagnosis.problem(
            key,
            format!("{} is missing, or closed to user paneld", path.display()),
            "Put it where all may read it, outside /home.",
        );
    }
}

/// Returns the line's chip and offset.
fn gpio(
    check: &str,
    line: &LineConfig,
    user: &ServiceUser,
    diagnosis: &mut Diagnosis,
) -> Option<(std::path::PathBuf, u32)> {
    let advice = "Correct it from the schematic; `gpioinfo` lists the board's lines.";
    if let Some(number) = line.sysfs {
        diagnosis.require(check, gpio_sysfs::locate(number), advice)?;
        user.check_device(diagnosis, check, &Path::new(gpio_sysfs::CLASS).join("export"), line);
        return None;
    }
    let info = diagnosis.require(check, gpio_cdev::locate(line), advice)?;
    let place = format!("{line} is offset {} of {}", info.offset, info.chip.display());
    match info.holder.as_deref() {
        None => user.check_device(diagnosis, check, &info.chip, format!("{place}, and free")),
        Some(gpio_cdev::CONSUMER) => {
            user.check_device(diagnosis, check, &info.chip, format!("{place}, held by paneld"))
        }
        Some(holder) => {
            let advice = "Stop that program or take the line out of that driver's node; or leave the signal out of the configuration.";
            diagnosis.problem(check, format!("{line} is held by {holder:?}"), advice);
        }
    }
    Some((info.chip, info.offset))
}

/// The label of whoever has requested a channel, from debugfs.
fn pwm_holder(table: &str, chip: &str, channel: u32) -> Option<String> {
    let section = table
        .split("\n\n")
        .find(|section| section.lines().next().is_some_and(|title| title.contains(&format!("/{chip},"))))?;
    let row = section.lines().find(|row| row.split_whitespace().next() == Some(&format!("pwm-{channel}")))?;
    row.contains("requested").then(|| Some(row.split_once('(')?.1.split_once("):")?.0.trim().into()))?
}

fn pwm_channel(wiring: &PwmConfig, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let Some(chip) =
        diagnosis.require("pwm", pwm::locate(wiring), "Enable the PWM's driver, or correct its chip and channel.")
    else {
        return;
    };
    let (name, channel) = (pwm::stable_name(&chip), chip.join(format!("pwm{}", wiring.channel)));
    let table = std::fs::read_to_string("/sys/kernel/debug/pwm").unwrap_or_default();
    if let Some(holder) = pwm_holder(&table, &name, wiring.channel).filter(|holder| holder != "sysfs") {
        let advice = "Take the PWM out of that driver's node, or name its device under backlight.device.";
        return diagnosis.problem("pwm", format!("channel {} of {name} is held by {holder:?}", wiring.channel), advice);
    }
    let (file, state) =
        if channel.exists() { (channel.join("duty_cycle"), "exported") } else { (chip.join("export"), "free") };
    user.check_device(diagnosis, "pwm", &file, format!("channel {} of {name} is {state}", wiring.channel));
    if wiring.chip.starts_with("pwmchip") {
        diagnosis.add(
            Severity::Warning,
            "pwm",
            format!("the number in {} can change between boots", wiring.chip),
            format!("Call the chip {name:?}."),
        );
    }
}

fn backlight_device(name: &str, setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let Some(folder) =
        diagnosis.require("backlight", backlight::locate(name), "Enable its driver, or correct backlight.device.")
    else {
        return;
    };
    user.check_device(diagnosis, "backlight", &folder.join("brightness"), folder.display());
    if sysfs::name(&folder).starts_with("intel_backlight") {
        let message = "i915 starts this device's PWM with the video, and its level 0 may not be dark";
        let signals = &setup.hardware.power.signals;
        let enable = signals.with_role(Role::Light).iter().next().map_or("an enable", |enable| signals.name(enable));
        diagnosis.add(
            Severity::Warning,
            "backlight",
            message,
            format!("Wire {enable} to a GPIO: only that can hold the light back here."),
        );
    }
    let unit = format!("systemd-backlight@backlight:{}.service", sysfs::name(&folder));
    let template = "systemd-backlight@.service";
    let installed =
        ["/usr/lib", "/lib"].iter().any(|root| Path::new(root).join("systemd/system").join(template).exists());
    let is_masked = |unit: &str| {
        ["/etc", "/run"].iter().any(|root| {
            Path::new(root).join("systemd/system").join(unit).read_link().is_ok_and(|to| to == Path::new("/dev/null"))
        })
    };
    if installed && !is_masked(&unit) && !is_masked(template) && !cmdline::switches_off("systemd.restore_state") {
        diagnosis.problem(
            "systemd-backlight",
            "it restores this device's brightness at boot, before there is video",
            format!("Run `systemctl mask {unit}`."),
        );
    }
}

fn open_enable(enable: Signal, setup: &Setup, diagnosis: &mut Diagnosis) {
    let (plan, signals) = (&setup.hardware.power, &setup.hardware.power.signals);
    if signals[enable].open != Some(Level::On) {
        return;
    }
    let (name, supplies) = (signals.name(enable), signals.with_role(Role::BacklightSupply));
    let (key, supply) =
        (name.to_lowercase(), supplies.iter().next().map_or("its supply", |supply| signals.name(supply)));
    let hazard = format!("an open {name} lights the {}'s backlight", setup.profile.name);
    let pull = format!("Fit a pull-down on {name}, so that it is low in reset and in the bootloader.");
    let (severity, message, advice) = match (plan.wiring.driver[enable].is_some(), supplies.intersects(plan.wired)) {
        (true, true) => (Severity::Note, hazard, pull),
        (true, false) => (Severity::Warning, format!("{hazard}, and {supply} is not switched"), pull),
        _ if plan.lights.is_empty() => (
            Severity::Problem,
            format!("{hazard}, and paneld switches nothing that could keep it dark"),
            format!("Wire {name} to a GPIO with a pull-down, and name it as gpio.{key}."),
        ),
        _ => (
            Severity::Warning,
            format!("{hazard}, and gpio.{key} is not set"),
            format!("Wire {name} if you can. Until then paneld holds back the backlight's other signals."),
        ),
    };
    diagnosis.add(severity, "open-vblon", message, advice);
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_pwms_holder_is_read_from_its_own_chips_section() {
        let table = "\
0: platform/30660000.pwm, 1 PWM device
 pwm-0   (backlight           ): requested enabled period: 5000000 ns duty: 0 ns polarity: normal

1: i2c/0-0040, 17 PWM devices
 pwm-0   ((null)              ): period: 0 ns duty: 0 ns polarity: normal
 pwm-1   (sysfs               ): requested period: 0 ns duty: 0 ns polarity: normal
";
        let holder = |chip, channel| super::pwm_holder(table, chip, channel);
        assert_eq!(holder("30660000.pwm", 0).as_deref(), Some("backlight"));
        assert_eq!([holder("0-0040", 0), holder("0-0040", 1)], [None, Some("sysfs".into())]);
    }
}
