//! The two programs of paneld. The library has no interface but their entry points: to control a
//! panel from Rust, use D-Bus.
//!
//! `docs/architecture.md` says what each module is for.

mod api;
mod board;
mod bus;
mod care;
mod cli;
mod common;
mod config;
mod content;
mod custody;
mod device_tree;
mod display;
mod doctor;
mod document;
mod drawing;
mod hardware_loop;
mod hw;
mod import;
mod lifecycle;
mod panel;
mod pixels;
mod power;
mod printouts;
mod relay;
mod schedule;
mod sim;
mod transmitter;
mod wayland;

pub use cli::panelctl::main as panelctl_main;
pub use cli::paneld::main as paneld_main;
