//! Tests which files with unknown keys still light the sign after a rollback.

use serde_json::{Value, json};

use super::Setup;
use super::tests::LOADER;
use crate::panel::builtin;

const CONFIG: &str = include_str!("../../../../examples/P650HVN05.1.json");

/// A configuration, and the profile beside it that it may name as `own.json`.
#[derive(Clone)]
struct SignFiles {
    config: String,
    profile: String,
}

impl SignFiles {
    fn built_in() -> Self {
        Self { config: CONFIG.into(), profile: String::new() }
    }

    fn own_profile() -> Self {
        let config = r#"{ "panel": "own.json", "gpio": { "vdd": "A", "vled": "B" }, "backlight": { "pwm": "p" } }"#;
        Self { config: config.into(), profile: builtin::find("B116XW03").unwrap().1.into() }
    }

    fn replace(&self, old: &str, new: &str) -> Self {
        assert!(self.config.contains(old) || self.profile.contains(old), "{old}");
        Self { config: self.config.replacen(old, new, 1), profile: self.profile.replacen(old, new, 1) }
    }

    fn with_path<T>(&self, work: impl FnOnce(&std::path::Path) -> T) -> T {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("paneld.json"), &self.config).unwrap();
        std::fs::write(folder.path().join("own.json"), &self.profile).unwrap();
        work(&folder.path().join("paneld.json"))
    }

    fn setup(&self) -> Setup {
        self.with_path(|path| LOADER.load(path).unwrap())
    }

    /// Returns the record as it comes back from the saved state.
    fn record(&self) -> Value {
        self.setup().wiring_record().to_string().parse().unwrap()
    }

    fn after_rollback(&self, last_good: &Value) -> Option<(Setup, String)> {
        self.with_path(|path| {
            assert!(LOADER.load(path).is_err() && LOADER.check(path).is_err());
            LOADER.load_after_rollback(path, last_good)
        })
    }
}

#[test]
fn unknown_keys_in_any_section_are_ignored_and_named() {
    let good = SignFiles::built_in();
    for (before, added, named) in [
        ("\"panel\"", r#""novelty": { "a": [1] }"#, "\"novelty\""),
        ("\"depth\"", r#""Dither": true"#, "\"display.dither\""),
        ("\"vdd_rise_ms\"", r#""rise_ms": { "fan": 1 }"#, "\"board.rise_ms.fan\""),
        ("\"vblon\"", r#""fan": "FAN_EN""#, "\"gpio.fan\""),
        ("\"channel\"", r#""phase": 1, "shape": 2"#, "\"backlight.pwm.phase\", \"backlight.pwm.shape\""),
    ] {
        let files = good.replace(before, &format!("{added}, {before}"));
        let (setup, warning) = files.after_rollback(&good.record()).expect(added);
        assert_eq!(setup, good.setup());
        assert!(warning.contains(&format!("last good boot: {named};")), "{warning}");
    }
}

#[test]
fn a_newer_releases_record_is_understood() {
    let good = SignFiles::built_in();
    let mut record = good.record();
    for object in ["", "/panel", "/display", "/board", "/gpio/0/1", "/dimming", "/dimming/pwm"] {
        record.pointer_mut(object).unwrap()["novelty"] = json!({ "a": 1 });
    }
    // The newer release has also corrected its built-in profile.
    *record.pointer_mut("/profile/sequence_ms/lcd/t3/min").unwrap() = json!(470);
    let files = good.replace("\"depth\"", "\"novelty\": 1, \"depth\"");
    assert!(files.after_rollback(&record).is_some());
    for damaged in [Value::Null, json!({}), json!([1]), json!("x")] {
        assert!(files.after_rollback(&damaged).is_none());
    }
}

#[test]
fn other_wiring_or_any_other_mistake_is_refused() {
    let good = SignFiles::built_in();
    let newer = good.replace("\"panel\"", "\"novelty\": 1, \"panel\"");
    assert!(newer.replace("true", "false").after_rollback(&good.record()).is_some());
    for (right, wrong) in [
        ("\"vblon\"", "\"vbl_on\""),
        ("\"det\"", "\"fault\""),
        ("\"gpio\"", "\"gpios\""),
        ("\"connector\"", "\"conector\""),
        ("\"vdd_rise_ms\"", "\"vdd_rise\""),
        ("\"pwm\"", "\"pmw\""),
        ("\"chip\"", "\"chpi\""),
        ("\"channel\": 0", "\"channel\": 1"),
        ("\"BL_ON\"", r#"{ "name": "BL_ON", "active_low": true }"#),
        ("P650HVN05.1", "P645HW04"),
        ("true", "\"maybe\""),
        ("\"lm75\"", "\"lm75\", \"limit_c\": 60"),
        ("\"novelty\": 1", "\"novelty\": 1, \"novelty\": 2"),
        ("\"novelty\": 1", "\"novelty\": 1, \"format\": 2"),
    ] {
        assert!(newer.replace(right, wrong).after_rollback(&good.record()).is_none(), "{wrong}");
    }
}

#[test]
fn a_profile_may_have_unknown_keys_but_no_misspelt_limit() {
    let good = SignFiles::own_profile();
    let (setup, warning) = good.replace("\"bits\"", "\"gamut\": 72, \"bits\"").after_rollback(&good.record()).unwrap();
    assert_eq!(setup.profile, good.setup().profile);
    assert!(warning.contains("\"gamut\" in the profile"), "{warning}");
    assert!(good.replace("\"min_ms\": 10", "\"min_sm\": 10").after_rollback(&good.record()).is_none());
}
