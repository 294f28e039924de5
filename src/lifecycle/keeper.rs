//! `paneld-keeper.service`: powers the panel down when the daemon cannot.
//!
//! It only holds copies of the daemon's descriptors, until it is stopped with no daemon there, or
//! no daemon has taken the panel over for a while.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixListener;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::SignalFd;
use sd_notify::NotifyState;

use crate::api;
use crate::board::linux::{self, LinuxBoard};
use crate::common::systemd::{self, Inherited};
use crate::common::time::Time;
use crate::common::{realtime, residence, wake};
use crate::config::Setup;
use crate::custody::Custody;
use crate::custody::channel::{self, Channel, Word};

pub const COMMAND: &str = "keeper";
/// The setup's name in custody.
pub const SETUP: &str = "setup";
/// How long a panel may stay lit with nobody watching its heat and its DET.
const UNWATCHED_LIMIT: Duration = Duration::from_secs(30);
/// Shorter than the unit's RestartSec, so that a daemon in a crash loop cannot keep the baton.
const BATON_RETRY: Duration = Duration::from_millis(25);

pub fn entrust(custody: &Custody, setup: &Setup) -> io::Result<()> {
    custody.keep_file(SETUP, &serde_json::to_vec(setup)?).map(drop)
}

struct Keeper {
    custody: Arc<Custody>,
    /// When to stop waiting for a daemon. None while one watches the panel, or nothing is held.
    deadline: Option<Time>,
}

pub fn run() -> io::Result<()> {
    let _ = rustix::thread::set_name(c"paneld-keeper");
    let awaited = SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGUSR2]);
    awaited.thread_block()?;
    let signals = SignalFd::new(&awaited)?;
    // The daemon says so if there is no right to it.
    let _ = realtime::ask();
    let mut keeper = Keeper { custody: Custody::new(systemd::inherit())?.into(), deadline: None };
    keeper.start_waiting();
    let _ = std::fs::remove_file(channel::SOCKET);
    let (listener, mut daemon) = (UnixListener::bind(channel::SOCKET)?, None::<Channel>);
    systemd::notify(&[NotifyState::Ready]);
    loop {
        // It may sleep for years, and shares with the daemon all that a power-down needs.
        residence::release_untimed();
        // One daemon at a time. The next waits in the queue until this one's last words have been read.
        let caller = daemon.as_ref().map_or_else(|| wake::readable(&listener), |daemon| wake::readable(&daemon.0));
        let mut watched = [caller, wake::readable(&signals)];
        wake::sleep(&mut watched, keeper.deadline.map(|deadline| deadline.max(Time::now() + BATON_RETRY)));
        match (watched.map(|slot| wake::fired(&slot)), &mut daemon) {
            ([true, _], None) => daemon = Some(Channel(listener.accept()?.0)),
            ([true, _], Some(channel)) => match keeper.hear(channel) {
                Ok(()) => {}
                Err(_) => {
                    daemon = None;
                    keeper.start_waiting();
                }
            },
            ([_, true], _) => {
                // The unit's RestartKillSignal leaves everything to the next keeper.
                if signals.read_signal()?.is_some_and(|signal| signal.ssi_signo != Signal::SIGUSR2 as u32) {
                    keeper.power_down("paneld has ended without powering the panel down");
                }
                return Ok(());
            }
            _ if keeper.deadline.is_some_and(|deadline| Time::now() >= deadline) => {
                keeper.power_down(&format!("paneld has not come back within {UNWATCHED_LIMIT:?}"));
            }
            _ => {}
        }
    }
}

impl Keeper {
    fn start_waiting(&mut self) {
        let holds_a_panel = self.custody.has(SETUP);
        self.deadline = holds_a_panel.then(|| self.deadline.unwrap_or(Time::now() + UNWATCHED_LIMIT));
    }

    fn hear(&mut self, daemon: &mut Channel) -> io::Result<()> {
        let (word, descriptors) = daemon.receive()?;
        match word {
            Word::EmptyHanded => self.power_down("paneld starts without the lines that it held"),
            // A daemon that has yet to read its configuration may never get that far.
            Word::Starting if !descriptors.contains_key(SETUP) => {}
            Word::Starting => self.hold(descriptors)?,
            Word::Watching | Word::Finished => {
                self.hold(descriptors)?;
                self.deadline = None;
            }
        }
        daemon.confirm()
    }

    fn hold(&self, descriptors: Inherited) -> io::Result<()> {
        descriptors.iter().try_for_each(|(name, fd)| self.custody.keep(name, fd))?;
        let dropped: Vec<_> = self.custody.names().into_iter().filter(|name| !descriptors.contains_key(name)).collect();
        dropped.iter().for_each(|name| self.custody.forget(name));
        if !dropped.is_empty() {
            systemd::barrier();
        }
        Ok(())
    }

    /// Does nothing while a daemon has the baton.
    fn power_down(&mut self, why: &str) {
        let Some(setup) = self.custody.get(SETUP) else { return };
        let Some(_baton) = channel::baton().ok().filter(|baton| baton.try_lock().is_ok()) else { return };
        let attempt = || {
            let (file, custody) = (File::from(setup), self.custody.clone());
            let mut text = vec![0; file.metadata()?.len() as usize];
            file.read_exact_at(&mut text, 0)?;
            let setup: Arc<Setup> = Arc::new(serde_json::from_slice(&text)?);
            if !linux::may_have_switched(&setup, &custody) {
                return Ok(Vec::new());
            }
            tracing::warn!("{why}; powering down in order");
            api::power_down(setup.clone(), |bell| LinuxBoard::new(setup, bell, custody))
        };
        match attempt() {
            Ok(faults) => {
                faults.iter().for_each(|fault| tracing::error!(fault = fault.kind.word(), "{}", fault.detail))
            }
            Err(error) => tracing::error!("cannot power the panel down: {error}"),
        }
        let _ = self.hold(Inherited::new());
        self.deadline = None;
    }
}
