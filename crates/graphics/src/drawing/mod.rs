//! Drawing in memory that is shared with a device or another process. The daemon and the Wayland process both use it.

pub mod canvas;
pub mod compose;
pub mod dmabuf;
pub mod fit;
pub mod guard;
pub mod motion;
#[cfg(test)]
mod tests;
