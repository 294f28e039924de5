//! Sleeping in `ppoll` until a descriptor is ready, another thread calls, or a deadline passes.

use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};
use nix::sys::eventfd::{EfdFlags, EventFd};
use paneld_base::time::Time;

/// An eventfd with which one thread wakes another. Waking never blocks, and several wake-ups count as one.
pub struct Waker(EventFd);

impl Waker {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self(EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?))
    }

    pub fn wake(&self) {
        // This fails only when the counter is full, and then the descriptor is readable already.
        let _ = self.0.write(1);
    }

    /// Makes the descriptor unreadable again, and returns whether there had been a wake-up.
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

/// Whether [`wait`] found any event on this descriptor, including an error or a hang-up.
pub fn is_ready(polled: &PollFd) -> bool {
    polled.any().unwrap_or(true)
}

/// Sleeps until one of `sources` is ready or `until` has come. A signal may end the sleep early.
pub fn wait(sources: &mut [PollFd], until: Option<Time>) {
    // The default time asks for no sleep at all, and needs no reading of the clock.
    let timeout = until.map(|until| if until == Time::default() { Duration::ZERO } else { until - Time::now() });
    let _ = nix::poll::ppoll(sources, timeout.map(Into::into), None);
}
