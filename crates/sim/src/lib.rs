//! A simulated board and panel, for the demo, for app developers and for fast tests.
//!
//! The real hardware loop runs unchanged on a [`SimBoard`]. That board carries out its jobs on a [`world::World`],
//! which holds the state of the simulated devices, and passes every edge to the independent checker in [`rules`]. The
//! world has either the real clock, for the simulator, or a virtual one, on which the tests in `scenarios` run days in
//! a second.
//!
//! This crate is private to paneld. Its items may change in any release.

mod board;
mod chips;
pub mod datasheet;
mod devices;
#[cfg(test)]
mod external_events;
pub mod rules;
#[cfg(test)]
mod rules_tests;
#[cfg(test)]
mod scenarios;
mod screenshot;
pub mod touchscreen;
pub mod world;

pub use board::SimBoard;
