//! Keeping a panel healthy for years: heat, ambient light, live content, image sticking and wear. No I/O, and no clock.

pub mod ambient;
pub mod heat;
pub mod liveness;
pub mod reading;
pub mod stillness;
pub mod wear;
