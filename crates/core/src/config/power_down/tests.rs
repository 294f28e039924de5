//! The plan gives the keeper the daemon's own sequence and devices, and a plan that cannot be used says why.

use std::path::Path;

use serde_json::{Value, json};

use super::*;
use crate::config::tests::LOADER;
use crate::config::wiring::PwmConfig;
use crate::config::{HardwarePlan, StoredSetup};
use crate::panel::builtin;

/// Returns each built-in panel with every signal wired, and as its example wires it.
fn usual_setups() -> Vec<Setup> {
    let examples = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples"));
    let of_panel = |name: String| {
        [LOADER.fully_wired(&name).unwrap(), LOADER.load(&examples.join(format!("{name}.json"))).unwrap()]
    };
    builtin::all().flat_map(|(profile, _)| of_panel(profile.name)).collect()
}

/// Returns None if paneld refuses the changed configuration.
fn changed(setup: &Setup, change: impl FnOnce(&mut Value)) -> Option<Setup> {
    let mut config = json!(setup.config);
    change(&mut config);
    Setup::new(serde_json::from_value(config).unwrap(), setup.profile.clone()).ok()
}

fn p650() -> Setup {
    LOADER.fully_wired("P650HVN05.1").unwrap()
}

fn read(plan: &Value) -> Result<HardwarePlan, String> {
    hardware_in(plan.to_string().as_bytes())
}

#[track_caller]
fn assert_rebuilt_as_it_was(setup: &Setup) {
    let original = &setup.hardware;
    let config = json!(setup.config);
    let plan = json!(PowerDownPlan::of(setup));
    assert!(read(&plan).unwrap().has_same_devices(original), "{config}");
    // Text may change the last bit of a figure, so the exact comparison does without it.
    let rebuilt = serde_json::from_value::<PowerDownPlan>(plan).unwrap().rebuild().unwrap();

    // The plan leaves out the datasheet's limits on the ramps, which only the configuration is checked against.
    let identities = |signals: &Signals| {
        let identity = |signal| (signals.name(signal).to_string(), signals[signal].role, signals[signal].selects);
        Vec::from_iter(signals.all().iter().map(identity))
    };
    assert_eq!(identities(&rebuilt.power.signals), identities(&original.power.signals), "{config}");
    let power = PowerPlan { signals: original.power.signals.clone(), ..PowerPlan::clone(&rebuilt.power) };
    assert_eq!(power, *original.power, "{config}");

    assert_eq!(rebuilt.lines, original.lines, "{config}");
    let pwm = original.backlight.pwm.clone();
    let pwm = pwm.map(|(pwm, frequency)| (PwmConfig { frequency_hz: Some(frequency.wanted_hz), ..pwm }, frequency));
    let backlight = BacklightPlan { pdim: None, pwm, device: original.backlight.device.clone(), ..original.backlight };
    assert_eq!(rebuilt.backlight, backlight, "{config}");
    assert_eq!(rebuilt.display.section.kms, original.display.section.kms, "{config}");
    assert_eq!(rebuilt.display.mode.timing, original.display.mode.timing, "{config}");
    assert!(rebuilt.display.accepts(original.display.mode), "{config}");
}

#[test]
fn every_built_in_panel_and_example_is_rebuilt_as_it_was() {
    usual_setups().iter().for_each(assert_rebuilt_as_it_was);
}

#[test]
fn unwired_signals_shared_lines_and_a_compositor_are_rebuilt_as_they_were() {
    let mut unwired = Vec::new();
    let mut shared = Vec::new();
    let mut beside_a_compositor = Vec::new();
    for setup in builtin::all().map(|(profile, _)| LOADER.fully_wired(&profile.name).unwrap()) {
        let keys = Vec::from_iter(setup.config.gpio.0.keys());
        for (index, &key) in keys.iter().enumerate() {
            unwired.extend(changed(&setup, |config| config["gpio"][key] = Value::Null));
            for &other in &keys[..index] {
                shared.extend(changed(&setup, |config| config["gpio"][key] = config["gpio"][other].clone()));
            }
        }
        unwired.extend(changed(&setup, |config| config["gpio"] = json!({})));
        unwired.extend(changed(&setup, |config| config["backlight"] = json!({})));
        beside_a_compositor.extend(changed(&setup, |config| config["display"]["owner"] = json!("compositor")));
    }
    for setups in [unwired, shared, beside_a_compositor] {
        assert!(!setups.is_empty());
        setups.iter().for_each(assert_rebuilt_as_it_was);
    }
}

