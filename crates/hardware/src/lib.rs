//! Everything that drives the panel: the hardware loop, the board beneath it, and the board's devices.
//!
//! The daemon and the keeper both run this code. `docs/architecture.md` shows how the modules fit together.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod board;
pub mod checkpoint;
pub mod device;
pub mod device_access;
pub mod display;
pub mod fd_store;
pub mod hardware_loop;
pub mod keeper;
pub mod locks;
#[cfg(test)]
mod test_support;
