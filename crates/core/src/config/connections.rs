//! Joining the `gpio` section to the profile's signals.

use std::collections::BTreeMap;

use super::display::DisplayOwner;
use super::wiring::LineConfig;
use super::{Config, ramps};
use crate::document::{Mistakes, unknown_key};
use crate::panel::profile::{Mapping, Profile};
use crate::panel::signals::{Role, Selection, Signals};
use crate::power::plan::{PowerPlan, Wiring};
use crate::power::{BySignal, Signal};

pub const FIXED_SLOTS: usize = 6;
/// Format 1's keys, by their places in the record of levels.
const FIXED_KEYS: [&str; FIXED_SLOTS] = ["vblon", "vddb", "ld_en", "lvdsord", "vdd", "det"];

/// One GPIO line, and what it is for.
#[derive(Clone, Debug, PartialEq)]
pub struct LineAssignment {
    /// In the `gpio` section.
    pub key: String,
    pub line: LineConfig,
    /// None for DET.
    pub signal: Option<Signal>,
    /// Its byte in the record of levels. This depends on the keys alone, so a new profile moves none.
    pub slot: usize,
}

impl LineAssignment {
    /// Its name in the descriptor store, which must not be that of any other descriptor.
    pub fn stored_name(&self) -> String {
        if self.slot < FIXED_SLOTS { self.key.clone() } else { format!("gpio-{}", self.key) }
    }
}

pub fn mapping(config: &Config, profile: &Profile) -> Mapping {
    config.display.mapping.or(profile.mappings.first().copied()).unwrap_or(Mapping::Jeida)
}

/// By its name, or by format 1's name for the only signal of its kind.
pub(super) fn signal_for(key: &str, signals: &Signals) -> Option<Signal> {
    let of_its_kind = match key.to_lowercase().as_str() {
        "vdd" => signals.with_role(Role::LcdSupply),
        "vddb" => signals.with_role(Role::BacklightSupply),
        "vblon" => signals.with_role(Role::Light),
        "ld_en" => signals.selecting(Selection::LocalDimming),
        "lvdsord" => signals.selecting(Selection::Vesa),
        _ => Default::default(),
    };
    signals.named(key).or(of_its_kind.iter().next().filter(|_| of_its_kind.iter().count() == 1))
}

pub(super) fn refuse_key(section: &str, key: &str, profile: &Profile, mistakes: &mut Mistakes) {
    let signals = &profile.signals;
    let mut known: Vec<_> = signals
        .in_order(signals.all().filter(Signal::is_line))
        .into_iter()
        .map(|signal| signals.name(signal).to_lowercase())
        .collect();
    known.extend((section == "gpio").then(|| "det".into()));
    let known: Vec<_> = known.iter().map(String::as_str).collect();
    let path = format!("{section}.{key}");
    match signal_for(key, signals).map(|signal| signals[signal].role) {
        Some(_) if section != "gpio" => mistakes.add(&path, "only a signal on a GPIO line has such a time"),
        Some(Role::Dimming) => mistakes.add(&path, "the dimming signal is wired in the backlight section"),
        Some(_) => mistakes.add(&path, "the video is wired in the display section"),
        None if ["ld_en", "lvdsord"].contains(&key) => {
            mistakes.add(&path, format_args!("{} has no {} pin", profile.name, key.to_uppercase()))
        }
        None => mistakes.describe(&path, unknown_key(section, key, &known)),
    }
}

