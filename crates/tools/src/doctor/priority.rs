//! Whether paneld has real-time priority and locked memory, or would get them.

use std::path::Path;

use paneld_hardware::device::sysfs;

use super::{Diagnosis, Severity};

const CHECK: &str = "realtime";
const USUAL: u32 = 0;

/// What /proc says of the running daemon.
struct Daemon {
    /// Its hardware loop's.
    priority: u32,
    locked_kb: u64,
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The simulator and the keeper have no inspector.
fn daemon(process: &Path) -> Option<Daemon> {
    (read(&process.join("comm")) == "paneld\n").then_some(())?;
    let threads = sysfs::entries(process.join("task"), "");
    let thread = |name: &str| threads.iter().find(|thread| read(&thread.join("comm")).trim_end() == name);
    let stat = read(&thread("inspector").and(thread("hardware"))?.join("stat"));
    // The fortieth field. The second is the name, in brackets.
    let priority = stat.rsplit_once(')')?.1.split_whitespace().nth(37)?.parse().ok()?;
    let status = read(&process.join("status"));
    let locked_kb =
        status.lines().find_map(|line| line.strip_prefix("VmLck:")?.split_whitespace().next()?.parse().ok());
    Some(Daemon { priority, locked_kb: locked_kb.unwrap_or(0) })
}

/// What would keep a service from real-time priority here, and what to do about it.
fn obstacle(root: &Path) -> Option<(&'static str, &'static str)> {
    let has = |path: &str| root.join(path).exists();
    // Under cgroup v2 the option has no file of its own, and bites only once the CPU controller is in use.
    let in_use = read(&root.join("sys/fs/cgroup/cgroup.subtree_control")).split_whitespace().any(|own| own == "cpu");
    let options = read(&root.join(format!("boot/config-{}", read(&root.join("proc/sys/kernel/osrelease")).trim())));
    if ["run/systemd/container", ".dockerenv", "run/.containerenv"].into_iter().any(has) {
        Some(("this is a container", "Start it with the limits rtprio=10 and memlock=-1."))
    } else if has("sys/fs/cgroup/cpu/cpu.rt_runtime_us") || (in_use && options.contains("CONFIG_RT_GROUP_SCHED=y")) {
        Some(("the kernel has real-time group scheduling", "Build the kernel without CONFIG_RT_GROUP_SCHED."))
    } else {
        None
    }
}

/// `root` is / outside tests.
pub fn examine(root: &Path, diagnosis: &mut Diagnosis) {
    const RISK: &str = "so a busy machine can make an edge late";
    let running = sysfs::entries(root.join("proc"), "").iter().find_map(|process| daemon(process));
    match (running, obstacle(root)) {
        (Some(Daemon { priority: USUAL, .. }), obstacle) => {
            let (cause, advice) = obstacle.unwrap_or((
                "it was refused",
                "The unit needs LimitRTPRIO=10 and no RestrictRealtime=, and the kernel no CONFIG_RT_GROUP_SCHED.",
            ));
            diagnosis.add(
                Severity::Warning,
                CHECK,
                format!("paneld has no real-time priority ({cause}), {RISK}"),
                advice,
            )
        }
        (Some(Daemon { locked_kb: 0, .. }), _) => {
            let message = format!("paneld's memory is not locked, {RISK}");
            diagnosis.add(Severity::Warning, CHECK, message, "The unit needs LimitMEMLOCK=infinity.")
        }
        (Some(Daemon { priority, .. }), _) => {
            diagnosis.ok(CHECK, format!("the hardware loop runs at real-time priority {priority}, in locked memory"))
        }
        (None, Some((cause, advice))) => {
            diagnosis.add(Severity::Note, CHECK, format!("{cause}, so paneld may get no real-time priority"), advice)
        }
        (None, None) => diagnosis.add(Severity::Note, CHECK, "not known until paneld runs", "Ask again once it does."),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctor::kernel::tests::system;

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
            examine(system(&[&daemon[..], &[file]].concat()).path(), &mut diagnosis);
            let finding = &diagnosis.findings[0];
            assert!(finding.severity == Severity::Warning && finding.message.contains(cause), "{finding:?}");
        }
    }
}
