//! What passes between paneld's programs, and from one process to its successor.
//!
//! The programs are upgraded one at a time, so each format here has a version, and every release reads those of the
//! releases before it. `tests/released` holds their bytes.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod checkpoint;
pub mod files;
pub mod image;
pub mod keeper;
pub mod relay;
#[cfg(test)]
mod released_tests;
