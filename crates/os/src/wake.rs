//! What threads use to share state and to sleep until it changes.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::poll::{PollFd, PollFlags};
use nix::sys::eventfd::{EfdFlags, EventFd};
use paneld_base::time::Time;

/// Wakes a thread that sleeps in `poll`. Ringing never blocks, and rings coalesce.
pub struct Waker(EventFd);

impl Waker {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?))
    }

    pub fn wake(&self) {
        // It fails only when the counter is full, and then the bell is ringing already.
        let _ = self.0.write(1);
    }

    /// Returns whether it was ringing.
    pub fn reset(&self) -> bool {
        self.0.read().is_ok()
    }
}

impl AsFd for Waker {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

pub fn readable(source: &impl AsFd) -> PollFd<'_> {
    PollFd::new(source.as_fd(), PollFlags::POLLIN)
}

pub fn fired(polled: &PollFd) -> bool {
    polled.any().unwrap_or(true)
}

/// Sleeps until one of `sources` is ready or `until` has come. It may also return early.
pub fn sleep(sources: &mut [PollFd], until: Option<Time>) {
    let timeout = until.map(|until| if until == Time::default() { until.0 } else { until - Time::now() });
    let _ = nix::poll::ppoll(sources, timeout.map(Into::into), None);
}

/// Locks a mutex. A panic ends the whole daemon, so poisoning carries no news.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<std::thread::JoinHandle<T>> {
    std::thread::Builder::new().name(name.into()).spawn(work)
}