#[test]
fn every_way_to_name_a_device_is_rebuilt_as_it_was() {
    let setup = changed(&p650(), |config| {
        config["gpio"]["vdd"] = json!({ "chip": "0-0020", "offset": 3, "active_low": true, "bias": "pull-up" });
        config["gpio"]["vblon"] = json!({ "sysfs": 78 });
        config["backlight"] = json!({ "device": "lcd", "curve": "linear", "default_brightness": 40 });
        config["display"] = json!({ "connector": "DPI-1", "card": "imx-drm", "kms": "legacy", "refresh_hz": 50 });
    });
    assert_rebuilt_as_it_was(&setup.unwrap());
    let released = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/released/0.5.0"));
    for file in ["config-pdim.json", "config-vdim.json", "config-profile.json"] {
        assert_rebuilt_as_it_was(&LOADER.load(&released.join(file)).unwrap());
    }
}

/// Adds a key to each object in `value`, except where the author chooses the keys.
fn add_unknown_keys(value: &mut Value, key: &str) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| add_unknown_keys(item, "")),
        Value::Object(members) => {
            members.iter_mut().for_each(|(key, member)| add_unknown_keys(member, key));
            let holds_times = ["rise_ms", "fall_ms"].contains(&key);
            if !holds_times && !["gpio", "signals", "assumed"].contains(&key) {
                members.insert("from_a_later_release".into(), json!({ "any": [1] }));
            }
        }
        _ => {}
    }
}

#[test]
fn unknown_keys_change_neither_a_plan_nor_a_stored_setup() {
    for setup in usual_setups() {
        let mut plan = json!(PowerDownPlan::of(&setup));
        let plain = read(&plan).unwrap();
        add_unknown_keys(&mut plan, "");
        assert_eq!(read(&plan).unwrap(), plain);

        let mut stored = json!(StoredSetup::of(&setup));
        add_unknown_keys(&mut stored, "");
        assert_eq!(StoredSetup::read(stored).unwrap(), setup);
    }
}

#[test]
fn a_plan_that_cannot_be_used_says_why() {
    assert!(read(&json!({ "version": 2, "rules": "of another kind" })).unwrap_err().contains("version 2"));
    let mistakes = [
        ("/display", json!({}), "missing field"),
        ("/signals/2/role", json!("laser"), "expected one of"),
        ("/signals/2/role", json!("video"), "one video signal"),
        ("/signals/2/name", json!("V\0D"), "unprintable"),
        ("/signals/2/driver", json!(null), "the lines and the signals disagree"),
        ("/signals/2/rise_ns", json!(u64::MAX), "a ramp is too long"),
        ("/signals/0/driver", json!(null), "the video is not wired"),
        ("/signals/1/driver", json!("VDD"), "shares a line"),
        ("/rules/0/to/signal", json!("VGH"), "there is no signal \"VGH\""),
        ("/rules/0/min_ms", json!(1e300), "out of range"),
        ("/lines/0/slot", json!(64), "slot is out of range"),
        ("/lines/0/name", json!(null), "no name"),
        ("/lines/0/signal", json!("VDD"), "the same signal"),
        ("/dimming/pwm", json!(null), "the dimming signal and its device disagree"),
        ("/dimming/pwm/hz", json!(0), "frequency"),
        ("/display/htotal", json!(0), "the mode is impossible"),
    ];
    let good = json!(PowerDownPlan::of(&p650()));
    for (pointer, value, why) in mistakes {
        let mut plan = good.clone();
        *plan.pointer_mut(pointer).unwrap() = value;
        let error = read(&plan).unwrap_err();
        assert!(error.contains(why), "{pointer}: {error}");
    }
    let mut plan = good;
    let rules = plan["rules"].as_array_mut().unwrap();
    rules.iter_mut().find(|rule| rule["symbol"] == "t2").unwrap()["min_ms"] = json!(100);
    assert!(read(&plan).unwrap_err().contains("cannot be kept"));
}
