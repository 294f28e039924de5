//! The controller on the simulated clock, judged by the independent checker.

mod care;
mod failures;
mod histories;
mod levels;
mod memory;
mod reloads;
mod rig;
mod sequence;
mod stalls;
