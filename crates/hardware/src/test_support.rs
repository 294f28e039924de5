//! What the tests of the keeper and of the locks share.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{self, AddressFamily, SockFlag, SockType, UnixAddr};
use nix::unistd::Pid;
use paneld_os::other_process::{OtherProcess, ProcessState};

/// This only ends a test that hangs.
pub const TIMEOUT: Duration = Duration::from_secs(30);

#[track_caller]
pub fn eventually(mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < TIMEOUT, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn is_flocked(folder: &Path) -> bool {
    File::open(folder).unwrap().try_lock().is_err()
}

/// A sleeping child that stands for a daemon or a keeper.
pub struct StandIn(Child);

impl StandIn {
    pub fn start() -> Self {
        Self::spawn(Command::new("sleep"))
    }

    /// Also returns a connection that the child has made. Only this process keeps that open.
    pub fn connected_to(path: &Path) -> (Self, UnixStream) {
        let stream = socket::socket(AddressFamily::Unix, SockType::Stream, SockFlag::SOCK_CLOEXEC, None).unwrap();
        let address = UnixAddr::new(path).unwrap();
        let descriptor = stream.as_raw_fd();
        let mut command = Command::new("sleep");
        #[allow(unsafe_code)]
        // SAFETY: the closure makes one system call, which is safe between `fork` and `exec`.
        let _ = unsafe { command.pre_exec(move || Ok(socket::connect(descriptor, &address)?)) };
        (Self::spawn(command), stream.into())
    }

    fn spawn(mut command: Command) -> Self {
        Self(command.arg("600").spawn().unwrap())
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    pub fn state(&self) -> ProcessState {
        OtherProcess::with_id(self.id() as i32).unwrap().state()
    }

    /// A keeper may kill the stopped process at once, so this waits only until it no longer runs.
    pub fn stop(&self) {
        self.signal(Signal::SIGSTOP);
    }

    /// Leaves a zombie, as a daemon's main thread is while another thread cannot end.
    pub fn kill_without_reaping(&self) {
        self.signal(Signal::SIGKILL);
        eventually(|| self.state() == ProcessState::Dead);
    }

    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
        eventually(|| self.state() != ProcessState::Alive);
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
