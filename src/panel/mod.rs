//! The datasheet as data: profiles, the timing window, the choice of mode, the brightness curve.
//!
//! Nothing here does I/O.

pub mod brightness;
pub mod builtin;
pub mod mode;
pub mod profile;
mod validate;
