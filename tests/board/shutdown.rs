//! One test in two halves, which the guest's job runs on either side of `systemctl poweroff`.
//! The first board shuts down between a crash and its restart, and any other with paneld running.

use crate::rig::rules::Checker;
use crate::rig::{P650, analyser, crash_for_long, datasheet, expander, sh};

#[test]
fn before() {
    std::mem::forget(expander::lit());
    if sh("cat /proc/cmdline").ends_with("board.number=1") {
        std::mem::forget(crash_for_long());
    }
}

#[test]
fn after() {
    let mut checker = Checker::new(datasheet(P650), &[]);
    analyser::events(&Default::default()).iter().for_each(|event| event.apply(&mut checker));
    assert_eq!((checker.violations, checker.edges, expander::high_pins()), (vec![], 12, 0));
}
