//! What one signal's being off means for the others, and so what is on at each stage.
//!
//! Brightness 0 asks only for the light to be off. If the sheet allows 180 ms from there to the end
//! of the PWM, the PWM is in the light's fallout, and goes off too.

use super::{PowerPlan, PowerStage, closure, reachable};
use crate::panel::rules;
use crate::power::{BySignal, Level, Signal, SignalSet};

pub fn work_out(plan: &mut PowerPlan) {
    let is_foreign = plan.wiring.foreign_video;
    let mut direct = BySignal::from_fn(SignalSet::from);
    for rule in &plan.rules {
        let (inner, outer) = match rule.phase() {
            Some(Level::On) => (rule.to.signal, rule.from.signal),
            Some(Level::Off) => (rule.from.signal, rule.to.signal),
            None => continue,
        };
        direct[outer] |= inner;
        // Under a compositor's video the LCD stays up, even at the cost of a maximum.
        if rule.limit.max.is_some() && (!is_foreign || plan.backlight.has(outer)) {
            direct[inner] |= outer;
        }
    }
    // An LCD that lost a supply or its video starts again from the beginning.
    let vital = if is_foreign { plan.lcd_power - Signal::VIDEO } else { plan.lcd_power | Signal::VIDEO };
    vital.iter().for_each(|signal| direct[signal] = plan.wired);
    plan.optional().iter().for_each(|pin| direct[pin] = pin.into());
    plan.reset_group = closure(direct);

    let dark = plan.reset_group_of(plan.lights);
    // A backlight supply that the sheet keeps on until the LCD is down stays on with it.
    let lcd = plan.wired - plan.backlight - plan.optional();
    let unpowered =
        dark | plan.reset_group_of(plan.backlight.filter(|signal| !plan.reset_group[signal].intersects(lcd)));
    let off = enum_map::enum_map! {
        PowerStage::Off => plan.wired,
        PowerStage::Supplied => unpowered | plan.reset_group[Signal::VIDEO],
        PowerStage::Lcd => unpowered,
        PowerStage::Dark => dark,
        PowerStage::Lit => SignalSet::NONE,
    };
    plan.stages = off.map(|_, off| plan.wired - plan.unselected - off);

    let delayed = reachable(&rules::bounds(&plan.rules, Level::On), |_| true);
    let with_all_delayed =
        |signals: SignalSet| signals.iter().map(|signal| delayed[signal] | signal).collect::<SignalSet>();
    // If a maximum ties the video to the light, the modeset's own frame must do as the picture.
    plan.waits_for_picture =
        Some(with_all_delayed(plan.light_enables)).filter(|waiting| !waiting.has(Signal::VIDEO)).unwrap_or_default();
    plan.waits_for_ceiling = with_all_delayed(plan.light_enables | (plan.wired & Signal::DIMMING));
}
