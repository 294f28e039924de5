//! The daemon's side of the keeper: it takes the hardware lock, and keeps the keeper's descriptors up to date.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::back_off;
use paneld_os::poll;
use paneld_os::systemd::NamedFds;
use paneld_os::thread::{lock, spawn};
use paneld_protocol::checkpoint::{self, Checkpoint, legacy};
use paneld_protocol::keeper::{DaemonState, KeeperConnection};

use super::FdStore;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// A warning is logged after this many retries. They take about ten seconds, which no restart of the keeper does.
const QUIET_RETRIES: u32 = 10;

/// Waits for the lock on the keeper's folder. Returns None if no keeper has run yet, so that there is no folder.
fn take_hardware_lock(folder: &Path) -> Option<File> {
    let file = File::open(folder).ok()?;
    file.lock().ok()?;
    Some(file)
}

impl FdStore {
    /// Takes over from the keeper whose runtime folder is `folder`, and starts the thread that keeps it informed.
    pub fn join_keeper(self: &Arc<Self>, folder: &Path) -> io::Result<()> {
        let mut connection = KeeperConnection::connect(folder);
        if self.names().is_empty() {
            connection = connection.and_then(|mut connection| {
                connection.send(DaemonState::WithoutDescriptors, &NamedFds::new())?;
                Ok(connection)
            });
        }
        lock(&self.contents).acknowledged = connection.is_ok().then_some(0);
        let hardware_lock = take_hardware_lock(folder);
        let store = self.clone();
        let folder = folder.to_owned();
        spawn("keeper-client", move || store.stay_connected(&folder, connection, hardware_lock)).map(drop)
    }

    /// This never returns, so the lock is held until the process ends: a worker may switch a signal until then.
    fn stay_connected(
        &self,
        folder: &Path,
        mut connection: io::Result<KeeperConnection>,
        mut hardware_lock: Option<File>,
    ) {
        let mut failures = 0;
        loop {
            match connection {
                Ok(connection) => {
                    hardware_lock = hardware_lock.or_else(|| take_hardware_lock(folder));
                    let _ = self.send_changes(connection);
                    tracing::debug!("the connection to the keeper has ended");
                    failures = 0;
                }
                Err(error) if failures == QUIET_RETRIES => tracing::warn!(
                    "cannot reach paneld-keeper.service, so a stop after a crash would leave the panel powered: {error}"
                ),
                Err(_) => {}
            }
            self.set_acknowledged(None);
            std::thread::sleep(back_off(FIRST_RETRY, failures, LONGEST_RETRY));
            connection = KeeperConnection::connect(folder);
            failures = failures.saturating_add(1);
        }
    }

    /// Sends the store's contents whenever they change. Returns when the keeper has gone.
    fn send_changes(&self, mut connection: KeeperConnection) -> io::Result<()> {
        self.set_acknowledged(Some(0));
        // Every keeper ignores this message, and answers with its version.
        let keeper_version = connection.send(DaemonState::Starting, &NamedFds::new())?;
        tracing::debug!("connected to a keeper of protocol version {keeper_version}");
        loop {
            self.changed.reset();
            let (state, revision, mut descriptors) = self.copy_for_keeper()?;
            if keeper_version < 2 {
                add_legacy_setup(&mut descriptors)?;
            }
            connection.send(state, &descriptors)?;
            drop(descriptors);
            self.set_acknowledged(Some(revision));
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
        let mut copies = NamedFds::new();
        if contents.daemon_state != DaemonState::Finished {
            for (name, fd) in &contents.descriptors {
                copies.insert(name.clone(), fd.try_clone()?);
            }
        }
        Ok((contents.daemon_state, contents.revision, copies))
    }

    fn set_acknowledged(&self, revision: Option<u64>) {
        lock(&self.contents).acknowledged = revision;
        self.acknowledged.notify_all();
    }
}

/// Adds the record without which a keeper of version 1 would not power down.
fn add_legacy_setup(descriptors: &mut NamedFds) -> io::Result<()> {
    if let Some(stored) = descriptors.get(checkpoint::STORED_NAME)
        && let Some(checkpoint) = Checkpoint::open_existing(stored.try_clone()?.into())
        && let Some(record) = legacy::setup_record(&checkpoint)?
    {
        descriptors.insert(legacy::SETUP_NAME.into(), record.into());
    }
    Ok(())
}
