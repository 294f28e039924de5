//! Decides how the sequencer goes on from a panel that it did not switch itself.
//!
//! A bootloader, an earlier process or a fault may have left any signal at any level, and some levels cannot be read
//! back. The aim is to keep a lit panel lit without an edge, and otherwise to switch off as little as is safe.
//!
//! Switching a signal of unknown level off is always legal, in its turn. Switching it on is legal only if it is known
//! to stand somewhere in a legal sequence, because the write then causes either no edge or a correct one.
//! [`adopted_levels`] classifies each signal in that way. [`must_power_off`] then checks the levels against the rules.

use super::plan::{PowerPlan, PowerStage};
use super::sequencer::Goal;
use super::{BySignal, Level, ObservedLevel, Signal, SignalSet};
use crate::panel::rules::RuleOrigin;

/// The level that the sequencer assumes for a signal when it takes over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AdoptedLevel {
    Off,
    On,
    /// The signal may be switched either way.
    Either,
    /// The signal must be switched off.
    Unknown,
}

/// Infers what it can about the unreadable signals from the others.
pub fn adopted_levels(plan: &PowerPlan, found: BySignal<ObservedLevel>) -> BySignal<AdoptedLevel> {
    let foreign_video = plan.wiring.foreign_video;
    let video_runs = found[Signal::VIDEO] == ObservedLevel::On;
    // paneld runs video only into a powered panel, but the kernel's console does so regardless. So running video proves
    // something only if the supplies may have been paneld's.
    let may_be_powered = |supply| matches!(found[supply], ObservedLevel::On | ObservedLevel::Unsettled);
    let lcd_runs = video_runs && plan.lcd_power.iter().all(may_be_powered);
    // Such a supply comes on before the video and goes off after it, so it is on whenever the video is.
    let encloses_video = |supply: Signal| {
        plan.followers[Level::On][supply].has(Signal::VIDEO) && plan.followers[Level::Off][Signal::VIDEO].has(supply)
    };
    let mut levels = found.map(|signal, found| {
        let is_backlight = plan.backlight.has(signal);
        match found {
            ObservedLevel::Off => AdoptedLevel::Off,
            ObservedLevel::On => AdoptedLevel::On,
            ObservedLevel::Unknown => AdoptedLevel::Unknown,
            // A compositor's video cannot be stopped first, so the LCD must stay up.
            ObservedLevel::Unsettled if !is_backlight && foreign_video => AdoptedLevel::Either,
            ObservedLevel::Foreign if !is_backlight && foreign_video && video_runs => AdoptedLevel::Either,
            _ if !lcd_runs => AdoptedLevel::Unknown,
            _ if plan.lcd_power.has(signal) && encloses_video(signal) => AdoptedLevel::On,
            ObservedLevel::Foreign if is_backlight => AdoptedLevel::Unknown,
            ObservedLevel::Foreign | ObservedLevel::Unsettled => AdoptedLevel::Either,
        }
    });
    // A KMS driver that has not taken over a bootloader's video reports it as off. Treating the video as unknown makes
    // the supplies wait until the light is off.
    let light_may_be_on = plan.light_enables.iter().any(|light| levels[light] != AdoptedLevel::Off);
    if !video_runs && !foreign_video && light_may_be_on {
        levels[Signal::VIDEO] = AdoptedLevel::Unknown;
    }
    levels
}

/// Returns the signals that have to go off, because no legal sequence leads on from where they stand.
///
/// The backlight can be put in order while the LCD runs. A problem with one of the LCD's signals restarts the whole
/// panel.
pub fn must_power_off(plan: &PowerPlan, levels: &BySignal<AdoptedLevel>, goal: Goal) -> SignalSet {
    let signals_at = |level| plan.wired.filter(|signal| levels[signal] == level);
    let off = signals_at(AdoptedLevel::Off);
    let on = signals_at(AdoptedLevel::On);
    let either = signals_at(AdoptedLevel::Either);
    let unknown = signals_at(AdoptedLevel::Unknown);
    let may_be_on = on | either;
    let may_be_lit = ((plan.lights | Signal::VIDEO) - may_be_on).is_empty();
    let goes_off_after = &plan.followers[Level::Off];
    let lcd_signals = Goal { stage: PowerStage::Lcd, ..goal }.signals(plan);

    let mut to_reset = unknown;
    let mut restarts_panel = !(unknown - plan.backlight).is_empty() || on.intersects(plan.unselected);
    for rule in plan.rules_for(Level::On).filter(|rule| !plan.optional().has(rule.from.signal)) {
        let first = rule.from.signal;
        let second = rule.to.signal;
        let is_out_of_order = match levels[first] {
            AdoptedLevel::Off => !off.has(second),
            // The datasheet may let the first signal go off first. If it has, it cannot come on again under the second.
            AdoptedLevel::Either => {
                may_be_on.has(second) && rule.source != RuleOrigin::Implied && !goes_off_after[second].has(first)
            }
            AdoptedLevel::On | AdoptedLevel::Unknown => false,
        };
        if is_out_of_order {
            to_reset |= first;
        }

        // Only a signal that depends on the second can show that the second came on in time, if its level is in doubt.
        let dependants = (plan.reset_group[second] - second).filter(|later| goes_off_after[later].has(second));
        let second_may_be_off = off.has(second) || (either.has(second) && !dependants.intersects(may_be_on));
        let maximum_has_run_out = rule.limit.max.is_some() && may_be_on.has(first) && second_may_be_off;
        if maximum_has_run_out && plan.optional().has(second) {
            // An optional pin that has missed its time is worth a restart only while the panel is dark anyway.
            restarts_panel |= off.has(second) && lcd_signals.has(second) && !may_be_lit;
        } else if maximum_has_run_out {
            to_reset |= second;
        }
    }
    // An LCD is not left powered without video for longer than it must be.
    restarts_panel |= off.has(Signal::VIDEO) && !(plan.wired - off).is_empty() && !plan.wiring.foreign_video;

    let mut signals = plan.reset_group_of(to_reset) | (on & plan.unselected);
    if restarts_panel {
        signals |= plan.power_down_set();
    }
    signals
}
