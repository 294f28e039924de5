//! The daemon: everything around the hardware loop that need not keep real time.
//!
//! [`service`] joins the hardware loop and the [`content`] behind one interface, which the [`bus`] offers to callers.
//! [`startup`] builds all that for the real board. The simulator in `paneld-tools` builds the same for a simulated one.
//!
//! This crate is private to paneld. Its items may change in any release.

mod async_fd;
pub mod bus;
pub mod content;
pub mod files;
pub mod program;
pub mod refusal;
pub mod service;
pub mod signals;
pub mod startup;
pub mod state;
pub mod tasks;
pub mod wayland_socket;
