//! The hardware lock, without which neither the service's daemon nor the keeper switches a signal.
//!
//! It has two parts, both on the keeper's folder. The PID lock excludes every living process of this release, and can
//! be taken from a dead one that cannot finish dying. The `flock` excludes release 0.5.0, which knows nothing else.

use std::io;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_os::other_process::OtherProcess;
use paneld_os::thread::spawn_without_signals;

use super::{LockPurpose, PidLocks};

/// How long a dead holder gets to release its `flock`. By then any write to a chip that answers has ended too.
const DYING_TIME: Duration = Duration::from_millis(500);

/// The lock is not held at first. It is released when this is dropped.
pub struct HardwareLock(PidLocks);

impl HardwareLock {
    /// How often the lock is tried. This is shorter than the daemon's `RestartSec=`, so that a daemon in a crash loop
    /// cannot keep the lock from the keeper.
    pub const RETRY: Duration = Duration::from_millis(25);

    /// Fails if no keeper has run yet, so that there is no folder.
    pub fn open(folder: &Path) -> io::Result<Self> {
        PidLocks::open(folder).map(Self)
    }

    /// Returns the living process that has the lock, unless that is of release 0.5.0.
    pub fn holder(&self) -> Option<OtherProcess> {
        self.0.living_holder(LockPurpose::Switching)
    }

    /// Takes the lock unless a living process has it. A holder of release 0.5.0 has no PID lock, so
    /// `is_legacy_holder_dead` is asked about an `flock` that nobody accounts for.
    pub fn try_take(&self, is_legacy_holder_dead: impl FnOnce() -> bool) -> bool {
        self.0.add(LockPurpose::Switching);
        let holders = self.0.holders(LockPurpose::Switching);
        let is_taken = holders.iter().all(|holder| holder.is_dead())
            && (self.0.folder.try_lock().is_ok()
                || ((!holders.is_empty() || is_legacy_holder_dead()) && self.succeed_dead_holder().is_ok()));
        if !is_taken {
            self.0.remove(LockPurpose::Switching);
        }
        is_taken
    }

    /// Queues for the `flock`, so that it comes here and not to a process of release 0.5.0 if it is ever released.
    fn succeed_dead_holder(&self) -> io::Result<()> {
        let same_lock = self.0.folder.try_clone()?;
        spawn_without_signals("lock-waiter", move || drop(same_lock.lock()))?;
        let until = Time::now() + DYING_TIME;
        while self.0.folder.try_lock().is_err() && Time::now() < until {
            sleep(Self::RETRY);
        }
        Ok(())
    }

    /// Takes the lock for the daemon, which waits for a keeper that is powering down or a predecessor that is exiting.
    pub fn take_for_daemon(&self, limit: Duration) -> io::Result<()> {
        let until = Time::now() + limit;
        while !self.try_take(|| false) {
            if Time::now() >= until {
                let holder = self.holder().map_or("a process of an earlier release".into(), |holder| {
                    format!("{} ({holder})", holder.name().unwrap_or("another process".into()))
                });
                return Err(io::Error::other(format!("{holder} has the panel, and has not let go within {limit:?}")));
            }
            sleep(Self::RETRY);
        }
        // The folder may not have been there yet when this daemon made sure that it is the only one.
        self.0.add(LockPurpose::Daemon);
        Ok(())
    }
}

/// The thread that queues for the `flock` has a copy of the descriptor, so closing this one would not release anything.
impl Drop for HardwareLock {
    fn drop(&mut self) {
        let _ = self.0.folder.unlock();
        self.0.remove(LockPurpose::Switching);
    }
}
