//! Tests `paneld` and `panelctl` as users run them, on the simulated board and with a real D-Bus daemon.
//!
//! Each test has its own daemon, bus and folder; see [`simulator`].

mod bus;
mod commands;
mod content;
mod docs;
mod helpers;
mod logging;
mod profiles;
mod released;
mod simulator;
mod soak;
mod state;
#[path = "../support/mod.rs"]
mod support;
mod unattended;
mod wayland;
