//! Tests that the keeper powers the panel down in order, however the daemon ends.
//!
//! Most tests use the expander, whose lines keep their level when released, so nothing goes off by accident.

use crate::rig::{
    BoardRig, CONFIG, EDGES_PER_CYCLE, analyser, crash_for_long, drop_in, expander, pid, sh, temporarily, try_sh,
};
use crate::support::{EXIT_BAD_CONFIG, eventually};

/// Waits for the power-down, which must be legal and must be explained in the journal by `why`.
#[track_caller]
pub fn assert_goes_down_in_order(rig: &BoardRig, why: &str) {
    eventually("all is off", || expander::high_pins() == 0 && rig.judge_from(&[]).edges >= EDGES_PER_CYCLE);
    assert_eq!(rig.assert_legal().edges, EDGES_PER_CYCLE);
    // The keeper logs only after it has acted.
    eventually(why, || rig.journal().contains(why));
}

pub const ENDED: &str = "paneld has ended without powering the panel down";

#[test]
fn a_stop_between_a_crash_and_its_restart() {
    let (rig, _traced) = expander::lit();
    let since = analyser::now();
    let _gap = crash_for_long();
    // The keeper's own death during that gap must move nothing either.
    let keeper = sh("systemctl show -P MainPID paneld-keeper; systemctl kill -s KILL paneld-keeper");
    eventually("it is back", || {
        sh("systemctl show -P SubState paneld-keeper") == "running"
            && sh("systemctl show -P MainPID paneld-keeper") != keeper
    });
    assert_eq!(analyser::changes_since(since), []);
    sh("systemctl stop paneld");
    assert_goes_down_in_order(&rig, ENDED);
    eventually("the lines are free", || !sh("gpioinfo").contains("paneld"));
}

#[test]
fn a_stop_and_a_start_in_that_gap_are_a_legal_power_cycle() {
    let (rig, _traced) = expander::lit();
    let _gap = crash_for_long();
    sh("systemctl stop paneld; systemctl start paneld");
    rig.wait_lit();
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn a_stop_that_has_to_kill_the_daemon() {
    let (rig, _traced) = expander::lit();
    let _kill_on_stop = drop_in("KillSignal=SIGKILL");
    sh("systemctl stop paneld");
    assert_goes_down_in_order(&rig, ENDED);
}

#[test]
fn a_configuration_that_is_refused_with_none_to_fall_back_on() {
    let (rig, _traced) = expander::lit();
    // The next daemon does not see its checkpoint, and so has no earlier configuration.
    let _no_checkpoint = drop_in("ExecStart=\\nExecStart=env -u LISTEN_FDS -u NOTIFY_SOCKET paneld");
    sh(&format!("echo '{{' >{CONFIG}; systemctl kill -s KILL paneld"));
    assert_goes_down_in_order(&rig, ENDED);
    let (_, status) = try_sh("systemctl show -P ExecMainStatus paneld");
    assert_eq!(status, EXIT_BAD_CONFIG.to_string());
}

#[test]
fn a_daemon_that_cannot_start_again_and_then_can() {
    let (rig, _traced) = expander::lit();
    let broken = drop_in("ExecStart=\\nExecStart=/nowhere\\nRestartSec=2s");
    let since = analyser::now();
    sh("systemctl kill -s KILL paneld");
    assert_goes_down_in_order(&rig, "paneld has not come back within 30s");
    // Nothing moved during the 30 s that the keeper waits.
    assert!(analyser::events(&rig.probes).iter().all(|event| event.ms < since || event.ms > since + 30_000.0));
    drop(broken);
    rig.wait_lit();
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn removal_of_the_package_after_a_crash() {
    let (rig, _traced) = expander::lit();
    let _gap = crash_for_long();
    let _removed = temporarily("dpkg -r paneld", "dpkg -i /root/paneld.deb");
    assert_eq!(expander::high_pins(), 0);
    assert_eq!(pid(), 0);
    assert_goes_down_in_order(&rig, ENDED);
}

#[test]
fn a_keeper_that_is_stopped_alone_moves_nothing_and_takes_up_its_work_again() {
    let (rig, _traced) = expander::lit();
    let since = analyser::now();
    sh("systemctl stop paneld-keeper; systemctl start paneld-keeper");
    eventually("it holds the panel", || {
        sh("ls -l /proc/$(systemctl show -P MainPID paneld-keeper)/fd").contains("card0")
    });
    assert_eq!(analyser::changes_since(since), []);
    let _gap = crash_for_long();
    sh("systemctl stop paneld");
    assert_goes_down_in_order(&rig, ENDED);
}

#[test]
fn a_keeper_that_starts_late_and_is_stopped_leaves_a_running_daemon_its_panel() {
    let rig = BoardRig::idle(&crate::rig::example(crate::rig::P650));
    let masked = crate::rig::temporarily(
        "systemctl mask --runtime paneld-keeper; rm -r /run/paneld-keeper",
        "systemctl unmask --runtime paneld-keeper; systemctl start paneld-keeper",
    );
    rig.start();
    drop(masked);
    eventually("the keeper holds the panel", || sh("systemctl show -P NFileDescriptorStore paneld-keeper") != "0");
    let since = analyser::now();
    sh("systemctl stop paneld-keeper");
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}
