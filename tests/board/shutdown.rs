//! Tests that a system shutdown powers the panel down in order.
//!
//! This is one test in two halves, which the guest's job runs before and after `systemctl poweroff`. The first board
//! shuts down between a crash and its restart, and any other board with paneld running.

use crate::rig::rules::Checker;
use crate::rig::{EDGES_PER_CYCLE, P650, analyser, crash_for_long, datasheet, expander, sh};

#[test]
fn before() {
    // The guards are forgotten, because their changes must last until the shutdown.
    std::mem::forget(expander::lit());
    if sh("cat /proc/cmdline").ends_with("board.number=1") {
        std::mem::forget(crash_for_long());
    }
}

#[test]
fn after() {
    let mut checker = Checker::new(datasheet(P650), &[]);
    for event in analyser::events(&Default::default()) {
        event.apply(&mut checker);
    }
    assert_eq!(checker.violations, [""; 0]);
    assert_eq!(checker.edges, EDGES_PER_CYCLE);
    assert_eq!(expander::high_pins(), 0);
}
