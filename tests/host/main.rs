//! The two programs as users run them, on the simulated board and a real D-Bus daemon.

mod bus;
mod commands;
mod content;
mod docs;
mod profiles;
mod released;
mod simulator;
mod state;
#[path = "../support/mod.rs"]
mod support;
mod unattended;
mod wayland;
