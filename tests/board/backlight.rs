//! Tests dimming, the backlight's fault output (DET) and the response to heat.

use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::Wire;
use crate::rig::{
    BoardRig, DET_LINE, EDGES_PER_CYCLE, P645, P650, PWM, PWM_CHIP, Undo, example, pull, set_temperature, sh,
    temporarily,
};
use crate::support::{eventually, pause};

/// The period of the examples' 180 Hz PWM, in nanoseconds. It is also the duty at full brightness.
const PERIOD_NS: u32 = 5_555_556;
/// The duty at brightness 1, which is the P650HVN05.1's minimum of 5 %.
const MIN_DUTY_NS: u32 = 277_778;

fn wait_for_duty(ns: u32) {
    eventually(&format!("a duty of {ns} ns"), || {
        std::fs::read_to_string(format!("{PWM}/duty_cycle")).unwrap().trim() == ns.to_string()
    });
}

#[test]
fn brightness_spans_the_legal_duties_and_a_fade_only_rises() {
    let rig = BoardRig::lit(&example(P650));
    sh("panelctl brightness 1");
    wait_for_duty(MIN_DUTY_NS);
    let since = analyser::now();
    sh("panelctl brightness 100 --fade 1000");
    wait_for_duty(PERIOD_NS);
    let duty =
        |change| if let TracedChange::Pwm { duty, .. } = change { duty } else { panic!("{change:?} during a fade") };
    let duties: Vec<f64> = analyser::changes_since(since).into_iter().map(duty).collect();
    assert!(duties.len() > 10, "{duties:?}");
    assert!(duties.is_sorted(), "{duties:?}");

    sh("panelctl brightness 0");
    rig.wait_for("/lit", false);
    assert!(rig.assert_legal().is_high(Wire::VIDEO));
    sh("panelctl brightness 50; panelctl local-dimming off; panelctl local-dimming on");
    rig.wait_lit();
    // VBLON and LD_EN each went off and on once more.
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE + 4);
}

/// The board inverts the PWM, so full brightness is a duty of zero and off is the whole period.
#[test]
fn an_inverting_board_runs_forwards_from_whatever_the_pwm_was_left_at() {
    let mut config = example(P650);
    config["backlight"]["pwm"]["inverted"] = json!(true);
    let mut rig = BoardRig::idle(&config);
    sh(&format!(
        "echo 0 >{PWM_CHIP}/export; echo 20000000 >{PWM}/period; echo 15000000 >{PWM}/duty_cycle; echo 1 >{PWM}/enable"
    ));
    rig.probes.pwm_inverted = true;
    rig.start();
    wait_for_duty(0);
    sh("panelctl power off");
    wait_for_duty(PERIOD_NS);
    // The trace so far includes what this test left on the PWM, which paneld is not to be judged by.
    analyser::restart();
    sh("panelctl brightness 1; panelctl power on");
    wait_for_duty(PERIOD_NS - MIN_DUTY_NS);
    rig.finish();
}

#[test]
fn vdim_is_a_fast_pwm_that_stays_under_its_full_voltage() {
    let mut config = example(P645);
    config["backlight"] = json!({ "vdim": "0-0040", "vdim_rail_volts": 5 });
    let mut rig = BoardRig::lit(&config);
    // VDIM's full 3.3 V is 66 % of the 5 V rail, and the PWM runs at 1500 Hz.
    rig.sheet.duty = (0.0, 0.6601);
    rig.sheet.pwm_hz = (1499.0, 1501.0);
    wait_for_duty(440_001);
    sh("panelctl brightness 1");
    wait_for_duty(4401);
    rig.finish();
}

/// Adds the backlight class device `arctic_bl` until the guard is dropped.
pub fn backlight_device() -> Undo {
    let bus = "/sys/bus/i2c/devices/i2c-0";
    temporarily(
        &format!("echo arc2c0608 0x30 >{bus}/new_device; udevadm settle"),
        &format!("systemctl stop paneld; echo 0x30 >{bus}/delete_device"),
    )
}

#[test]
fn a_backlight_class_device_is_sequenced_and_guarded_against_other_writers() {
    let mut config = example(P650);
    config["backlight"] = json!("arctic_bl");
    let rig = BoardRig::idle(&config);
    let _device = backlight_device();
    let level = || sh("cat /sys/class/backlight/arctic_bl/brightness");
    rig.start();
    sh("panelctl power off; panelctl brightness 1");
    assert_eq!(level(), "0");
    analyser::restart();
    sh("panelctl power on; echo 3000 >/sys/class/backlight/arctic_bl/brightness");
    // Brightness 1 is 5 % of the device's 4095 levels.
    eventually("paneld's level is back", || level() == "205");
    rig.finish();
}

