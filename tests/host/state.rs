//! Tests the state that is saved across a stop, and reloading the configuration.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::simulator::{Bus, SimulatedDaemon, paneld};
use crate::support::eventually;
use crate::support::pictures::{Bitmap, GREEN, RED};

#[test]
fn requests_and_counters_come_back_after_a_stop() {
    let panel = SimulatedDaemon::lit();
    for command in ["brightness 33", "local-dimming off", "power off"] {
        panel.panelctl(command);
    }
    let panel = SimulatedDaemon::start(panel.stop(), paneld());
    let status = panel.status();
    assert_eq!(status["power_state"], "off");
    assert_eq!(status["brightness"], 33);
    assert_eq!(status["local_dimming"], false);
    assert_eq!(status["wear"]["power_cycles"], 1);
    assert!(status["wear"]["backlight_hours"].as_f64().unwrap() > 0.0);
}

#[test]
fn a_stop_is_not_remembered_as_a_request_for_off() {
    SimulatedDaemon::start(SimulatedDaemon::lit().stop(), paneld()).wait_for("/lit", true);
}

#[test]
fn a_request_is_saved_at_once_and_further_saves_are_rate_limited() {
    let panel = SimulatedDaemon::lit();
    let saved = || std::fs::read_to_string(panel.bus.path("state.json")).unwrap_or_default();
    panel.call("SetBrightness", 12u32).unwrap();
    eventually("it is saved", || saved().contains("\"brightness\": 12"));
    let first = saved();
    for level in 0..200u32 {
        panel.call("SetBrightness", 20 + level % 50).unwrap();
    }
    crate::support::pause(1500);
    assert_eq!(saved(), first);
}

#[test]
fn a_change_towards_light_does_not_wait_for_the_rate_limit() {
    let panel = SimulatedDaemon::lit();
    let saved = || std::fs::read_to_string(panel.bus.path("state.json")).unwrap_or_default();
    panel.panelctl("power off");
    eventually("off is saved", || saved().contains("\"power\": \"off\""));
    let off_saved_at = Instant::now();
    panel.panelctl("power on");
    eventually("on is saved", || saved().contains("\"power\": \"on\""));
    assert!(off_saved_at.elapsed() < Duration::from_secs(50));
}

#[test]
fn a_file_that_appears_after_the_start_is_merged_and_not_overwritten() {
    let panel = SimulatedDaemon::lit();
    eventually("there is a first file", || panel.bus.path("state.json").exists());
    let late = json!({ "format": 1, "power": "off", "local_dimming": false, "wear": { "power_cycles": 1000 } });
    std::fs::write(panel.bus.path("state.json"), late.to_string()).unwrap();
    panel.panelctl("brightness 33");
    panel.wait_for("/local_dimming", false);
    assert_eq!(panel.status()["power_state"], "on");
    let cycles = panel.count("/wear/power_cycles");
    // The one power-up counts on top, unless the first file had it already.
    assert!([1000, 1001].contains(&cycles), "{cycles}");
    let saved: Value = serde_json::from_slice(&std::fs::read(panel.stop().path("state.json")).unwrap()).unwrap();
    assert_eq!(saved["brightness"], 33);
    assert_eq!(saved["wear"]["power_cycles"], cycles);
}

#[test]
fn a_stalled_configuration_or_picture_costs_a_warning_and_holds_up_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let fifo = folder.path().join("stalled\nshare");
    nix::unistd::mkfifo(&fifo, nix::sys::stat::Mode::S_IRWXU).unwrap();
    let panel = SimulatedDaemon::configured(&json!({ "panel": "P650HVN05.1" }));
    panel.reload(&json!({ "panel": "P650HVN05.1", "splash": fifo, "fallback": fifo }));
    std::fs::remove_file(panel.bus.path("paneld.json")).unwrap();
    std::os::unix::fs::symlink(&fifo, panel.bus.path("paneld.json")).unwrap();
    panel.daemon.signal(Signal::SIGHUP);
    panel.panelctl("power off");
    for text in ["paneld.json: the disk has not answered", "stalled share: it has not been read"] {
        eventually(text, || panel.log().contains(text));
    }
    for kind in ["config", "content", "fallback"] {
        eventually(kind, || panel.status()["warnings"].as_array().unwrap().iter().any(|each| each["kind"] == kind));
    }
    panel.stop();
}

#[test]
fn a_torn_file_is_set_aside_and_the_panel_lights() {
    let bus = Bus::new();
    std::fs::write(bus.path("state.json"), "{\"format\": 1, \"power\": \"of").unwrap();
    let panel = SimulatedDaemon::start(bus, paneld());
    panel.wait_for("/lit", true);
    assert_eq!(panel.status()["last_fault"]["kind"], "state");
    assert!(std::fs::read_to_string(panel.stop().path("state.json.damaged-1")).unwrap().ends_with("\"of"));
}

#[test]
fn a_reload_applies_what_is_safe_and_keeps_the_rest() {
    let mut config = json!({ "panel": "P650HVN05.1", "gpio": { "vblon": "A", "ld_en": "B" }, "backlight": { "pwm": "x", "default_brightness": 50 } });
    let panel = SimulatedDaemon::configured(&config);
    let reload = |text: String| {
        std::fs::write(panel.bus.path("paneld.json"), text).unwrap();
        panel.daemon.signal(Signal::SIGHUP);
    };
    reload("{ \"panel\": ".into());
    panel.wait_for("/warnings/0/kind", "config");
    eventually("the log says so", || panel.log().contains("still running with the previous configuration"));

    // Local dimming and the curve apply at once, but the new wiring has to wait.
    config["local_dimming"] = json!(true);
    config["backlight"]["curve"] = json!("linear");
    config["gpio"]["vblon"] = json!("C");
    reload(config.to_string());
    panel.wait_for("/warnings/0/detail", "the change to gpio needs a power cycle: systemctl restart paneld");
    panel.wait_for("/local_dimming", true);
    panel.wait_for("/backlight/duty_percent", 52.0202);

    config["gpio"]["vblon"] = json!("A");
    reload(config.to_string());
    panel.wait_for("/warnings", json!([]));
    assert_eq!(panel.count("/wear/power_cycles"), 1);
}

#[test]
fn a_reload_replaces_the_splash_unless_a_caller_has_taken_the_screen() {
    let folder = tempfile::tempdir().unwrap();
    let config = |colour: u32| {
        let splash = folder.path().join(format!("{colour}.png"));
        std::fs::write(&splash, Bitmap::plain(16, 9, colour).png()).unwrap();
        json!({ "panel": "P650HVN05.1", "splash": splash })
    };
    let panel = SimulatedDaemon::configured(&config(RED));
    let reload = |colour| panel.reload(&config(colour));
    reload(GREEN);
    eventually("the new splash shows", || panel.screen().quarters() == [GREEN; 4]);
    panel.panelctl("pattern red");
    reload(0);
    crate::support::pause(1000);
    assert_eq!(panel.status()["source"]["name"], "red");
    panel.stop();
}
