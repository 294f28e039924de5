//! Tests that a reload either applies each key of the configuration, or names it as waiting for a restart.

use std::collections::BTreeSet;
use std::sync::Arc;

use paneld_core::config::Setup;
use paneld_core::power::{Level, Signal};
use paneld_hardware::hardware_loop::snapshot::PowerState;
use serde_json::{Value, json};

use super::rig::{LD_EN, P645, P650, Rig, V645, VBLON, VDD, ms, seconds, setup};

enum ReloadEffect {
    NeedsRestart,
    /// The panel then behaves as one that was started with the new file, and not as before.
    Applies,
    /// The key is applied outside the hardware loop, and the named system test checks that.
    AppliesElsewhere(&'static str),
    NoEffect,
}
use ReloadEffect::{Applies, AppliesElsewhere, NeedsRestart, NoEffect};

/// Lists each key, with a panel that has it, a new value, and the effect of reloading with that value.
fn changes() -> Vec<(&'static str, &'static str, Value, ReloadEffect)> {
    let mut changes = vec![
        ("/format", P650, json!(1), NoEffect),
        ("/panel", V645, json!(P650), NeedsRestart),
        ("/display/connector", P650, json!("LVDS-2"), NeedsRestart),
        ("/display/card", P650, json!("card3"), NeedsRestart),
        ("/display/depth", P650, json!(10), NeedsRestart),
        ("/display/refresh_hz", P650, json!(50), NeedsRestart),
        ("/display/timing", P650, json!({ "clock_khz": 148_500, "htotal": 2200, "vtotal": 1350 }), NeedsRestart),
        ("/display/rotation", P650, json!(90), NeedsRestart),
        ("/display/mapping", P645, json!("jeida"), NeedsRestart),
        ("/display/visible", P650, json!({ "height": 540 }), NeedsRestart),
        ("/display/kms", P650, json!("legacy"), NeedsRestart),
        ("/display/owner", P650, json!("compositor"), NeedsRestart),
        ("/board/vdd_rise_ms", P650, json!(10), Applies),
        ("/board/vdd_fall_ms", P650, json!(100), Applies),
        ("/board/vddb_rise_ms", P650, json!(100), Applies),
        ("/board/rise_ms", P650, json!({ "VDDB": 100 }), Applies),
        ("/board/fall_ms", P650, json!({ "vdd": 100 }), Applies),
        ("/gpio/lvdsord", P645, json!("OTHER"), NeedsRestart),
        ("/backlight/pwm", P650, json!("other"), NeedsRestart),
        ("/backlight/vdim", P645, json!("other"), NeedsRestart),
        ("/backlight/vdim_rail_volts", P645, json!(5), Applies),
        ("/backlight/device", V645, json!("other"), NeedsRestart),
        ("/backlight/curve", P650, json!("linear"), Applies),
        ("/backlight/default_brightness", P650, json!(30), Applies),
        ("/det/policy", P650, json!("report"), Applies),
        ("/det/retries", P650, json!(1), Applies),
        ("/det/retry_delay_ms", P650, json!(300), Applies),
        ("/det/settle_ms", P650, json!(900), Applies),
        ("/det/debounce_ms", P650, json!(50), Applies),
        ("/local_dimming", P650, json!(false), Applies),
        ("/splash", P650, json!("other.png"), AppliesElsewhere("a_reload_replaces_the_splash")),
        ("/thermal/sensor", P650, json!("other"), AppliesElsewhere("a_reload_reaches_the_sensors")),
        ("/thermal/channel", P650, json!(2), AppliesElsewhere("a_reload_reaches_the_sensors")),
        ("/thermal/kind", P650, json!("surface"), Applies),
        ("/thermal/limit_c", P650, json!(48), Applies),
        ("/thermal/derate_c", P650, json!(10), Applies),
        ("/thermal/hysteresis_c", P650, json!(1), Applies),
        ("/missed_maximum", P650, json!("report"), Applies),
        ("/image_sticking", P650, json!("motion"), Applies),
        ("/identity", V645, json!({ "i2c_bus": 1 }), AppliesElsewhere("a_reload_reaches_the_sensors")),
        ("/schedule", P650, json!({ "on": ["7-22"] }), AppliesElsewhere("a_reload_brings_and_takes_every_feature")),
        ("/ambient_light", P650, json!("als"), AppliesElsewhere("a_reload_brings_and_takes_every_feature")),
        ("/fallback", P650, json!("sorry.png"), AppliesElsewhere("a_reload_brings_and_takes_every_feature")),
        ("/touch", P650, json!("glass"), AppliesElsewhere("a_reload_brings_and_takes_every_feature")),
    ];
    let lines = ["/gpio/vdd", "/gpio/vddb", "/gpio/vblon", "/gpio/det", "/gpio/ld_en"];
    changes.extend(lines.map(|key| (key, P650, json!("OTHER"), NeedsRestart)));
    if cfg!(feature = "gbm") {
        changes.push(("/display/buffers", P650, json!("gbm"), NeedsRestart));
    }
    changes
}

fn board(panel: &str, edit: impl FnOnce(&mut Value)) -> Arc<Setup> {
    setup(panel, |config| {
        config["format"] = Value::Null;
        config["backlight"]["default_brightness"] = json!(80);
        config["board"]["vddb_rise_ms"] = json!(20);
        config["thermal"] = json!({ "sensor": "lm75" });
        config["missed_maximum"] = json!("repeat");
        if panel == P645 {
            config["backlight"]["pwm"] = Value::Null;
            config["backlight"]["vdim"] = json!("filtered");
        }
        edit(config);
    })
}

/// Returns all that can be observed of a panel through heat, a power cycle, a still picture and a fault.
fn behaviour(started_with: &Arc<Setup>, reloaded_with: &Arc<Setup>) -> Vec<String> {
    let mut rig = Rig::new(started_with.clone());
    rig.celsius = Some(25.0);
    rig.run(seconds(5));
    let edges = rig.edges();
    let mut seen = Vec::new();
    rig.reconfigure(reloaded_with.clone());
    rig.run(seconds(1));
    assert!(rig.edges() - edges <= u64::from(started_with.config.local_dimming != reloaded_with.config.local_dimming));
    for celsius in [25.0, 47.0, 55.0, 47.0, 25.0] {
        rig.celsius = Some(celsius);
        rig.run(seconds(5));
        seen.push(format!("{} {}", rig.light(), rig.is_on(LD_EN)));
    }
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    let start = rig.now();
    rig.power(Level::On);
    for signal in [VDD, Signal::VIDEO, VBLON] {
        rig.wait_for(seconds(5), |rig| rig.is_on(signal));
        seen.push(format!("{:?}", rig.now() - start));
    }
    rig.world().quirks.modeset = ms(80);
    for (level, state) in [(Level::Off, PowerState::Off), (Level::On, PowerState::On)] {
        rig.power(level);
        rig.run_until(state);
    }
    seen.push(rig.controller().snapshot().wear.power_cycles.to_string());
    seen.push(rig.wait_for(seconds(305), |rig| rig.render_hints().sticking_action.interlude.is_some()).to_string());
    rig.world().break_backlight(true);
    for _ in 0..500 {
        rig.run(ms(10));
        seen.push(rig.light().to_string());
    }
    seen
}

#[test]
fn every_key_takes_effect_or_is_named() {
    let other_tests = [
        include_str!("../../../../tests/host/unattended/mod.rs"),
        include_str!("../../../../tests/host/state.rs"),
        include_str!("../../../../tests/board/bring_up.rs"),
    ];
    for (key, panel, value, effect) in changes() {
        let old = board(panel, |_| ());
        let new = board(panel, |config| *key.split('/').skip(1).fold(config, |at, name| &mut at[name]) = value);
        let (applied, waiting) = new.reloaded_over(&old);
        if let NeedsRestart = effect {
            assert_eq!((waiting, &applied), (vec![key.split('/').nth(1).unwrap().to_string()], &*old), "{key}");
            continue;
        }
        assert_eq!((waiting, &applied), (vec![], &*new), "{key}");
        match effect {
            Applies => {
                let reloaded = behaviour(&old, &new);
                assert!(reloaded == behaviour(&new, &new) && reloaded != behaviour(&old, &old), "{key}");
            }
            AppliesElsewhere(test) => assert!(other_tests.concat().contains(&format!("fn {test}")), "{test}"),
            _ => {}
        }
    }
}

#[test]
fn no_key_is_missing_from_the_list() {
    let config = json!(board(P650, |_| ()).config);
    let keys = config.as_object().unwrap().iter().flat_map(|(section, value)| match value.as_object() {
        Some(members) => members.keys().map(|key| format!("/{section}/{key}")).collect(),
        None => vec![format!("/{section}")],
    });
    let listed = changes()
        .into_iter()
        .map(|(key, ..)| key)
        .chain(["/display/buffers"])
        .filter(|&key| key != "/gpio/lvdsord")
        .map(String::from);
    assert_eq!(keys.collect::<BTreeSet<_>>(), listed.collect());
}

#[test]
fn with_a_new_panel_every_other_change_is_named_too() {
    let new = board(V645, |config| {
        config["panel"] = json!(P650);
        config["det"]["retries"] = json!(9);
    });
    assert_eq!(new.reloaded_over(&board(V645, |_| ())).1, ["panel", "det"]);
}

#[test]
fn a_brightness_that_was_asked_for_outranks_a_new_default() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.fade(100, ms(0));
    rig.reconfigure(setup(P650, |config| config["backlight"]["default_brightness"] = json!(1)));
    rig.run(seconds(1));
    assert_eq!(rig.light(), 1.0);
}

#[test]
fn local_dimming_that_was_asked_for_gives_way_only_to_a_change_of_its_key() {
    let mut requests = paneld_hardware::hardware_loop::requests::Requests::new(setup(P650, |_| ()).hardware.clone());
    requests.choices.local_dimming = Some(false);
    requests.reconfigure(setup(P650, |config| config["det"]["retries"] = json!(1)).hardware.clone());
    assert_eq!(requests.choices.local_dimming, Some(false));
    requests.reconfigure(setup(P650, |config| config["local_dimming"] = json!(false)).hardware.clone());
    assert_eq!(requests.choices.local_dimming, None);
}
