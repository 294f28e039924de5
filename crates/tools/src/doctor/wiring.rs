//! Checks the devices that the configuration names: GPIO lines, the dimming signal, sensors and picture files. Each
//! must exist, be open to the daemon's user, and not be in use by another driver or program.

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
        let Some(place) = check_gpio(&format!("gpio.{key}"), line, user, diagnosis) else { continue };
        if let Some((other_key, _)) = seen.iter().find(|(_, other)| *other == place) {
            diagnosis.problem(
                &format!("gpio.{key}"),
                format!("it is the same line as gpio.{other_key}"),
                "Write a shared line in the same way for each signal, or name it once.",
            );
        }
        seen.push((key, place));
    }
    if let Some((wiring, _)) = setup.hardware.backlight.pwm_and_hz() {
        check_pwm(wiring, user, diagnosis);
    }
    if let Some(name) = &config.backlight.device {
        check_backlight_device(name, setup, user, diagnosis);
    }
    for enable in setup.hardware.power.signals.with_role(Role::Light).iter() {
        check_floating_enable(enable, setup, diagnosis);
    }
    if let Some(thermal) = &config.thermal {
        let advice = "Load the sensor's driver, or correct thermal.sensor.";
        if let Some(celsius) = diagnosis.require("thermal", sensor::read(&thermal.sensor, thermal.channel), advice) {
            diagnosis.ok("thermal", format!("{} reads {celsius} °C", thermal.sensor));
        }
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

/// Checks one line. Returns its chip and offset, so that the caller can find a line that is named twice. Returns `None`
/// for a line that is missing or that uses the sysfs interface.
fn check_gpio(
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

/// Returns the label of the consumer that has requested a channel. `table` is the text of `/sys/kernel/debug/pwm`.
fn pwm_holder(table: &str, chip: &str, channel: u32) -> Option<String> {
    let section = table
        .split("\n\n")
        .find(|section| section.lines().next().is_some_and(|title| title.contains(&format!("/{chip},"))))?;
    let row = section.lines().find(|row| row.split_whitespace().next() == Some(&format!("pwm-{channel}")))?;
    if !row.contains("requested") {
        return None;
    }
    let (_, after_bracket) = row.split_once('(')?;
    let (label, _) = after_bracket.split_once("):")?;
    Some(label.trim().into())
}

fn check_pwm(wiring: &PwmConfig, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let Some(chip) =
        diagnosis.require("pwm", pwm::locate(wiring), "Enable the PWM's driver, or correct its chip and channel.")
    else {
        return;
    };
    let name = pwm::stable_name(&chip);
    let channel = chip.join(format!("pwm{}", wiring.channel));
    let table = std::fs::read_to_string("/sys/kernel/debug/pwm").unwrap_or_default();
    if let Some(holder) = pwm_holder(&table, &name, wiring.channel).filter(|holder| holder != "sysfs") {
        let advice = "Take the PWM out of that driver's node, or name its device under backlight.device.";
        return diagnosis.problem("pwm", format!("channel {} of {name} is held by {holder:?}", wiring.channel), advice);
    }
    let (file, state) =
        if channel.exists() { (channel.join("duty_cycle"), "exported") } else { (chip.join("export"), "free") };
    user.check_device(diagnosis, "pwm", &file, format!("channel {} of {name} is {state}", wiring.channel));
    if wiring.chip.starts_with("pwmchip") {
        diagnosis.warning(
            "pwm",
            format!("the number in {} can change between boots", wiring.chip),
            format!("Call the chip {name:?}."),
        );
    }
}

fn check_backlight_device(name: &str, setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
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
        diagnosis.warning(
            "backlight",
            message,
            format!("Wire {enable} to a GPIO: only that can hold the light back here."),
        );
    }
    check_systemd_backlight(&folder, diagnosis);
}

/// Checks that systemd will not restore the brightness of the backlight device in `folder` at boot.
fn check_systemd_backlight(folder: &Path, diagnosis: &mut Diagnosis) {
    let unit = format!("systemd-backlight@backlight:{}.service", sysfs::name(folder));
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

/// Warns of a backlight enable that counts as on while nothing drives it. Such a backlight can light before there is
/// video, in reset or in the bootloader.
fn check_floating_enable(enable: Signal, setup: &Setup, diagnosis: &mut Diagnosis) {
    let plan = &setup.hardware.power;
    let signals = &plan.signals;
    if signals[enable].open != Some(Level::On) {
        return;
    }
    let name = signals.name(enable);
    let key = name.to_lowercase();
    let supplies = signals.with_role(Role::BacklightSupply);
    let supply = supplies.iter().next().map_or("its supply", |supply| signals.name(supply));
    let risk = format!("an open {name} lights the {}'s backlight", setup.profile.name);
    let fit_pull_down = format!("Fit a pull-down on {name}, so that it is low in reset and in the bootloader.");
    let enable_is_wired = plan.wiring.driver[enable].is_some();
    let supply_is_switched = supplies.intersects(plan.wired);
    let (severity, message, advice) = match (enable_is_wired, supply_is_switched) {
        (true, true) => (Severity::Note, risk, fit_pull_down),
        (true, false) => (Severity::Warning, format!("{risk}, and {supply} is not switched"), fit_pull_down),
        _ if plan.lights.is_empty() => (
            Severity::Problem,
            format!("{risk}, and paneld switches nothing that could keep it dark"),
            format!("Wire {name} to a GPIO with a pull-down, and name it as gpio.{key}."),
        ),
        _ => (
            Severity::Warning,
            format!("{risk}, and gpio.{key} is not set"),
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
