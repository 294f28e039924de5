//! A GPIO line, whether it comes through the character device or through sysfs.
//!
//! Callers see a line as on or off, and not as high or low, because `active_low` is applied here.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;

use nix::poll::PollFd;
use paneld_core::config::wiring::LineConfig;
use paneld_core::power::Level;

use super::{Result, gpio_cdev, gpio_sysfs};

/// The operations that drive a line. The simulator implements them too.
pub trait GpioPin {
    /// Reads the pin's input buffer. On many chips that sees nothing of an output, and then reads low.
    fn get(&self) -> Result<Level>;

    /// Sets the level, and makes the line an output if it is an input. Linux 6.12 does not report whether the write
    /// reached the chip.
    fn set(&self, level: Level) -> Result<()>;

    /// Sets the direction again, with the level. On an expander that was reset, this brings back all its outputs at
    /// once.
    fn make_output(&self, level: Level) -> Result<()>;

    /// Returns the level at which the pin is electrically high.
    fn level_when_high(&self) -> Level;
}

/// A line of the real board that paneld has claimed.
pub trait Gpio: GpioPin + Send + Sync {
    /// Whether the line has stayed claimed since an earlier paneld drove it.
    fn was_held(&self) -> bool;

    /// Whether [`Self::pollable`] can report an input's edges.
    fn has_edges(&self) -> bool;

    /// Returns a descriptor that hangs up when the chip goes away. With `edges`, it also fires on each edge.
    fn pollable(&self, edges: bool) -> Option<PollFd<'_>>;

    /// Clears the events that made [`Self::pollable`] fire. Fails if the chip has gone.
    fn acknowledge(&self) -> Result<()>;

    /// Returns the descriptor that must stay open for the line to stay paneld's. A sysfs line has none.
    fn request(&self) -> Option<BorrowedFd<'_>>;
}

/// Checks that a line exists, without claiming it.
pub fn locate(line: &LineConfig) -> Result<()> {
    match line.sysfs {
        Some(number) => gpio_sysfs::locate(number),
        None => gpio_cdev::locate(line).map(drop),
    }
}

/// Claims a line, which keeps its direction and its level until it is set.
pub fn claim_output(line: &LineConfig) -> Result<Arc<dyn Gpio>> {
    Ok(match line.sysfs {
        Some(number) => Arc::new(gpio_sysfs::ExportedLine::unchanged(number, line.active_low)?),
        None => Arc::new(gpio_cdev::RequestedLine::unchanged(line)?),
    })
}

/// Claims a line as an input, with edge detection if the chip has it.
pub fn claim_input(line: &LineConfig) -> Result<Arc<dyn Gpio>> {
    Ok(match line.sysfs {
        Some(number) => Arc::new(gpio_sysfs::ExportedLine::input(number, line.active_low)?),
        None => Arc::new(gpio_cdev::RequestedLine::input(line)?),
    })
}

/// Takes over a line that an earlier process claimed.
pub fn adopt(line: &LineConfig, request: OwnedFd, has_edges: bool) -> Arc<dyn Gpio> {
    Arc::new(gpio_cdev::RequestedLine::adopt(line, request.into(), has_edges))
}
