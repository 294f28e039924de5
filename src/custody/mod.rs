//! The descriptors that must outlive a process: the card, the lines, and the records of both.
//!
//! systemd's store carries them to the next process, but drops them at a stop. So the keeper, a
//! second process, has copies, with which it powers the panel down if the daemon cannot.

pub mod channel;
mod courier;
pub mod notebook;

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use nix::sys::memfd::{MFdFlags, memfd_create};

use crate::common::systemd::{self, Inherited};
use crate::common::wake::{Bell, lock};
use channel::Word;

const KEEPER_PATIENCE: Duration = Duration::from_secs(2);

struct Holdings {
    descriptors: Inherited,
    word: Word,
    /// Rises with every change.
    version: u64,
    /// What the keeper has confirmed. None while there is no keeper.
    delivered: Option<u64>,
}

pub struct Custody {
    holdings: Mutex<Holdings>,
    changed: Bell,
    delivered: Condvar,
}

impl Custody {
    pub fn new(descriptors: Inherited) -> io::Result<Self> {
        let holdings = Holdings { descriptors, word: Word::Starting, version: 1, delivered: None };
        Ok(Self { holdings: holdings.into(), changed: Bell::new()?, delivered: Condvar::new() })
    }

    pub fn names(&self) -> Vec<String> {
        lock(&self.holdings).descriptors.keys().cloned().collect()
    }

    pub fn has(&self, name: &str) -> bool {
        lock(&self.holdings).descriptors.contains_key(name)
    }

    pub fn get(&self, name: &str) -> Option<OwnedFd> {
        lock(&self.holdings).descriptors.get(name)?.try_clone().ok()
    }

    pub fn keep(&self, name: &str, fd: &impl AsFd) -> io::Result<()> {
        let copy = fd.as_fd().try_clone_to_owned()?;
        systemd::keep(name, &copy);
        self.change(|holdings| holdings.descriptors.insert(name.into(), copy));
        Ok(())
    }

    /// Keeps a new file in memory, whose room is all taken at once so that no later write can fail.
    pub fn keep_file(&self, name: &str, content: &[u8]) -> io::Result<File> {
        let file = File::from(memfd_create(name, MFdFlags::MFD_CLOEXEC)?);
        file.write_all_at(content, 0)?;
        self.keep(name, &file).map(|()| file)
    }

    pub fn forget(&self, name: &str) {
        systemd::forget(name);
        self.change(|holdings| holdings.descriptors.remove(name));
    }

    pub fn tell_keeper(&self, word: Word) {
        self.change(|holdings| holdings.word = holdings.word.max(word));
    }

    /// Waits until what was forgotten has been closed everywhere.
    pub fn barrier(&self) {
        systemd::barrier();
        let is_behind = |holdings: &mut Holdings| holdings.delivered.is_some_and(|version| version < holdings.version);
        drop(self.delivered.wait_timeout_while(lock(&self.holdings), KEEPER_PATIENCE, is_behind));
    }

    /// What `change` returns is dropped outside the lock, since closing a line may wait for its bus.
    fn change<T>(&self, change: impl FnOnce(&mut Holdings) -> T) {
        let mut holdings = lock(&self.holdings);
        let displaced = change(&mut holdings);
        holdings.version += 1;
        drop((holdings, displaced));
        self.changed.ring();
    }
}
