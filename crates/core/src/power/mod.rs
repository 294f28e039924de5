//! The power sequence. Nothing here does I/O or reads a clock: the time is an argument.
//!
//! A profile names the panel's signals and the limits between their edges. Most have this shape:
//!
//! ```text
//! LCD:        its supplies ──> the video, and pins such as a reset ──┐
//!                                                                    ├─> the light
//! backlight:  its supplies ──> the dimming signal ───────────────────┘
//! ```
//!
//! The [`plan`] is what remains of those limits on one board, and the [`sequencer`] keeps them.
//! DET is the backlight's fault output.

mod adoption;
pub mod det;
pub mod dimmer;
pub mod maxima;
pub mod plan;
mod schedule;
pub mod sequencer;
#[cfg(test)]
mod tests;
pub mod timeline;

pub use crate::panel::signals::{BySignal, Level, Signal, SignalSet};

/// What is known of a signal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ObservedLevel {
    #[default]
    Off,
    On,
    /// Unreadable, not as it was left, or active in a way that the panel does not allow.
    Unknown,
    /// At either level, but somewhere in a legal sequence: a process died while switching it, or kept no record.
    Unsettled,
    /// Never driven by paneld: a pull or a bootloader holds it at a level that cannot be read.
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
