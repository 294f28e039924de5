//! `paneld-keeper`: powers the panel down in order when the daemon cannot.
//!
//! A GPIO line that is released keeps its level, so a daemon that dies leaves the panel lit. That is wanted while
//! systemd restarts it. If no daemon comes back, nobody watches the panel's heat or DET, and a shutdown would cut the
//! supplies in any order. So the keeper holds copies of the daemon's descriptors, and sleeps. It powers down when it is
//! stopped with no daemon there, or when no daemon has taken over for [`UNWATCHED_LIMIT`].
//!
//! The two never switch at the same time: whoever switches holds an `flock` on the keeper's runtime folder.

#[cfg(test)]
mod tests;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::SignalFd;
use paneld_base::time::Time;
use paneld_os::programs::{self, Program};
use paneld_os::systemd::{self, NamedFds};
use paneld_os::{logging, memory_lock, poll, realtime};
use paneld_protocol::keeper::{self, DaemonState, KeeperConnection};
use sd_notify::NotifyState;

use crate::board::linux;
use crate::checkpoint;
use crate::fd_store::FdStore;
use crate::hardware_loop::thread;

/// How long a panel may stay lit with nobody watching its heat and its DET.
const UNWATCHED_LIMIT: Duration = Duration::from_secs(30);
/// How often the hardware lock is tried. This is shorter than the daemon's `RestartSec=`, so that a daemon in a crash
/// loop cannot keep the lock from the keeper.
const LOCK_RETRY: Duration = Duration::from_millis(25);

/// The entry point of `paneld-keeper`.
pub fn main() -> ExitCode {
    programs::set_process_name(Program::Keeper);
    if std::env::args_os().len() > 1 {
        return programs::exit_code(Program::Keeper, Err(io::Error::other("it takes no arguments; see paneld(8)")));
    }
    logging::init();
    programs::abort_on_panic();
    programs::exit_code(Program::Keeper, run(Path::new(keeper::FOLDER)))
}

fn run(folder: &Path) -> io::Result<()> {
    let awaited = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGUSR2]);
    awaited.thread_block()?;
    let signals = SignalFd::new(&awaited)?;
    let mut keeper = Keeper::new(folder, systemd::inherit(), power_down, UNWATCHED_LIMIT)?;
    systemd::notify(&[NotifyState::Ready]);
    // The daemon starts after that notification, so it does not wait for these. It also has the same limits, and warns
    // if either is refused.
    let _ = realtime::request();
    let _ = memory_lock::lock();
    keeper.serve_until_readable(&signals)?;
    // SIGUSR2 is the unit's `RestartKillSignal=`, which leaves the panel to the next keeper.
    if signals.read_signal()?.is_some_and(|signal| signal.ssi_signo != Signal::SIGUSR2 as u32) {
        keeper.take_over("paneld has ended without powering the panel down");
    }
    Ok(())
}

/// Powers down the panel whose descriptors are in `store`. The journal gets `why`.
fn power_down(store: &Arc<FdStore>, why: &str) -> io::Result<()> {
    let checkpoint = Arc::new(checkpoint::open(store, None)?);
    let Some(setup) = checkpoint::load_setup(&checkpoint)? else { return Ok(()) };
    if !linux::may_have_switched(&setup.hardware, store) {
        return Ok(());
    }
    tracing::warn!("{why}; powering down in order");
    for fault in thread::power_down(setup.hardware, store.clone(), checkpoint)? {
        tracing::error!(fault = fault.kind.word(), "{}", fault.detail);
    }
    Ok(())
}

/// Decides when to power down. `P` does that, and is a parameter so that the decisions can be tested without a panel.
struct Keeper<P> {
    folder: PathBuf,
    listener: UnixListener,
    daemon: Option<KeeperConnection>,
    store: Arc<FdStore>,
    power_down: P,
    unwatched_limit: Duration,
    /// When to stop waiting for a daemon. It is None while one watches the panel, and while no panel is held.
    deadline: Option<Time>,
}

