//! Tests on working hardware of the sequence's timing, of brightness, and of DET.

use paneld_base::time::to_ms;
use paneld_core::fault::FaultKind;
use paneld_core::power::det::DetStatus;
use paneld_core::power::{Level, Signal};
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::{PowerProgress, PowerState, Reason};
use serde_json::{Value, json};

use super::rig::{ALL_PANELS, LD_EN, P645, P650, Rig, VBLON, VDD, VDDB, ms, seconds, setup};

#[test]
fn light_comes_at_the_earliest_legal_moment() {
    // Each time is the longest chain of minima in the panel's datasheet, after a rise of 1 ms, or of 20 ms for VDDB.
    let earliest = [
        20.0 + 500.0 + 250.0,
        20.0 + 250.0 + 200.0,
        1.0 + 0.1 + 500.0,
        1.0 + 200.0,
        1.0 + 0.01 + 350.0,
        1.0 + 200.0,
        1.0 + 200.0,
    ];
    for (panel, earliest) in ALL_PANELS.into_iter().zip(earliest) {
        let mut rig = Rig::new(setup(panel, |_| ()));
        rig.world().quirks.modeset = ms(0);
        rig.wait_for(seconds(2), |rig| rig.edges() > 0);
        let start = rig.now();
        rig.wait_for(seconds(2), |rig| rig.edges() == rig.requests.hardware.power.order.len() as u64);
        assert_eq!(to_ms(rig.now() - start), earliest, "{panel}");
        rig.assert_legal();
    }
}

#[test]
fn t7_is_waited_in_full_at_start_and_counts_from_the_supplys_fall() {
    let mut rig = Rig::new(setup(P650, |config| config["board"]["vdd_fall_ms"] = json!(80)));
    assert!(!rig.wait_for(ms(579), |rig| rig.is_on(VDD)));
    for (level, state) in [(Level::On, PowerState::On), (Level::Off, PowerState::Off), (Level::On, PowerState::On)] {
        rig.power(level);
        rig.run_until(state);
    }
    assert_eq!(rig.measured("t7"), 500.0);
}

#[test]
fn a_slow_modeset_is_reported_and_costs_neither_t8_nor_t3() {
    let mut rig = Rig::new(setup(P650, |config| config["missed_maximum"] = json!("report")));
    rig.world().quirks.modeset = ms(120);
    rig.run_until(PowerState::On);
    assert_eq!(rig.faults[0].detail, "t2 (VDD to LVDS) took 120.1 ms; the panel allows 0.1 to 50 ms");
    assert_eq!((rig.faults.len(), rig.measured("t8"), rig.measured("t3")), (1, 20.0, 450.0));
    rig.assert_no_violation();
}

#[test]
fn brightness_zero_is_dark_with_the_lcd_up_and_is_remembered_while_off() {
    let mut rig = Rig::lit(setup(P645, |_| ()));
    rig.fade(0, ms(400));
    rig.run(ms(399));
    assert!(rig.is_on(VBLON));
    rig.run(ms(2));
    assert!(!rig.is_on(VBLON) && rig.is_on(Signal::VIDEO));
    assert_eq!((rig.status().power_state, rig.status().reason), (PowerState::On, Some(Reason::BrightnessZero)));

    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.fade(1, ms(0));
    rig.power(Level::On);
    rig.run_until(PowerState::On);
    assert_eq!(rig.world().duty.fraction(), 0.30);
    rig.assert_legal();
}

#[test]
fn a_stop_powers_down_in_order_from_any_moment() {
    for panel in ALL_PANELS {
        for moment in (140..1800).step_by(7) {
            let mut rig = Rig::new(setup(panel, |_| ()));
            rig.run(ms(moment));
            rig.requests.exit = Some(Exit::PowerDown);
            assert!(rig.wait_for(ms(300), |rig| rig.controller().has_finished()));
            rig.assert_all_off();
            rig.assert_legal();
        }
    }
}

#[test]
fn local_dimming_moves_only_while_the_panel_is_powered() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.requests.choices.local_dimming = Some(false);
    rig.run(ms(1));
    assert!(!rig.is_on(LD_EN) && rig.is_on(VBLON));
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.requests.choices.local_dimming = Some(true);
    rig.run(seconds(1));
    rig.assert_all_off();
    rig.power(Level::On);
    rig.run_until(PowerState::On);
    assert_eq!(rig.measured("t8"), 20.0);
    rig.assert_legal();
}

