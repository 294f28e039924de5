//! Tests of how a missed maximum is reported, and of when the power-up is repeated for it.

use paneld_core::fault::FaultKind;
use paneld_core::power::{Level, Signal};
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use serde_json::json;

use super::rig::{B116, P650, Rig, VBLON, VDD, VDDB, ms, seconds, setup};

/// Runs until the controller knows that `signal` has reached `level`.
fn run_to(rig: &mut Rig, signal: Signal, level: Level) {
    assert!(rig.wait_for(seconds(9), |rig| rig.controller().snapshot().levels[level].has(signal)));
}

/// Returns the number of missed maxima and the number of power cycles.
fn counts(rig: &Rig) -> (u64, u64) {
    let snapshot = rig.controller().snapshot();
    (snapshot.maxima_missed, snapshot.wear.power_cycles)
}

#[test]
fn a_late_power_up_is_reversed_before_the_light_and_repeated_once_for_all_its_misses() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    run_to(&mut rig, VDD, Level::On);
    rig.starve(ms(145));
    assert!(rig.wait_for(seconds(1), |rig| rig.is_on(VBLON) || !rig.is_on(VDD)) && !rig.is_on(VBLON));
    rig.run_until(PowerState::On);
    rig.assert_no_violation();
    assert_eq!(
        rig.details(),
        [
            "t8 (VDD to LD_EN) took 144.0 ms; the panel allows 20 to 50 ms; going back in order, to try again",
            "t2 (VDD to LVDS) took 149.0 ms; the panel allows 0.1 to 50 ms"
        ]
    );
    assert_eq!((counts(&rig), rig.measured("t2"), rig.measured("t7")), ((2, 2), 5.1, 500.0));
    let trace = rig.trace();
    assert!(trace.power_up.intervals.iter().all(|interval| interval.met));
    assert_eq!(Vec::from_iter(trace.missed.iter().map(|miss| miss.interval.measured_ms)), [144.0, 149.0]);
}

#[test]
fn a_driver_that_is_always_late_gets_three_tries_once_and_then_lights_the_panel_until_it_is_on_time_again() {
    let mut rig = Rig::lit_with(setup(P650, |_| ()), |quirks| quirks.modeset = ms(80));
    assert!(rig.details()[2].ends_with("the power-up stands") && !rig.trace().power_up.intervals[0].met);
    for (modeset, expected) in [(80, (4, 4)), (5, (4, 5)), (80, (7, 8))] {
        rig.world().quirks.modeset = ms(modeset);
        for (level, state) in [(Level::Off, PowerState::Off), (Level::On, PowerState::On)] {
            rig.power(level);
            rig.run_until(state);
        }
        assert_eq!(counts(&rig), expected);
    }
    rig.assert_no_violation();
}

#[test]
fn with_report_a_late_power_up_stands() {
    let reporting = setup(P650, |config| config["missed_maximum"] = json!("report"));
    let rig = Rig::lit_with(reporting, |quirks| quirks.modeset = ms(80));
    assert_eq!((counts(&rig), rig.fault_kinds()), ((1, 1), vec![FaultKind::Timing]));
}

#[test]
fn a_late_backlight_is_repeated_under_a_running_lcd() {
    let mut rig = Rig::new(setup(B116, |_| ()));
    run_to(&mut rig, Signal::DIMMING, Level::On);
    rig.starve(ms(300));
    rig.run_until(PowerState::On);
    assert!(rig.details()[0].starts_with("T9 ") && rig.measured("T9") < 180.0, "{:?}", rig.details());
    assert_eq!(counts(&rig), (1, 1));
    rig.assert_no_violation();
}

#[test]
fn a_late_power_down_is_reported_and_goes_on() {
    let mut rig = Rig::lit(setup(B116, |_| ()));
    rig.power(Level::Off);
    run_to(&mut rig, Signal::VIDEO, Level::Off);
    let until = rig.now() + ms(70);
    rig.world().quirks.blocked_until[BoardDevice::Of(VDD)] = until;
    rig.run_until(PowerState::Off);
    assert_eq!(rig.details(), ["T5 (LVDS to VDD) took 70.0 ms; the panel allows 0 to 50 ms"]);
    assert!(
        !rig.trace().missed[0].in_power_up && rig.trace().power_down.intervals.iter().any(|interval| !interval.met)
    );
}

#[test]
fn a_maximum_that_runs_out_during_a_crash_is_reported_by_the_next_process_and_stays_counted() {
    let mut rig = Rig::new(setup(P650, |config| config["local_dimming"] = json!(false)));
    run_to(&mut rig, VDD, Level::On);
    rig.crash(ms(400));
    rig.run_until(PowerState::On);
    assert_eq!(
        rig.details(),
        ["t2 (VDD to LVDS) ran out while paneld restarted, and was at 399.0 ms; the panel allows 0.1 to 50 ms"]
    );
    rig.crash(ms(400));
    rig.run(seconds(1));
    assert_eq!((counts(&rig).0, rig.details().len(), rig.is_on(VDDB)), (1, 1, true));
    rig.assert_no_violation();
}

#[test]
fn a_power_downs_maximum_that_outlasts_a_crash_is_checked_when_its_edge_comes() {
    for (downtime, missed) in [(50, 0), (175, 1), (400, 1)] {
        let mut rig = Rig::lit(setup(B116, |_| ()));
        rig.power(Level::Off);
        run_to(&mut rig, VBLON, Level::Off);
        rig.crash(ms(downtime));
        rig.run(seconds(2));
        assert_eq!((counts(&rig).0, rig.world().checker.overruns.len() as u64), (missed, missed), "{downtime} ms");
    }
}
