//! Keeping a panel healthy for years: heat, image sticking and wear. No I/O, and no clock.

pub mod heat;
pub mod stillness;
pub mod wear;
