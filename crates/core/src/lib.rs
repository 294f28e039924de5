//! What paneld knows about panels: profiles, the configuration, the power sequence, panel care and the schedule.
//!
//! Nothing here does I/O or reads a clock. Callers pass in the time and the contents of files, so the same code runs
//! on a real board and on a simulated clock. `clippy.toml` in this crate enforces that.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod care;
pub mod config;
pub mod document;
pub mod fault;
pub mod panel;
pub mod power;
pub mod schedule;
