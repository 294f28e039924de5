//! `paneld-devices.service`: gives user paneld the configured devices the moment that they exist.
//!
//! The udev rules do the same and more, but at boot they wait in line behind every other device.
//! Whatever fails here is left to them.

use std::os::fd::{AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::sys::socket::{self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType};
use nix::unistd::User;

use super::boot::BOOTED_BY;
use crate::common::time::Time;
use crate::common::wake;
use crate::config::Setup;
use crate::display::locate::Location;
use crate::hw::{self, backlight, gpio_cdev, pwm};

pub const COMMAND: &str = "grant-devices";
/// In case the kernel's announcements cannot be heard.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
const LEAST_PAUSE: Duration = Duration::from_millis(10);

pub fn run(config: &Path) {
    let (Ok(setup), Ok(Some(user))) = (Setup::load(config), User::from_name("paneld")) else { return };
    let announcements = announcements().ok();
    loop {
        if let Ok(files) = files(&setup) {
            return files.iter().for_each(|file| drop(std::os::unix::fs::chown(file, Some(user.uid.as_raw()), None)));
        }
        if Time::now() > BOOTED_BY {
            return;
        }
        std::thread::sleep(LEAST_PAUSE);
        let mut watched = Vec::from_iter(announcements.iter().map(wake::readable));
        wake::sleep(&mut watched, Some(Time::now() + LONGEST_PAUSE));
        while announcements.iter().any(|own| socket::recv(own.as_raw_fd(), &mut [0], MsgFlags::MSG_DONTWAIT).is_ok()) {}
    }
}

fn announcements() -> nix::Result<OwnedFd> {
    const FROM_THE_KERNEL: u32 = 1;
    let protocol = SockProtocol::NetlinkKObjectUEvent;
    let socket = socket::socket(AddressFamily::Netlink, SockType::Datagram, SockFlag::SOCK_CLOEXEC, protocol)?;
    socket::bind(socket.as_raw_fd(), &NetlinkAddr::new(0, FROM_THE_KERNEL)).map(|()| socket)
}

/// Fails while a device is missing. The GPIO chips come last, since a change in /dev is what wakes the daemon.
fn files(setup: &Setup) -> hw::Result<Vec<PathBuf>> {
    let card = Location::find(&setup.config.display)?.node();
    let mut files = Vec::from_iter(setup.owns_display().then_some(card));
    let class = setup.config.backlight.device.as_deref().map(backlight::locate).transpose()?;
    files.extend(class.iter().flat_map(|device| ["brightness", "bl_power"].map(|name| device.join(name))));
    let pwm = setup.pwm().map(|(wiring, _)| pwm::locate(wiring).map(|chip| (chip, wiring.channel))).transpose()?;
    let lines = setup.lines.iter().filter(|own| own.line.sysfs.is_none());
    let chips = lines.map(|own| gpio_cdev::locate(&own.line).map(|info| info.chip)).collect::<hw::Result<Vec<_>>>()?;
    if let Some((chip, channel)) = pwm {
        let folder = pwm::export(&chip, channel)?;
        // The daemon may be waiting to export it itself.
        files.extend(pwm::WRITTEN.map(|name| folder.join(name)).into_iter().chain([chip.join("export")]));
    }
    Ok([files, chips].concat())
}
