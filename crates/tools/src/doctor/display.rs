//! Checks the DRM card: that the connector exists, which modes it offers, and that neither another program nor the
//! fbdev console drives it.

use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use drm::Device as _;
use paneld_core::config::Setup;
use paneld_hardware::device::sysfs;
use paneld_hardware::display::card::{Card, from_drm};
use paneld_hardware::display::locate::ConnectorLocation;

use super::access::ServiceUser;
use super::{DAEMON_PROCESS_NAMES, Diagnosis};

pub fn examine(setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let advice = "Enable the display's driver and the panel's node (`paneld dts`), or set display.connector.";
    let Some(location) = diagnosis.require("connector", ConnectorLocation::find(&setup.config.display), advice) else {
        return;
    };
    if !setup.hardware.display.is_owned {
        return diagnosis.ok("connector", format!("{location}, which a compositor drives"));
    }
    user.check_device(diagnosis, "connector", &location.node(), &location);
    let holders = processes_holding(&location.node());
    check_master(&location, &holders, diagnosis);
    if location.has_fbdev() {
        let message =
            "fbdev emulation is on, so the console starts LVDS into an unpowered panel before and after paneld";
        diagnosis.problem("fbdev", message, "Add drm_kms_helper.fbdev_emulation=0 to the kernel's arguments.");
    } else {
        diagnosis.ok("fbdev", "no console on this card");
    }
    // When the last process closes a card, the kernel restores the fbdev console. That would start the video, so the
    // card is not opened.
    if location.has_fbdev() && holders.is_empty() && location.is_active() != Ok(true) {
        return diagnosis.note(
            "modes",
            "not read, as that could start the console's video",
            "Turn fbdev emulation off first.",
        );
    }
    check_modes(setup, &location, diagnosis);
}

/// Returns the names of the processes that have the device `node` open. Only root sees them all.
fn processes_holding(node: &Path) -> Vec<String> {
    // Descriptors are compared by file name and device number. One that has outlived the mount namespace in which it
    // was opened no longer has its whole path.
    let device_number =
        |path: &Path| path.metadata().ok().filter(|file| file.file_type().is_char_device()).map(|file| file.rdev());
    let has_same_name = |path: PathBuf| sysfs::name(&path).starts_with(&sysfs::name(node));
    let is_node = |fd: &PathBuf| fd.read_link().is_ok_and(has_same_name) && device_number(fd) == device_number(node);
    let holds = |process: &PathBuf| sysfs::entries(process.join("fd"), "").iter().any(is_node);
    let processes = sysfs::entries("/proc", "").into_iter().filter(|path| sysfs::name(path).parse::<u32>().is_ok());
    processes.filter(holds).filter_map(|process| sysfs::read(&process.join("comm")).ok()).collect()
}

/// Returns the command in a row of debugfs's `clients` table, if that client is the DRM master.
fn master_in(row: &str) -> Option<String> {
    // The command fills 20 columns and may contain spaces. The next fields are tgid, dev and master.
    let (command, fields) = row.split_at_checked(20)?;
    if fields.split_whitespace().nth(2) == Some("y") { Some(command.trim().into()) } else { None }
}

/// Returns whether `name` is one of paneld's processes that hold the card, or one of their threads that use it.
fn is_paneld(name: &str) -> bool {
    DAEMON_PROCESS_NAMES.contains(&name) || ["paneld-keeper", "inspector", "hardware", "modeset"].contains(&name)
}

/// Checks that no other program is the DRM master. debugfs says so for certain. Without it, the master is inferred from
/// `holders`, the processes that have the card open.
fn check_master(location: &ConnectorLocation, holders: &[String], diagnosis: &mut Diagnosis) {
    let clients = Path::new("/sys/kernel/debug/dri").join(location.card.trim_start_matches("card")).join("clients");
    let paneld_holds_card = holders.iter().any(|name| is_paneld(name));
    let advice = "Stop it before paneld starts, or set display.owner to \"compositor\".";
    match std::fs::read_to_string(clients).map(|table| table.lines().find_map(master_in)) {
        Ok(None) => diagnosis.ok("master", "nobody is master of the card"),
        // debugfs may name a thread. A name that no holding process has is taken for one of paneld's threads.
        Ok(Some(name)) if is_paneld(&name) || (paneld_holds_card && !holders.contains(&name)) => {
            diagnosis.ok("master", "paneld is master of the card")
        }
        Ok(Some(name)) => diagnosis.problem("master", format!("{name} is master of the card"), advice),
        // systemd does not count, because it holds the card in paneld's file descriptor store.
        Err(_) => match holders.iter().find(|name| !is_paneld(name) && *name != "systemd") {
            Some(name) if !paneld_holds_card => diagnosis.problem(
                "master",
                format!("{name} has the card open, and so is most likely its master"),
                advice,
            ),
            _ => diagnosis.note(
                "master",
                "no other program was seen to have the card open",
                "Run as root, with debugfs mounted, to be sure.",
            ),
        },
    }
}

/// Checks that the connector offers a mode within the panel's limits.
fn check_modes(setup: &Setup, location: &ConnectorLocation, diagnosis: &mut Diagnosis) {
    let connector = Card::open(location).and_then(|card| {
        let connector = card.connector(&location.connector, card.is_master());
        // Opening made this process master if there was none.
        let _ = card.release_master_lock();
        connector
    });
    let connector = match connector {
        Ok(connector) => connector,
        Err(error) => {
            return diagnosis.note("modes", error, "Run as root to see the connector's modes.");
        }
    };
    let offered: Vec<_> = connector.modes().iter().filter_map(from_drm).collect();
    let requested = setup.hardware.display.mode.timing;
    if let Some(mode) = offered.iter().find(|&&mode| setup.hardware.display.accepts(mode)).map(|mode| mode.timing) {
        return diagnosis.ok("modes", format!("the connector offers {mode}, which is in the panel's window"));
    }
    let nearest = offered.iter().min_by_key(|mode| {
        (mode.timing.width.abs_diff(requested.width), mode.timing.height.abs_diff(requested.height))
    });
    let advice =
        "If the driver refuses that, or `panelctl status` measures another rate, use the timing from `paneld dts`.";
    match nearest.map(|mode| (mode.timing, mode.check(&setup.profile))) {
        Some((mode, Err(reason))) => diagnosis.warning(
            "modes",
            format!("the connector offers {mode}, but {reason}; paneld will ask for {requested}"),
            advice,
        ),
        _ => {
            diagnosis.note("modes", format!("the connector does not offer {requested}; paneld will ask for it"), advice)
        }
    }
}
