//! Tests the features of an unattended sign: the schedule, the light sensor, the fallback, screenshots and touch.

mod alerts;
mod fallback;
mod hours;
mod screenshots;
mod touch;

use serde_json::{Value, json};

use crate::simulator::{Bus, SimulatedDaemon, in_tree, paneld};
use crate::support::pictures::{BLUE, Bitmap};
use crate::support::wayland::App;
use crate::support::{EXIT_BAD_CONFIG, eventually, outcome};

/// The colour of the fallback picture, sorry.png.
const FALLBACK_COLOUR: u32 = BLUE;

/// Returns the P650HVN05.1's example configuration with `sections` added.
fn config(sections: &Value) -> Value {
    let mut config: Value =
        serde_json::from_slice(&std::fs::read(in_tree("examples/P650HVN05.1.json")).unwrap()).unwrap();
    config.as_object_mut().unwrap().extend(sections.as_object().unwrap().clone());
    config
}

/// Starts a daemon in Berlin's time zone, with sorry.png beside its configuration.
fn start_on(bus: Bus, sections: &Value) -> SimulatedDaemon {
    std::fs::write(bus.path("paneld.json"), config(sections).to_string()).unwrap();
    std::fs::write(bus.path("sorry.png"), Bitmap::plain(16, 9, FALLBACK_COLOUR).png()).unwrap();
    let mut command = paneld();
    command.env("TZ", "Europe/Berlin").args(["--config", "paneld.json"]);
    SimulatedDaemon::start(bus, command)
}

fn lit(sections: Value) -> SimulatedDaemon {
    let panel = start_on(Bus::new(), &sections);
    panel.wait_for("/lit", true);
    panel
}

fn connect(panel: &SimulatedDaemon) -> App {
    App::connect(panel.bus.path("wayland-paneld"), "app")
}

#[test]
fn a_reload_brings_and_takes_every_feature_without_an_edge() {
    let panel = lit(json!({}));
    let signals = panel.listen();
    let trace = panel.panelctl("trace --json");
    let parts = || json!(["schedule", "ambient_light", "content", "touch"].map(|key| panel.status()[key].clone()));
    assert_eq!(parts(), json!([null, null, null, null]));
    panel.panelctl("simulate light 30");
    let curve = json!([{ "lux": 50, "percent": "10 %" }, { "lux": "1 klx", "percent": 100 }]);
    panel.reload(&config(&json!({
        "schedule": { "on": "all day" },
        "ambient_light": { "sensor": "any", "curve": curve },
        "fallback": { "picture": "sorry.png", "frozen_s": "2 s" },
        "touch": "any",
    })));
    for signal in ["ScheduleState open", "AmbientLight 30", "ContentState gone", "TouchState connected"] {
        signals.wait_for(signal);
    }
    eventually("the fallback shows", || panel.screen().quarters() == [FALLBACK_COLOUR; 4]);
    eventually("it dims", || panel.status()["backlight"]["duty_percent"].as_f64() < Some(8.0));
    let status = panel.panelctl("status");
    let metrics = panel.panelctl("metrics");
    for row in ["on: within the opening hours", "30 lux; 10 % of", "gone; the fallback is shown", "any, connected"] {
        assert!(status.contains(row), "{status}");
    }
    let samples = [
        "schedule_state{state=\"open\"} 1",
        "ambient_light_lux 30",
        "fallback_shown 1",
        "touch_connected 1",
        "should_be_lit 1",
    ];
    for sample in &samples {
        assert!(metrics.contains(&format!("\npaneld_{sample}\n")), "{sample}");
    }

    panel.panelctl("simulate light -1");
    panel.wait_for_warning("sensor: the light sensor reads -1 lux");
    panel.reload(&config(&json!({ "fallback": { "picture": "lost.png", "frozen_s": 2 } })));
    panel.wait_for_warning("fallback: fallback.picture ");
    assert_eq!(panel.screen().quarters(), [FALLBACK_COLOUR; 4]);
    panel.reload(&config(&json!({})));
    eventually("all is as before", || {
        parts() == json!([null, null, null, null]) && panel.warnings().is_empty() && panel.screen().quarters() == [0; 4]
    });
    panel.wait_for("/backlight/duty_percent", 100.0);
    assert_eq!(panel.panelctl("trace --json"), trace);
    panel.stop();
}

#[test]
fn each_mistake_is_named_with_its_key_and_its_cause() {
    let point = |lux, percent| json!({ "lux": lux, "percent": percent });
    let curve = |points: &[Value]| json!({ "ambient_light": { "sensor": "als", "curve": points } });
    let calibration = |numbers: &[i32]| json!({ "touch": { "device": "glass", "calibration": numbers } });
    for (sections, message) in [
        (
            json!({ "schedule": { "on": ["7-22", "Mom 7-22"] } }),
            "schedule.on[1] is \"Mom 7-22\", but \"mom\" is no day",
        ),
        (json!({ "schedule": { "closed": ["25.12.2027"] } }), "schedule.closed[0] is \"25.12.2027\", but a date has"),
        (json!({ "schedule": { "on": [] } }), "schedule.on is a list, but it is empty"),
        (json!({ "schedule": {} }), "schedule is an object, but it needs"),
        (json!({ "schedule": { "on": vec!["7-22"; 101] } }), "it may have 100 windows"),
        (json!({ "ambient_light": {} }), "ambient_light.sensor is missing"),
        (
            json!({ "ambient_light": "als", "backlight": null }),
            "ambient_light is \"als\", but the backlight has no dimming",
        ),
        (curve(&[point(1, 5)]), "ambient_light.curve is a list, but it must have 2 to 32 points"),
        (curve(&[point(9, 5), point(9, 6)]), "ambient_light.curve[1].lux is 9, but each point must have more"),
        (curve(&[point(1, 50), point(9, 40)]), "ambient_light.curve[1].percent is 40, but a curve that falls"),
        (curve(&[point(1, 0), point(9, 40)]), "ambient_light.curve[0].percent is 0, but it must be from 1 to 100"),
        (json!({ "fallback": { "frozen_s": 0 } }), "fallback.frozen_s is 0, but it must be from 2 to"),
        (json!({ "fallback": { "picture": "" } }), "fallback.picture is \"\", but it must be the path"),
        (
            json!({ "fallback": "a.png", "display": { "owner": "compositor" } }),
            "fallback is \"a.png\", but paneld draws nothing",
        ),
        (json!({ "touch": { "device": "" } }), "touch.device is \"\", but a name has"),
        (calibration(&[1, 0, 0]), "touch.calibration is a list, but it has 3 numbers"),
        (calibration(&[1, 1, 0, 1, 1, 0]), "it puts every touch on one line"),
        (calibration(&[1920, 0, 0, 0, 1080, 0]), "it counts in screenfuls"),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, config(&sections).to_string()).unwrap();
        let (code, output) = outcome(paneld().arg("check").arg(file.path()));
        assert_eq!(code, EXIT_BAD_CONFIG, "{sections}: {output}");
        assert!(output.contains(message), "{sections}: {output}");
        assert_eq!(output.lines().count(), 1, "{sections}: {output}");
    }
}
