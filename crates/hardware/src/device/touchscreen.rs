//! Finds and opens a touchscreen by its name in evdev. The daemon passes it to the Wayland process, which reads its
//! events.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use input_linux::{AbsoluteAxis, EvdevHandle};
use paneld_protocol::relay::TouchAxes;

use super::{Context, DeviceError, Result, sysfs};

pub const FOLDER: &str = "/dev/input";

/// Returns each input device's name and node.
pub fn all() -> impl Iterator<Item = (String, PathBuf)> {
    let named = |folder: PathBuf| {
        Some((sysfs::read(&folder.join("device/name")).ok()?, Path::new(FOLDER).join(sysfs::name(&folder))))
    };
    sysfs::entries("/sys/class/input", "event").into_iter().filter_map(named)
}

/// Opens the touchscreen called `name`.
///
/// A controller often has a second device of the same name, which emulates a mouse. So one with multi-touch slots is
/// preferred.
pub fn open(name: &str) -> Result<(File, TouchAxes)> {
    let opened = all().filter(|(candidate, _)| candidate == name).map(|(_, node)| open_node(&node));
    let best = opened.max_by_key(|opened| opened.as_ref().ok().map(|(_, axes)| axes.has_slots));
    best.unwrap_or_else(|| {
        let known = sysfs::listing(all().map(|(name, _)| format!("{name:?}")));
        Err(DeviceError::absent(format!("there is no touchscreen {name:?}; {known}")))
    })
}

fn open_node(node: &Path) -> Result<(File, TouchAxes)> {
    let opened = File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(node);
    let device = EvdevHandle::new(opened.cannot(format_args!("open {} as a touchscreen", node.display()))?);
    let present = device.absolute_bits().cannot(format_args!("read the axes of {}", node.display()))?;
    let range = |axis| {
        let info = device.absolute_info(axis).ok().filter(|info| present.get(axis) && info.minimum < info.maximum)?;
        Some((info.minimum, info.maximum))
    };
    let both = |x, y, has_slots| Some(TouchAxes { x: range(x)?, y: range(y)?, has_slots });
    let multi_touch = both(AbsoluteAxis::MultitouchPositionX, AbsoluteAxis::MultitouchPositionY, true);
    let single_touch = both(AbsoluteAxis::X, AbsoluteAxis::Y, false);
    let axes = multi_touch.filter(|_| present.get(AbsoluteAxis::MultitouchSlot)).or(single_touch);
    let axes = axes.ok_or_else(|| {
        DeviceError::failed(format!("{} is no touchscreen: it has no absolute X and Y", node.display()))
    })?;
    Ok((device.into_inner(), axes))
}
