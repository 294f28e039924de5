//! The `paneld` executable: it runs the daemon, and passes every other command line to `paneld-tools`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use paneld_core::config::{DEFAULT_PATH, Loader};
use paneld_core::document;
use paneld_os::programs::{self, Program};
use paneld_os::{files, logging};

use crate::startup;

/// `EX_CONFIG`. The unit does not restart the daemon after this exit code, since that would not help.
const BAD_CONFIGURATION: u8 = 78;

/// Loads configurations and profiles for the tools. The daemon reads them through [`crate::files`] instead.
pub const LOADER: Loader = Loader { read: files::read_up_to };

/// An error that ends a command of `paneld`.
#[derive(Debug, thiserror::Error)]
pub enum FatalError {
    #[error(transparent)]
    Config(#[from] document::DocumentError),
    #[error(transparent)]
    System(#[from] std::io::Error),
}

impl FatalError {
    /// Prints the error, and returns its exit code.
    pub fn report(self) -> ExitCode {
        match self {
            Self::Config(document::DocumentError(mistakes)) => {
                mistakes.lines().for_each(|mistake| programs::print_error("paneld", mistake));
                ExitCode::from(BAD_CONFIGURATION)
            }
            Self::System(error) => programs::exit_code("paneld", Err(error)),
        }
    }
}

/// The entry point of `paneld`.
pub fn main() -> ExitCode {
    let arguments = Vec::from_iter(std::env::args_os().skip(1));
    match daemon_config(&arguments) {
        Some(config) => run(startup::run(config)).map_or_else(FatalError::report, |()| ExitCode::SUCCESS),
        None => programs::exit_code("paneld", Err(Program::Tools.exec(&arguments))),
    }
}

/// Returns the configuration's path if the arguments ask for the daemon. `paneld-tools` has the full parser, with its
/// help and its errors, so that the daemon need not keep one locked in memory.
fn daemon_config(arguments: &[OsString]) -> Option<&Path> {
    let path = match arguments {
        [] => OsStr::new(DEFAULT_PATH),
        [flag, path] if flag == "--config" && !path.as_bytes().starts_with(b"-") => path,
        [both] => OsStr::from_bytes(both.as_bytes().strip_prefix(b"--config=")?),
        _ => return None,
    };
    (!path.is_empty()).then(|| Path::new(path))
}

/// Runs the daemon or the simulator to its end, with logging, on a runtime with one thread.
pub fn run(daemon: impl Future<Output = Result<(), FatalError>>) -> Result<(), FatalError> {
    logging::init();
    programs::abort_on_panic();
    // A helper that is missing costs only pictures and screenshots, and each of those requests then says so.
    if let Err(error) = Program::Image.pin() {
        tracing::warn!("pictures and screenshots will fail: {error}");
    }
    let runtime = runtime()?;
    let result = runtime.block_on(daemon);
    // A task that waits for a device or a disk must not hold up the exit.
    runtime.shutdown_background();
    logging::flush();
    result
}

pub fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_daemons_own_command_lines_are_kept_from_the_tools() {
        let config_in = |line: &str| {
            let arguments = Vec::from_iter(line.split_whitespace().map(OsString::from));
            daemon_config(&arguments).map(|path| path.display().to_string())
        };
        assert_eq!(config_in("").unwrap(), DEFAULT_PATH);
        assert_eq!(["--config f", "--config=f"].map(|line| config_in(line).unwrap()), ["f", "f"]);
        for line in ["--config", "--config=", "--config --help", "--config f check", "--simulate", "keeper", "-V"] {
            assert_eq!(config_in(line), None, "{line}");
        }
    }
}
