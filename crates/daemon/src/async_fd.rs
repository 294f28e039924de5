//! Lets a tokio task wait for a file descriptor.

use std::os::fd::OwnedFd;

use tokio::io::unix::AsyncFd;

/// Registers `source` with the runtime, so that a task can wait until it is readable.
pub fn readable(source: OwnedFd) -> std::io::Result<AsyncFd<OwnedFd>> {
    #[allow(unsafe_code)]
    // SAFETY: an `OwnedFd` stays open, and stays the same, until it is dropped with the result.
    Ok(unsafe { AsyncFd::register_with_interest(source, tokio::io::Interest::READABLE) }?)
}
