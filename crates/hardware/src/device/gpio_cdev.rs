//! GPIO through the character device, version 2 (Linux 5.10).

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use gpiocdev_uapi::v2::{self, LineFlags, LineRequest, LineValues, Offsets};
use nix::poll::{PollFd, PollFlags};
use paneld_base::text::nearest;
use paneld_base::time::Time;
use paneld_core::config::wiring::{Bias, LineConfig};
use paneld_core::power::Level;
use paneld_os::wake;

use super::gpio::{Gpio, GpioPin};
use super::{Context, DeviceError, Result, sysfs};

/// What the kernel shows as the holder of paneld's lines.
pub const CONSUMER: &str = "paneld";

pub struct Chip {
    pub path: PathBuf,
    pub label: String,
    pub lines: Vec<LineInfo>,
}

#[derive(Clone)]
pub struct LineInfo {
    pub chip: PathBuf,
    pub offset: u32,
    pub name: String,
    pub holder: Option<String>,
}

fn io_error(error: v2::Error) -> io::Error {
    match error {
        v2::Error::Os(errno) => io::Error::from_raw_os_error(errno.0),
        other => io::Error::other(other),
    }
}

fn text(name: &v2::Name) -> String {
    name.as_os_str().to_string_lossy().into_owned()
}

fn device_number(path: &Path) -> Option<u64> {
    Some(path.metadata().ok()?.rdev())
}

impl Chip {
    /// Describes every chip, and moves no line.
    pub fn all() -> impl Iterator<Item = Result<Self>> {
        let mut paths = sysfs::entries("/dev", "gpiochip");
        // Raspberry Pi OS links gpiochip4 to gpiochip0. The kernel's own name comes first, and stays.
        paths.sort_by_key(|path| path.is_symlink());
        let mut seen = HashSet::new();
        paths.retain(|path| device_number(path).is_some_and(|number| seen.insert(number)));
        paths.into_iter().map(|path| Self::describe(&path).cannot(format_args!("read {}", path.display())))
    }

    fn describe(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let info = v2::get_chip_info(&file).map_err(io_error)?;
        let line = |offset| {
            let line = v2::get_line_info(&file, offset).map_err(io_error)?;
            let holder = line.flags.contains(LineFlags::USED).then(|| text(&line.consumer));
            Ok(LineInfo { chip: path.into(), offset, name: text(&line.name), holder })
        };
        let lines = (0..info.num_lines).map(line).collect::<io::Result<_>>()?;
        Ok(Self { path: path.into(), label: text(&info.label), lines })
    }

    fn is_named(&self, wanted: &str) -> bool {
        let number = device_number(&Path::new("/dev").join(wanted));
        self.label == wanted || (number.is_some() && number == device_number(&self.path))
    }
}

pub fn locate(line: &LineConfig) -> Result<LineInfo> {
    let (mut chips, mut unreadable) = (Vec::new(), None);
    for chip in Chip::all() {
        match chip {
            Ok(chip) => chips.push(chip),
            Err(error) => unreadable = Some(error),
        }
    }
    let candidates = chips.iter().filter(|chip| line.chip.as_ref().is_none_or(|wanted| chip.is_named(wanted)));
    let lines: Vec<&LineInfo> = candidates.flat_map(|chip| &chip.lines).collect();
    let mut found =
        lines.iter().filter(|info| Some(&info.name) == line.name.as_ref() || Some(info.offset) == line.offset);
    match (found.next(), found.next(), unreadable) {
        (Some(&only), None, _) => Ok(only.clone()),
        (Some(one), Some(other), _) => Err(DeviceError::failed(format!(
            "there is a {line} on both {} and {}; say which with \"chip\"",
            one.chip.display(),
            other.chip.display()
        ))),
        (None, _, Some(error)) => Err(error.of(format_args!("looking for {line}"))),
        (None, _, None) => {
            let names = lines.iter().map(|info| info.name.as_str()).filter(|name| !name.is_empty());
            let hint = match line.name.as_deref().and_then(|name| nearest(name, names)) {
                Some(name) => format!("the nearest name is {name}"),
                None => {
                    let describe = |chip: &Chip| format!("{} ({} lines)", chip.label, chip.lines.len());
                    format!("of GPIO chips, {}", sysfs::listing(chips.iter().map(describe)))
                }
            };
            Err(DeviceError::absent(format!("there is no {line}; {hint}")))
        }
    }
}

