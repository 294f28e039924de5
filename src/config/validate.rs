//! What makes a configuration right for its panel, beyond its types.

use super::Setup;
use super::display::Buffers;
use super::wiring::{Line, Role};
use crate::care::stillness::Remedy;
use crate::document::Invalid;
use crate::panel::profile::{ControlPin, Limit};
use crate::pixels::Depth;

pub fn validate(setup: &Setup) -> Result<(), Invalid> {
    display(setup)?;
    supplies(setup)?;
    lines(setup)?;
    backlight(setup)?;
    care(setup)
}

fn name(key: &str, name: Option<&str>) -> Result<(), Invalid> {
    let fine = name.is_none_or(|name| (1..=255).contains(&name.len()) && !name.contains(char::is_control));
    Invalid::unless(fine, key, "a name has 1 to 255 printable characters")
}

fn display(setup: &Setup) -> Result<(), Invalid> {
    let (display, profile) = (&setup.config.display, &setup.profile);
    name("display.connector", display.connector.as_deref())?;
    name("display.card", display.card.as_deref())?;
    let one_mode = display.timing.is_none() || display.refresh_hz.is_none();
    Invalid::unless(one_mode, "display.refresh_hz", "display.timing sets the rate too; keep one of them")?;
    let key = if display.timing.is_some() { "display.timing" } else { "display.refresh_hz" };
    setup.wanted_mode().build(profile).map_err(|broken| Invalid::new(key, broken))?;
    Invalid::unless(
        cfg!(feature = "gbm") || display.buffers == Buffers::Dumb,
        "display.buffers",
        "this paneld was built without GBM; use \"dumb\", or build with `make`",
    )?;
    let deep_enough = display.depth == Depth::Eight || profile.bits >= 10;
    Invalid::unless(deep_enough, "display.depth", format!("{} takes {} bits", profile.name, profile.bits))?;
    let only = profile.mappings.first().map_or("", |mapping| mapping.word());
    Invalid::unless(
        profile.mappings.contains(&setup.mapping()),
        "display.mapping",
        format!("{} takes only {only}", profile.name),
    )?;
    let drawn = setup.owns_display();
    let undrawn = "paneld draws nothing while display.owner is \"compositor\"";
    Invalid::unless(drawn || setup.config.splash.is_none(), "splash", undrawn)?;
    Invalid::unless(drawn || setup.config.image_sticking == Remedy::Report, "image_sticking", undrawn)
}

fn supplies(setup: &Setup) -> Result<(), Invalid> {
    let (board, sequence) = (&setup.config.board, &setup.profile.sequence_ms);
    let rises = [
        ("board.vdd_rise_ms", board.vdd_rise_ms, "t1", sequence.lcd.t1),
        ("board.vddb_rise_ms", board.vddb_rise_ms, "T1", sequence.backlight.t1),
        ("board.vdd_fall_ms", board.vdd_fall_ms, "t6", None),
    ];
    rises.into_iter().try_for_each(|(key, ms, symbol, limit)| {
        let limit @ Limit { min, max } = limit.unwrap_or_default();
        let legal = ms >= min && max.is_none_or(|max| ms <= max);
        Invalid::unless(legal, key, format!("{}'s {symbol} is {limit}", setup.profile.name))?;
        Invalid::unless_within(key, ms, min, 10_000.0)
    })
}

fn lines(setup: &Setup) -> Result<(), Invalid> {
    let (gpio, profile) = (&setup.config.gpio, &setup.profile);
    for (role, line) in gpio.iter() {
        let key = format!("gpio.{role}");
        let Line { name: label, chip, offset, sysfs, bias, .. } = line;
        let one_form = matches!(
            (label, chip, offset, sysfs),
            (Some(_), _, None, None) | (None, Some(_), Some(_), None) | (None, None, None, Some(_))
        );
        Invalid::unless(one_form, &key, "a line is given by name, by chip and offset, or by sysfs number")?;
        name(&key, label.as_deref())?;
        name(&format!("{key}.chip"), chip.as_deref())?;
        Invalid::unless(sysfs.is_none() || bias.is_none(), &format!("{key}.bias"), "sysfs GPIO cannot set a bias")?;
        let same =
            |other: &Line| (&other.name, &other.chip, &other.offset, &other.sysfs) == (label, chip, offset, sysfs);
        if let Some((twin, _)) = gpio.iter().find(|&(other_role, other)| other_role != role && same(other)) {
            return Err(Invalid::new(&key, format!("gpio.{twin} is the same line; name a shared line once")));
        }
    }
    let has = |pin| profile.control_pins.contains(&pin);
    let lacks = |pin| format!("{} has no {pin} pin", profile.name);
    Invalid::unless(has(ControlPin::LdEn) || gpio.get(Role::LdEn).is_none(), "gpio.ld_en", lacks("LD_EN"))?;
    Invalid::unless(has(ControlPin::LdEn) || !setup.config.local_dimming, "local_dimming", lacks("LD_EN"))?;
    Invalid::unless(has(ControlPin::Lvdsord) || gpio.get(Role::Lvdsord).is_none(), "gpio.lvdsord", lacks("LVDSORD"))
}