#[test]
fn a_det_fault_is_retried_three_times_and_rests_until_cleared() {
    let mut config = example(P650);
    config["det"] = json!({ "retry_delay_ms": 100 });
    let rig = BoardRig::lit(&config);
    let signals = rig.listen();
    rig.wait_for("/det_status", "normal");
    pull(DET_LINE, true);
    signals.wait_for("DetStatus fault");
    signals.wait_for("Fault det: DET reports a backlight fault; after 3 retries");
    rig.wait_for("/power_state", "fault");
    // The first attempt and the three retries make four.
    assert_eq!(signals.starting("Fault det").len(), 4);
    assert_eq!(analyser::times_of(TracedChange::Edge(Wire::VBLON, true), 0.0).len(), 4);
    assert!(sh("systemctl status paneld").contains("power fault: DET reports"));
    pull(DET_LINE, false);
    sh("panelctl clear-fault");
    rig.wait_for("/det_status", "normal");
    rig.finish();
}

#[test]
fn det_on_an_expander_without_an_interrupt_is_polled() {
    let mut config = example(P650);
    config["gpio"]["det"] = json!({ "chip": "0-0020", "offset": 0 });
    config["det"] = json!({ "policy": "report" });
    let rig = BoardRig::lit(&config);
    for (inputs, status) in [(0, "normal"), (1, "fault"), (0, "normal")] {
        sh(&format!("i2cset -f -y 0 0x20 0 {inputs}"));
        rig.wait_for("/det_status", status);
    }
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn seventy_degrees_darken_the_panel_and_twenty_five_relight_it() {
    let rig = BoardRig::lit(&example(P650));
    let signals = rig.listen();
    set_temperature(70);
    signals.wait_for("Fault heat: 70 °C is above the limit of 50 °C");
    eventually("it is off", || !rig.assert_legal().is_high(Wire::VDD));
    set_temperature(25);
    rig.wait_lit();
    wait_for_duty(PERIOD_NS);

    // Losing the sensor is reported, but does not darken the panel.
    let _gone =
        temporarily("echo 0-0048 >/sys/bus/i2c/drivers/lm75/unbind", "echo 0-0048 >/sys/bus/i2c/drivers/lm75/bind");
    signals.wait_for("Fault sensor: there is no temperature sensor \"lm75\"");
    assert!(rig.status()["temperature"]["celsius"].is_null());
    assert_eq!(rig.status()["lit"], true);
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

/// The limits are a brightness cap near 50 °C, a shutdown above it, and a DET fault whose retries are used up.
#[test]
fn no_restart_is_brighter_than_heat_or_det_allowed_before_it() {
    let mut config = example(P650);
    config["det"] = json!({ "retries": 1, "retry_delay_ms": 100 });
    let rig = BoardRig::lit(&config);
    let restart_changes_nothing = |state: &str| {
        let since = analyser::now();
        rig.kill(nix::sys::signal::SIGKILL);
        sh("systemctl restart paneld");
        rig.wait_for("/power_state", state);
        pause(2500);
        assert_eq!(analyser::changes_since(since), []);
    };
    set_temperature(49);
    eventually("it is capped", || rig.status()["backlight"]["ceiling"] == 20);
    pause(2200);
    assert!(rig.status()["backlight"]["duty_percent"].as_f64().unwrap() < 13.0);
    restart_changes_nothing("on");
    set_temperature(55);
    eventually("it is off", || !rig.assert_legal().is_high(Wire::VDD));
    set_temperature(47);
    rig.wait_for("/temperature/celsius", 47.0);
    restart_changes_nothing("fault");

    // Without a sensor the panel cannot be seen to cool, so only ClearFault relights it.
    let driver = "/sys/bus/i2c/drivers/lm75";
    let _gone = temporarily(&format!("echo 0-0048 >{driver}/unbind"), &format!("echo 0-0048 >{driver}/bind"));
    eventually("it says what to do", || rig.status()["reason"].as_str().unwrap().contains("ClearFault relights"));
    sh("panelctl clear-fault");
    rig.wait_lit();
    assert!(sh("panelctl status").contains("heat is unwatched"));

    pull(DET_LINE, true);
    eventually("it rests", || rig.status()["reason"].as_str().unwrap().contains("after 1 retries"));
    eventually("VDDB is off", || !rig.assert_legal().is_high(Wire::VDDB));
    restart_changes_nothing("fault");
    assert_eq!(rig.status()["det_status"], "fault");
    rig.finish();
}
