//! `paneld-devices.service`: gives user paneld the configured devices the moment that they exist.
//!
//! The udev rules do the same and more, but at boot they wait in line behind every other device.
//! Whatever fails here is left to them.

use std::os::fd::{AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use nix::sys::socket::{self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType};
use nix::unistd::User;
use paneld_base::time::Time;
use paneld_core::config::{DEFAULT_PATH, Loader, Setup};
use paneld_os::files::read_up_to;
use paneld_os::programs::{self, Program};
use paneld_os::wake;

use crate::device::{self, backlight, gpio_cdev, pwm};
use crate::display::locate::ConnectorLocation;

/// In case the kernel's announcements cannot be heard.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
const LEAST_PAUSE: Duration = Duration::from_millis(10);

/// The entry point of `paneld-devices`. Its one argument, which may be left out, is the configuration's path.
pub fn main() -> ExitCode {
    let result = match &Vec::from_iter(std::env::args_os().skip(1))[..] {
        [] => Ok(PathBuf::from(DEFAULT_PATH)),
        [config] if !config.as_encoded_bytes().starts_with(b"-") => Ok(config.into()),
        _ => Err(std::io::Error::other("usage: paneld-devices [CONFIGURATION]; see paneld(8)")),
    };
    programs::exit_code(Program::Devices, result.map(|config| run(&config)))
}

fn run(config: &Path) {
    let (Ok(setup), Ok(Some(user))) = (Loader { read: read_up_to }.load(config), User::from_name("paneld")) else {
        return;
    };
    let announcements = announcements().ok();
    loop {
        if let Ok(files) = files(&setup) {
            return files.iter().for_each(|file| drop(std::os::unix::fs::chown(file, Some(user.uid.as_raw()), None)));
        }
        if Time::now() > Time::BOOTED_BY {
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
fn files(setup: &Setup) -> device::Result<Vec<PathBuf>> {
    let card = ConnectorLocation::find(&setup.config.display)?.node();
    let mut files = Vec::from_iter(setup.hardware.display.is_owned.then_some(card));
    let class = setup.config.backlight.device.as_deref().map(backlight::locate).transpose()?;
    files.extend(class.iter().flat_map(|device| ["brightness", "bl_power"].map(|name| device.join(name))));
    let pwm = setup
        .hardware
        .backlight
        .pwm_and_hz()
        .map(|(wiring, _)| pwm::locate(wiring).map(|chip| (chip, wiring.channel)))
        .transpose()?;
    let lines = setup.hardware.lines.iter().filter(|own| own.line.sysfs.is_none());
    let chips =
        lines.map(|own| gpio_cdev::locate(&own.line).map(|info| info.chip)).collect::<device::Result<Vec<_>>>()?;
    if let Some((chip, channel)) = pwm {
        let folder = pwm::export(&chip, channel)?;
        // The daemon may be waiting to export it itself.
        files.extend(pwm::WRITTEN.map(|name| folder.join(name)).into_iter().chain([chip.join("export")]));
    }
    Ok([files, chips].concat())
}
