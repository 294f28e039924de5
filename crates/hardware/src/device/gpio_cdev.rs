//! GPIO through the character device, in version 2 of its interface (Linux 5.10).
//!
//! The kernel cannot look a line up by its name. It takes one ioctl for each line to learn the names, and a SoC has
//! hundreds of lines. Since a claim looks each configured line up twice while the panel is still dark, a chip's names
//! are read once and remembered.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use gpiocdev_uapi::v2::{self, LineFlags, LineRequest, LineValues, Offsets};
use nix::poll::{PollFd, PollFlags};
use paneld_base::text::nearest;
use paneld_base::time::Time;
use paneld_core::config::wiring::{Bias, LineConfig};
use paneld_core::power::Level;
use paneld_os::poll;

use super::gpio::{Gpio, GpioPin};
use super::{Context, DeviceError, Result, sysfs};

/// The name that the kernel shows as the holder of paneld's lines.
pub const CONSUMER: &str = "paneld";

/// A chip with all its lines, as `paneld doctor` lists it.
pub struct Chip {
    pub path: PathBuf,
    pub label: String,
    pub lines: Vec<LineInfo>,
}

#[derive(Clone)]
pub struct LineInfo {
    /// The chip's device node.
    pub chip: PathBuf,
    pub offset: u32,
    /// This is empty for a line without a name.
    pub name: String,
    /// The consumer that has requested the line, or `None` if it is free.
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
    /// Describes every chip, without claiming any line.
    pub fn all() -> impl Iterator<Item = Result<Self>> {
        chip_paths().into_iter().map(|path| {
            let chip = OpenChip::open(path)?;
            let lines = (0..chip.line_count).map(|offset| chip.line_info(offset)).collect::<Result<_>>()?;
            Ok(Self { path: chip.path, label: chip.label, lines })
        })
    }
}

/// Returns one device node for each chip.
fn chip_paths() -> Vec<PathBuf> {
    let mut paths = sysfs::entries("/dev", "gpiochip");
    // Raspberry Pi OS links gpiochip4 to gpiochip0. The kernel's own name is sorted first, so that it is the one kept.
    paths.sort_by_key(|path| path.is_symlink());
    let mut seen = HashSet::new();
    paths.retain(|path| device_number(path).is_some_and(|number| seen.insert(number)));
    paths
}

/// Tells one registration of a chip from the next. The kernel makes a new device node each time that a driver binds,
/// and fixes the lines' names before it does.
#[derive(PartialEq)]
struct ChipIdentity {
    inode: u64,
    device_number: u64,
    label: String,
    line_count: u32,
}

struct KnownNames {
    chip: ChipIdentity,
    /// The name of each line, by its offset.
    names: Rc<[String]>,
}

thread_local! {
    /// The names that have been read, by the chip's path. A claim runs on one thread, which thus needs no lock.
    static KNOWN_NAMES: RefCell<HashMap<PathBuf, KnownNames>> = RefCell::default();
}

struct OpenChip {
    path: PathBuf,
    file: File,
    label: String,
    line_count: u32,
}

impl OpenChip {
    fn open(path: PathBuf) -> Result<Self> {
        let file = File::open(&path).cannot(format_args!("read {}", path.display()))?;
        let info = v2::get_chip_info(&file).map_err(io_error).cannot(format_args!("read {}", path.display()))?;
        Ok(Self { path, file, label: text(&info.label), line_count: info.num_lines })
    }

    /// Whether `wanted` is the chip's label, or the name or path of its device node.
    fn is_named(&self, wanted: &str) -> bool {
        self.label == wanted
            || device_number(&Path::new("/dev").join(wanted))
                .is_some_and(|number| Some(number) == device_number(&self.path))
    }

    fn line_info(&self, offset: u32) -> Result<LineInfo> {
        let line = v2::get_line_info(&self.file, offset).map_err(io_error);
        let line = line.cannot(format_args!("read {}", self.path.display()))?;
        let holder = line.flags.contains(LineFlags::USED).then(|| text(&line.consumer));
        Ok(LineInfo { chip: self.path.clone(), offset, name: text(&line.name), holder })
    }

    /// Returns the name of each line, by its offset. The kernel is asked only the first time.
    fn line_names(&self) -> Result<Rc<[String]>> {
        let node = self.file.metadata().cannot(format_args!("read {}", self.path.display()))?;
        let chip = ChipIdentity {
            inode: node.ino(),
            device_number: node.rdev(),
            label: self.label.clone(),
            line_count: self.line_count,
        };
        KNOWN_NAMES.with_borrow_mut(|all| {
            if let Some(known) = all.get(&self.path).filter(|known| known.chip == chip) {
                return Ok(known.names.clone());
            }
            let names: Rc<[String]> =
                (0..self.line_count).map(|offset| Ok(self.line_info(offset)?.name)).collect::<Result<_>>()?;
            all.insert(self.path.clone(), KnownNames { chip, names: names.clone() });
            Ok(names)
        })
    }
}