#[test]
fn det_is_reported_within_100_ms_with_or_without_an_interrupt() {
    for (polled, phase) in [false, true].into_iter().flat_map(|polled| (0..30).map(move |phase| (polled, phase))) {
        let mut rig = Rig::new(setup(P650, |config| config["det"]["debounce_ms"] = json!(50)));
        rig.world().quirks.det_polled = polled;
        rig.run(ms(2000 + phase));
        rig.world().break_backlight(true);
        assert!(rig.wait_for(ms(85), |rig| rig.status().det_status == DetStatus::Fault));
        assert_eq!(rig.fault_kinds(), [FaultKind::Det]);
    }
}

#[test]
fn det_is_ignored_while_striking_and_for_a_glitch() {
    let mut rig = Rig::new(setup(P645, |_| ()));
    rig.world().break_backlight(true);
    rig.run_until(PowerState::On);
    rig.run(ms(990));
    assert_eq!(rig.status().det_status, DetStatus::Unknown);
    for _ in 0..10 {
        rig.world().break_backlight(false);
        rig.run(ms(100));
        rig.world().break_backlight(true);
        rig.run(ms(15));
    }
    assert_eq!((rig.status().det_status, rig.faults.len()), (DetStatus::Normal, 0));
}

#[test]
fn a_lasting_det_fault_gets_three_retries_and_then_stays_off_until_cleared() {
    let mut rig = Rig::lit(setup(P645, |_| ()));
    rig.world().break_backlight(true);
    rig.run_until(PowerState::Fault);
    rig.run(seconds(3600));
    let endings: Vec<_> = rig.faults.iter().map(|fault| fault.detail.split_once("; ").unwrap().1).collect();
    assert_eq!(
        endings,
        [
            "the backlight is off for 1s before retry 1 of 3",
            "the backlight is off for 2s before retry 2 of 3",
            "the backlight is off for 4s before retry 3 of 3",
            "after 3 retries the backlight stays off until ClearFault",
        ]
    );
    assert!(!rig.is_on(VDDB) && rig.is_on(Signal::VIDEO));
    assert_eq!((rig.status().det_status, rig.status().progress), (DetStatus::Fault, PowerProgress::Blocked));

    rig.world().break_backlight(false);
    rig.requests.fault_clearings += 1;
    rig.run_until(PowerState::On);
    rig.assert_legal();
}

#[test]
fn rare_det_faults_never_use_up_the_retries() {
    let mut rig = Rig::lit(setup(P645, |_| ()));
    for _ in 0..10 {
        rig.world().break_backlight(true);
        rig.run(ms(100));
        rig.world().break_backlight(false);
        rig.run(seconds(600));
    }
    assert!(rig.faults.len() == 10 && rig.faults.iter().all(|fault| fault.detail.ends_with("retry 1 of 3")));
}

#[test]
fn the_report_policy_leaves_the_light_on() {
    let mut rig = Rig::lit(setup(P650, |config| config["det"]["policy"] = json!("report")));
    let edges = rig.world().checker.edges;
    for (broken, status) in [(true, DetStatus::Fault), (false, DetStatus::Normal)] {
        rig.world().break_backlight(broken);
        rig.run(seconds(10));
        assert_eq!(rig.status().det_status, status);
    }
    assert_eq!((rig.world().checker.edges, rig.faults.len()), (edges, 1));
}

#[test]
fn a_wrong_clock_is_measured_without_any_flip_and_reported_once() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.clock_error = 0.04;
    rig.run(seconds(60));
    let snapshot = rig.controller().snapshot();
    assert_eq!((rig.fault_kinds(), snapshot.frames.all.presented), (vec![FaultKind::Refresh], 1));
    assert!(rig.faults[0].detail.contains("57.69 Hz") && snapshot.lit);
}

#[test]
fn beside_a_compositor_vdd_stays_up_and_the_light_follows_the_video() {
    let mut rig = Rig::new(setup(P650, |config: &mut Value| config["display"]["owner"] = json!("compositor")));
    rig.run(seconds(5));
    assert!(rig.is_on(VDD) && !rig.is_on(VBLON));
    assert_eq!(rig.status().reason, Some(Reason::NoVideo));
    rig.world().drive(Signal::VIDEO, true);
    rig.world().checker.frame();
    rig.run_until(PowerState::On);
    assert!(rig.measured("t3") >= 450.0);

    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    assert!(rig.is_on(VDD) && !rig.is_on(VDDB));
    rig.power(Level::On);
    rig.run_until(PowerState::On);
    rig.assert_no_violation();

    rig.world().drive(Signal::VIDEO, false);
    rig.run(ms(101));
    assert!(rig.is_on(VDD) && !rig.is_on(VBLON));
    rig.requests.exit = Some(Exit::PowerDown);
    assert!(rig.wait_for(ms(10), |rig| rig.controller().has_finished()));
    rig.assert_all_off();
}
