//! The small types that every other crate of paneld uses: time, geometry, keywords and text.
//!
//! This crate is private to paneld. Its items may change in any release.

pub mod geometry;
pub mod keyword;
pub mod text;
pub mod time;
pub mod token_bucket;
