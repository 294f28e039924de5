//! A simulated board and panel, for the demo, for app developers and for fast tests.

mod board;
mod chips;
pub mod datasheet;
mod devices;
#[cfg(test)]
mod mishaps;
pub mod rules;
#[cfg(test)]
mod rules_tests;
mod screenshot;
pub mod touchscreen;
pub mod world;

pub use board::SimBoard;