fn backlight(setup: &Setup) -> Result<(), Invalid> {
    let (wiring, panel, model) = (&setup.config.backlight, &setup.profile.backlight, &setup.profile.name);
    name("backlight.device", wiring.device.as_deref())?;
    Invalid::unless(
        wiring.pwm.is_none() || wiring.vdim.is_none(),
        "backlight.vdim",
        "backlight.pwm is set too, and PDIM and VDIM must never be driven together",
    )?;
    let has_pwm = wiring.pwm.is_some() || wiring.vdim.is_some();
    Invalid::unless(wiring.device.is_none() || !has_pwm, "backlight.device", "a PWM is set too; keep one of them")?;
    if let Some(pwm) = &wiring.pwm {
        name("backlight.pwm.chip", Some(&pwm.chip))?;
        let Some(pdim) = &panel.pdim else {
            return Err(Invalid::new("backlight.pwm", format!("{model} has no PDIM input; leave it out for on/off")));
        };
        let legal = pwm.frequency_hz.is_none_or(|hz| pdim.frequency_hz.contains(hz));
        Invalid::unless(
            legal,
            "backlight.pwm.frequency_hz",
            format!("{model} allows {}", pdim.frequency_hz.describe("Hz")),
        )?;
    }
    let Some(pwm) = &wiring.vdim else {
        return Invalid::unless(
            wiring.vdim_rail_volts.is_none(),
            "backlight.vdim_rail_volts",
            "backlight.vdim is not set",
        );
    };
    name("backlight.vdim.chip", Some(&pwm.chip))?;
    let vdim =
        panel.vdim.as_ref().ok_or_else(|| Invalid::new("backlight.vdim", format!("{model} has no VDIM input")))?;
    pwm.frequency_hz
        .iter()
        .try_for_each(|&hz| Invalid::unless_within("backlight.vdim.frequency_hz", hz, 100.0, 1e6))?;
    let rail = wiring.vdim_rail_volts.unwrap_or(vdim.full_volts);
    Invalid::unless_within("backlight.vdim_rail_volts", rail, vdim.full_volts, 24.0)
}

fn care(setup: &Setup) -> Result<(), Invalid> {
    let (config, model) = (&setup.config, &setup.profile.name);
    let det = &config.det;
    Invalid::unless_within("det.retries", det.retries.into(), 0.0, 1000.0)?;
    Invalid::unless_within("det.retry_delay_ms", det.retry_delay_ms, 100.0, 3_600_000.0)?;
    Invalid::unless_within("det.settle_ms", det.settle_ms.unwrap_or(0.0), 0.0, 60_000.0)?;
    Invalid::unless_within("det.debounce_ms", det.debounce_ms, 0.0, 50.0)?;
    if let Some(thermal) = config.thermal.as_deref() {
        name("thermal.sensor", Some(&thermal.sensor))?;
        let rated = setup.rated_limit_c(thermal);
        let limit = thermal.limit_c.unwrap_or(rated);
        Invalid::unless(limit <= rated, "thermal.limit_c", format!("{model}'s {} limit is {rated} °C", thermal.kind))?;
        Invalid::unless_within("thermal.limit_c", limit, 25.0, rated)?;
        Invalid::unless_within("thermal.derate_c", thermal.derate_c, 0.0, 25.0)?;
        Invalid::unless_within("thermal.hysteresis_c", thermal.hysteresis_c, 1.0, 25.0)?;
    }
    let readable = config.identity.is_none() || setup.profile.eeprom.is_some();
    Invalid::unless(readable, "identity", format!("{model} has no EEPROM"))
}
