//! Monitors that keep a panel healthy over years of unattended use.
//!
//! They watch the temperature, the ambient light, whether the content still runs, image sticking and wear. None of them
//! does I/O or reads a clock: the caller passes in the readings and the time, and acts on the result.

pub mod ambient;
pub mod heat;
pub mod liveness;
pub mod reading;
pub mod stillness;
pub mod wear;
