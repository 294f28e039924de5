//! `paneld-devices`: gives the user `paneld` the configured devices the moment that they exist.
//!
//! The udev rules do the same and more, but at boot they wait in line behind every other device, while the panel stays
//! dark. This program runs as root, waits for the kernel's uevents, and changes the owner of the few files that the
//! daemon needs. It reports no failure, since whatever fails here is left to udev.

use std::os::fd::{AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use nix::sys::socket::{self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType};
use nix::unistd::User;
use paneld_base::time::Time;
use paneld_core::config::{DEFAULT_PATH, Loader, Setup};
use paneld_os::files::read_up_to;
use paneld_os::poll;
use paneld_os::programs::{self, Program};

use crate::device::{self, backlight, gpio_cdev, pwm};
use crate::display::locate::ConnectorLocation;

/// The devices are looked for at least this often, in case the kernel's uevents cannot be received.
const MAX_INTERVAL: Duration = Duration::from_millis(250);
/// The devices are looked for at most this often, since a boot brings uevents in bursts.
const MIN_INTERVAL: Duration = Duration::from_millis(10);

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
    let Ok(setup) = (Loader { read: read_up_to }).load(config) else { return };
    let Ok(Some(user)) = User::from_name("paneld") else { return };
    let uevents = uevent_socket().ok();
    loop {
        if let Ok(files) = device_files(&setup) {
            for file in files {
                let _ = std::os::unix::fs::chown(file, Some(user.uid.as_raw()), None);
            }
            return;
        }
        if Time::now() > Time::BOOTED_BY {
            return;
        }
        std::thread::sleep(MIN_INTERVAL);
        let mut watched = Vec::from_iter(uevents.iter().map(poll::readable));
        poll::wait(&mut watched, Some(Time::now() + MAX_INTERVAL));
        if let Some(uevents) = &uevents {
            // What the uevents say does not matter, because every device is looked for again.
            while socket::recv(uevents.as_raw_fd(), &mut [0], MsgFlags::MSG_DONTWAIT).is_ok() {}
        }
    }
}

fn uevent_socket() -> nix::Result<OwnedFd> {
    /// The multicast group of the kernel's own uevents. udev repeats them in another.
    const KERNEL_GROUP: u32 = 1;
    let protocol = SockProtocol::NetlinkKObjectUEvent;
    let socket = socket::socket(AddressFamily::Netlink, SockType::Datagram, SockFlag::SOCK_CLOEXEC, protocol)?;
    socket::bind(socket.as_raw_fd(), &NetlinkAddr::new(0, KERNEL_GROUP))?;
    Ok(socket)
}

/// Returns the files that the daemon must be able to write. Fails while any device is missing.
///
/// The GPIO chips come last, since a change in /dev is what wakes the daemon, which should then find all else ready.
fn device_files(setup: &Setup) -> device::Result<Vec<PathBuf>> {
    let hardware = &setup.hardware;
    let mut files = Vec::new();
    let connector = ConnectorLocation::find(&setup.config.display)?;
    if hardware.display.is_owned {
        files.push(connector.node());
    }
    if let Some(name) = &setup.config.backlight.device {
        let folder = backlight::locate(name)?;
        files.extend(backlight::WRITTEN.map(|attribute| folder.join(attribute)));
    }
    let pwm_channel = match hardware.backlight.pwm_and_hz() {
        Some((wiring, _)) => Some((pwm::locate(wiring)?, wiring.channel)),
        None => None,
    };
    let mut gpio_chips = Vec::new();
    for assignment in hardware.lines.iter().filter(|assignment| assignment.line.sysfs.is_none()) {
        gpio_chips.push(gpio_cdev::locate(&assignment.line)?.chip);
    }

    // The channel is exported only now that every device has been found.
    if let Some((chip, channel)) = pwm_channel {
        let folder = pwm::export(&chip, channel)?;
        files.extend(pwm::WRITTEN.map(|attribute| folder.join(attribute)));
        // The daemon may be waiting for access to this, in order to export the channel itself.
        files.push(chip.join("export"));
    }
    files.extend(gpio_chips);
    Ok(files)
}
