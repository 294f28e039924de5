//! Tests awkward chips: outputs that cannot be read back, expanders that reset, and PWMs that round or refuse a value.

use nix::sys::signal::SIGKILL;
use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::expander::{self, EXPANDER, bus_fault};
use crate::rig::rules::Wire;
use crate::rig::{
    BoardRig, EDGES_PER_CYCLE, EDGES_PER_SEQUENCE, P650, PWM, example, pid, repetitions, sh, temporarily,
};
use crate::support::{eventually, pause};

#[test]
fn sigkills_move_no_line_of_an_expander_that_misreads_its_outputs() {
    let (rig, _traced) = expander::lit();
    let since = analyser::now();
    let kills = repetitions(10, 100);
    for _ in 0..kills {
        rig.kill(SIGKILL);
        rig.wait_lit();
    }
    sh("systemctl restart paneld-keeper; systemctl restart paneld");
    rig.wait_lit();
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(expander::high_pins(), expander::PINS_WHEN_LIT);
    crate::note(format_args!("{kills} kills, 0 edges"));
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

/// After a reset the expander's pins are inputs that read as low, which on an active-low line looks like on.
#[test]
fn inverted_inputs_that_look_on_are_first_driven_off() {
    let mut config = expander::config();
    for line in ["vdd", "vddb", "vblon"] {
        config["gpio"][line]["active_low"] = json!(true);
    }
    let (mut rig, _traced) = expander::idle(&config);
    rig.probes.active_low = vec![Wire::VDD, Wire::VDDB, Wire::VBLON];
    rig.start();
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    // The three active-low pins are high when off.
    assert_eq!(expander::high_pins(), 0b111);
}

#[test]
fn an_expander_that_loses_its_outputs_is_named_and_relit_in_order() {
    let _readable = bus_fault("mirroring", EXPANDER);
    let (rig, _traced) = expander::lit();
    let signals = rig.listen();
    sh(expander::RESET);
    signals.wait_for("Fault gpio: the chip of VBLON (gpio.vblon) has lost its output");
    rig.wait_for("/wear/power_cycles", 2);
    rig.wait_lit();
    // The reset itself breaks rules, and paneld cannot help that. No violation may follow it.
    let checker = rig.judge_from(&[]);
    let reset_at = analyser::times_of(TracedChange::Edge(Wire::VDD, false), 0.0)[0];
    assert!(checker.violations.iter().all(|violation| violation.ends_with(&format!("at {reset_at:.3} ms"))));
    assert_eq!(checker.edges, 3 * EDGES_PER_SEQUENCE);
    assert_eq!(expander::high_pins(), expander::PINS_WHEN_LIT);
}

#[test]
fn a_vblon_that_will_not_go_off_loses_vddb() {
    let mut config = example(P650);
    config["gpio"]["vblon"] = expander::config()["gpio"]["vblon"].clone();
    let (rig, _traced) = expander::idle(&config);
    rig.start();
    let signals = rig.listen();
    let dead = bus_fault("failing", EXPANDER);
    assert!(rig.call("SetPower", false).unwrap_err().starts_with("Fault: gpio.vblon"));
    signals.wait_for("Fault gpio: VBLON will not go off; cutting VDDB");
    eventually("VDDB is off", || !rig.judge_from(&[]).is_high(Wire::VDDB));
    assert!(rig.judge_from(&[]).is_high(Wire::VIDEO));
    drop(dead);
    rig.wait_for("/power_state", "off");
    assert_eq!(expander::high_pins(), 0);
}

#[test]
fn a_chip_that_is_reached_by_two_paths_is_one_chip() {
    let mut config = example(P650);
    config["gpio"]["vdd"] = json!({ "chip": "gpiochip40", "offset": 0 });
    config["gpio"]["vddb"] = json!({ "chip": "/dev/gpiochip40", "name": "BL_VDD_EN" });
    let rig = BoardRig::idle(&config);
    let _link = temporarily("ln -s gpiochip0 /dev/gpiochip40", "rm /dev/gpiochip40");
    sh("paneld doctor");
    rig.start();
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn a_bootloaders_pwm_is_adopted_at_its_rounded_period() {
    let rig = BoardRig::idle(&example(P650));
    let splash = crate::power::boot_lit(1920);
    // The chip's registers are set to full duty, at the nearest frequency to 180 Hz that its prescaler allows.
    sh(&format!(
        "echo 0 >{PWM}/../unexport; i2cset -f -y 0 0x40 0xfe 33; i2cset -f -y 0 0x40 7 0x10; i2cset -f -y 0 0x40 9 0"
    ));
    analyser::restart();
    drm::Device::release_master_lock(&splash).unwrap();
    rig.start();
    pause(2500);
    assert_eq!(sh(&format!("cat {PWM}/period")), "5570560");
    assert_eq!(analyser::changes_since(0.0), []);
}

#[test]
fn a_pwm_that_refuses_an_empty_pulse_goes_dark_and_reaches_full_brightness() {
    let parameter = "/sys/module/pwm_pca9685/parameters/refuses_zero";
    for inverted in [false, true] {
        let mut config = example(P650);
        config["backlight"]["pwm"]["inverted"] = json!(inverted);
        let mut rig = BoardRig::idle(&config);
        let _refuses_zero = temporarily(&format!("echo 1 >{parameter}"), &format!("echo 0 >{parameter}"));
        rig.probes.pwm_inverted = inverted;
        rig.start();
        sh("panelctl power off");
        analyser::restart();
        let before = pid();
        sh("systemctl restart paneld; panelctl power on");
        let duty = |event: analyser::Event| if let TracedChange::Pwm { duty, .. } = event.change { duty } else { 0.0 };
        assert_ne!(pid(), before);
        assert!(analyser::events(&rig.probes).into_iter().map(duty).any(|duty| duty > 0.999));
        assert_eq!(rig.count("/wear/faults"), 0);
        assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    }
}
