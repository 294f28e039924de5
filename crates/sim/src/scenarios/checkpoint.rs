//! Tests that the state which protects the panel survives a restart: heat, DET retries, fades and still hours.

use paneld_core::care::reading::SensorReading;
use paneld_core::fault::FaultKind;
use paneld_core::power::det::DetStatus;
use paneld_core::power::{Level, Signal};
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::{PowerState, Reason};
use serde_json::json;

use super::rig::{P650, Rig, VBLON, ms, seconds, setup};

fn with_thermometer(celsius: f64) -> Rig {
    let mut rig = Rig::new(setup(P650, |config| config["thermal"] = json!("lm75")));
    rig.celsius = Some(celsius);
    rig
}

/// Runs for `span`, and returns the highest duty that was seen.
fn brightest(rig: &mut Rig, span: std::time::Duration) -> f64 {
    let mut brightest = rig.light();
    rig.wait_for(span, |rig| {
        brightest = rig.light().max(brightest);
        false
    });
    brightest
}

/// Restarts with a thermometer that takes `delay_ms` to answer, and returns the highest duty since the restart.
fn restart(rig: &mut Rig, delay_ms: u64) -> f64 {
    let celsius = rig.celsius.take();
    rig.crash(ms(100));
    let early = brightest(rig, ms(delay_ms));
    rig.celsius = celsius;
    early.max(brightest(rig, seconds(10)))
}

#[test]
fn a_restart_at_each_heat_state_is_never_brighter() {
    let states: [(&[f64], _); 6] = [
        (&[25.0], 1.0..=1.0),
        (&[47.0], 0.3..=0.5),
        (&[49.0], 0.11..=0.13),
        (&[55.0], 0.0..=0.0),
        (&[55.0, 49.0], 0.0..=0.0),
        (&[55.0, 45.5], 0.0..=0.0),
    ];
    for ((readings, expected), delay) in states.iter().flat_map(|state| [0, 300, 5000].map(|delay| (state, delay))) {
        let mut rig = with_thermometer(25.0);
        for &celsius in [25.0].iter().chain(*readings) {
            rig.celsius = Some(celsius);
            rig.run(seconds(5));
        }
        let before = rig.light();
        let edges = rig.edges();
        assert!(expected.contains(&before), "{readings:?}: {before}");
        assert_eq!((restart(&mut rig, delay), rig.light(), rig.edges()), (before, before, edges), "{readings:?}");
    }
}

#[test]
fn a_crash_at_any_step_of_the_shut_off_never_relights_inside_the_hysteresis() {
    for fatal in 1..30 {
        let mut rig = with_thermometer(25.0);
        rig.run_until(PowerState::On);
        rig.celsius = Some(55.0);
        rig.world().steps_until_crash = Some(fatal);
        assert!(rig.wait_for(seconds(1), |rig| rig.light() == 0.0));
        rig.celsius = Some(47.0);
        assert_eq!(brightest(&mut rig, seconds(10)), 0.0, "step {fatal}");
    }
}

#[test]
fn without_a_checkpoint_the_first_reading_comes_before_any_more_light() {
    let mut rig = with_thermometer(49.0);
    rig.celsius = None;
    assert_eq!(brightest(&mut rig, ms(1500)), 0.0);
    rig.celsius = Some(49.0);
    let capped = brightest(&mut rig, seconds(5));
    assert!((0.11..0.13).contains(&capped));
    // An upgrade from 0.1.0 finds no checkpoint.
    rig.world().checkpoint.clear();
    assert_eq!(restart(&mut rig, 1500), capped);
    rig.assert_legal();
}

#[test]
fn a_sensor_that_never_answers_delays_the_light_by_two_seconds_at_most() {
    let mut rig = with_thermometer(25.0);
    rig.celsius = None;
    assert!(rig.wait_for(ms(2201), |rig| rig.light() == 1.0));
}

#[test]
fn a_sensor_that_dies_while_too_hot_keeps_the_panel_dark_until_clear_fault() {
    let mut rig = with_thermometer(55.0);
    rig.requests.fault_clearings += 1;
    assert_eq!(brightest(&mut rig, seconds(5)), 0.0);
    rig.requests.fault_clearings += 1;
    assert_eq!(brightest(&mut rig, seconds(5)), 0.0, "a working sensor is not overruled");
    rig.celsius = None;
    rig.crash(ms(100));
    rig.requests.temperature = Some(SensorReading { at: rig.now(), value: Err("I/O error".into()) });
    assert_eq!(brightest(&mut rig, seconds(60)), 0.0);
    assert_eq!((rig.status().power_state, rig.status().reason), (PowerState::Fault, Some(Reason::HotAndUnwatched)));

    rig.requests.fault_clearings += 1;
    rig.run(seconds(5));
    assert!(rig.light() == 1.0 && rig.controller().snapshot().heat.unwrap().failure.is_some());
    rig.celsius = Some(55.0);
    assert!(rig.wait_for(ms(1), |rig| rig.light() == 0.0));
    rig.assert_legal();
}

#[test]
fn restarts_at_each_det_state_give_no_extra_strike_and_shorten_no_pause() {
    for moment in (0..12_000).step_by(130) {
        let mut rig = Rig::lit(setup(P650, |_| ()));
        rig.world().break_backlight(true);
        let start = rig.now();
        let mut strikes = vec![];
        let mut was_lit = true;
        for span in [ms(moment), seconds(60), seconds(60)] {
            rig.wait_for(span, |rig| {
                let is_lit = rig.is_on(VBLON);
                if is_lit && !was_lit {
                    strikes.push(rig.now() - start);
                }
                was_lit = is_lit;
                false
            });
            rig.crash(ms(10));
        }
        rig.run(seconds(5));
        assert!(strikes.len() == 3 && strikes[2] - strikes[1] > seconds(4), "{moment} ms: {strikes:?}");
        assert_eq!((rig.status().power_state, rig.status().det_status), (PowerState::Fault, DetStatus::Fault));
        assert!(rig.light() == 0.0 && rig.is_on(Signal::VIDEO));
    }
}

#[test]
fn a_fade_goes_on_across_a_restart() {
    let mut rig = Rig::lit(setup(P650, |config| config["backlight"]["curve"] = json!("linear")));
    rig.fade(1, ms(0));
    rig.run(seconds(1));
    rig.fade(100, seconds(100));
    rig.run(seconds(40));
    assert!((restart(&mut rig, 0) - 0.526).abs() < 0.002, "half way, and not at its goal");
    rig.run(seconds(50));
    assert_eq!(rig.light(), 1.0);
}

#[test]
fn the_still_hours_and_their_warning_survive_a_crash_and_a_restart() {
    let still = |rig: &Rig| rig.controller().snapshot().still.last_day.as_secs();
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.run(seconds(21 * 3600));
    let before = still(&rig);
    rig.crash(ms(100));
    assert!((before - 120..=before).contains(&still(&rig)) && before > 20 * 3600);
    rig.run(seconds(35));
    rig.exit(Exit::HandOver);
    let before = still(&rig);
    rig.crash(ms(100));
    assert_eq!(still(&rig), before);
    rig.power(Level::Off);
    rig.run(seconds(25 * 3600));
    assert_eq!((still(&rig), rig.fault_kinds()), (0, vec![FaultKind::StillPicture; 2]));
}
