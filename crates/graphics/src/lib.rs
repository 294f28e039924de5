//! Software rendering, for the daemon, the Wayland server and the image helper.
//!
//! [`pixels`] works on plain slices: it copies, rotates and converts them. [`drawing`] builds on that, for memory that
//! is shared with a device or with another process.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod drawing;
pub mod pixels;
