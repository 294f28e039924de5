//! Works out how long each of the profile's signals takes to rise and fall on this board.
//!
//! A time comes from the first of these that has one: the signal's own key in `board`, the key for its role, the
//! profile, and a default for its role.

use std::collections::BTreeMap;
use std::time::Duration;

use enum_map::EnumMap;
use paneld_base::time::from_ms;

use super::Config;
use super::connections::{refuse_key, signal_for};
use crate::document::Mistakes;
use crate::panel::file::LONGEST_DELAY_MS;
use crate::panel::profile::Profile;
use crate::panel::rules::Limit;
use crate::panel::signals::{Role, USUAL_BACKLIGHT_RISE_MS, USUAL_LCD_RISE_MS};
use crate::power::{BySignal, Level, Signal};

struct RampTime {
    /// The key that gives the time, or that could. A mistake is reported there.
    key: String,
    ms: f64,
}

fn ramp_time(config: &Config, profile: &Profile, signal: Signal, level: Level) -> RampTime {
    let board = &config.board;
    let spec = &profile.signals[signal];
    let (section, by_name) = match level {
        Level::On => ("rise_ms", &board.rise_ms),
        Level::Off => ("fall_ms", &board.fall_ms),
    };
    if let Some((name, &ms)) = by_name.iter().find(|(name, _)| signal_for(name, &profile.signals) == Some(signal)) {
        return RampTime { key: format!("board.{section}.{name}"), ms };
    }
    let (role_key, by_role, default_ms) = match (spec.role, level) {
        (Role::LcdSupply, Level::On) => ("vdd_rise_ms", board.vdd_rise_ms, USUAL_LCD_RISE_MS),
        (Role::LcdSupply, Level::Off) => ("vdd_fall_ms", board.vdd_fall_ms, 0.0),
        (Role::BacklightSupply, Level::On) => ("vddb_rise_ms", board.vddb_rise_ms, USUAL_BACKLIGHT_RISE_MS),
        _ => ("", None, 0.0),
    };
    if let Some(ms) = by_role {
        return RampTime { key: format!("board.{role_key}"), ms };
    }
    let limits = spec.ramp(level).cloned().unwrap_or_default();
    let ms = limits.usual.or(limits.max).unwrap_or(default_ms.max(limits.min.unwrap_or(0.0)));
    RampTime { key: format!("board.{section}.{}", profile.signals.name(signal)), ms }
}

/// Returns the time of one rise or fall, or zero after adding a mistake.
fn checked_ramp(config: &Config, profile: &Profile, signal: Signal, level: Level, mistakes: &mut Mistakes) -> Duration {
    let RampTime { key, ms } = ramp_time(config, profile, signal, level);
    if let Some(ramp) = profile.signals[signal].ramp(level) {
        let limit = Limit { min: ramp.min.unwrap_or(0.0), max: ramp.max };
        if !limit.allows(ms) {
            let symbol = if ramp.symbol.is_empty() { "limit" } else { &ramp.symbol };
            mistakes.add(&key, format_args!("{}'s {symbol} is {limit}", profile.name));
            return Duration::ZERO;
        }
    }
    if mistakes.within(&key, ms, 0.0, LONGEST_DELAY_MS) { from_ms(ms) } else { Duration::ZERO }
}

/// Checks that each key of `times` names a different signal, and one that can be on a GPIO line.
fn check_ramp_names(section: &str, times: &BTreeMap<String, f64>, profile: &Profile, mistakes: &mut Mistakes) {
    let mut seen = BTreeMap::new();
    for name in times.keys() {
        let Some(signal) = signal_for(name, &profile.signals).filter(|signal| signal.is_line()) else {
            refuse_key(section, name, profile, mistakes);
            continue;
        };
        if let Some(earlier) = seen.insert(signal, name) {
            mistakes.add(&format!("{section}.{name}"), format_args!("{section}.{earlier} is the same signal"));
        }
    }
}

/// Returns the time that each signal takes to reach each level.
pub fn of_all(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> BySignal<EnumMap<Level, Duration>> {
    check_ramp_names("board.rise_ms", &config.board.rise_ms, profile, mistakes);
    check_ramp_names("board.fall_ms", &config.board.fall_ms, profile, mistakes);
    let mut ramps = BySignal::<EnumMap<Level, _>>::default();
    for signal in profile.signals.all().iter() {
        for &level in Level::ALL {
            ramps[signal][level] = checked_ramp(config, profile, signal, level, mistakes);
        }
    }

    let board = &config.board;
    for (key, ms) in [
        ("board.vdd_rise_ms", board.vdd_rise_ms),
        ("board.vdd_fall_ms", board.vdd_fall_ms),
        ("board.vddb_rise_ms", board.vddb_rise_ms),
    ] {
        // If no supply uses the key, it has not been checked above.
        if mistakes.are_valid(&[key]) {
            mistakes.within(key, ms, 0.0, LONGEST_DELAY_MS);
        }
    }
    ramps
}
