//! Tests that run the real hardware loop on the simulated board, on a virtual clock.
//!
//! Each test builds a [`rig::Rig`], makes requests or breaks the hardware, and lets time pass. The independent checker
//! sees every edge. `histories` and `random_profiles` do the same with random events and random datasheets.

mod boot;
mod care;
mod checkpoint;
mod events;
mod failures;
mod histories;
mod levels;
mod maxima;
mod profiles;
mod random_profiles;
mod recovery;
mod reloads;
mod reports;
mod rig;
mod schedule_year;
mod sequence;
mod stalls;
mod suspends;
