//! Asking for real-time priority and locked memory. Without either, paneld runs all the same and says so.

use paneld_os::wake::lock;
use paneld_os::{memory_lock, realtime};

use crate::service::Service;

/// Before any thread that is to have it starts.
pub fn ask() {
    if let Err(error) = realtime::ask() {
        tracing::warn!("no real-time priority, so a busy machine can make edges late; see `paneld doctor`: {error}");
    }
}

/// After those threads have started, so that their stacks are locked too.
pub fn lock_memory(service: &Service) {
    match memory_lock::lock() {
        Ok(()) => lock(&service.notes).memory_is_locked = true,
        Err(error) => {
            tracing::warn!("cannot lock memory, so an edge may wait for the disk; see `paneld doctor`: {error}")
        }
    }
}
