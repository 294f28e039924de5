//! The commands that people run: `panelctl`, and every form of `paneld` but the daemon itself.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod cli;
mod device_tree;
mod doctor;
mod formatters;
mod import;
mod simulator;
mod stdout;
mod transmitter;
