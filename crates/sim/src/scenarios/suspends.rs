//! Tests of suspends, both those that systemd announces and those that bypass it, and of crashes around them.

use paneld_core::fault::FaultKind;
use paneld_core::power::Signal;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use paneld_hardware::hardware_loop::state::ControllerState;
use serde_json::json;

use super::rig::{ALL_PANELS, P650, Rig, VBLON, VDD, VDDB, ms, seconds, setup};

fn lit() -> Rig {
    Rig::lit(setup(P650, |_| ()))
}

fn power_cycles(rig: &Rig) -> u64 {
    rig.controller().snapshot().wear.power_cycles
}

#[test]
fn a_suspend_under_a_lit_panel_is_reported_at_once_and_followed_by_one_orderly_relight() {
    for panel in ALL_PANELS {
        let mut rig = Rig::lit(setup(panel, |_| ()));
        rig.world().suspend(seconds(5));
        rig.run(ms(1));
        assert_eq!(rig.fault_kinds(), [FaultKind::Suspend], "{panel}");
        rig.run(seconds(30));
        assert!(rig.controller().snapshot().lit, "{panel}");
        assert_eq!((power_cycles(&rig), rig.faults.len()), (2, 1), "{panel}");
        rig.assert_legal();
    }
}

#[test]
fn a_suspend_that_only_the_clocks_or_only_the_counters_show_is_noticed_too() {
    for (count, length) in [(1, ms(0)), (0, seconds(1))] {
        let mut rig = lit();
        rig.world().suspends.count = count;
        rig.world().suspends.length = length;
        assert!(rig.wait_for(ms(3001), |rig| !rig.is_on(VBLON)));
        assert_eq!(rig.fault_kinds(), [FaultKind::Suspend]);
    }
}

#[test]
fn setting_the_wall_clock_is_no_suspend() {
    let mut rig = lit();
    let edges = rig.edges();
    rig.world().has_clock_jumped = true;
    rig.run(seconds(5));
    assert_eq!((rig.edges(), rig.fault_kinds()), (edges, vec![]));
}

#[test]
fn an_expander_that_lost_its_outputs_in_the_suspend_is_set_up_again() {
    let mut rig = lit();
    rig.world().brown_out();
    rig.world().suspend(seconds(5));
    rig.run(seconds(10));
    assert_eq!((rig.light(), rig.faults[0].kind), (1.0, FaultKind::Suspend));
    rig.assert_no_violation();
}

#[test]
fn frequent_suspends_do_not_lengthen_the_dark_time() {
    let mut rig = lit();
    for _ in 0..10 {
        rig.world().suspend(seconds(5));
        rig.run(seconds(3));
        assert_eq!(rig.light(), 1.0);
    }
    assert_eq!(rig.fault_kinds(), [FaultKind::Suspend; 10]);
}

#[test]
fn a_suspend_with_the_panel_down_is_no_fault_even_with_a_crash_before_or_after_it() {
    for (crashes_before, crashes_after) in [(false, false), (true, false), (false, true)] {
        let mut rig = lit();
        rig.requests.asleep_until = Some(rig.now() + seconds(120));
        rig.run_until(PowerState::Off);
        if crashes_before {
            rig.crash(ms(100));
        }
        rig.world().suspend(seconds(3600));
        if crashes_after {
            rig.crash(ms(100));
        }
        rig.requests.asleep_until = None;
        rig.run(seconds(10));
        assert_eq!((rig.light(), rig.fault_kinds()), (1.0, vec![]));
        rig.assert_legal();
    }
}

#[test]
fn a_crash_at_any_step_after_a_suspend_still_ends_in_a_power_cycle() {
    for fatal in 0..30 {
        let mut rig = lit();
        rig.world().suspend(seconds(5));
        rig.world().steps_until_crash = Some(fatal);
        assert!(rig.wait_for(seconds(5), |rig| !rig.is_on(VDD)), "step {fatal}");
        rig.run(seconds(30));
        assert!(rig.light() == 1.0 && rig.fault_kinds().contains(&FaultKind::Suspend), "step {fatal}");
        rig.assert_no_violation();
    }
}

#[test]
fn a_request_to_sleep_or_wake_is_in_the_checkpoint_once_the_status_shows_it() {
    let mut rig = lit();
    for until in [Some(rig.now() + seconds(120)), None] {
        rig.requests.asleep_until = until;
        rig.requests.serial += 1;
        assert!(rig.wait_for(ms(1), |rig| rig.status().request_serial == rig.requests.serial));
        let recorded = ControllerState::parse(&rig.world().checkpoint).asleep_until;
        assert_eq!(recorded, Some(until.unwrap_or_default()));
    }
}

#[test]
fn beside_a_compositor_only_the_backlight_is_restarted() {
    let mut rig = Rig::new(setup(P650, |config| config["display"]["owner"] = json!("compositor")));
    rig.run(seconds(5));
    rig.world().drive(Signal::VIDEO, true);
    rig.world().checker.frame();
    rig.run_until(PowerState::On);
    rig.world().suspend(seconds(5));
    assert!(rig.wait_for(seconds(1), |rig| !rig.is_on(VDDB)));
    assert!(!rig.wait_for(seconds(5), |rig| !rig.is_on(VDD)));
    assert_eq!((rig.light(), rig.fault_kinds()), (1.0, vec![FaultKind::Suspend]));
    rig.assert_no_violation();
}
