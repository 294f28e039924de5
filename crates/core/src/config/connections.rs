//! Matches the `gpio` section with the profile's signals, and makes the [`PowerPlan`] for that wiring.
//!
//! A signal may have a line of its own, share one, or have none. A shared line is switched as one of its signals, which
//! is called the driver of the others.

use std::collections::BTreeMap;

use super::display::DisplayOwner;
use super::wiring::LineConfig;
use super::{Config, ramps};
use crate::document::{Mistakes, unknown_key};
use crate::panel::profile::{Mapping, Profile};
use crate::panel::signals::{Role, Selection, Signals};
use crate::power::plan::{PowerPlan, Wiring};
use crate::power::{BySignal, Signal};

/// The number of slots that belong to [`FIXED_KEYS`].
pub const FIXED_SLOTS: usize = 6;
/// The keys that format 1 has, in the order of their slots. Other releases read those slots, so the order is fixed.
const FIXED_KEYS: [&str; FIXED_SLOTS] = ["vblon", "vddb", "ld_en", "lvdsord", "vdd", "det"];

/// One GPIO line, and the signal that it carries.
#[derive(Clone, Debug, PartialEq)]
pub struct LineAssignment {
    /// The line's key in the `gpio` section.
    pub key: String,
    pub line: LineConfig,
    /// This is None for DET.
    pub signal: Option<Signal>,
    /// The index of the line's byte in the record of levels. It depends only on the keys, so a new profile changes
    /// none.
    pub slot: usize,
}

impl LineAssignment {
    /// Returns the line's name in the file descriptor store. The prefix keeps a signal's name from clashing with that
    /// of another kind of descriptor.
    pub fn stored_name(&self) -> String {
        if self.slot < FIXED_SLOTS { self.key.clone() } else { format!("gpio-{}", self.key) }
    }
}

/// Returns the configured data mapping, or else the profile's default.
pub fn mapping(config: &Config, profile: &Profile) -> Mapping {
    config.display.mapping.or(profile.mappings.first().copied()).unwrap_or(Mapping::Jeida)
}

/// Finds the signal that a key means. That is the signal of this name, or else the only one that format 1 would call
/// so.
pub(super) fn signal_for(key: &str, signals: &Signals) -> Option<Signal> {
    let of_its_kind = match key.to_lowercase().as_str() {
        "vdd" => signals.with_role(Role::LcdSupply),
        "vddb" => signals.with_role(Role::BacklightSupply),
        "vblon" => signals.with_role(Role::Light),
        "ld_en" => signals.selecting(Selection::LocalDimming),
        "lvdsord" => signals.selecting(Selection::Vesa),
        _ => Default::default(),
    };
    let only_one = if of_its_kind.iter().count() == 1 { of_its_kind.iter().next() } else { None };
    signals.named(key).or(only_one)
}

/// Adds the mistake for a key of `section` that names no signal on a GPIO line.
pub(super) fn refuse_key(section: &str, key: &str, profile: &Profile, mistakes: &mut Mistakes) {
    let signals = &profile.signals;
    let mut known: Vec<_> = signals
        .in_order(signals.all().filter(Signal::is_line))
        .into_iter()
        .map(|signal| signals.name(signal).to_lowercase())
        .collect();
    if section == "gpio" {
        known.push("det".into());
    }
    let known: Vec<_> = known.iter().map(String::as_str).collect();
    let path = format!("{section}.{key}");
    match signal_for(key, signals).map(|signal| signals[signal].role) {
        Some(_) if section != "gpio" => mistakes.add(&path, "only a signal on a GPIO line has such a time"),
        Some(Role::Dimming) => mistakes.add(&path, "the dimming signal is wired in the backlight section"),
        Some(_) => mistakes.add(&path, "the video is wired in the display section"),
        None if ["ld_en", "lvdsord"].contains(&key) => {
            mistakes.add(&path, format_args!("{} has no {} pin", profile.name, key.to_uppercase()))
        }
        None => mistakes.add_sentence(&path, unknown_key(section, key, &known)),
    }
}

