//! Everything that the controller can do to hardware. Linux and the simulator both implement it.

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

use crate::device::{DeviceError, Result};
use crate::display::Vblank;
use crate::display::framebuffer::Buffer;
use job::{BoardDevice, Job, JobResult, Worker};

pub enum BoardEvent {
    Done(Worker, JobResult),
    Flipped(Vblank),
    FlipRefused(DeviceError),
    DetEdge,
    /// A device went away. A survey tells which.
    Unplugged,
}

/// Only `wait` ever sleeps.
pub trait Board {
    fn now(&self) -> Time;

    /// Hands a job to its worker, which does its jobs in order. [`BoardEvent::Done`] follows.
    fn begin(&mut self, job: Job);

    /// The device that the inspector has come to.
    fn inspected_device(&self) -> BoardDevice;

    /// [`BoardEvent::Flipped`] or [`BoardEvent::FlipRefused`] follows.
    fn flip(&mut self, buffer: &Buffer);

    /// None if the driver has no vblanks.
    fn last_vblank(&mut self) -> Option<Vblank>;

    fn compositor_has_video(&mut self) -> Result<bool>;

    /// Leaves `text` for the next process, in place of any earlier one.
    fn write_checkpoint(&mut self, text: &[u8]);

    /// Sleeps until something happens, the loop's bell rings, or `until` has come.
    fn wait(&mut self, until: Time) -> Option<BoardEvent>;
}
