//! The one owner of the hardware.
//!
//! The [`Controller`] turns the latest [`requests::Requests`] into jobs for a board, and sums up
//! the result as a [`snapshot::Snapshot`]. It does a little at each turn and never sleeps, logs or
//! touches a disk, so the same code runs on the simulator's clock.
//!
//! The decisions are its parts'. Each keeps its own state to itself, is handed the time and what it
//! must know of the others, and returns an [`action::Action`]. Only the controller touches the board.

mod action;
mod audit;
mod backlight;
mod care;
mod controller;
mod det_reader;
pub mod inbox;
mod intent;
mod jobs;
mod maxima;
mod preflight;
mod recovery;
pub mod requests;
pub mod snapshot;
pub mod state;
mod switching;
pub mod thread;
mod video;

pub use controller::Controller;
