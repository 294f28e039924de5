//! `paneld-image`: decodes a picture, or takes a screenshot, and exits.
//!
//! The daemon starts one such process for each job, so that a damaged or huge file can crash nothing else, and all its
//! memory is given back. [`paneld_protocol::image`] describes the jobs. Each enters the `sandbox` first.
//!
//! This crate is private to paneld. Its items may change in any release.

mod picture;
pub mod png_encoder;
mod sandbox;
mod screenshot;

use std::io;
use std::process::ExitCode;

use paneld_os::programs::{self, Program};
use paneld_protocol::image::{DECODE_COMMAND, SCREENSHOT_COMMAND};

pub use picture::convert_bytes;

/// The entry point of `paneld-image`.
pub fn main() -> ExitCode {
    programs::set_process_name(Program::Image);
    let arguments = Vec::from_iter(std::env::args_os().skip(1));
    let result = match &arguments[..] {
        [command, job] if command == DECODE_COMMAND => picture::run(job.as_encoded_bytes()),
        [command] if command == SCREENSHOT_COMMAND => screenshot::run(),
        _ => Err(io::Error::other("this is a helper that paneld starts; use `panelctl show` or `panelctl screenshot`")),
    };
    programs::exit_code(Program::Image, result)
}
