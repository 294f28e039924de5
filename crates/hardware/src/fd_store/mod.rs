//! The descriptors that must outlive a process: the card, the GPIO lines and the checkpoint.
//!
//! Each is given to systemd's file descriptor store, which passes it to the next process but drops it at a stop. So the
//! daemon also sends copies to the keeper, which can then power the panel down if the daemon cannot.

mod keeper_client;
mod systemd_copies;

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use paneld_os::poll::Waker;
use paneld_os::systemd::{self, NamedFds};
use paneld_os::thread::lock;
use paneld_protocol::keeper::DaemonState;

use keeper_client::KeeperProblem;

/// How long [`FdStore::barrier`] waits for the thread that passes the changes on.
const BARRIER_TIMEOUT: Duration = Duration::from_secs(2);

struct StoreContents {
    descriptors: NamedFds,
    daemon_state: DaemonState,
    /// This rises with every change.
    revision: u64,
    /// The revision that the keeper has acknowledged, or in the keeper's own store that systemd has been given. It is
    /// None while there is nobody to wait for.
    acknowledged: Option<u64>,
}

impl StoreContents {
    fn duplicates(&self) -> io::Result<NamedFds> {
        self.descriptors.iter().map(|(name, fd)| Ok((name.clone(), fd.try_clone()?))).collect()
    }
}

pub struct FdStore {
    contents: Mutex<StoreContents>,
    /// Wakes the thread that passes the changes on: the daemon's to the keeper, and the keeper's to systemd.
    changed: Waker,
    acknowledged: Condvar,
    /// Whether whoever changes the store also tells systemd. The keeper leaves that to its thread.
    tells_systemd: bool,
    keeper_problem: Mutex<KeeperProblem>,
}

impl FdStore {
    /// Starts with the descriptors that systemd has passed to this process.
    pub fn new(descriptors: NamedFds) -> io::Result<Self> {
        let contents =
            StoreContents { descriptors, daemon_state: DaemonState::Starting, revision: 1, acknowledged: None };
        Ok(Self {
            contents: contents.into(),
            changed: Waker::new()?,
            acknowledged: Condvar::new(),
            tells_systemd: true,
            keeper_problem: Mutex::default(),
        })
    }

    pub fn names(&self) -> Vec<String> {
        lock(&self.contents).descriptors.keys().cloned().collect()
    }

    pub fn has(&self, name: &str) -> bool {
        lock(&self.contents).descriptors.contains_key(name)
    }

    /// Returns a duplicate of a stored descriptor.
    pub fn get(&self, name: &str) -> Option<OwnedFd> {
        lock(&self.contents).descriptors.get(name)?.try_clone().ok()
    }

    /// Stores a duplicate of `fd`, in place of any descriptor of that name.
    pub fn keep(&self, name: &str, fd: &impl AsFd) -> io::Result<()> {
        let copy = fd.as_fd().try_clone_to_owned()?;
        if self.tells_systemd {
            systemd::keep(name, &copy);
        }
        self.change(|contents| contents.descriptors.insert(name.into(), copy));
        Ok(())
    }

    pub fn forget(&self, name: &str) {
        if self.tells_systemd {
            systemd::forget(name);
        }
        self.change(|contents| contents.descriptors.remove(name));
    }

    /// A state that comes before the one last reported is ignored.
    pub fn tell_keeper(&self, state: DaemonState) {
        self.change(|contents| contents.daemon_state = contents.daemon_state.max(state));
    }

    /// Sends the keeper everything again, because the content of a stored file has changed.
    pub fn refresh_keeper(&self) {
        self.change(|_| ());
    }

    /// Waits until systemd and the keeper have closed what was forgotten, so that a line can be requested again.
    pub fn barrier(&self) {
        if self.tells_systemd {
            systemd::barrier();
        }
        let is_behind =
            |contents: &mut StoreContents| contents.acknowledged.is_some_and(|seen| seen < contents.revision);
        drop(self.acknowledged.wait_timeout_while(lock(&self.contents), BARRIER_TIMEOUT, is_behind));
    }

    fn set_acknowledged(&self, revision: Option<u64>) {
        lock(&self.contents).acknowledged = revision;
        self.acknowledged.notify_all();
    }

    /// What `change` returns is dropped outside the lock, because closing a line may wait for its I2C bus.
    fn change<T>(&self, change: impl FnOnce(&mut StoreContents) -> T) {
        let mut contents = lock(&self.contents);
        let displaced = change(&mut contents);
        contents.revision += 1;
        drop(contents);
        drop(displaced);
        self.changed.wake();
    }
}