impl<P: FnMut(&Arc<FdStore>, &str) -> io::Result<()>> Keeper<P> {
    fn new(folder: &Path, inherited: NamedFds, power_down: P, unwatched_limit: Duration) -> io::Result<Self> {
        let socket = keeper::socket_in(folder);
        let _ = std::fs::remove_file(&socket);
        let mut keeper = Self {
            folder: folder.into(),
            listener: UnixListener::bind(socket)?,
            daemon: None,
            store: FdStore::new(inherited)?.into(),
            power_down,
            unwatched_limit,
            deadline: None,
        };
        keeper.start_waiting();
        Ok(keeper)
    }

    /// Serves one daemon after another, and returns once `stop` is readable and no message is waiting.
    fn serve_until_readable(&mut self, stop: &impl AsFd) -> io::Result<()> {
        loop {
            // The next daemon waits in the listener's queue until the last message of this one has been read.
            let peer = self.daemon.as_ref().map_or_else(|| poll::readable(&self.listener), poll::readable);
            let mut watched = [peer, poll::readable(stop)];
            poll::wait(&mut watched, self.deadline.map(|deadline| deadline.max(Time::now() + LOCK_RETRY)));
            let [peer_is_ready, is_stopped] = watched.map(|polled| poll::is_ready(&polled));
            if peer_is_ready {
                self.serve_peer()?;
            } else if is_stopped {
                return Ok(());
            } else if self.deadline.is_some_and(|deadline| Time::now() >= deadline) {
                self.take_over(&format!("paneld has not come back within {:?}", self.unwatched_limit));
            }
        }
    }

    fn serve_peer(&mut self) -> io::Result<()> {
        match self.daemon.take() {
            None => self.daemon = Some(self.listener.accept()?.0.into()),
            Some(mut daemon) => match self.handle_message(&mut daemon) {
                Ok(()) => self.daemon = Some(daemon),
                Err(_) => {
                    tracing::debug!("the daemon has disconnected");
                    self.start_waiting();
                }
            },
        }
        Ok(())
    }

    fn holds_a_panel(&self) -> bool {
        checkpoint::has_setup(|name| self.store.get(name))
    }

    /// A deadline that is running already stays, so that a daemon in a crash loop does not extend it.
    fn start_waiting(&mut self) {
        let deadline = self.deadline.unwrap_or(Time::now() + self.unwatched_limit);
        self.deadline = self.holds_a_panel().then_some(deadline);
    }

    fn handle_message(&mut self, daemon: &mut KeeperConnection) -> io::Result<()> {
        let (state, descriptors) = daemon.receive()?;
        tracing::debug!("the daemon is {state}, with {} descriptors", descriptors.len());
        match state {
            DaemonState::WithoutDescriptors => self.take_over("paneld starts without the lines that it held"),
            // A daemon that has yet to read its configuration may never get that far, so what is held stays.
            DaemonState::Starting if !checkpoint::has_setup(|name| descriptors.get(name)?.try_clone().ok()) => {}
            DaemonState::Starting => self.hold(&descriptors)?,
            DaemonState::Watching | DaemonState::Finished => {
                self.hold(&descriptors)?;
                self.deadline = None;
            }
        }
        drop(descriptors);
        daemon.acknowledge()
    }

    /// Holds exactly these descriptors from now on.
    fn hold(&self, descriptors: &NamedFds) -> io::Result<()> {
        for (name, fd) in descriptors {
            self.store.keep(name, fd)?;
        }
        let mut dropped = self.store.names();
        dropped.retain(|name| !descriptors.contains_key(name));
        for name in &dropped {
            self.store.forget(name);
        }
        if !dropped.is_empty() {
            systemd::barrier();
        }
        Ok(())
    }

    /// Powers the panel down and releases it. Does nothing while a daemon has the hardware lock.
    fn take_over(&mut self, why: &str) {
        if !self.holds_a_panel() {
            self.deadline = None;
            return;
        }
        let Ok(hardware_lock) = File::open(&self.folder) else { return };
        if hardware_lock.try_lock().is_err() {
            return;
        }
        if let Err(error) = (self.power_down)(&self.store, why) {
            tracing::error!("cannot power the panel down: {error}");
        }
        let _ = self.hold(&NamedFds::new());
        self.deadline = None;
    }
}
