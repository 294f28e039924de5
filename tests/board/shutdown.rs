//! One test in two halves, which the guest's job runs on either side of `systemctl poweroff`.

use crate::rig::rules::{Checker, Wire};
use crate::rig::{P650, Rig, analyser, datasheet, example};

#[test]
fn before() {
    assert!(Rig::lit(&example(P650)).assert_legal().is_high(Wire::Vblon));
}

#[test]
fn after() {
    let mut checker = Checker::new(datasheet(P650), &[]);
    analyser::events(&Default::default()).iter().for_each(|event| event.apply(&mut checker));
    assert_eq!((checker.violations, checker.edges), (vec![], 12));
}
