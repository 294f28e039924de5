//! Checks a configuration beyond its types: first by itself, and then against the panel's profile.
//!
//! The daemon refuses every mistake that is found here. `paneld check` also runs the checks in [`super::unworkable`].

use paneld_base::geometry::Depth;

use super::display::{BufferKind, DisplayOwner};
use super::wiring::LineConfig;
use super::{Config, Setup};
use crate::care::stillness::StickingPolicy;
use crate::document::Mistakes;
use crate::panel::signals::Selection;

const MIN_VISIBLE_PIXELS: f64 = 16.0;

/// Checks the name of a device or a line, if one is given.
pub fn check_name(key: &str, name: Option<&str>, mistakes: &mut Mistakes) {
    let is_valid = name.is_none_or(|name| (1..=255).contains(&name.len()) && !name.contains(char::is_control));
    mistakes.require(is_valid, key, "a name has 1 to 255 printable characters");
}

/// Runs the checks that do not depend on the panel.
pub fn alone(config: &Config, mistakes: &mut Mistakes) {
    let Config { display, backlight, det, .. } = config;
    check_name("display.connector", display.connector.as_deref(), mistakes);
    check_name("display.card", display.card.as_deref(), mistakes);
    let one_mode = display.timing.is_none() || display.refresh_hz.is_none();
    mistakes.require(one_mode, "display.refresh_hz", "display.timing sets the rate too; keep one of them");
    let has_buffers = cfg!(feature = "gbm") || display.buffers == BufferKind::Dumb;
    mistakes.require(
        has_buffers,
        "display.buffers",
        "this paneld was built without GBM; use \"dumb\", or build with `make`",
    );
    let needs_drawing = [
        ("splash", config.splash.is_some()),
        ("image_sticking", config.image_sticking != StickingPolicy::Report),
        ("display.visible", display.visible.is_some()),
        ("fallback", config.fallback.is_some()),
        ("touch", config.touch.is_some()),
    ];
    for (key, is_set) in needs_drawing {
        mistakes.require(
            !is_set || display.owner == DisplayOwner::Paneld,
            key,
            "paneld draws nothing while display.owner is \"compositor\"",
        );
    }

    for (key, line) in &config.gpio.0 {
        check_line(&format!("gpio.{key}"), line, mistakes);
    }

    check_name("backlight.device", backlight.device.as_deref(), mistakes);
    check_name("backlight.pwm.chip", backlight.pwm.as_ref().map(|pwm| &*pwm.chip), mistakes);
    check_name("backlight.vdim.chip", backlight.vdim.as_ref().map(|pwm| &*pwm.chip), mistakes);
    let has_pwm = backlight.pwm.is_some();
    let has_vdim = backlight.vdim.is_some();
    mistakes.require(
        !(has_pwm && has_vdim),
        "backlight.vdim",
        "backlight.pwm is set too, and PDIM and VDIM must never be driven together",
    );
    mistakes.require(
        backlight.device.is_none() || !(has_pwm || has_vdim),
        "backlight.device",
        "a PWM is set too; keep one of them",
    );
    mistakes.require(
        has_vdim || backlight.vdim_rail_volts.is_none(),
        "backlight.vdim_rail_volts",
        "backlight.vdim is not set",
    );
    mistakes.within(
        "backlight.vdim.frequency_hz",
        backlight.vdim.as_ref().and_then(|pwm| pwm.frequency_hz),
        100.0,
        1e6,
    );

    mistakes.within("det.retries", f64::from(det.retries), 0.0, 1000.0);
    mistakes.within("det.retry_delay_ms", det.retry_delay_ms, 100.0, 3_600_000.0);
    mistakes.within("det.settle_ms", det.settle_ms, 0.0, 60_000.0);
    mistakes.within("det.debounce_ms", det.debounce_ms, 0.0, 50.0);
    if let Some(thermal) = config.thermal.as_deref() {
        check_name("thermal.sensor", Some(&thermal.sensor), mistakes);
        mistakes.within("thermal.derate_c", thermal.derate_c, 0.0, 25.0);
        mistakes.within("thermal.hysteresis_c", thermal.hysteresis_c, 1.0, 25.0);
    }
    super::unattended::validate(config, mistakes);
}

fn check_line(key: &str, line: &LineConfig, mistakes: &mut Mistakes) {
    let LineConfig { name, chip, offset, sysfs, bias, .. } = line;
    let one_form = matches!(
        (name, chip, offset, sysfs),
        (Some(_), _, None, None) | (None, Some(_), Some(_), None) | (None, None, None, Some(_))
    );
    mistakes.require(one_form, key, "a line is given by name, by chip and offset, or by sysfs number");
    check_name(key, name.as_deref(), mistakes);
    check_name(&format!("{key}.chip"), chip.as_deref(), mistakes);
    mistakes.require(sysfs.is_none() || bias.is_none(), &format!("{key}.bias"), "sysfs GPIO cannot set a bias");
}

