//! Tests the power sequence, and the states from which it can start.

use drm::Device as _;
use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::Wire;
use crate::rig::scanout::DrmCard;
use crate::rig::{
    BUSCTL, BoardRig, CONFIG, DET_LINE, EDGES_PER_CYCLE, LD_EN_LINE, P645, P650, PWM, PWM_CHIP, V645, VBLON_LINE,
    VDD_LINE, VDDB_LINE, example, pull, repetitions, sh, try_sh,
};
use crate::support::{eventually, pause};

/// Cycles the power repeatedly, and checks that no rule is broken and that no edge is extra or missing.
fn cycles(config: &serde_json::Value, edges_a_cycle: u64) {
    let rig = BoardRig::lit(config);
    let count = repetitions(5, 20);
    sh(&format!("for _ in $(seq {count}); do {BUSCTL} SetPower b false; {BUSCTL} SetPower b true; done"));
    let checker = rig.finish();
    assert_eq!(checker.edges, u64::from(count + 1) * edges_a_cycle);
    // A shared host is too noisy to assert maxima. `make bench ONLY=load` judges them.
    crate::note(format_args!("0 violations in {} edges; {} missed maxima", checker.edges, checker.overruns.len()));
}

#[test]
fn power_cycles_of_the_p645hw04() {
    let mut config = example(P645);
    config["display"]["mapping"] = json!("vesa");
    cycles(&config, EDGES_PER_CYCLE);
}

#[test]
fn power_cycles_of_the_p650hvn05() {
    cycles(&example(P650), EDGES_PER_CYCLE);
}

#[test]
fn power_cycles_of_the_v645h1() {
    // This example has four signals.
    cycles(&example(V645), 8);
}

#[test]
fn requests_in_mid_sequence_reverse_it_legally() {
    let rig = BoardRig::lit(&example(P650));
    for delay in [0, 5, 20, 60, 300, 480] {
        rig.call("SetPower", false).unwrap();
        // This outlasts the minimum off time, so that the power-up starts at once.
        pause(520);
        std::thread::scope(|scope| {
            scope.spawn(|| rig.call("SetPower", true));
            pause(delay);
            let _ = rig.call("SetPower", false);
        });
    }
    rig.call("SetPower", true).unwrap();
    rig.finish();
}

#[test]
fn a_bad_configuration_stops_it_before_any_line_moves() {
    let mut config = example(P650);
    config["backlight"]["pwm"]["frequency_hz"] = json!(1000);
    let rig = BoardRig::idle(&config);
    assert_ne!(try_sh("systemctl start paneld").0, 0);
    assert!(
        rig.journal().contains("backlight.pwm.frequency_hz is 1000, but P650HVN05.1 allows 90 to 240 Hz (typical 180)")
    );
    std::fs::remove_file(CONFIG).unwrap();
    assert_ne!(try_sh("systemctl start paneld").0, 0);
    assert!(rig.journal().contains("no hardware was touched; `paneld doctor`"));

    // A wrong line name does not stop the service: only the board can show it to be wrong, and the line may yet appear.
    config = example(P650);
    config["gpio"]["vdd"] = json!("LCD_VDD");
    rig.configure(&config);
    sh("systemctl start paneld");
    rig.wait_for("/reason", "gpio.vdd: there is no line LCD_VDD; the nearest name is LCD_VDD_EN");
    assert_eq!(analyser::changes_since(0.0), []);
}

/// Lights the panel as a bootloader would, and returns the card, which keeps the picture up.
pub fn boot_lit(width: u16) -> DrmCard {
    let card = DrmCard::open("LVDS-1");
    card.light(width);
    for offset in [VDD_LINE, VDDB_LINE, VBLON_LINE, LD_EN_LINE] {
        pull(offset, true);
    }
    sh(&format!(
        "echo 0 >{PWM_CHIP}/export; echo 5555556 >{PWM}/period; echo 5555556 >{PWM}/duty_cycle; echo 1 >{PWM}/enable"
    ));
    analyser::restart();
    card
}

const ALL_UP: [Wire; 6] = [Wire::VDD, Wire::VIDEO, Wire::LD_EN, Wire::VDDB, Wire::DIMMING, Wire::VBLON];

