//! Draws in memory that is shared with a device or another process. The daemon and the Wayland process both use this.
//!
//! A [`canvas`] is the memory that is drawn in. [`fit`] says where a picture goes, and [`compose`] draws it there.
//! [`dmabuf`] and [`guard`] make it safe to touch shared memory, and [`motion`] finds out whether the picture changes.

pub mod canvas;
pub mod compose;
pub mod dmabuf;
pub mod fit;
pub mod guard;
pub mod motion;
#[cfg(test)]
mod tests;
