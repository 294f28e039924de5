//! The controller on the simulated clock, judged by the independent checker.

mod care;
mod failures;
mod histories;
mod rig;
mod sequence;
