//! The controller on the simulated clock, judged by the independent checker.

mod boot;
mod care;
mod events;
mod failures;
mod histories;
mod levels;
mod maxima;
mod memory;
mod profiles;
mod random_profiles;
mod recovery;
mod reloads;
mod reports;
mod rig;
mod schedule_year;
mod sequence;
mod stalls;
