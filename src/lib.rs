//! The two programs of paneld. The library has no interface but their entry points: to control a
//! panel from Rust, use D-Bus.
//!
//! `docs/architecture.md` says what each module is for.

mod board;
mod bus;
mod care;
mod cli;
mod config;
mod content;
mod control;
mod custody;
mod daemon;
mod device_tree;
mod display;
mod doctor;
mod document;
mod fault;
#[cfg(test)]
mod generated;
mod hw;
mod keyword;
mod panel;
mod pixels;
mod power;
mod present;
mod refusal;
mod service;
mod sim;
mod systemd;
mod text;
mod time;
mod transmitter;
mod wake;

pub use cli::panelctl::main as panelctl_main;
pub use cli::paneld::main as paneld_main;
