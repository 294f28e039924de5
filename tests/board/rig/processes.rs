//! Finds the services' processes through their cgroups, which is far quicker than asking systemd.

use std::path::{Path, PathBuf};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::eventually;

const SERVICES: &str = "/sys/fs/cgroup/system.slice";
/// The instances of `paneld-state@.service` are in this slice.
const STATE_SLICE: &str = r"system-paneld\x2dstate.slice";

fn cgroup_of(unit: &str) -> PathBuf {
    Path::new(SERVICES).join(format!("{unit}.service"))
}

fn processes_in(cgroup: &Path) -> Vec<u32> {
    let listed = std::fs::read_to_string(cgroup.join("cgroup.procs")).unwrap_or_default();
    listed.lines().map(|id| id.parse().unwrap()).collect()
}

/// Returns the first living process of paneld.service whose name and parent are as wanted, or 0.
fn find_in_daemons_unit(is_wanted: impl Fn(&str, u32) -> bool) -> u32 {
    let matches = |id: &u32| {
        let stat = std::fs::read_to_string(format!("/proc/{id}/stat")).unwrap_or_default();
        let Some((name, rest)) = stat.split_once(" (").and_then(|(_, rest)| rest.rsplit_once(") ")) else {
            return false;
        };
        let mut fields = rest.split(' ');
        fields.next() != Some("Z") && is_wanted(name, fields.next().unwrap().parse().unwrap())
    };
    processes_in(&cgroup_of("paneld")).into_iter().find(matches).unwrap_or(0)
}

/// Returns the daemon's process ID, or 0 while it is not running.
pub fn pid() -> u32 {
    // The name has brackets while systemd sets up the sandbox. The daemon's child has its name too, until it execs.
    find_in_daemons_unit(|name, parent| ["paneld", "(paneld)"].contains(&name) && parent == 1)
}

/// Returns the ID of the present daemon's `paneld-files`, or 0 if there is none.
pub fn files_pid() -> u32 {
    let daemon = pid();
    find_in_daemons_unit(|name, parent| name == "paneld-files" && parent == daemon)
}

/// Returns the ID of a service's main process, or 0 while it is not running.
pub fn unit_pid(unit: &str) -> u32 {
    // Only the daemon's unit has other processes, and those may be left over from an earlier daemon.
    if unit == "paneld" { pid() } else { processes_in(&cgroup_of(unit)).first().copied().unwrap_or(0) }
}

/// Signals a process that may have ended already. Returns whether it was there.
pub fn try_signal(signal: Signal, process: u32) -> bool {
    process != 0 && kill(Pid::from_raw(process as i32), signal).is_ok()
}

/// Ends the processes that may outlive a stopped daemon, and so could still save its state.
pub fn end_state_writers() {
    eventually("nothing is left of the daemon", || {
        let instances = std::fs::read_dir(Path::new(SERVICES).join(STATE_SLICE)).into_iter().flatten().flatten();
        let cgroups = instances.map(|entry| entry.path()).chain([cgroup_of("paneld")]);
        let left = Vec::from_iter(cgroups.flat_map(|cgroup| processes_in(&cgroup)));
        for &process in &left {
            try_signal(Signal::SIGKILL, process);
        }
        left.is_empty()
    });
}