/// Runs the checks that need the profile.
pub fn against_the_panel(setup: &Setup, mistakes: &mut Mistakes) {
    check_display(setup, mistakes);
    check_backlight(setup, mistakes);
    let Setup { config, profile, .. } = setup;
    let model = &profile.name;
    let has_pin = !profile.signals.selecting(Selection::LocalDimming).is_empty();
    mistakes.require(has_pin || !config.local_dimming, "local_dimming", format_args!("{model} has no LD_EN pin"));
    mistakes.require(
        config.identity.is_none() || profile.eeprom.is_some(),
        "identity",
        format_args!("{model} has no EEPROM"),
    );
    if let Some(thermal) = config.thermal.as_deref() {
        let key = "thermal.limit_c";
        let kind = thermal.kind;
        match (thermal.limit_c, super::hardware_plan::rated_limit_c(profile, thermal.kind)) {
            (None, None) => {
                mistakes.add(key, format_args!("{model}'s profile has no {kind} limit, so one is needed here"))
            }
            (Some(limit), Some(rated)) if limit > rated => {
                mistakes.add(key, format_args!("{model}'s {kind} limit is {rated} °C"))
            }
            (limit, rated) => {
                mistakes.within(key, limit, 25.0, rated.unwrap_or(125.0));
            }
        }
    }
}

fn check_display(setup: &Setup, mistakes: &mut Mistakes) {
    let display = &setup.config.display;
    let profile = &setup.profile;
    let model = &profile.name;
    if let Err(reason) = setup.hardware.display.wanted.build(profile) {
        mistakes.add(if display.timing.is_some() { "display.timing" } else { "display.refresh_hz" }, reason);
    }
    mistakes.require(
        display.depth == Depth::Eight || profile.bits >= 10,
        "display.depth",
        format_args!("{model} takes {} bits", profile.bits),
    );
    let only = profile.mappings.first().map_or("", |mapping| mapping.word());
    mistakes.require(
        profile.mappings.contains(&setup.hardware.display.mapping),
        "display.mapping",
        format_args!("{model} takes only {only}"),
    );
    if let Some(area) = display.visible {
        for (start_key, start, key, length, whole) in [
            ("x", area.x, "width", area.width, profile.pixels.width),
            ("y", area.y, "height", area.height, profile.pixels.height),
        ] {
            let start = f64::from(start);
            let whole = f64::from(whole);
            if mistakes.within(&format!("display.visible.{start_key}"), start, 0.0, whole - MIN_VISIBLE_PIXELS) {
                let fits = length.is_none_or(|length| (MIN_VISIBLE_PIXELS..=whole - start).contains(&length.into()));
                let limits = format_args!(
                    "it must be from {MIN_VISIBLE_PIXELS} to {}, as {model} is {}",
                    whole - start,
                    setup.hardware.display.panel_size
                );
                mistakes.require(fits, &format!("display.visible.{key}"), limits);
            }
        }
    }
}

fn check_backlight(setup: &Setup, mistakes: &mut Mistakes) {
    let wiring = &setup.config.backlight;
    let model = &setup.profile.name;
    let key = "backlight.pwm.frequency_hz";
    match (&wiring.pwm, setup.hardware.backlight.pdim.map(|pdim| pdim.frequency_hz)) {
        (None, _) => {}
        (Some(_), None) => {
            mistakes.add("backlight.pwm", format_args!("{model} has no PDIM input; leave it out for on/off"))
        }
        (Some(pwm), Some(allowed)) => match pwm.frequency_hz {
            None if !allowed.is_given() => mistakes.add(
                key,
                format_args!("{model} has bare LED strings, so it must be one that the board's driver takes"),
            ),
            Some(hz) if !allowed.closed().contains(hz) => {
                mistakes.add(key, format_args!("{model} allows {}", allowed.closed().describe("Hz")))
            }
            hz => {
                mistakes.within(key, hz, 1.0, 1e6);
            }
        },
    }
    match (&wiring.vdim, &setup.profile.backlight.vdim) {
        (Some(_), None) if mistakes.are_valid(&["backlight.vdim"]) => {
            mistakes.add("backlight.vdim", format_args!("{model} has no VDIM input"))
        }
        (Some(_), Some(vdim)) => {
            mistakes.within("backlight.vdim_rail_volts", wiring.vdim_rail_volts, vdim.full_volts, 24.0);
        }
        _ => {}
    }
}
