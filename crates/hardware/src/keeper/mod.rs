//! `paneld-keeper`: powers the panel down in order when the daemon cannot.
//!
//! A GPIO line that is released keeps its level, so a daemon that dies leaves the panel lit. That is wanted while
//! systemd restarts it. If no daemon comes back, nobody watches the panel's heat or DET, and a shutdown would cut the
//! supplies in any order. So the keeper holds copies of the daemon's descriptors, and a plan that is ready to run.
//!
//! This file has the process and the power-down. `decisions` says when that is due, `panel` holds the descriptors and
//! the plan, and `daemon` tells whether a daemon still watches. Nothing on the way to a power-down waits for a disk or
//! the journal, and the keeper's own waits for systemd are bounded and follow only the release of a descriptor.

mod daemon;
mod decisions;
mod panel;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::SignalFd;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::FaultKind;
use paneld_os::programs::{self, Program};
use paneld_os::{logging, memory_lock, realtime, systemd};
use paneld_protocol::keeper;
use sd_notify::NotifyState;

use crate::checkpoint;
use crate::fd_store::FdStore;
use crate::hardware_loop::thread;
use decisions::Keeper;

/// How long a panel may stay lit with nobody watching its heat and its DET. This is twice the daemon's `WatchdogSec=`,
/// so that systemd can restart a daemon that hangs before the keeper darkens the sign.
const UNWATCHED_LIMIT: Duration = Duration::from_secs(30);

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
    keeper.serve_until_readable(&signals);
    // SIGUSR2 is the unit's `RestartKillSignal=`.
    match signals.read_signal() {
        Ok(Some(signal)) if signal.ssi_signo == Signal::SIGUSR2 as u32 => keeper.leave_to_successor(),
        _ => keeper.stop(),
    }
    Ok(())
}

/// Powers down the panel whose descriptors are in `store`. The journal gets `why`, but only afterwards.
fn power_down(hardware: &Arc<HardwarePlan>, store: &Arc<FdStore>, why: &str) {
    let result = checkpoint::import(store, None)
        .and_then(|checkpoint| thread::power_down(hardware.clone(), store.clone(), checkpoint.into()));
    match result {
        Ok(faults) => {
            tracing::warn!("{why}; the keeper has run the power-down");
            // The keeper reads no sensor, so their silence is no news.
            for fault in faults.iter().filter(|fault| fault.kind != FaultKind::Sensor) {
                tracing::error!(fault = fault.kind.word(), "{}", fault.detail);
            }
        }
        Err(error) => tracing::error!("{why}; cannot power the panel down: {error}"),
    }
}
