//! The daemon's side of the keeper: it takes the hardware lock, and keeps the keeper's descriptors up to date.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::back_off;
use paneld_os::systemd::NamedFds;
use paneld_os::thread::{lock, spawn};
use paneld_os::{poll, socket};
use paneld_protocol::checkpoint::{STORED_NAME, legacy};
use paneld_protocol::keeper::{DaemonState, KeeperConnection, LEGACY_VERSION};

use super::FdStore;
use crate::checkpoint;
use crate::locks::HardwareLock;
use crate::locks::sole_daemon::WAIT_LIMIT;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// The keeper counts as unreachable after this many retries. They take about ten seconds, which no restart of it does.
const QUIET_RETRIES: u32 = 10;

/// Why the keeper could not power the panel down if it had to, and who wants to know.
#[derive(Default)]
pub(super) struct KeeperProblem {
    text: Option<String>,
    report: Option<Box<dyn Fn(Option<String>) + Send>>,
}

/// Waits for the hardware lock. Returns None if no keeper has run yet, so that there is no folder.
fn take_hardware_lock(folder: &Path) -> io::Result<Option<HardwareLock>> {
    let Ok(hardware_lock) = HardwareLock::open(folder) else { return Ok(None) };
    hardware_lock.take_for_daemon(WAIT_LIMIT)?;
    Ok(Some(hardware_lock))
}

impl FdStore {
    /// Takes over from the keeper whose runtime folder is `folder`, and starts the thread that keeps it informed.
    /// Fails if another process does not release the hardware lock.
    pub fn join_keeper(self: &Arc<Self>, folder: &Path) -> io::Result<()> {
        let mut connection = KeeperConnection::connect(folder);
        if self.names().is_empty() {
            connection = connection.and_then(|mut connection| {
                connection.send(DaemonState::WithoutDescriptors, &NamedFds::new())?;
                Ok(connection)
            });
        }
        lock(&self.contents).acknowledged = connection.is_ok().then_some(0);
        let hardware_lock = take_hardware_lock(folder)?;
        let store = self.clone();
        let folder = folder.to_owned();
        spawn("keeper-client", move || store.stay_connected(&folder, connection, hardware_lock)).map(drop)
    }

    /// Calls `report` now and at each change. It gets a warning while the keeper is unreachable or cannot use the
    /// power-down plan, and otherwise None.
    pub fn report_keeper_problems(&self, report: impl Fn(Option<String>) + Send + 'static) {
        let mut problem = lock(&self.keeper_problem);
        report(problem.text.clone());
        problem.report = Some(Box::new(report));
    }

    fn set_keeper_problem(&self, text: Option<String>) {
        let mut problem = lock(&self.keeper_problem);
        if problem.text != text {
            problem.text.clone_from(&text);
            if let Some(report) = &problem.report {
                report(text);
            }
        }
    }

    fn set_unreachable(&self, cause: impl std::fmt::Display) {
        let warning = "cannot reach paneld-keeper.service, so a stop after a crash would leave the panel powered";
        self.set_keeper_problem(Some(format!("{warning}: {cause}")));
    }

    /// This never returns, so the lock is held until the process ends: a worker may switch a signal until then.
    fn stay_connected(
        &self,
        folder: &Path,
        mut connection: io::Result<KeeperConnection>,
        mut hardware_lock: Option<HardwareLock>,
    ) {
        let mut failures = 0;
        loop {
            let ended = connection.and_then(|connection| {
                if hardware_lock.is_none() {
                    hardware_lock = take_hardware_lock(folder)?;
                }
                self.send_changes(connection)
            });
            let has_answered = lock(&self.contents).acknowledged > Some(0);
            if has_answered {
                failures = 0;
            }
            match ended {
                Ok(()) => tracing::debug!("the connection to the keeper has ended"),
                Err(error) if socket::would_block(&error) => self.set_unreachable("it does not answer"),
                Err(error) if failures >= QUIET_RETRIES => self.set_unreachable(error),
                Err(_) => {}
            }
            self.set_acknowledged(None);
            std::thread::sleep(back_off(FIRST_RETRY, failures, LONGEST_RETRY));
            connection = KeeperConnection::connect(folder);
            failures = failures.saturating_add(1);
        }
    }

    /// Sends the store's contents whenever they change. Returns when the keeper has gone, with an error if that left a
    /// message unanswered.
    fn send_changes(&self, mut connection: KeeperConnection) -> io::Result<()> {
        self.set_acknowledged(Some(0));
        // Every keeper ignores this message, and answers with its version.
        let keeper_version = connection.send(DaemonState::Starting, &NamedFds::new())?.version;
        tracing::debug!("connected to a keeper of protocol version {keeper_version}");
        loop {
            self.changed.reset();
            let (state, revision, mut descriptors) = self.copy_for_keeper()?;
            if keeper_version == LEGACY_VERSION {
                add_legacy_setup(&mut descriptors)?;
            }
            let answer = connection.send(state, &descriptors)?;
            drop(descriptors);
            self.set_acknowledged(Some(revision));
            self.set_keeper_problem(answer.problem);
            let mut watched = [poll::readable(&self.changed), poll::readable(&connection)];
            poll::wait(&mut watched, None);
            if poll::is_ready(&watched[1]) {
                return Ok(());
            }
        }
    }

    /// Returns the daemon's state, the store's revision, and the descriptors that the keeper is to hold.
    fn copy_for_keeper(&self) -> io::Result<(DaemonState, u64, NamedFds)> {
        let contents = lock(&self.contents);
        let has_finished = contents.daemon_state == DaemonState::Finished;
        let copies = if has_finished { NamedFds::new() } else { contents.duplicates()? };
        Ok((contents.daemon_state, contents.revision, copies))
    }
}

/// Adds the record without which a keeper of version 1 would not power down.
fn add_legacy_setup(descriptors: &mut NamedFds) -> io::Result<()> {
    if let Some(checkpoint) = checkpoint::peek(descriptors.get(STORED_NAME).map(OwnedFd::try_clone).transpose()?)
        && let Some(record) = legacy::setup_record(&checkpoint)?
    {
        descriptors.insert(legacy::SETUP_NAME.into(), record.into());
    }
    Ok(())
}
