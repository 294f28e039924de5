//! What to make of lines whose level is not known.
//!
//! Switching such a line off is always legal, in its turn. Switching it on is legal only if it is
//! known to stand somewhere in a legal sequence, and then the write is either no edge or a right one.

use super::plan::{PowerPlan, PowerStage, followers};
use super::sequencer::Goal;
use super::{BySignal, Level, ObservedLevel, Signal, SignalSet};
use crate::panel::rules::RuleOrigin;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    Off,
    On,
    /// It may be switched either way.
    Unsure,
    /// It must be switched off.
    Unknown,
}

pub fn starts(plan: &PowerPlan, found: BySignal<ObservedLevel>) -> BySignal<Start> {
    let (foreign_video, video_runs) = (plan.wiring.foreign_video, found[Signal::VIDEO] == ObservedLevel::On);
    // paneld runs video only into a powered panel. A console does not care.
    let powered =
        plan.lcd_power.iter().all(|supply| matches!(found[supply], ObservedLevel::On | ObservedLevel::Unsettled));
    let [up, down] = [Level::On, Level::Off].map(|level| followers(&plan.bounds[level]));
    let is_under_video = |supply: Signal| up[supply].has(Signal::VIDEO) && down[Signal::VIDEO].has(supply);
    let mut starts = found.map(|signal, found| match (found, plan.backlight.has(signal)) {
        (ObservedLevel::Off, _) => Start::Off,
        (ObservedLevel::On, _) => Start::On,
        (ObservedLevel::Unknown, _) => Start::Unknown,
        // A compositor's video cannot be stopped first, so the LCD must stay up.
        (ObservedLevel::Unsettled, false) if foreign_video => Start::Unsure,
        (ObservedLevel::Foreign, false) if foreign_video && video_runs => Start::Unsure,
        _ if !(video_runs && powered) => Start::Unknown,
        _ if plan.lcd_power.has(signal) && is_under_video(signal) => Start::On,
        (ObservedLevel::Foreign, true) => Start::Unknown,
        (ObservedLevel::Foreign | ObservedLevel::Unsettled, _) => Start::Unsure,
    });
    // A driver that has not taken over a bootloader's video calls it off. The supplies must still wait for the light.
    if !video_runs && !foreign_video && plan.light_enables.iter().any(|light| starts[light] != Start::Off) {
        starts[Signal::VIDEO] = Start::Unknown;
    }
    starts
}

/// What has to go off, because no legal sequence leads on from where it stands. The backlight can
/// be put in order under a running LCD.
pub fn must_power_off(plan: &PowerPlan, starts: &BySignal<Start>, goal: Goal) -> SignalSet {
    let with = |start| plan.wired.filter(|signal| starts[signal] == start);
    let (off, unsure, unknown) = (with(Start::Off), with(Start::Unsure), with(Start::Unknown));
    let may_be_on = with(Start::On) | unsure;
    let may_be_lit = ((plan.lights | Signal::VIDEO) - may_be_on).is_empty();
    let down = followers(&plan.bounds[Level::Off]);
    let lcd_pins = Goal { stage: PowerStage::Lcd, ..goal }.signals(plan);

    let mut causes = unknown;
    let mut starts_afresh = !(unknown - plan.backlight).is_empty() || with(Start::On).intersects(plan.unselected);
    for rule in
        plan.rules.iter().filter(|rule| rule.phase() == Some(Level::On) && !plan.optional().has(rule.from.signal))
    {
        let (first, second) = (rule.from.signal, rule.to.signal);
        let is_out_of_order = match starts[first] {
            Start::Off => !off.has(second),
            // It may have gone off first, as the sheet has it, and cannot come on again under the other.
            Start::Unsure => may_be_on.has(second) && rule.source != RuleOrigin::Implied && !down[second].has(first),
            _ => false,
        };
        causes.set(first, causes.has(first) || is_out_of_order);
        // Only a later signal shows that one whose level is in doubt came on in time.
        let is_in_doubt = unsure.has(second)
            && !(plan.reset_group[second] - second).filter(|later| down[later].has(second)).intersects(may_be_on);
        let has_run_out = rule.limit.max.is_some() && may_be_on.has(first) && (off.has(second) || is_in_doubt);
        if has_run_out && plan.optional().has(second) {
            starts_afresh |= off.has(second) && lcd_pins.has(second) && !may_be_lit;
        } else if has_run_out {
            causes |= second;
        }
    }
    // An LCD is not left powered without video for longer than it must be.
    starts_afresh |= off.has(Signal::VIDEO) && !(plan.wired - off).is_empty() && !plan.wiring.foreign_video;
    plan.reset_group_of(causes)
        | (with(Start::On) & plan.unselected)
        | if starts_afresh { plan.power_down_set() } else { SignalSet::NONE }
}
