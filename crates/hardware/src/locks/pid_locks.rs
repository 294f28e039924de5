//! Locks on a folder that say which processes hold them.
//!
//! A folder takes only read locks, but anyone can ask which of them would conflict with a write lock. So each process
//! locks one byte, whose offset is made of a [`LockPurpose`] and its PID. To exclude others, a process first adds its
//! own lock and then looks for theirs. Of two that do so at once, at least one sees the other.
//!
//! These are open file description locks. Like an `flock`, one lasts until the last copy of its descriptor is closed,
//! which a dead process may delay for any time. Unlike an `flock`, it shows that its holder is dead.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, off_t};
use paneld_os::other_process::OtherProcess;

/// Every PID is below this (`PID_MAX_LIMIT`).
const PID_LIMIT: off_t = 1 << 22;

/// What a lock says of its holder. Other releases read these numbers too.
#[derive(Clone, Copy)]
pub enum LockPurpose {
    /// It is the daemon.
    Daemon = 0,
    /// It is a daemon that has been asked to exit.
    Exiting = 1,
    /// It has the hardware lock, or is trying for it.
    Switching = 2,
    /// It is the keeper, and holds a panel's descriptors.
    Keeping = 3,
}

impl LockPurpose {
    fn offsets(self) -> Range<off_t> {
        let start = self as off_t * PID_LIMIT;
        start..start + PID_LIMIT
    }
}

pub struct PidLocks {
    pub folder: File,
    /// The PID that this side's locks name.
    pid: u32,
}

fn description(kind: libc::c_int, offsets: &Range<off_t>) -> libc::flock {
    libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: offsets.start,
        l_len: offsets.end - offsets.start,
        l_pid: 0,
    }
}

impl PidLocks {
    pub fn open(folder: &Path) -> io::Result<Self> {
        Self::open_as(folder, std::process::id())
    }

    pub fn open_as(folder: &Path, pid: u32) -> io::Result<Self> {
        Ok(Self { folder: File::open(folder)?, pid })
    }

    pub fn add(&self, purpose: LockPurpose) {
        self.set(purpose, libc::F_RDLCK);
    }

    pub fn remove(&self, purpose: LockPurpose) {
        self.set(purpose, libc::F_UNLCK);
    }

    /// Nothing conflicts with a read lock on a folder. Where it fails all the same, the `flock` still keeps order.
    fn set(&self, purpose: LockPurpose, kind: libc::c_int) {
        let offset = purpose.offsets().start + self.pid as off_t;
        let _ = fcntl(&self.folder, FcntlArg::F_OFD_SETLK(&description(kind, &(offset..offset + 1))));
    }

    /// Returns the other holders, living or dead.
    pub fn holders(&self, purpose: LockPurpose) -> Vec<OtherProcess> {
        let mut holders = Vec::new();
        // The kernel reports any one lock in a range, so the parts on both sides of that are searched again.
        let mut unsearched = vec![purpose.offsets()];
        while let Some(offsets) = unsearched.pop() {
            if let Some(offset) = self.locked_byte_in(&offsets) {
                holders.extend(OtherProcess::with_id((offset % PID_LIMIT) as _));
                unsearched.extend([offsets.start..offset, offset + 1..offsets.end]);
            }
        }
        holders
    }

    pub fn living_holder(&self, purpose: LockPurpose) -> Option<OtherProcess> {
        self.holders(purpose).into_iter().find(|holder| !holder.is_dead())
    }

    /// A lock of another length is not paneld's.
    fn locked_byte_in(&self, offsets: &Range<off_t>) -> Option<off_t> {
        // A length of zero would mean the rest of the file.
        if offsets.is_empty() {
            return None;
        }
        let mut found = description(libc::F_WRLCK, offsets);
        fcntl(&self.folder, FcntlArg::F_OFD_GETLK(&mut found)).ok()?;
        (libc::c_int::from(found.l_type) != libc::F_UNLCK && found.l_len == 1).then_some(found.l_start)
    }
}
