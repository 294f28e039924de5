//! The entry points of paneld's command lines. To control a panel from Rust, use D-Bus.
//!
//! The code is in the private crates under `crates/`, and each file in `src/bin/` makes one program of them.
//! `docs/architecture.md` says what each program and crate is for.

use std::process::ExitCode;

use paneld_os::programs::{self, Program};

/// Runs the command line of `paneld`, for a program that is installed without paneld's helpers.
///
/// Such a program contains every helper, and starts itself again in their place. The `paneld` that this package builds
/// does not use this function, and contains only the daemon.
pub fn paneld_main() -> ExitCode {
    match programs::use_own_executable() {
        Some(Program::Keeper) => paneld_hardware::keeper::main(),
        Some(Program::Devices) => paneld_hardware::device_access::main(),
        Some(Program::Wayland) => paneld_compositor::main(),
        Some(Program::Files) => paneld_files::main(),
        Some(Program::Image) => paneld_image::main(),
        Some(Program::Tools) | None => paneld_tools::cli::paneld::main(),
    }
}

/// Runs the command line of `panelctl`.
pub fn panelctl_main() -> ExitCode {
    paneld_tools::cli::panelctl::main()
}
