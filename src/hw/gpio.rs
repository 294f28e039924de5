//! A GPIO line, whichever kernel interface it comes through.
//!
//! A line is on or off, not high or low: `active_low` is applied here.

use std::os::fd::{BorrowedFd, OwnedFd};

use nix::poll::PollFd;

use super::{Result, gpio_cdev, gpio_sysfs};
use crate::config::wiring::{Line, Role};
use crate::power::Level;

pub trait Gpio: Send {
    fn get(&self) -> Result<Level>;
    fn set(&self, level: Level) -> Result<()>;

    /// Whether `pollable` reports an input's edges.
    fn has_edges(&self) -> bool;

    /// Fires on an edge, or when the chip goes away.
    fn pollable(&self) -> Option<PollFd<'_>>;

    /// Quiets `pollable` after it fired. Fails if the chip has gone.
    fn acknowledge(&self) -> Result<()>;

    /// The descriptor that must stay open for the line to keep its level.
    fn request(&self) -> Option<BorrowedFd<'_>>;
}

/// Checks that a line exists, and moves nothing.
pub fn locate(line: &Line) -> Result<()> {
    match line.sysfs {
        Some(number) => gpio_sysfs::locate(number),
        None => gpio_cdev::locate(line).map(drop),
    }
}

/// Claims a line. An output keeps the level that it has.
pub fn claim(role: Role, line: &Line) -> Result<Box<dyn Gpio>> {
    Ok(match (line.sysfs, role) {
        (Some(number), Role::Det) => Box::new(gpio_sysfs::Exported::input(number, line.active_low)?),
        (Some(number), _) => Box::new(gpio_sysfs::Exported::output(number, line.active_low)?),
        (None, Role::Det) => Box::new(gpio_cdev::Request::input(line)?),
        (None, _) => Box::new(gpio_cdev::Request::output(line)?),
    })
}

/// Takes over a line that an earlier process claimed.
pub fn adopt(line: &Line, request: OwnedFd, has_edges: bool) -> Box<dyn Gpio> {
    Box::new(gpio_cdev::Request::adopt(line, request.into(), has_edges))
}
