//! What makes a profile usable, beyond its types.

use super::mode::Timing;
use super::profile::{ControlPin, Limit, Profile, Range};
use crate::document::Invalid;

/// Short enough that a whole sequence fits in a D-Bus call's usual timeout.
const LONGEST_DELAY_MS: f64 = 10_000.0;

pub fn validate(profile: &Profile) -> Result<(), Invalid> {
    identity(profile)?;
    window(profile)?;
    sequence(profile)?;
    backlight(profile)?;
    care(profile)?;
    let whole = serde_json::json!(profile);
    profile.assumed.keys().try_for_each(|key| {
        let figure = whole.pointer(&format!("/{}", key.replace('.', "/")));
        let exists = figure.is_some_and(|figure| !figure.is_null());
        Invalid::unless(exists, &format!("assumed.{key}"), "the profile has no such key")
    })
}

fn identity(profile: &Profile) -> Result<(), Invalid> {
    let printable = |text: &str| text.len() <= 64 && !text.contains(char::is_control);
    let rule = "it must be a line of at most 64 bytes";
    Invalid::unless(!profile.name.is_empty(), "name", "a panel needs a name")?;
    Invalid::unless(printable(&profile.name), "name", rule)?;
    Invalid::unless(printable(&profile.maker), "maker", rule)?;
    Invalid::unless_within("pixels.width", profile.pixels.width.into(), 64.0, 4096.0)?;
    Invalid::unless_within("pixels.height", profile.pixels.height.into(), 64.0, 4096.0)?;
    Invalid::unless_within("size_mm.width", profile.size_mm.width, 1.0, 10_000.0)?;
    Invalid::unless_within("size_mm.height", profile.size_mm.height, 1.0, 10_000.0)?;
    Invalid::unless_within("channels", profile.channels.into(), 1.0, 2.0)?;
    Invalid::unless([6, 8, 10].contains(&profile.bits), "bits", "it must be 6, 8 or 10")?;
    Invalid::unless(!profile.mappings.is_empty(), "mappings", "it must hold jeida, vesa or both")?;
    profile.eeprom.iter().try_for_each(|eeprom| {
        // Other addresses may hold a VCOM trimmer, which takes the pointer byte as data.
        let is_eeprom = (0x50..=0x57).contains(&eeprom.address);
        Invalid::unless(is_eeprom, "eeprom.address", "a 24C02 answers at 80 to 87 (0x50 to 0x57)")
    })
}

fn range(key: &str, range: Range, least: f64, most: f64) -> Result<(), Invalid> {
    Invalid::unless_within(&format!("{key}.min"), range.min, least, most)?;
    Invalid::unless_within(&format!("{key}.max"), range.max, range.min, most)?;
    Invalid::unless_within(&format!("{key}.typ"), range.typ, range.min, range.max)
}

fn window(profile: &Profile) -> Result<(), Invalid> {
    let window = &profile.timing;
    let active_clocks = (f64::from(profile.pixels.width) / f64::from(profile.channels)).ceil();
    range("timing.clock_mhz", window.clock_mhz, 1.0, 1000.0)?;
    // A mode needs room for two porches and a sync pulse.
    range("timing.line_clocks", window.line_clocks, active_clocks + 3.0, 8192.0)?;
    range("timing.frame_lines", window.frame_lines, f64::from(profile.pixels.height) + 3.0, 8192.0)?;
    range("timing.line_khz", window.line_khz, 1.0, 1000.0)?;
    range("timing.frame_hz", window.frame_hz, 10.0, 480.0)?;
    Timing::typical(profile)
        .check(profile)
        .map_err(|broken| Invalid::new("timing", format!("its typical figures disagree: {broken}")))
}

fn sequence(profile: &Profile) -> Result<(), Invalid> {
    let (lcd, backlight) = (&profile.sequence_ms.lcd, &profile.sequence_ms.backlight);
    // Whether each may have a maximum: paneld keeps those of t2 and t8, the board the others.
    let limits = [
        ("lcd.t1", lcd.t1, true),
        ("lcd.t2", Some(lcd.t2), true),
        ("lcd.t3", Some(lcd.t3), false),
        ("lcd.t4", Some(lcd.t4), false),
        ("lcd.t5", Some(lcd.t5), false),
        ("lcd.t7", Some(lcd.t7), false),
        ("lcd.t8", lcd.t8, true),
        ("lcd.t9", lcd.t9, false),
        ("backlight.t1", backlight.t1, true),
        ("backlight.t2", backlight.t2, false),
        ("backlight.t3", backlight.t3, false),
        ("backlight.t4", backlight.t4, false),
        ("backlight.t5", backlight.t5, false),
        ("backlight.t6", backlight.t6, true),
    ];
    for (name, limit, bounded) in limits {
        let Some(Limit { min, max }) = limit else { continue };
        Invalid::unless_within(&format!("sequence_ms.{name}.min"), min, 0.0, LONGEST_DELAY_MS)?;
        if let Some(max) = max {
            let key = format!("sequence_ms.{name}.max");
            Invalid::unless(bounded, &key, "paneld keeps only a minimum for this interval")?;
            Invalid::unless_within(&key, max, min, LONGEST_DELAY_MS)?;
        }
    }
    let timed = profile.control_pins.is_empty() || lcd.t8.is_some();
    Invalid::unless(timed, "sequence_ms.lcd.t8", "a panel with control pins needs it")?;
    let selectable = profile.mappings.len() > 1 || !profile.control_pins.contains(&ControlPin::Lvdsord);
    Invalid::unless(selectable, "mappings", "a panel with LVDSORD takes both jeida and vesa")
}

fn backlight(profile: &Profile) -> Result<(), Invalid> {
    let backlight = &profile.backlight;
    if let Some(pdim) = &backlight.pdim {
        range("backlight.pdim.frequency_hz", pdim.frequency_hz, 1.0, 1e6)?;
        Invalid::unless_within("backlight.pdim.least_duty_percent", pdim.least_duty_percent, 0.1, 100.0)?;
    }
    if let Some(vdim) = &backlight.vdim {
        Invalid::unless_within("backlight.vdim.full_volts", vdim.full_volts, 0.1, 24.0)?;
        Invalid::unless_within("backlight.vdim.least_light_percent", vdim.least_light_percent, 0.0, 99.0)?;
    }
    Invalid::unless_within("backlight.det_settle_ms", backlight.det_settle_ms, 0.0, 60_000.0)
}

fn care(profile: &Profile) -> Result<(), Invalid> {
    let care = &profile.care;
    Invalid::unless_within("care.ambient_min_c", care.ambient_min_c, -60.0, 25.0)?;
    Invalid::unless_within("care.ambient_max_c", care.ambient_max_c, 30.0, 125.0)?;
    Invalid::unless_within("care.surface_max_c", care.surface_max_c, 30.0, 125.0)?;
    Invalid::unless_within("care.life_hours", care.life_hours.into(), 1.0, 1e6)?;
    care.still.iter().try_for_each(|rule| {
        Invalid::unless_within("care.still.minutes", rule.minutes, 0.01, 1440.0)?;
        Invalid::unless_within("care.still.motion_seconds", rule.motion_seconds, 0.1, 3600.0)?;
        Invalid::unless_within("care.still.hours_a_day", rule.hours_a_day, 0.1, 24.0)
    })
}
