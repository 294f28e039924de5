//! Tests that nothing waits for a journal that has stalled, and that the log stays truthful.

use std::time::{Duration, Instant};

use serde_json::json;

use crate::rig::faults::stalled_journal;
use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, crash_for_long, example, expander, sh};
use crate::support::{eventually, within};

#[test]
fn a_crash_and_then_a_stop_power_down_in_order() {
    let rig = BoardRig::lit(&example(P650));
    let _stalled = stalled_journal();
    rig.assert_survives_a_crash();
    assert_eq!(rig.finish_promptly().edges, EDGES_PER_CYCLE);
}

#[test]
fn a_stop_before_the_restart_has_the_keeper_power_down_in_order() {
    let (rig, _traced) = expander::lit();
    let _gap = crash_for_long();
    let _stalled = stalled_journal();
    assert_eq!(rig.finish_promptly().edges, EDGES_PER_CYCLE);
    assert_eq!(expander::high_pins(), 0);
}

fn time_a_power_cycle(rig: &BoardRig) -> Duration {
    let start = Instant::now();
    rig.call("SetPower", false).unwrap();
    rig.call("SetPower", true).unwrap();
    start.elapsed()
}

#[test]
fn power_requests_are_as_quick_as_ever_and_dropped_lines_are_counted() {
    const NOTICE: &str = "log lines were dropped";
    let rig = BoardRig::lit(&example(P650));
    let usual = time_a_power_cycle(&rig);
    let stalled = stalled_journal();
    let with_room = time_a_power_cycle(&rig);

    // The queue holds 1024 lines, and each frame makes about three.
    sh("panelctl log-level trace; panelctl pattern moving-bar");
    eventually("the queue has overflowed", || rig.count("/source/frames/presented") > 520);
    sh("panelctl pattern black; panelctl log-level info");
    let without_room = time_a_power_cycle(&rig);
    let times =
        format!("a power cycle took {usual:.2?}, {with_room:.2?} stalled, {without_room:.2?} with a full queue");
    assert!(with_room.max(without_room) < usual + Duration::from_secs(3), "{times}");
    crate::note(format_args!("{times}"));

    drop(stalled);
    let mut notice = String::new();
    eventually(NOTICE, || {
        notice = rig.journal().lines().filter(|line| line.contains(NOTICE)).collect();
        !notice.is_empty()
    });
    assert!(notice.split(' ').any(|word| word.parse::<u64>().is_ok_and(|count| count > 0)), "{notice}");
    assert_eq!(rig.finish().edges, 4 * EDGES_PER_CYCLE);
}

#[test]
fn a_newline_in_a_pictures_path_makes_no_new_line() {
    let mut config = example(P650);
    config["fallback"] = json!({ "picture": "before\nafter.png" });
    let rig = BoardRig::lit(&config);
    within(30, "the missing picture is logged", || rig.journal().contains("after.png"));
    let journal = rig.journal();
    assert!(journal.lines().all(|line| line.contains("/before") == line.contains("after.png")), "{journal}");
}
