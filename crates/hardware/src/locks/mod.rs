//! Keeps two processes from using the panel at once.
//!
//! [`sole_daemon`] keeps a second daemon out, and the [`HardwareLock`] passes the right to switch between the daemon
//! and the keeper. Both rest on `pid_locks`, which name their holders and need no room in `/run`.

mod hardware_lock;
mod pid_locks;
pub mod sole_daemon;
#[cfg(test)]
mod tests;

pub(crate) use hardware_lock::HardwareLock;
pub(crate) use pid_locks::{LockPurpose, PidLocks};
