//! An open DRM card, and the conversions between the kernel's modes and paneld's.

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
    /// Opens the card. Whoever opens a card that has no master becomes its master.
    pub fn open(location: &ConnectorLocation) -> Result<Self> {
        let node = location.node();
        let file = File::options().read(true).write(true).custom_flags(nix::libc::O_NONBLOCK).open(&node);
        Ok(Self(file.cannot(format_args!("open {}", node.display()))?))
    }

    /// Returns the card's device number.
    pub fn device(&self) -> u64 {
        self.0.metadata().map(|metadata| metadata.rdev()).unwrap_or_default()
    }

    pub fn is_plugged_in(&self) -> bool {
        !self.resource_handles().is_err_and(|error| error.raw_os_error() == Some(nix::libc::ENODEV))
    }

    /// Whether the device node of `location` is this card.
    pub fn is_at(&self, location: &ConnectorLocation) -> bool {
        location.node().metadata().is_ok_and(|node| node.rdev() == self.device())
    }

    pub fn is_master(&self) -> bool {
        // No client has token 0, so this always fails. It fails with EACCES only for a caller that is not the master.
        !drm_ffi::auth::auth_magic_token(self.as_fd(), 0)
            .is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
    }

    /// Finds a connector by a name such as `LVDS-1`.
    ///
    /// A connector lists its modes only once it has been probed, and only the master can `probe` it.
    pub fn connector(&self, name: &str, probe: bool) -> Result<connector::Info> {
        let resources = self.resource_handles().cannot("list the card's connectors")?;
        let mut all = resources.connectors().iter().filter_map(|&handle| self.get_connector(handle, false).ok());
        let name_of = |info: &connector::Info| format!("{}-{}", info.interface().as_str(), info.interface_id());
        let found = all.find(|info| name_of(info).eq_ignore_ascii_case(name));
        let found = found.ok_or_else(|| DeviceError::absent(format!("the card has no connector {name}")))?;
        self.get_connector(found.handle(), probe).cannot(format_args!("read connector {name}"))
    }

    pub fn properties(&self, object: impl ResourceHandle) -> Result<Properties> {
        const OPERATION: &str = "read the card's properties";
        let mut properties = Properties::new();
        for (handle, value) in self.get_properties(object).cannot(OPERATION)? {
            let info = self.get_property(handle).cannot(OPERATION)?;
            properties.insert(info.name().to_string_lossy().into_owned(), (handle, value));
        }
        Ok(properties)
    }

    /// Closes each GEM handle once. The planes of a buffer that lie in one dma-buf have the same handle.
    pub(super) fn close_handles(&self, mut handles: Vec<u32>) {
        handles.sort_unstable();
        handles.dedup();
        for handle in handles {
            let _ = drm_ffi::gem::close(self.as_fd(), handle);
        }
    }
}

/// Repeats a call that a signal interrupted, because the drm crate does not.
pub fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Converts the kernel's mode. Returns `None` for one that is not plain progressive scan.
pub fn from_drm(mode: &Mode) -> Option<mode::Mode> {
    let flags = mode.flags();
    if flags.intersects(ModeFlags::INTERLACE | ModeFlags::DBLSCAN | ModeFlags::DBLCLK) || mode.vscan() > 1 {
        return None;
    }
    let (width, height) = mode.size();
    let blanking = |active: u16, (start, end, total): (u16, u16, u16)| Blanking {
        front: start.saturating_sub(active),
        sync: end.saturating_sub(start),
        back: total.saturating_sub(end),
    };
    let polarity = |low, high| {
        if flags.contains(low) {
            Some(Polarity::Low)
        } else if flags.contains(high) {
            Some(Polarity::High)
        } else {
            None
        }
    };
    Some(mode::Mode {
        timing: Timing { width, height, clock_khz: mode.clock(), htotal: mode.hsync().2, vtotal: mode.vsync().2 },
        horizontal: blanking(width, mode.hsync()),
        vertical: blanking(height, mode.vsync()),
        hsync: polarity(ModeFlags::NHSYNC, ModeFlags::PHSYNC),
        vsync: polarity(ModeFlags::NVSYNC, ModeFlags::PVSYNC),
    })
}

/// Converts a mode for the kernel. A sync pulse with no stated polarity is active high.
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
