//! Tests of how the hardware loop handles heat, ambient light, image sticking and wear.

use paneld_core::care::wear::Wear;
use paneld_core::fault::FaultKind;
use paneld_core::power::Level;
use paneld_hardware::hardware_loop::snapshot::{PowerState, Reason};
use serde_json::json;

use super::rig::{P645, P650, Rig, VBLON, ms, seconds, setup};

const DAY: u64 = 24 * 3600;

fn still_hours(rig: &Rig) -> f64 {
    rig.controller().snapshot().still.last_day.as_secs_f64() / 3600.0
}

#[test]
fn heat_dims_smoothly_then_powers_down_and_the_users_brightness_returns() {
    let mut rig = Rig::lit(setup(P650, |config| config["thermal"] = json!({ "sensor": "lm75", "kind": "surface" })));
    rig.celsius = Some(25.0);
    rig.run(seconds(1));
    rig.celsius = Some(64.0);
    let mut last = 1.0;
    rig.wait_for(seconds(3), |rig| {
        let duty = rig.world().duty.fraction();
        assert!((0.0..0.02).contains(&(last - duty)));
        last = duty;
        false
    });
    assert!(last < 0.13 && rig.status().brightness.level() == 100.0);

    rig.celsius = Some(66.0);
    rig.run(seconds(1));
    rig.assert_all_off();
    assert_eq!((rig.status().power_state, rig.status().reason), (PowerState::Fault, Some(Reason::TooHot)));
    rig.celsius = Some(61.0);
    rig.run(seconds(5));
    rig.assert_all_off();
    rig.celsius = Some(59.0);
    rig.run(seconds(5));
    assert!(rig.is_on(VBLON) && rig.world().duty.fraction() == 1.0);
    assert_eq!(rig.fault_kinds(), [FaultKind::Heat]);
    rig.assert_legal();
}

#[test]
fn ambient_light_scales_the_brightness_from_the_first_light_and_through_a_crash_under_heats_ceiling() {
    let duty_at = |brightness| {
        let mut rig = Rig::lit(setup(P650, |_| ()));
        rig.fade(brightness, ms(0));
        rig.run(seconds(1));
        rig.light()
    };
    let mut rig = Rig::new(setup(P650, |config| {
        config["ambient_light"] = json!("als");
        config["thermal"] = json!("lm75");
        config["backlight"]["default_brightness"] = json!(50);
    }));
    rig.lux = Some(0.0);
    rig.celsius = Some(25.0);
    let night = duty_at(10);
    assert!(!rig.wait_for(seconds(10), |rig| rig.light() > night) && rig.light() == night);
    // The new process's first reading is a flash.
    rig.crash(ms(100));
    rig.lux = Some(9000.0);
    rig.requests.light = None;
    assert!(!rig.wait_for(seconds(10), |rig| rig.light() != night));
    let mut last = night;
    rig.wait_for(seconds(20), |rig| {
        assert!((0.0..0.002).contains(&(rig.light() - last)));
        last = rig.light();
        false
    });
    assert_eq!(last, duty_at(50));
    rig.celsius = Some(50.0);
    rig.run(seconds(5));
    assert_eq!((rig.light(), rig.faults.len()), (0.05, 0));
    rig.assert_legal();
}

#[test]
fn a_light_sensor_that_never_answers_leaves_the_sign_lit_in_full() {
    let mut rig = Rig::new(setup(P650, |config| config["ambient_light"] = json!("als")));
    assert!(rig.wait_for(seconds(3), |rig| rig.light() == 1.0));
    rig.run(seconds(20));
    assert_eq!((rig.light(), rig.fault_kinds()), (1.0, vec![FaultKind::Sensor]));
}

#[test]
fn a_still_day_is_reported_after_five_minutes_and_after_twenty_hours() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    let start = rig.now();
    for (count, at) in [(1, 300), (2, 20 * 3600)] {
        assert!(rig.wait_for(seconds(DAY), |rig| rig.faults.len() == count));
        assert!((rig.now() - start).as_secs().abs_diff(at) <= 4);
    }
    rig.run(seconds(DAY));
    assert_eq!(rig.fault_kinds(), [FaultKind::StillPicture; 2]);
    assert!((23.7..=24.0).contains(&still_hours(&rig)));
    assert_eq!(rig.render_hints().sticking_action, Default::default());
}

#[test]
fn a_day_of_motion_has_ten_seconds_after_each_five_still_minutes() {
    let mut rig = Rig::lit(setup(P650, |config| config["image_sticking"] = json!("motion")));
    let mut changes = vec![];
    rig.wait_for(seconds(DAY), |rig| {
        if rig.render_hints().sticking_action.interlude.is_some() == changes.len().is_multiple_of(2) {
            changes.push(rig.now());
        }
        false
    });
    assert_eq!(changes.len(), 2 * (DAY as usize / 310));
    let spans = changes.windows(2).map(|pair| pair[1] - pair[0]);
    assert!(spans.zip([10, 300].into_iter().cycle()).all(|(span, wanted)| span == seconds(wanted)));
    // Motion keeps the five-minute rule, but not the one about twenty hours.
    assert!(rig.faults.len() == 1 && rig.faults[0].detail.contains("20 of the last 24 hours"));
}

#[test]
fn a_day_of_shifting_steps_every_five_minutes_and_new_content_ends_it() {
    let mut rig = Rig::lit(setup(P645, |config| config["image_sticking"] = json!("shift")));
    rig.run(seconds(DAY));
    assert_eq!((rig.render_hints().sticking_action.shifts, rig.faults.len()), (288, 0));
    rig.animated = true;
    rig.run(seconds(3));
    assert_eq!(rig.render_hints().sticking_action.shifts, 0);
}

#[test]
fn opening_hours_and_moving_content_keep_the_rules() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    for _ in 0..18 * 15 {
        rig.run(seconds(240) - ms(100));
        rig.animated = true;
        rig.run(ms(100));
        rig.animated = false;
    }
    rig.power(Level::Off);
    rig.run(seconds(5 * 3600));
    assert!((17.9..=18.01).contains(&still_hours(&rig)), "{}", still_hours(&rig));
    rig.run(seconds(DAY));
    assert_eq!((still_hours(&rig), rig.faults.len()), (0.0, 0));
}

#[test]
fn wear_counts_power_and_light_apart_and_can_be_reset() {
    let mut rig = Rig::lit(setup(P645, |_| ()));
    rig.requests.wear_resets += 1;
    rig.run(seconds(100));
    rig.fade(0, ms(0));
    rig.run(seconds(50));
    rig.power(Level::Off);
    rig.run(seconds(25));
    let Wear { panel_seconds, backlight_seconds, power_cycles, faults } = rig.controller().snapshot().wear;
    assert_eq!((panel_seconds.round(), backlight_seconds.round(), power_cycles, faults), (150.0, 100.0, 0, 0));
}
