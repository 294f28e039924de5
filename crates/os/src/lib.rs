//! What paneld's programs need from Linux and systemd, apart from the panel's devices.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod files;
#[cfg(feature = "test-support")]
pub mod generated_files;
pub mod logging;
pub mod mailbox;
pub mod memory_lock;
pub mod open_file;
pub mod other_process;
pub mod poll;
pub mod programs;
pub mod realtime;
pub mod socket;
pub mod systemd;
pub mod thread;
pub mod watchdog;
