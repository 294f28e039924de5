//! An open DRM card, and the conversions between its types and paneld's.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};

use drm::control::{Device as _, Mode, ModeFlags, ResourceHandle, connector, property};
use paneld_core::panel::mode::{self, Blanking, Timing};
use paneld_core::panel::timing_table::Polarity;

use super::locate::ConnectorLocation;
use crate::device::{Context, DeviceError, Result};

pub struct Card(pub File);

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Card {}
impl drm::control::Device for Card {}

/// An object's properties by name, with their values when they were read.
pub type Properties = HashMap<String, (property::Handle, u64)>;

impl Card {
    /// Whoever opens a card that has no master becomes its master.
    pub fn open(location: &ConnectorLocation) -> Result<Self> {
        let node = location.node();
        let file = File::options().read(true).write(true).custom_flags(nix::libc::O_NONBLOCK).open(&node);
        Ok(Self(file.cannot(format_args!("open {}", node.display()))?))
    }

    pub fn device(&self) -> u64 {
        self.0.metadata().map(|metadata| metadata.rdev()).unwrap_or_default()
    }

    pub fn is_plugged_in(&self) -> bool {
        !self.resource_handles().is_err_and(|error| error.raw_os_error() == Some(nix::libc::ENODEV))
    }

    pub fn is_at(&self, location: &ConnectorLocation) -> bool {
        location.node().metadata().is_ok_and(|node| node.rdev() == self.device())
    }

    pub fn is_master(&self) -> bool {
        // Only the master gets as far as being told that no client has token 0.
        !drm_ffi::auth::auth_magic_token(self.as_fd(), 0)
            .is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
    }

    /// Only the master can `probe`, which a connector needs once before it lists its modes.
    pub fn connector(&self, name: &str, probe: bool) -> Result<connector::Info> {
        let resources = self.resource_handles().cannot("list the card's connectors")?;
        let mut all = resources.connectors().iter().filter_map(|&handle| self.get_connector(handle, false).ok());
        let found = all
            .find(|info| format!("{}-{}", info.interface().as_str(), info.interface_id()).eq_ignore_ascii_case(name));
        let found = found.ok_or_else(|| DeviceError::absent(format!("the card has no connector {name}")))?;
        self.get_connector(found.handle(), probe).cannot(format_args!("read connector {name}"))
    }

    pub fn properties(&self, object: impl ResourceHandle) -> Result<Properties> {
        let named =
            |(handle, value)| Ok((self.get_property(handle)?.name().to_string_lossy().into_owned(), (handle, value)));
        let all = self.get_properties(object).and_then(|set| set.into_iter().map(named).collect::<io::Result<_>>());
        all.cannot("read the card's properties")
    }
}

/// Repeats a call that a signal interrupted, which the drm crate does not.
pub fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// None for a mode that is not plain progressive scan.
pub fn from_drm(mode: &Mode) -> Option<mode::Mode> {
    let flags = mode.flags();
    let plain = !flags.intersects(ModeFlags::INTERLACE | ModeFlags::DBLSCAN | ModeFlags::DBLCLK) && mode.vscan() <= 1;
    let (width, height) = mode.size();
    let blanking = |active: u16, (start, end, total): (u16, u16, u16)| Blanking {
        front: start.saturating_sub(active),
        sync: end.saturating_sub(start),
        back: total.saturating_sub(end),
    };
    let polarity =
        |low, high| flags.contains(low).then_some(Polarity::Low).or(flags.contains(high).then_some(Polarity::High));
    plain.then_some(mode::Mode {
        timing: Timing { width, height, clock_khz: mode.clock(), htotal: mode.hsync().2, vtotal: mode.vsync().2 },
        horizontal: blanking(width, mode.hsync()),
        vertical: blanking(height, mode.vsync()),
        hsync: polarity(ModeFlags::NHSYNC, ModeFlags::PHSYNC),
        vsync: polarity(ModeFlags::NVSYNC, ModeFlags::PVSYNC),
    })
}

pub fn to_drm(mode::Mode { timing, horizontal, vertical, hsync, vsync }: mode::Mode) -> Mode {
    let flag = |polarity, low, high| if polarity == Some(Polarity::Low) { low } else { high };
    let mut mode = drm_ffi::drm_mode_modeinfo {
        clock: timing.clock_khz,
        hdisplay: timing.width,
        hsync_start: timing.width + horizontal.front,
        hsync_end: timing.htotal - horizontal.back,
        htotal: timing.htotal,
        vdisplay: timing.height,
        vsync_start: timing.height + vertical.front,
        vsync_end: timing.vtotal - vertical.back,
        vtotal: timing.vtotal,
        vrefresh: timing.refresh_hz().round() as u32,
        flags: (flag(hsync, ModeFlags::NHSYNC, ModeFlags::PHSYNC) | flag(vsync, ModeFlags::NVSYNC, ModeFlags::PVSYNC))
            .bits(),
        type_: drm_ffi::DRM_MODE_TYPE_USERDEF,
        ..Default::default()
    };
    for (slot, byte) in mode.name.iter_mut().zip(format!("{}x{}", timing.width, timing.height).bytes()) {
        *slot = byte as std::ffi::c_char;
    }
    mode.into()
}
