//! Tests that the watchdog replaces a daemon with a stuck thread, and leaves one alone that only waits for others.

use crate::crashes::hang_a_thread;
use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, drop_in, example, pid, sh, temporarily};
use crate::support::pause;

#[test]
fn a_stuck_main_thread_costs_a_restart_and_is_named() {
    let journal = hang_a_thread("paneld", |_| ());
    assert!(journal.contains("the previous process's main thread was stuck"), "{journal}");
}

#[test]
fn a_stuck_painter_costs_a_restart_and_is_named() {
    let journal = hang_a_thread("painter", |_| ());
    // A painter that was stopped with a lock in its hand holds up the main thread too.
    assert!(["painter was stuck", "painter were stuck"].iter().any(|text| journal.contains(text)), "{journal}");
}

#[test]
fn a_stopped_bus_costs_no_restart() {
    let rig = BoardRig::idle(&example(P650));
    let _short_watchdog = drop_in("WatchdogSec=3s");
    rig.start();
    let daemon = pid();
    let bus = sh("systemctl show -P MainPID dbus");
    let stopped = temporarily(&format!("kill -STOP {bus}"), &format!("kill -CONT {bus}"));
    // This is longer than the time between two probes and the timeout together.
    pause(8000);
    drop(stopped);
    rig.wait_lit();
    assert_eq!(pid(), daemon);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}
