//! Socket activation of the Wayland process, for the simulator and for systems without `paneld-wayland.socket`.

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_os::programs::Program;
use paneld_os::thread::spawn;
use paneld_os::{poll, socket};
use rustix::net::SocketType;
use tokio::sync::watch;

use super::start_watch::SocketState;

/// The group whose members may connect.
const GROUP: &str = "panel";
/// The pause after the process has ended, which keeps one that crashes at once from using up a core.
const RESTART_GAP: Duration = Duration::from_millis(100);
/// The further pause after the process could not be started at all.
const FAILURE_GAP: Duration = Duration::from_secs(10);

/// Listens at `apps`, and runs the Wayland process whenever a connection is waiting. That connects to the daemon at
/// `relay`. The socket's state is published in `state`.
pub fn start(apps: &Path, relay: PathBuf, state: watch::Sender<SocketState>) -> io::Result<()> {
    let listener = socket::listen(apps, SocketType::STREAM, GROUP)?;
    // A helper that is missing is reported when the first app connects.
    let _ = Program::Wayland.pin();
    let run = move || loop {
        let mut watched = [poll::readable(&listener)];
        state.send_replace(SocketState::Idle);
        poll::wait(&mut watched, None);
        if !poll::is_ready(&watched[0]) {
            continue;
        }
        state.send_replace(SocketState::Triggered);
        if let Err(error) = run_once(&listener, &relay) {
            tracing::warn!("cannot start the Wayland process: {error}");
            std::thread::sleep(FAILURE_GAP);
        }
        std::thread::sleep(RESTART_GAP);
    };
    spawn::<()>("activator", run).map(drop)
}

/// Returns when the process has ended. It must not speak to systemd in the daemon's name, so it gets no
/// `NOTIFY_SOCKET`.
fn run_once(listener: &OwnedFd, relay: &Path) -> io::Result<()> {
    let mut command = Program::Wayland.command()?;
    command.arg("--end-with-parent").arg(relay);
    command.env_remove("NOTIFY_SOCKET").stdin(listener.try_clone()?).status().map(drop)
}
