//! The [`Board`] trait, which is everything that the hardware loop can do to hardware, and its Linux implementation.
//!
//! A call that can block is a [`Job`], which the board hands to a worker. The simulator implements [`Board`] too, and
//! shares [`job`] and [`levels`] with [`linux`], so its tests cover that code as well.

mod card;
mod devices;
mod dimming;
mod flips;
pub mod job;
pub mod levels;
mod lines;
pub mod linux;
mod workers;

use paneld_base::time::Time;

use crate::device::suspend::SuspendTotals;
use crate::device::{DeviceError, Result};
use crate::display::Vblank;
use crate::display::framebuffer::Buffer;
use job::{BoardDevice, Job, JobResult, Worker};

/// What ends a [`Board::wait`].
pub enum BoardEvent {
    Done(Worker, JobResult),
    Flipped(Vblank),
    FlipRefused(DeviceError),
    /// DET has changed, and has to be read.
    DetEdge,
    /// A device has gone. A survey will show which.
    Unplugged,
    /// The system has resumed, or its wall clock has been set. [`Board::suspends`] will show which.
    ClockJumped,
}

/// No method but [`Board::wait`] may sleep.
pub trait Board {
    fn now(&self) -> Time;

    /// Hands a job to its worker, which does its jobs in order. [`BoardEvent::Done`] follows.
    fn begin(&mut self, job: Job);

    /// Returns the device that the inspector has reached, so that a hang can be attributed to it.
    fn inspected_device(&self) -> BoardDevice;

    /// Queues a page flip. [`BoardEvent::Flipped`] or [`BoardEvent::FlipRefused`] follows.
    fn flip(&mut self, buffer: &Buffer);

    /// Returns `None` if the driver has no vblanks.
    fn last_vblank(&mut self) -> Option<Vblank>;

    /// Returns whether the connector is active, where a compositor owns the display.
    fn compositor_has_video(&mut self) -> Result<bool>;

    fn suspends(&self) -> SuspendTotals;

    /// Replaces the controller's section of the checkpoint with `text`.
    fn write_checkpoint(&mut self, text: &[u8]);

    /// Records in the checkpoint that the hardware loop still runs, for the keeper to see.
    fn write_heartbeat(&mut self, now: Time);

    /// Sleeps until something happens, the loop's waker is woken, or `until` has come.
    fn wait(&mut self, until: Time) -> Option<BoardEvent>;
}
