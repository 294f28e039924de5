//! Each release's configurations and profiles still mean what they meant. `tests/host/released.rs` checks its programs.

use std::path::{Path, PathBuf};

use paneld_base::time::to_ms;
use serde_json::{Value, json};

use super::Strictness;
use super::tests::LOADER;
use crate::document::Document;
use crate::power::Level;

fn releases() -> impl Iterator<Item = PathBuf> {
    let entries = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/released")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir())
}

/// Asserts that every value that a file has is in `parsed`, which is what the loader made of it, serialised again.
fn assert_kept(written: &Value, parsed: &Value, key: &str) {
    match (written, parsed) {
        _ if key.ends_with("$schema") => {}
        (Value::Object(members), _) => {
            for (name, value) in members {
                assert_kept(value, &parsed[name], &format!("{key}.{name}"));
            }
        }
        (Value::Array(written), Value::Array(parsed)) => {
            assert_eq!(written.len(), parsed.len(), "{key}");
            for (index, value) in written.iter().enumerate() {
                assert_kept(value, &parsed[index], &format!("{key}[{index}]"));
            }
        }
        // A figure without limits is the typical value of a row.
        (Value::Number(_), Value::Object(row)) => assert_kept(written, &row["typ"], key),
        (Value::Number(_), _) => assert_eq!(written.as_f64(), parsed.as_f64(), "{key}"),
        // The loader resolves a picture's path against the file's folder.
        (Value::String(path), _) if path.ends_with(".png") => {
            let resolved = parsed.get("picture").unwrap_or(parsed);
            assert!(resolved.as_str().unwrap().ends_with(path), "{key}");
        }
        // A name is short for an object that has it as one member.
        (Value::String(_), Value::Object(members)) => assert!(members.values().any(|value| value == written), "{key}"),
        _ => assert_eq!(written, parsed, "{key}"),
    }
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&(LOADER.read)(path, usize::MAX).unwrap()).unwrap()
}

fn assert_file_kept(path: &Path, parsed: Value) {
    assert_kept(&read_json(path), &parsed, &path.display().to_string());
}

#[test]
fn every_value_in_a_released_configuration_or_profile_is_kept() {
    for release in releases() {
        for file in ["config-pdim.json", "config-vdim.json", "config-profile.json"].map(|name| release.join(name)) {
            assert_file_kept(&file, json!(LOADER.load(&file).unwrap().config));
        }
        let profile = LOADER.load(&release.join("config-profile.json")).unwrap().profile;
        assert_file_kept(&release.join("profile.json"), json!(profile));
    }
}

#[test]
fn a_key_that_is_left_out_keeps_its_released_default() {
    let minimal = json!({
        "panel": "P650HVN05.1",
        "gpio": { "vdd": "VDD" },
        "backlight": { "pwm": "pwm" },
        "thermal": "lm75",
        "ambient_light": "als",
        "fallback": {},
    });
    let document = Document::parse("minimal", minimal.to_string().as_bytes()).unwrap();
    for release in releases() {
        let setup = LOADER.setup_in(&document, &release, Strictness::Runnable).unwrap();
        let power = &setup.hardware.power;
        let ramp_ms = |name, level| to_ms(power.wiring.ramps[power.signals.named(name).unwrap()][level]);
        let mut config = json!(setup.config);
        // The supplies' times default to the profile's, so they are in the plan and not in the configuration.
        config["board"] = json!({
            "vdd_rise_ms": ramp_ms("VDD", Level::On),
            "vdd_fall_ms": ramp_ms("VDD", Level::Off),
            "vddb_rise_ms": ramp_ms("VDDB", Level::On),
        });
        assert_file_kept(&release.join("defaults.json"), config);
    }
}