/// Returns a line for each valid key, in the order in which they are to be claimed. The backlight enable is first,
/// because it may light the backlight while it is undriven.
fn assign_lines(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> Vec<LineAssignment> {
    let mut lines = Vec::<LineAssignment>::new();
    let mut free_slots = FIXED_SLOTS..;
    for (key, line) in &config.gpio.0 {
        let signal = signal_for(key, &profile.signals).filter(|signal| signal.is_line());
        if signal.is_none() && key != "det" {
            refuse_key("gpio", key, profile, mistakes);
        } else if let Some(earlier) = lines.iter().find(|other| other.signal == signal) {
            mistakes.add(&format!("gpio.{key}"), format_args!("gpio.{} is the same signal", earlier.key));
        } else {
            let slot =
                FIXED_KEYS.iter().position(|fixed| fixed == key).or_else(|| free_slots.next()).unwrap_or_default();
            lines.push(LineAssignment { key: key.clone(), line: line.clone(), signal, slot });
        }
    }
    lines.sort_by_key(|line| (std::cmp::Reverse(line.signal.map(|signal| profile.signals[signal].role)), line.signal));
    lines
}

/// Leaves one assignment for each physical line, and returns the driver of each signal that has a line.
fn merge_shared_lines(
    lines: &mut Vec<LineAssignment>,
    signals: &Signals,
    mistakes: &mut Mistakes,
) -> BySignal<Option<Signal>> {
    // The driver is the signal that decides when the line may switch: the backlight enable, or else the one that the
    // panel needs first.
    let rank = |line: &LineAssignment| {
        line.signal.map(|signal| (signals[signal].role != Role::Light, signals[signal].role, signal))
    };
    let has_enable = lines.iter().any(|line| line.signal.is_some_and(|signal| signals[signal].role == Role::Light));
    let light_role = if has_enable { Role::Light } else { Role::BacklightSupply };
    let mut drivers = BySignal::default();
    for line in lines.iter() {
        let sharing = lines.iter().filter(|other| other.line.is_same_as(&line.line));
        let mut driver = sharing.min_by_key(|other| rank(other)).unwrap_or(line);
        if driver != line
            && let Err(why) = check_sharing(line, driver, signals, light_role)
        {
            mistakes
                .add(&format!("gpio.{}", line.key), format_args!("gpio.{} is the same line, and {why}", driver.key));
            driver = line;
        }
        if let Some(signal) = line.signal {
            drivers[signal] = driver.signal;
        }
    }
    lines.retain(|line| line.signal.is_none_or(|signal| drivers[signal] == Some(signal)));
    drivers
}

/// Checks that two keys may have the same line. `light_role` is the role of the signal that switches the light on.
fn check_sharing(
    follower: &LineAssignment,
    driver: &LineAssignment,
    signals: &Signals,
    light_role: Role,
) -> Result<(), &'static str> {
    let (Some(follower_signal), Some(driver_signal)) = (follower.signal, driver.signal) else {
        return Err("DET is an input");
    };
    if follower.line != driver.line {
        return Err("has another active_low or bias");
    }
    let follower = &signals[follower_signal];
    let driver = &signals[driver_signal];
    if follower.selects.is_some() || driver.selects.is_some() {
        return Err("a pin that selects something needs its own");
    }
    let joins_lcd_and_backlight = follower.role.is_backlight() != driver.role.is_backlight();
    if joins_lcd_and_backlight && (follower.role == light_role || driver.role == light_role) {
        return Err("the light cannot come on with the LCD");
    }
    Ok(())
}

/// Returns the lines to claim, and the power sequence as this board can keep it.
pub fn connect(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> (Vec<LineAssignment>, PowerPlan) {
    let signals = &profile.signals;
    let mut lines = assign_lines(config, profile, mistakes);
    let keys: BTreeMap<_, _> = lines.iter().filter_map(|line| Some((line.signal?, line.key.clone()))).collect();
    let mut driver = merge_shared_lines(&mut lines, signals, mistakes);
    driver[Signal::VIDEO] = Some(Signal::VIDEO);
    driver[Signal::DIMMING] = config.backlight.has_dimming().then_some(Signal::DIMMING);

    let ramps = ramps::of_all(config, profile, mistakes);
    let wiring = Wiring {
        driver,
        ramps,
        mapping: mapping(config, profile),
        foreign_video: config.display.owner != DisplayOwner::Paneld,
    };
    let (plan, contradictions) = PowerPlan::new(profile, wiring);
    for contradiction in contradictions {
        let involves = |signal: Signal| contradiction.rules.iter().any(|rule| rule.touches(signal));
        // The profile alone is consistent, so the cause is a shared line if one is involved, or else a slow supply.
        let sharing = signals.all().iter().find_map(|signal| match driver[signal] {
            Some(its_driver) if its_driver != signal && involves(its_driver) => Some((signal, its_driver)),
            _ => None,
        });
        let labels: Vec<_> = contradiction.rules.iter().map(|rule| rule.label(signals)).collect();
        match sharing.and_then(|(follower, its_driver)| keys.get(&follower).zip(keys.get(&its_driver))) {
            Some((follower, its_driver)) => mistakes.add(
                &format!("gpio.{follower}"),
                format_args!(
                    "gpio.{its_driver} is the same line, so {} cannot be kept; to run without that, name the line once",
                    labels.join(" and ")
                ),
            ),
            None => mistakes.add_sentence(
                "board",
                format_args!("with this board's supplies, {}; see board.rise_ms and board.fall_ms", contradiction.text),
            ),
        }
    }
    (lines, plan)
}
