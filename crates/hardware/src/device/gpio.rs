//! A GPIO line, whichever kernel interface it comes through.
//!
//! A line is on or off, not high or low: `active_low` is applied here.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::Arc;

use nix::poll::PollFd;
use paneld_core::config::wiring::LineConfig;
use paneld_core::power::Level;

use super::{Result, gpio_cdev, gpio_sysfs};

/// What driving a line takes. The simulator has these too.
pub trait GpioPin {
    /// What the pin's receiver sees. Many see nothing of an output, and then read low.
    fn get(&self) -> Result<Level>;

    /// Makes an input an output at `level`, and otherwise changes only the level. Linux 6.12 does
    /// not tell whether that reached the chip.
    fn set(&self, level: Level) -> Result<()>;

    /// Sets the direction anew. On an expander that was reset, this brings back all its outputs at once.
    fn make_output(&self, level: Level) -> Result<()>;

    /// The level at which the pin is electrically high.
    fn high(&self) -> Level;
}

pub trait Gpio: GpioPin + Send + Sync {
    /// False if the line has been let go of since paneld last drove it.
    fn was_held(&self) -> bool;

    /// Whether `pollable` reports an input's edges.
    fn has_edges(&self) -> bool;

    /// Hangs up when the chip goes away, and with `edges` also fires on those.
    fn pollable(&self, edges: bool) -> Option<PollFd<'_>>;

    /// Quiets `pollable`, if it has fired. Fails if the chip has gone.
    fn acknowledge(&self) -> Result<()>;

    /// The descriptor that must stay open for the line to stay paneld's.
    fn request(&self) -> Option<BorrowedFd<'_>>;
}

/// Checks that a line exists, and moves nothing.
pub fn locate(line: &LineConfig) -> Result<()> {
    match line.sysfs {
        Some(number) => gpio_sysfs::locate(number),
        None => gpio_cdev::locate(line).map(drop),
    }
}

/// The line keeps its direction and its level until it is set.
pub fn claim_output(line: &LineConfig) -> Result<Arc<dyn Gpio>> {
    Ok(match line.sysfs {
        Some(number) => Arc::new(gpio_sysfs::Exported::as_it_is(number, line.active_low)?),
        None => Arc::new(gpio_cdev::Request::as_it_is(line)?),
    })
}

pub fn claim_input(line: &LineConfig) -> Result<Arc<dyn Gpio>> {
    Ok(match line.sysfs {
        Some(number) => Arc::new(gpio_sysfs::Exported::input(number, line.active_low)?),
        None => Arc::new(gpio_cdev::Request::input(line)?),
    })
}

/// Takes over a line that an earlier process claimed.
pub fn adopt(line: &LineConfig, request: OwnedFd, has_edges: bool) -> Arc<dyn Gpio> {
    Arc::new(gpio_cdev::Request::adopt(line, request.into(), has_edges))
}
