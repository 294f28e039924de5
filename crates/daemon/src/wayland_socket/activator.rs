//! Starting the Wayland process when an app connects, where systemd does not.

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_os::programs::Program;
use paneld_os::{socket, wake};
use rustix::net::SocketType;

/// The group whose members may connect.
const GROUP: &str = "panel";
const RESTART_GAP: Duration = Duration::from_millis(100);

pub fn start(apps: &Path, daemon: PathBuf) -> io::Result<()> {
    let listener = socket::listen(apps, SocketType::STREAM, GROUP)?;
    // A helper that is missing is reported when the first app connects.
    let _ = Program::Wayland.pin();
    let run = move || loop {
        let mut watched = [wake::readable(&listener)];
        wake::sleep(&mut watched, None);
        if let Some(Err(error)) = wake::fired(&watched[0]).then(|| run_once(&listener, &daemon)) {
            tracing::warn!("cannot start the Wayland process: {error}");
            std::thread::sleep(RESTART_GAP * 100);
        }
        std::thread::sleep(RESTART_GAP);
    };
    wake::spawn::<()>("activator", run).map(drop)
}

fn run_once(listener: &OwnedFd, daemon: &Path) -> io::Result<()> {
    let mut command = Program::Wayland.command()?;
    command.arg("--end-with-parent").arg(daemon);
    command.env_remove("NOTIFY_SOCKET").stdin(listener.try_clone()?).status().map(drop)
}