/// One requested line. When the last copy of its descriptor closes, most controllers drive on.
pub struct Request {
    file: File,
    line: LineConfig,
    has_edges: bool,
    was_held: bool,
}

impl Request {
    pub fn adopt(line: &LineConfig, file: File, has_edges: bool) -> Self {
        Self { file, line: line.clone(), has_edges, was_held: true }
    }

    pub fn as_it_is(line: &LineConfig) -> Result<Self> {
        Self::open(line, polarity(line))
    }

    pub fn input(line: &LineConfig) -> Result<Self> {
        let flags = LineFlags::INPUT | polarity(line) | bias(line);
        // A line without an interrupt refuses edges, with an error that varies by driver.
        Self::open(line, flags | LineFlags::EDGE_RISING | LineFlags::EDGE_FALLING).or_else(|_| Self::open(line, flags))
    }

    fn open(line: &LineConfig, flags: LineFlags) -> Result<Self> {
        let info = locate(line)?;
        if let Some(holder) = &info.holder {
            let advice = "if that is the kernel's driver for it, leave the signal out of the configuration";
            return Err(DeviceError::failed(format!("{line} is held by {holder:?}; {advice}")));
        }
        let request = LineRequest {
            offsets: Offsets::from_slice(&[info.offset]),
            consumer: v2::Name::from_bytes(CONSUMER.as_bytes()),
            config: v2::LineConfig { flags, ..Default::default() },
            num_lines: 1,
            ..Default::default()
        };
        let file = File::open(&info.chip).and_then(|chip| v2::get_line(&chip, request).map_err(io_error));
        let (file, has_edges) = (file.cannot(format_args!("request {line}"))?, flags.contains(LineFlags::EDGE_RISING));
        Ok(Self { file, line: line.clone(), has_edges, was_held: false })
    }
}

fn polarity(line: &LineConfig) -> LineFlags {
    if line.active_low { LineFlags::ACTIVE_LOW } else { LineFlags::empty() }
}

fn bias(line: &LineConfig) -> LineFlags {
    match line.bias {
        None => LineFlags::empty(),
        Some(Bias::PullUp) => LineFlags::BIAS_PULL_UP,
        Some(Bias::PullDown) => LineFlags::BIAS_PULL_DOWN,
        Some(Bias::Disabled) => LineFlags::BIAS_DISABLED,
    }
}

impl GpioPin for Request {
    fn get(&self) -> Result<Level> {
        let mut values = LineValues { bits: 0, mask: 1 };
        v2::get_line_values(&self.file, &mut values).map_err(io_error).cannot(format_args!("read {}", self.line))?;
        Ok((values.bits & 1 == 1).into())
    }

    fn set(&self, level: Level) -> Result<()> {
        let values = LineValues::from_slice(&[level == Level::On]);
        match v2::set_line_values(&self.file, &values).map_err(io_error) {
            // The kernel's answer for an input.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => self.make_output(level),
            result => result.cannot(format_args!("switch {} {level}", self.line)),
        }
    }

    fn make_output(&self, level: Level) -> Result<()> {
        let line = &self.line;
        let mut config =
            v2::LineConfig { flags: LineFlags::OUTPUT | polarity(line) | bias(line), ..Default::default() };
        config.add_values(&LineValues::from_slice(&[level == Level::On]));
        v2::set_line_config(&self.file, config).map_err(io_error).cannot(format_args!("make {line} an output"))
    }

    fn high(&self) -> Level {
        (!self.line.active_low).into()
    }
}

impl Gpio for Request {
    fn was_held(&self) -> bool {
        self.was_held
    }

    fn has_edges(&self) -> bool {
        self.has_edges
    }

    fn pollable(&self, edges: bool) -> Option<PollFd<'_>> {
        Some(PollFd::new(self.file.as_fd(), if edges { PollFlags::POLLIN } else { PollFlags::empty() }))
    }

    fn acknowledge(&self) -> Result<()> {
        let mut polled = [wake::readable(&self.file)];
        wake::sleep(&mut polled, Some(Time::default()));
        if !wake::fired(&polled[0]) {
            return Ok(());
        }
        // The edges themselves do not matter: the level is read afresh.
        let mut events = [0; 1024];
        io::Read::read(&mut &self.file, &mut events).map(drop).cannot(format_args!("watch {}", self.line))
    }

    fn request(&self) -> Option<BorrowedFd<'_>> {
        Some(self.file.as_fd())
    }
}
