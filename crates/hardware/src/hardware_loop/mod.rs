//! The hardware loop: the one thread that decides when each of the panel's signals switches.
//!
//! The [`Controller`] turns the latest [`requests::Requests`] into jobs for a [`Board`](crate::board::Board), and sums
//! up the result as a [`snapshot::Snapshot`]. It does a little in each iteration and never sleeps, logs or touches a
//! disk, so the same code runs on a real-time [`thread`] and on the simulator's clock.
//!
//! The controller leaves the decisions to small components. Each owns its state, is handed the time and what it must
//! know of the others, and returns an [`action::Action`]. Only the controller touches the board.
//!
//! | Component | What it decides |
//! | --- | --- |
//! | `intent` | How far up the panel should be |
//! | `switching`, `maxima` | Which edge comes next, and what follows when one comes too late |
//! | `preflight` | What is prepared and tested before a power-up |
//! | `recovery` | When the devices are claimed, at the start and after a failure |
//! | `suspend` | Whether the system was suspended with the panel on |
//! | `jobs`, `audit` | Whether each device still answers, and still has the level that it was given |
//! | `backlight`, `det_reader` | Which duty is written, and when DET is read |
//! | `video` | When each frame is flipped to, and whether the video keeps its rate |
//! | `care` | What heat, ambient light and a still picture call for |

mod action;
mod audit;
mod backlight;
mod care;
mod controller;
mod det_reader;
pub mod events;
mod intent;
mod jobs;
mod maxima;
mod preflight;
mod recovery;
pub mod requests;
pub mod snapshot;
pub mod state;
pub mod supervision;
mod suspend;
mod switching;
pub mod thread;
mod video;

pub use controller::Controller;
