//! Tests devices that appear late, disappear, or are held by another program.

use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::Wire;
use crate::rig::scanout::{DrmCard, connector_of};
use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, SIM_CHIP, example, sh, shell, temporarily};
use crate::support::pictures::GREEN;
use crate::support::{Running, eventually, pause};

/// Starts paneld without a device, and then makes the device appear, disappear and appear again.
///
/// `remove` and `restore` are scripts, and `kind` is the kind of fault that paneld must report. `while_gone` checks the
/// board after the device has disappeared from under a lit panel.
fn come_and_go(
    config: &serde_json::Value,
    remove: &str,
    restore: &str,
    kind: &str,
    while_gone: impl Fn(&BoardRig),
) -> BoardRig {
    let rig = BoardRig::idle(config);
    let gone = temporarily(remove, restore);
    let signals = rig.listen();
    let since = analyser::now();
    sh("systemctl start paneld");
    rig.wait_for("/power_state", "fault");
    assert_eq!(rig.status()["last_fault"]["kind"], kind);
    assert_eq!(analyser::changes_since(since), []);
    drop(gone);
    rig.wait_lit();
    sh("panelctl pattern green");
    rig.assert_legal();

    let faults = signals.starting("Fault").len();
    let gone = temporarily(remove, restore);
    rig.wait_for("/power_state", "fault");
    eventually("it is named", || {
        signals.starting("Fault")[faults..].iter().any(|fault| fault.starts_with(&format!("Fault {kind}")))
    });
    while_gone(&rig);
    // The loss itself breaks rules, and paneld cannot help that.
    pause(300);
    analyser::restart();
    drop(gone);
    rig.wait_lit();
    rig
}

fn everything_goes_off(rig: &BoardRig) {
    eventually("the other signals are off", || {
        ![Wire::VBLON, Wire::VIDEO, Wire::VDD].iter().any(|&wire| rig.judge_from(&[]).is_high(wire))
    });
}

#[test]
fn the_pwm_chip() {
    let driver = "/sys/bus/i2c/drivers/pca9685-pwm";
    come_and_go(
        &example(P650),
        &format!("echo 0-0040 >{driver}/unbind"),
        &format!("echo 0-0040 >{driver}/bind"),
        "dimming",
        everything_goes_off,
    )
    .finish();
}

#[test]
fn the_gpio_chip() {
    let video_stops = |_: &BoardRig| {
        eventually("video stops", || analyser::changes_since(0.0).contains(&TracedChange::Edge(Wire::VIDEO, false)))
    };
    come_and_go(
        &example(P650),
        &format!("echo 0 >{SIM_CHIP}/live"),
        &format!("echo 1 >{SIM_CHIP}/live"),
        "gpio",
        video_stops,
    )
    .finish();
}

#[test]
fn the_card() {
    let mut config = example(P650);
    let driver = "/sys/bus/pci/drivers/virtio-pci";
    let connector = connector_of("virtio-pci");
    let device = sh(&format!("cd {driver}; dirname */drm"));
    config["display"] = json!({ "connector": connector, "card": device });
    let light_goes = |rig: &BoardRig| eventually("the light is off", || !rig.judge_from(&[]).is_high(Wire::VBLON));
    let rig = come_and_go(
        &config,
        &format!("echo {device} >{driver}/unbind"),
        &format!("echo {device} >{driver}/bind"),
        "display",
        light_goes,
    );
    // The connector gets its old number again only if paneld has closed the old card.
    assert_eq!(DrmCard::open(&connector).picture().quarters(), [GREEN; 4]);
    rig.assert_legal();

    // The card also comes back at once, before paneld has had time to power down.
    sh(&format!("echo {device} >{driver}/unbind; echo {device} >{driver}/bind"));
    eventually("it is lit again", || rig.count("/wear/power_cycles") == 3 && rig.status()["lit"] == true);
    assert_eq!(DrmCard::open(&connector_of("virtio-pci")).picture().quarters(), [GREEN; 4]);
}

#[test]
fn losing_det_alone_is_no_cause_to_go_dark() {
    let mut config = example(P650);
    config["gpio"]["det"] = json!({ "chip": "0-0020", "offset": 1 });
    let rig = BoardRig::lit(&config);
    rig.wait_for("/det_status", "normal");
    let driver = "/sys/bus/i2c/drivers/pca953x";
    let gone = temporarily(&format!("echo 0-0020 >{driver}/unbind"), &format!("echo 0-0020 >{driver}/bind"));
    rig.wait_for("/det_status", "unknown");
    drop(gone);
    rig.wait_for("/det_status", "normal");
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn a_line_that_another_program_holds_is_named_and_waited_for() {
    let rig = BoardRig::idle(&example(P650));
    let holder = Running::start(&mut shell("exec gpioset --mode=signal gpiochip0 0=0"));
    eventually("it is held", || sh("gpioinfo gpiochip0").contains("gpioset"));
    sh("systemctl start paneld");
    eventually("it says so", || {
        rig.status()["reason"].as_str().unwrap().starts_with("gpio.vdd: line LCD_VDD_EN is held by \"gpioset\"")
    });
    drop(holder);
    rig.wait_lit();
    rig.finish();
}

#[test]
fn access_that_udev_grants_late_is_waited_for() {
    let rig = BoardRig::idle(&example(P650));
    let stalled = temporarily("udevadm control --stop-exec-queue", "udevadm control --start-exec-queue");
    sh("systemctl start paneld");
    eventually("it says so", || rig.status()["reason"].as_str().unwrap().contains("udev rules"));
    drop(stalled);
    rig.wait_lit();
    rig.finish();
}
