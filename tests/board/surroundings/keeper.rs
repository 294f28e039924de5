//! Tests that the keeper powers down whatever state the daemon is in, and that a second daemon is refused.
//!
//! These use the expander, whose lines keep their level when released, so nothing goes off by accident.

use std::fs::File;
use std::os::unix::fs::FileExt;

use nix::sys::ptrace;
use nix::sys::signal::{SIGKILL, SIGSTOP};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::exits::{ENDED, assert_goes_down_in_order};
use crate::rig::{
    BoardRig, EDGES_PER_CYCLE, P650, Undo, analyser, crash_for_long, drop_in, example, expander, pid, sh,
    signal_daemon, try_sh, unit_pid,
};
use crate::support::eventually;

const KILLED: &str = "was not watching the panel, and has been killed";

/// One section of the running daemon's checkpoint, which a test rewrites as a later release would write it.
struct CheckpointSection {
    selector: u64,
    first_copy: u64,
    copy_size: u64,
}

const PLAN: CheckpointSection = CheckpointSection { selector: 131, first_copy: 28_672, copy_size: 1 << 20 };
const SETUP: CheckpointSection =
    CheckpointSection { selector: 132, first_copy: 28_672 + (2 << 20), copy_size: 4 << 20 };

impl CheckpointSection {
    fn change(&self, change: impl FnOnce(&mut Value)) {
        let path = sh(&format!("find /proc/{}/fd -lname '/memfd:checkpoint*' | head -n 1", pid()));
        let file = File::options().read(true).write(true).open(path).unwrap();
        let read = |offset, length| {
            let mut bytes = vec![0; length];
            file.read_exact_at(&mut bytes, offset).unwrap();
            bytes
        };
        let copy = self.first_copy + u64::from(read(self.selector, 1)[0]) * self.copy_size;
        let length = u32::from_le_bytes(read(copy, 4).try_into().unwrap());
        let mut value = serde_json::from_slice(&read(copy + 4, length as usize)).unwrap();
        change(&mut value);
        let text = value.to_string();
        file.write_all_at(&[&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat(), copy).unwrap();
    }
}

fn add_unknown_keys_to_the_setup() {
    SETUP.change(|setup| {
        for object in ["/config", "/config/display", "/profile"] {
            setup.pointer_mut(object).unwrap()["from_a_later_release"] = json!(1);
        }
    });
}

#[test]
fn a_later_releases_keys_cost_neither_the_adoption_nor_the_power_down() {
    let (rig, _traced) = expander::lit();
    let since = analyser::now();
    add_unknown_keys_to_the_setup();
    rig.kill(SIGKILL);
    rig.wait_lit();
    assert!(!rig.journal().contains("cannot use the configuration"));

    add_unknown_keys_to_the_setup();
    PLAN.change(|plan| plan["lines"][0]["from_a_later_release"] = json!(1));
    // A new keeper has seen only the changed plan.
    sh("systemctl restart paneld-keeper");
    assert_eq!(analyser::changes_since(since), []);
    let _gap = crash_for_long();
    sh("systemctl stop paneld");
    assert_goes_down_in_order(&rig, ENDED);
}

#[test]
fn a_plan_that_the_keeper_cannot_use_is_a_warning_until_there_is_a_good_one() {
    let rig = BoardRig::lit(&example(P650));
    PLAN.change(|plan| plan["version"] = json!(1000));
    sh("systemctl restart paneld-keeper");
    let warns = || rig.status()["warnings"].to_string().contains("version 1000");
    eventually("the status names the version", warns);
    sh("systemctl reload paneld");
    eventually("the warning ends", || !warns());
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn a_second_daemon_is_refused_and_told_who_has_the_panel() {
    let rig = BoardRig::lit(&example(P650));
    let daemon = pid();
    let since = analyser::now();
    let relay = sh("stat -c %i /run/paneld/relay");
    let assert_refused = |command: &str, holder: String| {
        // A daemon that waited for the lock would be ended by the time limit, with another exit code.
        let (code, output) = try_sh(&format!("timeout -s KILL 20 {command}"));
        assert!(code == 1 && output.contains(&format!("{holder} has the panel")), "{command}: {code}: {output}");
    };
    let under_systemd = "systemd-run --quiet --wait --pipe --collect -p User=paneld -p NotifyAccess=main paneld";
    for command in ["env -u NOTIFY_SOCKET -u RUNTIME_DIRECTORY paneld", under_systemd] {
        assert_refused(command, format!("paneld (PID {daemon})"));
    }
    assert_eq!(pid(), daemon);
    assert_eq!(sh("stat -c %i /run/paneld/relay"), relay);

    // Between a crash and the restart, the panel is the keeper's.
    let _gap = crash_for_long();
    let keeper = format!("paneld-keeper (PID {})", unit_pid("paneld-keeper"));
    assert_refused("env -u NOTIFY_SOCKET -u RUNTIME_DIRECTORY paneld", keeper);
    assert_eq!(analyser::changes_since(since), []);
    sh("systemctl stop paneld paneld-keeper");
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

/// Lights the panel with a daemon that systemd neither watches nor restarts.
fn lit_without_systemds_help() -> (BoardRig, [Undo; 2]) {
    let (rig, traced) = expander::idle(&expander::config());
    let unwatched = drop_in("WatchdogSec=0\\nRestartSec=1h");
    rig.start();
    (rig, [traced, unwatched])
}

/// A thread of the daemon that cannot end until this is dropped, as in a write to a frozen disk. It keeps all of the
/// daemon's descriptors open, and systemd does not hear of the daemon's death.
struct UndyingThread(Pid);

impl UndyingThread {
    /// Kills the daemon, and has the thread stop on its way out.
    fn kill_daemon() -> Self {
        let daemon = pid();
        let thread = sh(&format!("grep -l keeper-client /proc/{daemon}/task/*/comm | cut -d/ -f5"));
        let thread = Self(Pid::from_raw(thread.parse().unwrap()));
        ptrace::seize(thread.0, ptrace::Options::PTRACE_O_TRACEEXIT).unwrap();
        signal_daemon(SIGKILL, daemon);
        waitpid(thread.0, Some(WaitPidFlag::__WALL)).unwrap();
        assert_ne!(try_sh("flock -n /run/paneld-keeper true").0, 0, "the dead daemon has released its lock");
        thread
    }
}

impl Drop for UndyingThread {
    fn drop(&mut self) {
        let _ = ptrace::detach(self.0, None);
    }
}

#[test]
fn a_daemon_that_cannot_finish_dying_is_powered_down_by_a_stop_of_the_keeper() {
    let (rig, _guards) = lit_without_systemds_help();
    let _thread = UndyingThread::kill_daemon();
    sh("systemctl stop paneld-keeper");
    assert_eq!(expander::high_pins(), 0);
    assert_goes_down_in_order(&rig, ENDED);
}

#[test]
fn after_the_limit_a_daemon_that_cannot_finish_dying_is_powered_down_and_its_successor_lights_the_panel() {
    let (rig, _guards) = lit_without_systemds_help();
    let thread = UndyingThread::kill_daemon();
    assert_goes_down_in_order(&rig, "paneld has not come back within 30s");
    drop(thread);
    eventually("systemd has seen it die", || sh("systemctl show -P SubState paneld") == "auto-restart");
    sh("systemctl restart paneld");
    rig.wait_lit();
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn a_stopped_daemon_is_killed_and_powered_down_by_a_stop_of_the_keeper() {
    let (rig, _guards) = lit_without_systemds_help();
    signal_daemon(SIGSTOP, pid());
    sh("systemctl stop paneld-keeper");
    assert_eq!(expander::high_pins(), 0);
    assert_goes_down_in_order(&rig, KILLED);
}

#[test]
fn after_the_limit_a_stopped_daemon_is_killed_and_powered_down() {
    let (rig, _guards) = lit_without_systemds_help();
    let since = analyser::now();
    signal_daemon(SIGSTOP, pid());
    assert_goes_down_in_order(&rig, KILLED);
    assert!(analyser::events(&rig.probes).iter().all(|event| event.ms < since || event.ms > since + 20_000.0));
    assert_eq!(pid(), 0);
}