#[test]
fn a_panel_that_was_left_lit_is_taken_over_without_an_edge_once_the_splash_lets_go() {
    let rig = BoardRig::idle(&example(P650));
    let splash = boot_lit(1920);
    sh("systemctl start paneld");
    eventually("it waits", || rig.status()["reason"].as_str().unwrap().starts_with("another program is master"));
    splash.release_master_lock().unwrap();
    rig.wait_for("/frames/presented", 1);
    assert_eq!(splash.plane_rotations().len(), 1, "the cursor is gone");
    drop(splash);
    pause(2500);
    rig.wait_lit();
    assert_eq!(rig.judge_from(&ALL_UP).edges, 0);
}

#[test]
fn a_panel_that_was_left_lit_in_a_wrong_mode_goes_down_light_first() {
    let rig = BoardRig::idle(&example(P650));
    let splash = boot_lit(1024);
    splash.release_master_lock().unwrap();
    rig.start();
    let checker = rig.judge_from(&ALL_UP);
    assert_eq!(checker.violations, [""; 0]);
    assert_eq!(checker.edges, EDGES_PER_CYCLE);
    assert_eq!(splash.mode(), (148_500, 2200, 1125));
}

#[test]
fn with_only_the_panel_named_it_runs_the_video_and_says_what_it_cannot_enforce() {
    let mut rig = BoardRig::lit(&json!({ "panel": P650 }));
    rig.sheet.unseen = vec![Wire::VDD, Wire::VDDB, Wire::DIMMING, Wire::VBLON];
    sh("panelctl power off; panelctl power on");
    let status = sh("panelctl status");
    assert!(status.contains("Not enforced   t2, t5, t7: VDD is hard-wired or the kernel's"), "{status}");
    assert!(status.contains("on/off only"), "{status}");
    assert!(rig.finish().measurements().any(|(interval, _)| interval.symbol == "t7"));
}

#[test]
fn sysfs_gpio_and_active_low_lines_work_and_survive_a_crash() {
    let mut config = example(P650);
    config["gpio"] = json!({
        "vdd": { "sysfs": 512 },
        "vddb": { "chip": "signage-board", "offset": 1, "active_low": true },
        "vblon": { "sysfs": 514, "active_low": true },
        "det": { "sysfs": 515 },
    });
    let mut rig = BoardRig::idle(&config);
    rig.probes.active_low = vec![Wire::VDDB, Wire::VBLON];
    for offset in [VDDB_LINE, VBLON_LINE] {
        pull(offset, true);
    }
    rig.start();
    let since = analyser::now();
    rig.kill(nix::sys::signal::SIGKILL);
    rig.wait_for("/det_status", "normal");
    assert_eq!(analyser::changes_since(since), []);
    pull(DET_LINE, true);
    rig.wait_for("/det_status", "fault");
    // This configuration has no LD_EN.
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE - 2);
}

#[test]
fn beside_a_compositor_it_never_becomes_master_and_the_light_follows_the_video() {
    let mut config = example(P650);
    config["display"]["owner"] = json!("compositor");
    let rig = BoardRig::idle(&config);
    sh("systemctl start paneld");
    rig.wait_for("/reason", "waiting for the compositor's video");
    assert!(analyser::changes_since(0.0).contains(&TracedChange::Edge(Wire::VDD, true)), "ready means that VDD is up");
    let compositor = DrmCard::open("LVDS-1");
    compositor.light(1920);
    rig.wait_lit();
    sh("panelctl brightness 30; panelctl power off; panelctl power on");
    assert!(rig.assert_legal().is_high(Wire::VBLON));
    let (_, message) = try_sh("panelctl pattern white");
    assert!(message.contains("NotSupported"), "{message}");
    assert!(sh("panelctl status").contains("t2, t4, t5: the compositor"));

    // paneld learns of the video's end only afterwards, so t4 is broken, and nothing else is.
    compositor.stop();
    rig.wait_for("/lit", false);
    let checker = rig.judge_from(&[]);
    assert!(checker.is_high(Wire::VDD));
    assert_eq!(checker.violations.len(), 1);
    assert!(checker.violations[0].starts_with("t4"));
}
