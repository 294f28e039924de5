//! Tests that each way of being dark or dead shows in the metrics that the alert rules read.

use serde_json::json;

use super::{FALLBACK_COLOUR, config, connect, lit, start_on};
use crate::simulator::{Bus, SimulatedDaemon};
use crate::support::pictures::{Bitmap, GREEN, RED};
use crate::support::{eventually, pause};

/// Waits until the metrics have all of these samples, which are given without their prefix.
#[track_caller]
fn wait_for_metrics(panel: &SimulatedDaemon, samples: &[&str]) {
    eventually(&samples.join(", "), || {
        let metrics = panel.panelctl("metrics");
        samples.iter().all(|sample| metrics.lines().any(|line| line.strip_prefix("paneld_") == Some(sample)))
    });
}

#[test]
fn a_splash_is_gone_only_with_a_fallback_section_and_a_callers_picture_never_is() {
    let bus = Bus::new();
    std::fs::write(bus.path("logo.png"), Bitmap::plain(16, 9, RED).png()).unwrap();
    let panel = start_on(bus, &json!({ "splash": "logo.png" }));
    wait_for_metrics(&panel, &["lit 1", "source_state{state=\"splash\"} 1", "source_black 0"]);
    assert_eq!(panel.status()["content"], json!(null));

    panel.reload(&config(&json!({ "splash": "logo.png", "fallback": { "picture": "sorry.png", "frozen_s": 2 } })));
    panel.wait_for_warning("gone: ");
    eventually("the fallback shows", || panel.screen().quarters() == [FALLBACK_COLOUR; 4]);
    panel.panelctl("show logo.png");
    pause(2500);
    assert_eq!(panel.status()["content"]["state"], "normal");
    assert_eq!(panel.status()["source"]["state"], "fixed");
    assert_eq!(panel.screen().quarters(), [RED; 4]);
}

#[test]
fn without_a_fallback_section_a_black_screen_and_an_app_that_has_ended_still_show() {
    let panel = lit(json!({}));
    let signals = panel.listen();
    wait_for_metrics(&panel, &["source_state{state=\"splash\"} 1", "source_black 1", "dropped_log_lines_total 0"]);
    let mut app = connect(&panel);
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    wait_for_metrics(&panel, &["source_state{state=\"live\"} 1", "source_black 0"]);
    drop(app);
    wait_for_metrics(&panel, &["source_state{state=\"ended\"} 1"]);
    assert_eq!(signals.starting("ContentState"), [""; 0]);
    assert_eq!(panel.warnings(), [""; 0]);
}

#[test]
fn only_the_schedule_decides_whether_the_sign_is_open() {
    let panel = lit(json!({}));
    panel.panelctl("power off");
    wait_for_metrics(&panel, &["open 1", "should_be_lit 0"]);
    panel.panelctl("simulate clock 2027-12-24T12:00");
    panel.reload(&config(&json!({ "schedule": { "on": "7:00-22:00" } })));
    for (command, open, should_be_lit) in [
        ("power off", 1, 0),
        ("simulate clock 2027-12-24T23:00", 0, 0),
        ("power on", 0, 1),
        ("brightness 0", 0, 0),
        ("simulate clock 2027-12-25T07:00", 1, 0),
    ] {
        panel.panelctl(command);
        wait_for_metrics(&panel, &[&format!("open {open}"), &format!("should_be_lit {should_be_lit}")]);
    }
}

#[test]
fn an_app_that_waits_in_vain_is_a_warning_until_the_wayland_process_comes() {
    let panel = lit(json!({}));
    let relay = panel.bus.path("paneld-relay");
    let hidden = panel.bus.path("hidden");
    std::fs::rename(&relay, &hidden).unwrap();
    let _waiting = std::os::unix::net::UnixStream::connect(panel.bus.path("wayland-paneld")).unwrap();
    panel.wait_for_warning("wayland: an app is waiting");
    wait_for_metrics(&panel, &["warning{kind=\"wayland\"} 1"]);
    std::fs::rename(&hidden, &relay).unwrap();
    eventually("the warning goes", || panel.warnings().is_empty());
    connect(&panel).show(&Bitmap::plain(1920, 1080, GREEN));
}
