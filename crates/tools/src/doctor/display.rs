//! The card: its connector, its modes, its master, and the console.

use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use drm::Device as _;
use paneld_core::config::Setup;
use paneld_hardware::device::sysfs;
use paneld_hardware::display::card::{Card, from_drm};
use paneld_hardware::display::locate::ConnectorLocation;

use super::access::ServiceUser;
use super::{Diagnosis, Severity};

pub fn examine(setup: &Setup, user: &ServiceUser, diagnosis: &mut Diagnosis) {
    let advice = "Enable the display's driver and the panel's node (`paneld dts`), or set display.connector.";
    let Some(location) = diagnosis.require("connector", ConnectorLocation::find(&setup.config.display), advice) else {
        return;
    };
    if !setup.hardware.display.is_owned {
        return diagnosis.ok("connector", format!("{location}, which a compositor drives"));
    }
    user.check_device(diagnosis, "connector", &location.node(), &location);
    let holders = holders(&location.node());
    master(&location, &holders, diagnosis);
    if location.has_fbdev() {
        let message =
            "fbdev emulation is on, so the console starts LVDS into an unpowered panel before and after paneld";
        diagnosis.problem("fbdev", message, "Add drm_kms_helper.fbdev_emulation=0 to the kernel's arguments.");
    } else {
        diagnosis.ok("fbdev", "no console on this card");
    }
    // The last close of a card has the console start its video.
    if location.has_fbdev() && holders.is_empty() && location.is_active() != Ok(true) {
        return diagnosis.add(
            Severity::Note,
            "modes",
            "not read, as that could start the console's video",
            "Turn fbdev emulation off first.",
        );
    }
    modes(setup, &location, diagnosis);
}

/// The programs that have `node` open. Only root sees them all.
fn holders(node: &Path) -> Vec<String> {
    // Not by its whole path: a descriptor that has outlived its opener's sandbox has lost that.
    let number =
        |path: &Path| path.metadata().ok().filter(|file| file.file_type().is_char_device()).map(|file| file.rdev());
    let is_named = |path: std::path::PathBuf| sysfs::name(&path).starts_with(&sysfs::name(node));
    let is_node = |fd: &std::path::PathBuf| fd.read_link().is_ok_and(is_named) && number(fd) == number(node);
    let holds = |process: &std::path::PathBuf| sysfs::entries(process.join("fd"), "").iter().any(is_node);
    let processes = sysfs::entries("/proc", "").into_iter().filter(|path| sysfs::name(path).parse::<u32>().is_ok());
    processes.filter(holds).filter_map(|process| sysfs::read(&process.join("comm")).ok()).collect()
}

fn master(location: &ConnectorLocation, holders: &[String], diagnosis: &mut Diagnosis) {
    let clients = Path::new("/sys/kernel/debug/dri").join(location.card.trim_start_matches("card")).join("clients");
    // After the command, which may hold spaces, the columns are tgid, dev and master.
    let master_in = |row: &str| {
        let (command, rest) = row.split_at_checked(20)?;
        (rest.split_whitespace().nth(2)? == "y").then(|| command.trim().to_string())
    };
    let ours = |name: &String| ["paneld", "paneld-keeper", "inspector", "hardware", "modeset"].contains(&name.as_str());
    let advice = "Stop it before paneld starts, or set display.owner to \"compositor\".";
    match std::fs::read_to_string(clients).map(|table| table.lines().find_map(master_in)) {
        Ok(None) => diagnosis.ok("master", "nobody is master of the card"),
        Ok(Some(name)) if ours(&name) || (holders.iter().any(ours) && !holders.contains(&name)) => {
            diagnosis.ok("master", "paneld is master of the card")
        }
        Ok(Some(name)) => diagnosis.problem("master", format!("{name} is master of the card"), advice),
        Err(_) => match holders.iter().find(|name| !ours(name) && *name != "systemd") {
            Some(name) if !holders.iter().any(ours) => diagnosis.problem(
                "master",
                format!("{name} has the card open, and so is most likely its master"),
                advice,
            ),
            _ => diagnosis.add(
                Severity::Note,
                "master",
                "no other program was seen to have the card open",
                "Run as root, with debugfs mounted, to be sure.",
            ),
        },
    }
}

fn modes(setup: &Setup, location: &ConnectorLocation, diagnosis: &mut Diagnosis) {
    let connector = Card::open(location).and_then(|card| {
        let connector = card.connector(&location.connector, card.is_master());
        // Opening made this process master if there was none.
        let _ = card.release_master_lock();
        connector
    });
    let connector = match connector {
        Ok(connector) => connector,
        Err(error) => {
            return diagnosis.add(Severity::Note, "modes", error, "Run as root to see the connector's modes.");
        }
    };
    let offered: Vec<_> = connector.modes().iter().filter_map(from_drm).collect();
    let built = setup.hardware.display.mode.timing;
    if let Some(mode) = offered.iter().find(|&&mode| setup.hardware.display.accepts(mode)).map(|mode| mode.timing) {
        return diagnosis.ok("modes", format!("the connector offers {mode}, which is in the panel's window"));
    }
    let nearest = offered
        .iter()
        .min_by_key(|mode| (mode.timing.width.abs_diff(built.width), mode.timing.height.abs_diff(built.height)));
    let advice =
        "If the driver refuses that, or `panelctl status` measures another rate, use the timing from `paneld dts`.";
    match nearest.map(|mode| (mode.timing, mode.check(&setup.profile))) {
        Some((mode, Err(broken))) => diagnosis.add(
            Severity::Warning,
            "modes",
            format!("the connector offers {mode}, but {broken}; paneld will ask for {built}"),
            advice,
        ),
        _ => diagnosis.add(
            Severity::Note,
            "modes",
            format!("the connector does not offer {built}; paneld will ask for it"),
            advice,
        ),
    }
}
