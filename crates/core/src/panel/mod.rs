//! The datasheet as data: its signals and their limits, the timing window, the brightness curve.
//!
//! A file in format 1 is turned into format 2, and that into the one [`profile::Profile`] that the
//! rest of paneld knows. Nothing here does I/O.

pub mod brightness;
pub mod builtin;
pub mod file;
pub mod mode;
pub mod profile;
pub mod range;
pub mod rules;
pub mod signals;
pub mod timing_table;
