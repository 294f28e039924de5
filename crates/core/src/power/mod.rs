//! The power sequence: which of the panel's signals to switch, and when.
//!
//! Nothing here does I/O or reads a clock. The hardware loop passes the time in, and makes the switches.
//!
//! # The problem
//!
//! A panel has supplies, control pins, video and a backlight. Each is a *signal* that is on or off, and one signal
//! switching is an *edge*. The datasheet gives the time between two edges a minimum, a maximum or both, and the profile
//! holds each such limit as a [`Rule`](crate::panel::rules::Rule). Most panels power up from left to right in this
//! figure, and power down from right to left:
//!
//! ```text
//! LCD:        its supplies ──> the video, and pins such as a reset ──┐
//!                                                                    ├─> the light
//! backlight:  its supplies ──> the dimming signal ───────────────────┘
//! ```
//!
//! There are three kinds of rule:
//!
//! | From | To | Meaning | Example |
//! | --- | --- | --- | --- |
//! | on | on | It orders the power-up | The video starts at most 50 ms after VDD |
//! | off | off | It orders the power-down | The video stops at least 100 ms after VBLON |
//! | one level | the other | It is a minimum off time or on time | VDD stays off for at least 1 s |
//!
//! # The parts
//!
//! 1. The [`plan`] is worked out once for each configuration. It adapts the profile's rules to the signals that this
//!    board can switch, and derives from them which signals depend on which.
//! 2. The [`sequencer`] tracks the state of each signal. Given a goal and the time, it names the next switch. It asks
//!    `solver` for the earliest times that keep all rules, and `adoption` how to go on from a panel that it finds on.
//! 3. [`maxima`] checks whether an edge came too late, and the [`timeline`] records the edges for `panelctl trace`.
//!
//! Two small state machines stand beside these: [`dimmer`] fades the brightness, and [`det`] responds to the
//! backlight's fault output.

mod adoption;
pub mod det;
pub mod dimmer;
pub mod maxima;
pub mod plan;
pub mod sequencer;
mod solver;
#[cfg(test)]
mod tests;
pub mod timeline;

pub use crate::panel::signals::{BySignal, Level, Signal, SignalSet};

/// What is known of a signal's level after reading it back from the hardware.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ObservedLevel {
    #[default]
    Off,
    On,
    /// The signal cannot be read, is not as paneld left it, or is active in a way that the panel does not allow.
    Unknown,
    /// The signal may have either level, but stands somewhere in a legal sequence. A process died while switching it,
    /// or kept no record.
    Unsettled,
    /// paneld has never driven the signal. A pull resistor or a bootloader holds it at a level that cannot be read.
    Foreign,
}

impl From<Level> for ObservedLevel {
    fn from(level: Level) -> Self {
        match level {
            Level::Off => Self::Off,
            Level::On => Self::On,
        }
    }
}
