//! Pixel operations and drawing, for the daemon, the Wayland server and the image helper.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod drawing;
pub mod pixels;
