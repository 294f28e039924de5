//! A simulated board and panel, for the demo, for app developers and for fast tests.
//!
//! This crate is private to paneld. Its items may change in any release.

mod board;
mod chips;
pub mod datasheet;
mod devices;
#[cfg(test)]
mod mishaps;
pub mod rules;
#[cfg(test)]
mod rules_tests;
#[cfg(test)]
mod scenarios;
mod screenshot;
pub mod touchscreen;
pub mod world;

pub use board::SimBoard;
