//! How long each of the profile's signals takes to rise and fall on this board.

use std::collections::BTreeMap;
use std::time::Duration;

use enum_map::EnumMap;

use super::Config;
use super::connections::{refuse_key, signal_for};
use crate::document::Mistakes;
use crate::panel::file::LONGEST_DELAY_MS;
use crate::panel::profile::Profile;
use crate::panel::rules::{self, Limit};
use crate::panel::signals::Role;
use crate::power::{BySignal, Level, Signal};

/// A signal's time in milliseconds, and the key that gives it or would.
fn ramp(config: &Config, profile: &Profile, signal: Signal, level: Level) -> (String, f64) {
    let (board, traits) = (&config.board, &profile.signals[signal]);
    let (section, by_name) = if level == Level::On { ("rise_ms", &board.rise_ms) } else { ("fall_ms", &board.fall_ms) };
    let (role_key, by_role, usual) = match (traits.role, level) {
        (Role::LcdSupply, Level::On) => ("vdd_rise_ms", board.vdd_rise_ms, 1.0),
        (Role::LcdSupply, Level::Off) => ("vdd_fall_ms", board.vdd_fall_ms, 0.0),
        (Role::BacklightSupply, Level::On) => ("vddb_rise_ms", board.vddb_rise_ms, 20.0),
        _ => ("", None, 0.0),
    };
    let limits = traits.ramp(level).cloned().unwrap_or_default();
    let named = by_name.iter().find(|(name, _)| signal_for(name, &profile.signals) == Some(signal));
    match (named, by_role) {
        (Some((name, &ms)), _) => (format!("board.{section}.{name}"), ms),
        (None, Some(ms)) => (format!("board.{role_key}"), ms),
        (None, None) => {
            let ms = limits.usual.or(limits.max).unwrap_or(f64::max(usual, limits.min.unwrap_or(0.0)));
            (format!("board.{section}.{}", profile.signals.name(signal)), ms)
        }
    }
}

fn check_ramp_names(section: &str, times: &BTreeMap<String, f64>, profile: &Profile, mistakes: &mut Mistakes) {
    let mut seen = BTreeMap::new();
    for name in times.keys() {
        match signal_for(name, &profile.signals)
            .filter(|signal| signal.is_line())
            .map(|signal| seen.insert(signal, name))
        {
            None => refuse_key(section, name, profile, mistakes),
            Some(Some(twin)) => {
                mistakes.add(&format!("{section}.{name}"), format_args!("{section}.{twin} is the same signal"))
            }
            Some(None) => {}
        }
    }
}

pub fn of_all(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> BySignal<EnumMap<Level, Duration>> {
    let signals = &profile.signals;
    check_ramp_names("board.rise_ms", &config.board.rise_ms, profile, mistakes);
    check_ramp_names("board.fall_ms", &config.board.fall_ms, profile, mistakes);
    let mut ramps = BySignal::<EnumMap<Level, _>>::default();
    for (signal, &level) in signals.all().iter().flat_map(|signal| Level::ALL.iter().map(move |level| (signal, level)))
    {
        let ((key, ms), printed) =
            (ramp(config, profile, signal, level), signals[signal].ramp(level).cloned().unwrap_or_default());
        let limit = Limit { min: printed.min.unwrap_or(0.0), max: printed.max };
        let symbol = Some(printed.symbol.as_str()).filter(|symbol| !symbol.is_empty()).unwrap_or("limit");
        let is_legal = signals[signal].ramp(level).is_none() || limit.allows(ms);
        if mistakes.require(is_legal, &key, format_args!("{}'s {symbol} is {limit}", profile.name))
            && mistakes.within(&key, ms, 0.0, LONGEST_DELAY_MS)
        {
            ramps[signal][level] = rules::span(ms);
        }
    }

    let board = &config.board;
    for (key, ms) in [
        ("board.vdd_rise_ms", board.vdd_rise_ms),
        ("board.vdd_fall_ms", board.vdd_fall_ms),
        ("board.vddb_rise_ms", board.vddb_rise_ms),
    ] {
        // No supply may have made use of it.
        mistakes.within(key, ms.filter(|_| mistakes.spare(&[key])), 0.0, LONGEST_DELAY_MS);
    }
    ramps
}
