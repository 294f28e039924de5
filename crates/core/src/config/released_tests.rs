//! What each release's files meant, they still mean. `tests/host/released.rs` holds the rest.

use std::path::{Path, PathBuf};

use paneld_base::time::to_ms;
use serde_json::{Value, json};

use super::Strictness;
use super::tests::LOADER;
use crate::document::Document;
use crate::power::Level;

fn releases() -> impl Iterator<Item = PathBuf> {
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/released")).unwrap();
    folders.map(|entry| entry.unwrap().path())
}

fn assert_understood(written: &Value, understood: &Value, key: &str) {
    match (written, understood) {
        _ if key.ends_with("$schema") => {}
        (Value::Object(members), _) => members
            .iter()
            .for_each(|(name, value)| assert_understood(value, &understood[name], &format!("{key}.{name}"))),
        (Value::Number(_), _) => assert_eq!(written.as_f64(), understood.as_f64(), "{key}"),
        // A name stands for an object, and a relative path for one in the file's folder.
        (Value::String(_), Value::Object(members)) => assert!(members.values().any(|value| value == written), "{key}"),
        (Value::String(path), Value::String(full)) if key.ends_with(".splash") => assert!(full.ends_with(path)),
        _ => assert_eq!(written, understood, "{key}"),
    }
}

fn assert_file_understood(path: &Path, understood: Value) {
    let written = serde_json::from_slice(&(LOADER.read)(path, usize::MAX).unwrap()).unwrap();
    assert_understood(&written, &understood, &path.display().to_string());
}

#[test]
fn every_value_in_a_released_configuration_or_profile_is_kept() {
    for release in releases() {
        for file in ["config-pdim.json", "config-vdim.json", "config-profile.json"].map(|name| release.join(name)) {
            assert_file_understood(&file, json!(LOADER.load(&file).unwrap().config));
        }
        let profile = LOADER.load(&release.join("config-profile.json")).unwrap().profile;
        assert_file_understood(&release.join("profile.json"), json!(profile));
    }
}

#[test]
fn a_key_that_is_left_out_keeps_its_released_default() {
    let least =
        json!({ "panel": "P650HVN05.1", "gpio": { "vdd": "VDD" }, "backlight": { "pwm": "pwm" }, "thermal": "lm75" });
    let document = Document::parse("least", least.to_string().as_bytes()).unwrap();
    for release in releases() {
        let setup = LOADER.setup_in(&document, &release, Strictness::Runnable).unwrap();
        let ramp = |name, level| {
            to_ms(setup.hardware.power.wiring.ramps[setup.hardware.power.signals.named(name).unwrap()][level])
        };
        let mut config = json!(setup.config);
        // These come from the profile unless they are given.
        config["board"] = json!({ "vdd_rise_ms": ramp("VDD", Level::On), "vdd_fall_ms": ramp("VDD", Level::Off), "vddb_rise_ms": ramp("VDDB", Level::On) });
        assert_file_understood(&release.join("defaults.json"), config);
    }
}
