//! Checks that the running daemon has real-time priority and locked memory. If no daemon runs, it looks for what would
//! deny it that priority.

use std::path::Path;

use paneld_hardware::device::sysfs;

use super::{DAEMON_PROCESS_NAMES, Diagnosis};

const CHECK: &str = "realtime";
/// The real-time priority that /proc shows for an ordinary thread.
const NOT_REALTIME: u32 = 0;

/// What /proc says of the running daemon.
struct RunningDaemon {
    /// The real-time priority of the hardware loop's thread.
    priority: u32,
    locked_kb: u64,
}

fn read_or_empty(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// Reads a process's folder in /proc. Returns `None` if the process is not the daemon.
fn read_daemon(process: &Path) -> Option<RunningDaemon> {
    if !DAEMON_PROCESS_NAMES.contains(&read_or_empty(&process.join("comm")).trim_end()) {
        return None;
    }
    let threads = sysfs::entries(process.join("task"), "");
    let thread = |name: &str| threads.iter().find(|thread| read_or_empty(&thread.join("comm")).trim_end() == name);
    // The simulator can have the daemon's name, and has a hardware loop too. Only the daemon has an inspector thread.
    thread("inspector")?;
    let stat = read_or_empty(&thread("hardware")?.join("stat"));
    // The priority is field 40. Counting starts after field 2, the name in brackets, because that may contain spaces.
    let priority = stat.rsplit_once(')')?.1.split_whitespace().nth(37)?.parse().ok()?;
    let status = read_or_empty(&process.join("status"));
    let locked_kb =
        status.lines().find_map(|line| line.strip_prefix("VmLck:")?.split_whitespace().next()?.parse().ok());
    Some(RunningDaemon { priority, locked_kb: locked_kb.unwrap_or(0) })
}

/// Returns what would deny a service real-time priority on this system, and the advice for it.
fn obstacle(root: &Path) -> Option<(&'static str, &'static str)> {
    let has = |path: &str| root.join(path).exists();
    // Under cgroup v2, real-time group scheduling has no file of its own, and matters only once the CPU controller is
    // enabled.
    let has_cpu_controller = read_or_empty(&root.join("sys/fs/cgroup/cgroup.subtree_control"))
        .split_whitespace()
        .any(|controller| controller == "cpu");
    let release = read_or_empty(&root.join("proc/sys/kernel/osrelease"));
    let kernel_config = read_or_empty(&root.join(format!("boot/config-{}", release.trim())));
    if ["run/systemd/container", ".dockerenv", "run/.containerenv"].into_iter().any(has) {
        Some(("this is a container", "Start it with the limits rtprio=10 and memlock=-1."))
    } else if has("sys/fs/cgroup/cpu/cpu.rt_runtime_us")
        || (has_cpu_controller && kernel_config.contains("CONFIG_RT_GROUP_SCHED=y"))
    {
        Some(("the kernel has real-time group scheduling", "Build the kernel without CONFIG_RT_GROUP_SCHED."))
    } else {
        None
    }
}

/// Records one finding. `root` is `/` outside tests.
pub fn examine(root: &Path, diagnosis: &mut Diagnosis) {
    const RISK: &str = "so a busy machine can make an edge late";
    let running = sysfs::entries(root.join("proc"), "").iter().find_map(|process| read_daemon(process));
    match (running, obstacle(root)) {
        (Some(RunningDaemon { priority: NOT_REALTIME, .. }), obstacle) => {
            let (cause, advice) = obstacle.unwrap_or((
                "it was refused",
                "The unit needs LimitRTPRIO=10 and no RestrictRealtime=, and the kernel no CONFIG_RT_GROUP_SCHED.",
            ));
            diagnosis.warning(CHECK, format!("paneld has no real-time priority ({cause}), {RISK}"), advice)
        }
        (Some(RunningDaemon { locked_kb: 0, .. }), _) => {
            let message = format!("paneld's memory is not locked, {RISK}");
            diagnosis.warning(CHECK, message, "The unit needs LimitMEMLOCK=infinity.")
        }
        (Some(RunningDaemon { priority, .. }), _) => {
            diagnosis.ok(CHECK, format!("the hardware loop runs at real-time priority {priority}, in locked memory"))
        }
        (None, Some((cause, advice))) => {
            diagnosis.note(CHECK, format!("{cause}, so paneld may get no real-time priority"), advice)
        }
        (None, None) => diagnosis.note(CHECK, "not known until paneld runs", "Ask again once it does."),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctor::Severity;
    use crate::doctor::kernel::tests::fake_root;

    #[test]
    fn the_cause_of_a_missing_priority_is_named() {
        let stat = format!("7 (hardware) S{} 0 0", " 1".repeat(36));
        let daemon = [
            ("proc/5/comm", "paneld\n"),
            ("proc/5/task/6/comm", "inspector\n"),
            ("proc/5/task/7/comm", "hardware\n"),
            ("proc/5/task/7/stat", &stat),
            ("proc/sys/kernel/osrelease", "6.1\n"),
            ("boot/config-6.1", "CONFIG_RT_GROUP_SCHED=y\n"),
        ];
        for (file, cause) in [
            (("run/systemd/container", "podman"), "a container"),
            (("sys/fs/cgroup/cpu/cpu.rt_runtime_us", "950000"), "group scheduling"),
            (("sys/fs/cgroup/cgroup.subtree_control", "cpuset cpu pids"), "group scheduling"),
            (("sys/fs/cgroup/cgroup.subtree_control", "cpuset pids"), "it was refused"),
        ] {
            let mut diagnosis = Diagnosis::default();
            examine(fake_root(&[&daemon[..], &[file]].concat()).path(), &mut diagnosis);
            let finding = &diagnosis.findings[0];
            assert!(finding.severity == Severity::Warning && finding.message.contains(cause), "{finding:?}");
        }
    }
}