/// Every key's line, the light's first: left open, it may light the backlight.
fn lines(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> Vec<LineAssignment> {
    let (mut lines, mut free_slots) = (Vec::<LineAssignment>::new(), FIXED_SLOTS..);
    for (key, line) in &config.gpio.0 {
        let signal = signal_for(key, &profile.signals).filter(|signal| signal.is_line());
        if signal.is_none() && key != "det" {
            refuse_key("gpio", key, profile, mistakes);
        } else if let Some(twin) = lines.iter().find(|other| other.signal == signal) {
            mistakes.add(&format!("gpio.{key}"), format_args!("gpio.{} is the same signal", twin.key));
        } else {
            let slot =
                FIXED_KEYS.iter().position(|fixed| fixed == key).or_else(|| free_slots.next()).unwrap_or_default();
            lines.push(LineAssignment { key: key.clone(), line: line.clone(), signal, slot });
        }
    }
    lines.sort_by_key(|line| (std::cmp::Reverse(line.signal.map(|signal| profile.signals[signal].role)), line.signal));
    lines
}

/// Leaves one connection for each line, and returns which signal is switched to move each.
fn share(lines: &mut Vec<LineAssignment>, signals: &Signals, mistakes: &mut Mistakes) -> BySignal<Option<Signal>> {
    let mut driver = BySignal::default();
    // The line goes by the signal whose stage decides it: the light, else what the LCD needs.
    let rank = |line: &LineAssignment| {
        line.signal.map(|signal| (signals[signal].role != Role::Light, signals[signal].role, signal))
    };
    let has_enable = lines.iter().any(|line| line.signal.is_some_and(|signal| signals[signal].role == Role::Light));
    let makes_light = |role| role == if has_enable { Role::Light } else { Role::BacklightSupply };
    for own in lines.iter() {
        let leader = lines
            .iter()
            .filter(|other| other.line.is_same_as(&own.line))
            .min_by_key(|other| rank(other))
            .unwrap_or(own);
        let objection = match own.signal.zip(leader.signal).map(|(own, leader)| (&signals[own], &signals[leader])) {
            _ if leader == own => None,
            None => Some("DET is an input"),
            Some(_) if leader.line != own.line => Some("has another active_low or bias"),
            Some((own, leader)) if own.selects.or(leader.selects).is_some() => {
                Some("a pin that selects something needs its own")
            }
            Some((own, leader))
                if own.role.is_backlight() != leader.role.is_backlight()
                    && (makes_light(own.role) || makes_light(leader.role)) =>
            {
                Some("the light cannot come on with the LCD")
            }
            Some(_) => None,
        };
        if let Some(why) = objection {
            mistakes.add(&format!("gpio.{}", own.key), format_args!("gpio.{} is the same line, and {why}", leader.key));
        }
        own.signal
            .into_iter()
            .for_each(|signal| driver[signal] = if objection.is_some() { own.signal } else { leader.signal });
    }
    lines.retain(|line| line.signal.is_none_or(|signal| driver[signal] == Some(signal)));
    driver
}

pub fn connect(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> (Vec<LineAssignment>, PowerPlan) {
    let (signals, backlight) = (&profile.signals, &config.backlight);
    let mut lines = lines(config, profile, mistakes);
    let keys: BTreeMap<_, _> = lines.iter().map(|line| (line.signal, line.key.clone())).collect();
    let mut driver = share(&mut lines, signals, mistakes);
    driver[Signal::VIDEO] = Some(Signal::VIDEO);
    driver[Signal::DIMMING] =
        (backlight.pwm.is_some() || backlight.vdim.is_some() || backlight.device.is_some()).then_some(Signal::DIMMING);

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
        let sharing = signals
            .all()
            .iter()
            .find_map(|signal| Some((signal, driver[signal].filter(|&leader| leader != signal && involves(leader))?)));
        let labels: Vec<_> = contradiction.rules.iter().map(|rule| rule.label(signals)).collect();
        match sharing.and_then(|(own, leader)| keys.get(&Some(own)).zip(keys.get(&Some(leader)))) {
            Some((own, leader)) => mistakes.add(
                &format!("gpio.{own}"),
                format_args!(
                    "gpio.{leader} is the same line, so {} cannot be kept; to run without that, name the line once",
                    labels.join(" and ")
                ),
            ),
            None => mistakes.describe(
                "board",
                format_args!("with this board's supplies, {}; see board.rise_ms and board.fall_ms", contradiction.text),
            ),
        }
    }
    (lines, plan)
}
