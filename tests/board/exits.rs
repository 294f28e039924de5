//! However paneld ends, the panel goes down in order, on a chip that would drive on.

use crate::rig::{BoardRig, CONFIG, analyser, crash_for_long, drop_in, expander, pid, sh, temporarily, try_sh};
use crate::support::eventually;

#[track_caller]
fn assert_goes_down_in_order(rig: &BoardRig, why: &str) {
    eventually("all is off", || expander::high_pins() == 0 && rig.judge_from(&[]).edges >= 12);
    assert_eq!(rig.assert_legal().edges, 12);
    assert!(rig.journal().contains(why), "{}", rig.journal());
}

const ENDED: &str = "paneld has ended without powering the panel down";

#[test]
fn a_stop_between_a_crash_and_its_restart() {
    let (rig, _traced) = expander::lit();
    let (since, _gap) = (analyser::now(), crash_for_long());
    // Nor does the keeper's own death in that gap matter.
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
    assert_eq!(rig.finish().edges, 24);
}

#[test]
fn a_stop_that_has_to_kill_the_daemon() {
    let (rig, _traced) = expander::lit();
    let _brutal = drop_in("KillSignal=SIGKILL");
    sh("systemctl stop paneld");
    assert_goes_down_in_order(&rig, ENDED);
}

#[test]
fn a_configuration_that_is_refused_with_none_to_fall_back_on() {
    let (rig, _traced) = expander::lit();
    // The next daemon does not see its checkpoint, and so has no earlier configuration.
    let _blind = drop_in("ExecStart=\\nExecStart=env -u LISTEN_FDS -u NOTIFY_SOCKET paneld");
    sh(&format!("echo '{{' >{CONFIG}; systemctl kill -s KILL paneld"));
    assert_goes_down_in_order(&rig, ENDED);
    assert_eq!(try_sh("systemctl show -P ExecMainStatus paneld").1, "78");
}

#[test]
fn a_daemon_that_cannot_start_again_and_then_can() {
    let (rig, _traced) = expander::lit();
    let broken = drop_in("ExecStart=\\nExecStart=/nowhere\\nRestartSec=2s");
    let since = analyser::now();
    sh("systemctl kill -s KILL paneld");
    assert_goes_down_in_order(&rig, "paneld has not come back within 30s");
    assert!(analyser::events(&rig.probes).iter().all(|event| event.ms < since || event.ms > since + 30_000.0));
    drop(broken);
    rig.wait_lit();
    assert_eq!(rig.finish().edges, 24);
}

#[test]
fn removal_of_the_package_after_a_crash() {
    let (rig, _traced) = expander::lit();
    let _gap = crash_for_long();
    let _removed = temporarily("dpkg -r paneld", "dpkg -i /root/paneld.deb");
    assert_eq!((expander::high_pins(), pid()), (0, 0));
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
    assert_eq!(rig.finish().edges, 12);
}
