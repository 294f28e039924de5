//! What to make of lines whose level is not known.
//!
//! Switching such a line off is always legal, in its turn. Switching it on is legal only if it is
//! known to stand somewhere in a legal sequence, and then the write is either no edge or a right one.

use super::plan::Plan;
use super::{BySignal, Found, Signal};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Start {
    Off,
    On,
    /// It may be switched either way.
    Unsure,
    /// It must be switched off.
    Unknown,
}

pub fn starts(plan: &Plan, found: BySignal<Found>) -> BySignal<Start> {
    let (wiring, video_runs) = (&plan.wiring, found[Signal::Lvds] == Found::On);
    // paneld runs video only into a powered panel. A console does not care.
    let powered = !wiring.wired[Signal::Vdd] || matches!(found[Signal::Vdd], Found::On | Found::Unsettled);
    let mut starts = found.map(|signal, found| match (found, signal.is_backlight()) {
        (Found::Off, _) => Start::Off,
        (Found::On, _) => Start::On,
        (Found::Unknown, _) => Start::Unknown,
        // A compositor's video cannot be stopped first, so the LCD must stay up.
        (Found::Unsettled, false) if wiring.foreign_video => Start::Unsure,
        (Found::Foreign, false) if wiring.foreign_video && video_runs => Start::Unsure,
        _ if !(video_runs && powered) => Start::Unknown,
        _ if signal == Signal::Vdd => Start::On,
        (Found::Foreign, true) => Start::Unknown,
        (Found::Foreign | Found::Unsettled, _) => Start::Unsure,
    });
    // A driver that has not taken over a bootloader's video calls it off. VDD must still wait for the light.
    if !video_runs && !wiring.foreign_video && plan.lights.iter().any(|&light| starts[light] != Start::Off) {
        starts[Signal::Lvds] = Start::Unknown;
    }
    starts
}
