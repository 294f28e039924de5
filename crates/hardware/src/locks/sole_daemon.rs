//! Refuses a second daemon, before it touches the keeper, a socket or a device.
//!
//! A daemon leaves a PID lock on the keeper's folder, which only root and paneld's user can open. It leaves another on
//! its runtime folder, which serves where there is no keeper's folder and for a daemon that cannot open that one.

use std::io;
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_os::other_process::OtherProcess;
use paneld_os::programs::Program;
use paneld_os::systemd;
use paneld_protocol::keeper;

use super::{HardwareLock, LockPurpose, PidLocks};

const USUAL_RUNTIME_FOLDER: &str = "/run/paneld";
/// A daemon that has just been sent a signal gets this long to show that it is exiting.
const SIGNAL_TIME: Duration = Duration::from_millis(250);
/// How long a daemon waits for a predecessor to exit, or for the keeper to power down.
pub(crate) const WAIT_LIMIT: Duration = Duration::from_secs(30);

static CLAIM: OnceLock<DaemonClaim> = OnceLock::new();

/// Makes this process the only daemon until it ends. The error says who has the panel.
///
/// `runtime_folder` is the one that `RUNTIME_DIRECTORY` names, if it is set.
pub fn claim(runtime_folder: Option<&Path>) -> io::Result<()> {
    let own_folder = runtime_folder.unwrap_or(Path::new(USUAL_RUNTIME_FOLDER));
    let _ = std::fs::create_dir_all(own_folder);
    let launch = match runtime_folder {
        _ if systemd::is_managing() => DaemonLaunch::Service,
        None => DaemonLaunch::Shell,
        Some(_) => DaemonLaunch::Apart,
    };
    let claim = DaemonClaim::open(Path::new(keeper::FOLDER), own_folder, launch);
    claim.take(WAIT_LIMIT)?;
    let _ = CLAIM.set(claim);
    Ok(())
}

/// Has the next daemon wait for this one, in place of refusing to start.
pub fn announce_exit() {
    if let Some(claim) = CLAIM.get() {
        claim.announce_exit();
    }
}

/// How a daemon was started.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DaemonLaunch {
    /// It runs under systemd, and works with the keeper.
    Service,
    /// It does not work with the keeper, and so cannot take over a panel that the keeper holds.
    Shell,
    /// It runs outside systemd with a runtime folder of its own. It gives way to the service, and keeps out only those
    /// that share its folder.
    Apart,
}

/// Whoever is in a starting daemon's way.
struct PanelUser {
    process: OtherProcess,
    /// The name to give if the process is hidden from this one.
    program: &'static str,
    will_let_go: bool,
}

/// A folder that cannot be opened is left out, so that it never keeps the only daemon from starting.
pub(super) struct DaemonClaim {
    keeper_folder: Option<PidLocks>,
    runtime_folder: Option<PidLocks>,
    launch: DaemonLaunch,
}

impl DaemonClaim {
    pub fn open(keeper_folder: &Path, runtime_folder: &Path, launch: DaemonLaunch) -> Self {
        Self {
            keeper_folder: PidLocks::open(keeper_folder).ok(),
            runtime_folder: PidLocks::open(runtime_folder).ok(),
            launch,
        }
    }

    pub fn take(&self, wait_limit: Duration) -> io::Result<()> {
        let began = Time::now();
        loop {
            self.locked_folders().for_each(|folder| folder.add(LockPurpose::Daemon));
            let Some(PanelUser { process, program, will_let_go }) = self.other_user() else { return Ok(()) };
            self.locked_folders().for_each(|folder| folder.remove(LockPurpose::Daemon));
            if Time::now() - began >= if will_let_go { wait_limit } else { SIGNAL_TIME } {
                let name = process.name().unwrap_or(program.into());
                let advice = "only one daemon can run, and `systemctl stop paneld` stops the service's";
                return Err(io::Error::other(format!("{name} ({process}) has the panel; {advice}")));
            }
            std::thread::sleep(HardwareLock::RETRY);
        }
    }

    pub fn announce_exit(&self) {
        self.locked_folders().for_each(|folder| folder.add(LockPurpose::Exiting));
    }

    fn locked_folders(&self) -> impl Iterator<Item = &PidLocks> {
        self.keeper_folder.iter().filter(|_| self.launch != DaemonLaunch::Apart).chain(&self.runtime_folder)
    }

    fn other_user(&self) -> Option<PanelUser> {
        // Any user can lock the runtime folder, and must not be able to keep the service from starting by that.
        let is_trusted = self.launch != DaemonLaunch::Service || self.keeper_folder.is_none();
        for folder in self.keeper_folder.iter().chain(self.runtime_folder.iter().filter(|_| is_trusted)) {
            // The reason to wait is read first, so that a process which ends meanwhile is not taken for one that stays.
            let exiting = folder.holders(LockPurpose::Exiting);
            if let Some(process) = folder.living_holder(LockPurpose::Daemon) {
                return Some(PanelUser { process, program: "paneld", will_let_go: exiting.contains(&process) });
            }
        }
        let folder = self.keeper_folder.as_ref()?;
        let keeper = |purpose, will_let_go| {
            Some(PanelUser { process: folder.living_holder(purpose)?, program: Program::Keeper.word(), will_let_go })
        };
        keeper(LockPurpose::Switching, true)
            .or_else(|| keeper(LockPurpose::Keeping, false).filter(|_| self.launch == DaemonLaunch::Shell))
    }
}
