//! The power sequence. Nothing here does I/O or reads a clock: the time is an argument.
//!
//! A panel has two chains of signals, which run side by side and meet at VBLON:
//!
//! ```text
//! LCD:        VDD (logic supply) ──> LVDS (video), LD_EN and LVDSORD (control pins) ──┐
//!                                                                                     ├─> VBLON
//! backlight:  VDDB (backlight supply) ──> the dimming signal (PDIM or VDIM) ──────────┘
//! ```
//!
//! They go up from left to right and down from right to left. The datasheet calls the LCD's
//! intervals t1 to t9 and the backlight's T1 to T6. DET is the backlight's fault output.

mod adoption;
pub mod det;
pub mod dimmer;
pub mod plan;
pub mod sequencer;
#[cfg(test)]
mod tests;
pub mod timeline;

use crate::common::keyword::keywords;
pub use crate::panel::profile::Level;

keywords! {
    /// In the order of switching on.
    #[derive(enum_map::Enum)]
    pub enum Signal {
        Vdd = "VDD",
        Lvds = "LVDS",
        LdEn = "LD_EN",
        Lvdsord = "LVDSORD",
        Vddb = "VDDB",
        Dimming = "DIM",
        Vblon = "VBLON",
    }
}

impl Signal {
    pub fn is_backlight(self) -> bool {
        self >= Self::Vddb
    }
}

/// What is known of a signal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Found {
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

impl From<Level> for Found {
    fn from(level: Level) -> Self {
        match level {
            Level::Off => Self::Off,
            Level::On => Self::On,
        }
    }
}

pub type BySignal<T> = enum_map::EnumMap<Signal, T>;
