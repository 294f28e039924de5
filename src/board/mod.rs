//! Everything that the controller can do to hardware. Linux and the simulator both implement it.

mod dimmer;
mod lines;
pub mod linux;
mod video;

use crate::display::Vblank;
use crate::display::buffer::{Buffer, Screen};
use crate::fault::FaultKind;
use crate::hw::{DeviceError, Result};
use crate::panel::brightness::Duty;
use crate::power::{Found, Level, Signal};
use crate::time::Time;

#[derive(Debug)]
pub enum Event {
    /// The end of `start_video`: when LVDS was known to be running.
    VideoStarted(Result<Time>),
    Flipped(Vblank),
    DetEdge,
    /// A device went away. Reading the signals tells which.
    Unplugged,
    /// The card has been let go of, and its buffers must be too.
    CardReleased,
}

pub trait Board {
    fn now(&self) -> Time;

    /// Takes whichever devices it does not hold yet, and leaves every signal at its level.
    fn claim(&mut self) -> std::result::Result<(), (FaultKind, DeviceError)>;

    /// Whether the panel is in paneld's hands, even if some device has gone since.
    fn is_in_charge(&self) -> bool;

    fn read(&mut self, signal: Signal) -> Result<Found>;
    fn set_line(&mut self, signal: Signal, level: Level) -> Result<()>;

    /// Writes nothing if the duty is set already. Zero is the dimming signal's "off".
    fn set_duty(&mut self, duty: Duty) -> Result<()>;

    /// On means fault.
    fn read_det(&mut self) -> Result<Level>;
    fn det_has_edges(&self) -> bool;

    fn allocate(&mut self) -> Result<Screen>;
    fn test_video(&mut self, buffer: &Buffer) -> Result<()>;

    /// Begins the modeset and returns, so that a slow one does not hold up t8.
    fn start_video(&mut self, buffer: &Buffer) -> Result<()>;

    /// Returns once LVDS has stopped.
    fn stop_video(&mut self) -> Result<()>;
    fn flip(&mut self, buffer: &Buffer) -> Result<()>;

    /// None if the driver has no vblanks.
    fn last_vblank(&mut self) -> Option<Vblank>;

    /// Sleeps until something happens, the loop's bell rings, or `until` has come.
    fn wait(&mut self, until: Time) -> Option<Event>;
}
