//! Works out which signals must go off together, and so which are on at each stage.
//!
//! A signal's *reset group* is the signal itself and all that cannot stay on without it. A signal cannot do so if it
//! must come on after it or go off before it, or if a maximum ties the two together.
//!
//! For example, brightness 0 asks only
//! for the light to be off. But if the datasheet allows at most 180 ms from there to the end of the PWM, then the PWM
//! is in the light's reset group, and goes off too.

use super::reachability::{delayed_with, transitive_closure};
use super::{PowerPlan, PowerStage};
use crate::power::{BySignal, Level, Signal, SignalSet};

/// Fills in the plan's `reset_group`, `stages`, `waits_for_picture` and `waits_for_ceiling` from its rules.
pub fn derive(plan: &mut PowerPlan) {
    plan.reset_group = reset_groups(plan);
    plan.stages = stages(plan);

    // If one signal must wait, so must every signal that starts a maximum ending at it, or that maximum would be
    // missed.
    let delayed = delayed_with(&plan.rules);
    let with_all_delayed =
        |signals: SignalSet| signals.iter().map(|signal| delayed[signal] | signal).collect::<SignalSet>();
    let with_light = with_all_delayed(plan.light_enables);
    // If a maximum ties the video to the light, the light cannot wait, and the modeset's frame must do as the picture.
    plan.waits_for_picture = if with_light.has(Signal::VIDEO) { SignalSet::NONE } else { with_light };
    plan.waits_for_ceiling = with_all_delayed(plan.light_enables | (plan.wired & Signal::DIMMING));
}

fn reset_groups(plan: &PowerPlan) -> BySignal<SignalSet> {
    let foreign_video = plan.wiring.foreign_video;
    let mut groups = BySignal::from_fn(SignalSet::from);
    for rule in &plan.rules {
        let (prerequisite, dependant) = match rule.phase() {
            Some(Level::On) => (rule.from.signal, rule.to.signal),
            Some(Level::Off) => (rule.to.signal, rule.from.signal),
            // A rule between a power-down and the next power-up, such as a minimum off time, orders nothing.
            None => continue,
        };
        groups[prerequisite] |= dependant;
        // Under a compositor's video the LCD stays up, even at the cost of a maximum.
        if rule.limit.max.is_some() && (!foreign_video || plan.backlight.has(prerequisite)) {
            groups[dependant] |= prerequisite;
        }
    }
    // An LCD that has lost a supply or its video starts again from the beginning. A compositor's video comes and goes
    // by itself, so losing that resets nothing. `lcd_power` includes the video if the display driver switches the
    // supply.
    let vital = if foreign_video { plan.lcd_power - Signal::VIDEO } else { plan.lcd_power | Signal::VIDEO };
    for signal in vital.iter() {
        groups[signal] = plan.wired;
    }
    // A pin that only selects a feature, such as local dimming, can go off alone.
    for pin in plan.optional().iter() {
        groups[pin] = pin.into();
    }
    transitive_closure(groups)
}

fn stages(plan: &PowerPlan) -> enum_map::EnumMap<PowerStage, SignalSet> {
    let off_when_dark = plan.reset_group_of(plan.lights);
    // A backlight supply that the datasheet keeps on until the LCD is down stays on with the LCD.
    let lcd = plan.wired - plan.backlight - plan.optional();
    let separate_backlight = plan.backlight.filter(|signal| !plan.reset_group[signal].intersects(lcd));
    let off_without_backlight = off_when_dark | plan.reset_group_of(separate_backlight);
    let off = enum_map::enum_map! {
        PowerStage::Off => plan.wired,
        PowerStage::Supplied => off_without_backlight | plan.reset_group[Signal::VIDEO],
        PowerStage::Lcd => off_without_backlight,
        PowerStage::Dark => off_when_dark,
        PowerStage::Lit => SignalSet::NONE,
    };
    off.map(|_, off| plan.wired - plan.unselected - off)
}
