//! Tests the installed service on a real kernel.
//!
//! `make test-board` runs this program as root inside the virtual board, one test at a time. Sequences are judged from
//! the kernel's trace, never from paneld's logs. Read [`rig`] first.

mod access;
mod apps;
mod backlight;
mod boot;
mod bring_up;
mod busy;
mod content;
mod crashes;
mod devices;
mod display;
mod exits;
mod levels;
mod package;
mod panels;
mod power;
mod rig;
mod shutdown;
mod stalls;
#[path = "../support/mod.rs"]
mod support;
mod surroundings;
mod system;
mod toolkits;
mod unattended;
mod upgrades;
mod video;

/// Prints a measured figure beside the test's name, bypassing the harness's capture of output.
fn note(text: std::fmt::Arguments) {
    std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("({text}) ")).unwrap();
}
