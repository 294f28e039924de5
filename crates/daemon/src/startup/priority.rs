//! Asks for real-time priority and locked memory. If either is refused, the daemon warns and runs without it.

use paneld_os::thread::lock;
use paneld_os::{memory_lock, realtime};

use crate::service::Service;

/// Call this before starting any thread that is to have the priority.
pub fn request_realtime() {
    if let Err(error) = realtime::request() {
        tracing::warn!("no real-time priority, so a busy machine can make edges late; see `paneld doctor`: {error}");
    }
}

/// Call this after starting those threads, so that their stacks are locked too.
pub fn lock_memory(service: &Service) {
    match memory_lock::lock() {
        Ok(()) => lock(&service.diagnostics).memory_is_locked = true,
        Err(error) => {
            tracing::warn!("cannot lock memory, so an edge may wait for the disk; see `paneld doctor`: {error}")
        }
    }
}
