//! Tests of a daemon that starts before its devices have appeared.

use paneld_core::fault::FaultKind;
use paneld_hardware::hardware_loop::snapshot::{PowerProgress, PowerState};

use super::rig::{P650, Rig, VDDB, ms, seconds, setup};

#[test]
fn a_device_that_comes_is_claimed_at_once_but_a_uevent_does_not_shorten_another_back_off() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.absent[VDDB] = true;
    rig.run(ms(3200));
    rig.requests.device_changes += 1;
    rig.run(ms(100));
    rig.world().quirks.absent[VDDB] = false;
    assert!(rig.wait_for(ms(21), |rig| rig.status().has_adopted));

    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.no_memory = true;
    rig.run(seconds(20));
    rig.world().quirks.no_memory = false;
    rig.requests.device_changes += 1;
    assert!(!rig.wait_for(seconds(1), |rig| rig.status().reason.is_none()));
}

#[test]
fn early_in_the_boot_a_missing_device_is_named_and_is_a_fault_only_if_it_stays_away() {
    for (away, state, faults) in [(20, PowerState::PoweringOn, vec![]), (31, PowerState::Fault, vec![FaultKind::Gpio])]
    {
        let mut rig = Rig::after_boot(setup(P650, |_| ()), seconds(2));
        rig.world().quirks.absent[VDDB] = true;
        rig.run(seconds(away));
        let status = rig.status();
        assert_eq!(status.reason_text().starts_with("waiting for a device: "), faults.is_empty());
        assert_eq!((status.power_state, status.progress == PowerProgress::UnderWay), (state, faults.is_empty()));
        rig.world().quirks.absent[VDDB] = false;
        rig.run_until(PowerState::On);
        assert_eq!((rig.fault_kinds(), rig.status().reason), (faults, None));
    }
}
