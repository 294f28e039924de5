//! Takes from this process all that its job does not need, before it reads a stranger's data.
//!
//! The helper runs as the user who owns the panel's lines, and the keeper trusts that user. So it closes the
//! descriptors that it may have inherited, and installs a seccomp filter: [`calls`] says what each job may do, and
//! [`filter`] has the kernel refuse the rest. None of this depends on systemd.
#![allow(unsafe_code)]

pub mod calls;
mod filter;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, RawFd};

pub use filter::install as install_filter;

/// Closes every descriptor but the standard three. It must be called before this process opens any of its own.
pub fn close_inherited_descriptors() -> io::Result<()> {
    // `close_range` would need Linux 5.9.
    let entries = std::fs::read_dir("/proc/self/fd")?.collect::<io::Result<Vec<_>>>()?;
    let numbers: Vec<RawFd> =
        entries.into_iter().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    for number in numbers.into_iter().filter(|&number| number > libc::STDERR_FILENO) {
        // SAFETY: nothing in this process owns the descriptor. One of the numbers was the folder's, which is closed
        // already, and no other thread runs that could have reused it.
        unsafe { libc::close(number) };
    }
    Ok(())
}

/// The standard descriptors as unbuffered files.
pub struct StandardFiles {
    pub input: File,
    pub output: File,
}

impl StandardFiles {
    /// It must be called only once, and `io::stdin` and `io::stdout` must not be used beside it.
    pub fn take() -> Self {
        // SAFETY: Rust's runtime makes sure that both are open at the start, and neither has another owner.
        unsafe { Self { input: File::from_raw_fd(libc::STDIN_FILENO), output: File::from_raw_fd(libc::STDOUT_FILENO) } }
    }
}
