//! GPIO through /sys/class/gpio, for kernels without the character device.
//!
//! An exported line keeps its level without paneld, so it is never unexported.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use nix::poll::{PollFd, PollFlags};
use paneld_core::power::Level;

use super::gpio::{Gpio, GpioPin};
use super::{Context, DeviceError, Result, sysfs};

pub const CLASS: &str = "/sys/class/gpio";

/// Checks that some chip has the line with this global number, without exporting it.
pub fn locate(number: u32) -> Result<()> {
    let range = |chip: PathBuf| {
        let base: u32 = sysfs::read(&chip.join("base")).ok()?;
        Some(base..base + sysfs::read::<u32>(&chip.join("ngpio")).ok()?)
    };
    let ranges: Vec<_> = sysfs::entries(CLASS, "gpiochip").into_iter().filter_map(range).collect();
    if ranges.iter().any(|range| range.contains(&number)) {
        return Ok(());
    }
    let known = sysfs::listing(ranges.iter().map(|range| format!("{} to {}", range.start, range.end - 1)));
    Err(DeviceError::absent(format!("there is no sysfs GPIO {number}; {known}")))
}

pub struct ExportedLine {
    folder: PathBuf,
    value: File,
    active_low: bool,
    /// Whether `value` reads 0 for on. This combines the board's inversion with any `active_low` that an earlier
    /// program left in the kernel.
    inverted: bool,
    has_edges: bool,
    was_held: bool,
}

impl ExportedLine {
    /// Exports a line, and leaves its direction and its level as they are.
    pub fn unchanged(number: u32, active_low: bool) -> Result<Self> {
        let was_exported = Self::find(number).is_some();
        let line = Self::export(number, active_low)?;
        let was_held = was_exported && sysfs::read::<String>(&line.folder.join("direction"))? == "out";
        Ok(Self { was_held, ..line })
    }

    pub fn input(number: u32, active_low: bool) -> Result<Self> {
        let mut line = Self::export(number, active_low)?;
        if sysfs::read::<String>(&line.folder.join("direction"))? != "in" {
            sysfs::write(&line.folder.join("direction"), "in")?;
        }
        // A line without an interrupt has no such attribute, or refuses it.
        line.has_edges = sysfs::await_write_access(&line.folder, &["edge"])
            .and_then(|()| sysfs::write(&line.folder.join("edge"), "both"))
            .is_ok();
        Ok(line)
    }

    fn export(number: u32, active_low: bool) -> Result<Self> {
        let folder = match Self::find(number) {
            Some(folder) => folder,
            None => {
                sysfs::await_write_access(Path::new(CLASS), &["export"])?;
                sysfs::write(&Path::new(CLASS).join("export"), number)?;
                Self::find(number).ok_or_else(|| {
                    DeviceError::failed(format!(
                        "sysfs GPIO {number} was exported under its line name; use that name instead"
                    ))
                })?
            }
        };
        sysfs::await_write_access(&folder, &["direction", "value"])?;
        let path = folder.join("value");
        let value =
            File::options().read(true).write(true).open(&path).cannot(format_args!("open {}", path.display()))?;
        let inverted = active_low != (sysfs::read::<u8>(&folder.join("active_low"))? == 1);
        Ok(Self { folder, value, active_low, inverted, has_edges: false, was_held: false })
    }

    /// Returns the line's folder, if the line is exported.
    fn find(number: u32) -> Option<PathBuf> {
        Some(Path::new(CLASS).join(format!("gpio{number}"))).filter(|folder| folder.exists())
    }
}

impl GpioPin for ExportedLine {
    fn get(&self) -> Result<Level> {
        let mut digit = [0];
        self.value.read_exact_at(&mut digit, 0).cannot(format_args!("read {}", self.folder.display()))?;
        Ok(((digit == *b"1") != self.inverted).into())
    }

    fn set(&self, level: Level) -> Result<()> {
        let digit = if (level == Level::On) != self.inverted { b"1" } else { b"0" };
        match self.value.write_all_at(digit, 0) {
            // The kernel answers EPERM if the line is an input.
            Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => self.make_output(level),
            result => result.cannot(format_args!("switch {} {level}", self.folder.display())),
        }
    }

    fn make_output(&self, level: Level) -> Result<()> {
        // A line that is armed as an interrupt refuses to become an output.
        let _ = sysfs::try_write(&self.folder.join("edge"), "none");
        // "high" and "low" set the direction and the raw level in one step, without a glitch.
        sysfs::write(&self.folder.join("direction"), if level == self.level_when_high() { "high" } else { "low" })
    }

    fn level_when_high(&self) -> Level {
        (!self.active_low).into()
    }
}

impl Gpio for ExportedLine {
    fn was_held(&self) -> bool {
        self.was_held
    }

    fn has_edges(&self) -> bool {
        self.has_edges
    }

    fn pollable(&self, edges: bool) -> Option<PollFd<'_>> {
        (edges && self.has_edges).then(|| PollFd::new(self.value.as_fd(), PollFlags::POLLPRI))
    }

    fn acknowledge(&self) -> Result<()> {
        // Reading the value clears POLLPRI.
        self.get().map(drop)
    }

    fn request(&self) -> Option<BorrowedFd<'_>> {
        None
    }
}
