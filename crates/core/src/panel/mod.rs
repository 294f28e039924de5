//! A panel's datasheet as data: its signals, the limits between their edges, its timing table and its dimming range.
//!
//! [`mod@file`] converts a profile in format 1 to format 2, and that to the [`profile::Profile`] that the rest of
//! paneld uses.

pub mod brightness;
pub mod builtin;
pub mod file;
pub mod mode;
pub mod profile;
pub mod range;
pub mod rules;
pub mod signals;
pub mod timing_table;