/// What one chip holds of a configured line.
struct ChipSearch {
    chip: OpenChip,
    /// The chip's line names. They are left out if the line is not given by name, or is on another chip.
    names: Rc<[String]>,
    matches: Vec<LineInfo>,
}

fn search_chip(path: PathBuf, line: &LineConfig) -> Result<ChipSearch> {
    let chip = OpenChip::open(path)?;
    if line.chip.as_ref().is_some_and(|wanted| !chip.is_named(wanted)) {
        return Ok(ChipSearch { chip, names: Rc::default(), matches: Vec::new() });
    }
    let names = if line.name.is_some() { chip.line_names()? } else { Rc::default() };
    let is_match = |&offset: &u32| {
        line.offset == Some(offset) || names.get(offset as usize).is_some_and(|name| line.name.as_ref() == Some(name))
    };
    // A line's holder changes, so a match is always read afresh.
    let matches: Vec<LineInfo> =
        (0..chip.line_count).filter(is_match).map(|offset| chip.line_info(offset)).collect::<Result<_>>()?;
    // In a /dev that is not devtmpfs, a chip can come back under the same inode with other names.
    if matches.iter().any(|found| names.get(found.offset as usize).is_some_and(|name| *name != found.name)) {
        KNOWN_NAMES.with_borrow_mut(|all| all.remove(&chip.path));
        return Err(DeviceError::absent(format!("the lines of {} have been renamed", chip.path.display())));
    }
    Ok(ChipSearch { chip, names, matches })
}

/// Finds the one line that `line` describes, without claiming it. A chip that cannot be read is an error only if the
/// line is on no other.
pub fn locate(line: &LineConfig) -> Result<LineInfo> {
    let mut searched = Vec::new();
    let mut unreadable = None;
    for path in chip_paths() {
        match search_chip(path, line) {
            Ok(search) => searched.push(search),
            Err(error) => unreadable = Some(error),
        }
    }
    let mut found = searched.iter().flat_map(|search| &search.matches);
    match (found.next(), found.next(), unreadable) {
        (Some(only), None, _) => Ok(only.clone()),
        (Some(one), Some(other), _) => Err(DeviceError::failed(format!(
            "there is a {line} on both {} and {}; say which with \"chip\"",
            one.chip.display(),
            other.chip.display()
        ))),
        (None, _, Some(error)) => Err(error.of(format_args!("looking for {line}"))),
        (None, _, None) => Err(DeviceError::absent(format!("there is no {line}; {}", hint(line, &searched)))),
    }
}

/// Helps to correct a line that was not found, with a similar name or else with the list of chips.
fn hint(line: &LineConfig, searched: &[ChipSearch]) -> String {
    let names = searched.iter().flat_map(|search| search.names.iter()).map(String::as_str);
    if let Some(wanted) = &line.name
        && let Some(name) = nearest(wanted, names.filter(|name| !name.is_empty()))
    {
        return format!("the nearest name is {name}");
    }
    let chips = searched.iter().map(|ChipSearch { chip, .. }| format!("{} ({} lines)", chip.label, chip.line_count));
    format!("of GPIO chips, {}", sysfs::listing(chips))
}

/// One requested line. When the last copy of its descriptor closes, most controllers keep driving its level.
pub struct RequestedLine {
    file: File,
    line: LineConfig,
    has_edges: bool,
    was_held: bool,
}

impl RequestedLine {
    /// Takes over a request that an earlier process made.
    pub fn adopt(line: &LineConfig, file: File, has_edges: bool) -> Self {
        Self { file, line: line.clone(), has_edges, was_held: true }
    }

    /// Requests a line with no direction, for which the kernel leaves the direction and the level as they are.
    pub fn unchanged(line: &LineConfig) -> Result<Self> {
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
        let file = file.cannot(format_args!("request {line}"))?;
        let has_edges = flags.contains(LineFlags::EDGE_RISING);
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

impl GpioPin for RequestedLine {
    fn get(&self) -> Result<Level> {
        let mut values = LineValues { bits: 0, mask: 1 };
        v2::get_line_values(&self.file, &mut values).map_err(io_error).cannot(format_args!("read {}", self.line))?;
        Ok((values.bits & 1 == 1).into())
    }

    fn set(&self, level: Level) -> Result<()> {
        let values = LineValues::from_slice(&[level == Level::On]);
        match v2::set_line_values(&self.file, &values).map_err(io_error) {
            // The kernel answers EPERM if the line is an input.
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

    fn level_when_high(&self) -> Level {
        (!self.line.active_low).into()
    }
}

impl Gpio for RequestedLine {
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
        let mut polled = [poll::readable(&self.file)];
        poll::wait(&mut polled, Some(Time::default()));
        if !poll::is_ready(&polled[0]) {
            return Ok(());
        }
        // The events are discarded, because the caller reads the level afresh.
        let mut events = [0; 1024];
        io::Read::read(&mut &self.file, &mut events).map(drop).cannot(format_args!("watch {}", self.line))
    }

    fn request(&self) -> Option<BorrowedFd<'_>> {
        Some(self.file.as_fd())
    }
}
