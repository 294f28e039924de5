//! Finding and starting paneld's helper programs, and what the `main` of every program shares.
//!
//! A helper is looked for beside the running executable, where cargo puts it, and then in `../libexec/paneld`, where
//! `make install` does.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use paneld_base::keyword::keywords;
use paneld_base::text::plain;

use crate::logging;

keywords! {
    /// The helper programs, by the names of their files.
    pub enum Program {
        Keeper = "paneld-keeper",
        Devices = "paneld-devices",
        Wayland = "paneld-wayland",
        Image = "paneld-image",
        Files = "paneld-files",
        Tools = "paneld-tools",
    }
}

/// Tells an executable that contains all helpers which of them to be.
const ROLE_VARIABLE: &str = "PANELD_PROGRAM";

static CONTAINS_ALL_HELPERS: AtomicBool = AtomicBool::new(false);
/// The executables that have been opened, by [`Program`].
static OPENED: [OnceLock<File>; Program::ALL.len()] = [const { OnceLock::new() }; Program::ALL.len()];

/// Declares that the running executable contains every helper, and is to be started again in their place.
/// Returns the helper that this process was started as, if any.
pub fn use_own_executable() -> Option<Program> {
    CONTAINS_ALL_HELPERS.store(true, Relaxed);
    std::env::var(ROLE_VARIABLE).ok()?.parse().ok()
}

impl Program {
    pub fn locate(self) -> io::Result<PathBuf> {
        if CONTAINS_ALL_HELPERS.load(Relaxed) {
            return Ok("/proc/self/exe".into());
        }
        let mut beside = std::env::current_exe()?;
        beside.pop();
        let libexec = beside.parent().unwrap_or(&beside).join("libexec/paneld");
        let found = [&beside, &libexec].into_iter().map(|folder| folder.join(self.word())).find(|path| path.is_file());
        found.ok_or_else(|| {
            let places = format!("neither in {} nor in {}", beside.display(), libexec.display());
            let advice = "install all of paneld's programs, or in a checkout run `cargo build`";
            io::Error::new(io::ErrorKind::NotFound, format!("{self} is {places}; {advice}"))
        })
    }

    /// Opens the helper's executable and keeps it open. This process then runs that version of the helper, even after
    /// an upgrade has replaced or removed the file.
    pub fn pin(self) -> io::Result<&'static File> {
        let opened = &OPENED[self as usize];
        if let Some(file) = opened.get() {
            return Ok(file);
        }
        let file = File::open(self.locate()?)?;
        Ok(opened.get_or_init(|| file))
    }

    /// Returns a command that starts the pinned executable as a child.
    pub fn command(self) -> io::Result<Command> {
        Ok(self.command_from(self.pin()?))
    }

    /// Returns a command that starts `executable` as this helper. It must stay open until the child has started.
    pub fn command_from(self, executable: &impl AsRawFd) -> Command {
        // The child inherits the descriptor, and the kernel opens this path before it closes descriptors on exec.
        self.command_for(format!("/proc/self/fd/{}", executable.as_raw_fd()).into())
    }

    /// Replaces this process with the helper, which keeps its process number, descriptors and environment.
    /// Returns only if that fails.
    pub fn exec(self, arguments: impl IntoIterator<Item = impl AsRef<std::ffi::OsStr>>) -> io::Error {
        match self.locate() {
            Ok(path) => {
                let error = self.command_for(path.clone()).args(arguments).exec();
                io::Error::new(error.kind(), format!("cannot run {}: {error}", path.display()))
            }
            Err(error) => error,
        }
    }

    fn command_for(self, path: PathBuf) -> Command {
        let mut command = Command::new(path);
        command.arg0(self.word());
        if CONTAINS_ALL_HELPERS.load(Relaxed) {
            command.env(ROLE_VARIABLE, self.word());
        }
        command
    }
}

/// Sets the name that `ps` shows. A helper that was started through a descriptor would otherwise have that one's
/// number.
pub fn set_process_name(program: Program) {
    if let Ok(name) = std::ffi::CString::new(program.word()) {
        let _ = rustix::thread::set_name(&name);
    }
}

/// Makes a panic abort in every build. Unwinding would run destructors, and those remove the framebuffer that the next
/// process is to adopt.
pub fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if logging::flush() {
            report(panic);
        }
        std::process::abort();
    }));
}

/// Prints an error on standard error. Unlike `eprintln!`, it can neither panic nor wait for a stalled log.
pub fn print_error(program: impl Display, error: impl Display) {
    if logging::flush() {
        let _ = io::stderr().write_all(format!("{program}: {}\n", plain(&error.to_string())).as_bytes());
    }
}

/// Writes the last log lines, prints the error if there is one, and returns the matching exit code.
pub fn exit_code(program: impl Display, result: io::Result<()>) -> ExitCode {
    match result {
        Ok(()) => {
            logging::flush();
            ExitCode::SUCCESS
        }
        Err(error) => {
            print_error(program, error);
            ExitCode::FAILURE
        }
    }
}
