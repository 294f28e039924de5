//! The two promises. `tests/released/VERSION` holds what each release offered and stored. Those
//! files never change; a release adds a folder.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::bus::{live_members, members};
use crate::simulator::{Bus, SimulatedDaemon, in_tree, panelctl, paneld};
use crate::support::{eventually, outcome, succeed};

fn releases() -> Vec<PathBuf> {
    let folders: Vec<_> =
        std::fs::read_dir(in_tree("tests/released")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!folders.is_empty());
    folders
}

fn read(release: &std::path::Path, file: &str) -> String {
    std::fs::read_to_string(release.join(file)).unwrap()
}

/// Every key of `old` must be in `new`, with the same type. Null stands for "not known now".
#[track_caller]
fn assert_keeps(old: &Value, new: &Value, at: &str) {
    match (old, new) {
        (Value::Null, _) => {}
        (Value::Object(old), Value::Object(new)) => {
            old.iter().for_each(|(key, old)| {
                assert_keeps(old, new.get(key).unwrap_or_else(|| panic!("{at}.{key} has gone")), &format!("{at}.{key}"))
            });
        }
        (Value::Array(old), Value::Array(new)) => old.iter().take(1).for_each(|old| assert_keeps(old, &new[0], at)),
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{at} has another type"),
    }
}

#[test]
fn every_bus_member_and_json_key_is_still_there() {
    let panel = SimulatedDaemon::lit();
    panel.panelctl("power off");
    panel.panelctl("power on");
    // So that there is a warning and a last fault to look at.
    panel.panelctl("simulate temperature -5");
    panel.wait_for("/last_fault/kind", "cold");
    eventually("the refresh is measured", || panel.status()["display"]["measured_refresh_hz"].is_number());
    for release in releases() {
        assert_eq!(members(&read(&release, "interface.xml")).difference(&live_members(&panel)).next(), None);
        let doctor = outcome(paneld().args(["doctor", "--json", "--config"]).arg(release.join("none.json"))).1;
        for (file, output) in [
            ("status.json", panel.panelctl("status --json")),
            ("trace.json", panel.panelctl("trace --json")),
            ("doctor.json", doctor),
        ] {
            assert_keeps(
                &serde_json::from_str(&read(&release, file)).unwrap(),
                &serde_json::from_str(&output).unwrap(),
                file,
            );
        }
        let metrics = panel.panelctl("metrics");
        // The labels also hold each word for a power state, a DET status and a kind of fault.
        for line in read(&release, "metrics.prom").lines().filter(|line| !line.starts_with("# HELP")) {
            let kept = match line.split_once("_info{") {
                Some((name, _)) => name,
                None if line.starts_with('#') => line,
                None => line.rsplit_once(' ').unwrap().0,
            };
            assert!(metrics.contains(kept), "{kept}");
        }
    }
}

#[test]
fn every_command_and_flag_is_still_accepted() {
    const BAD_ARGUMENTS: i32 = 2;
    let bus = Bus::new();
    for release in releases() {
        for line in read(&release, "commands.txt").lines() {
            let mut words = line.split(' ');
            let mut program = if words.next() == Some("paneld") { paneld() } else { panelctl() };
            // With no bus and no such file, each ends by itself once it has read its arguments.
            let (code, output) = outcome(bus.enter_without_bus(&mut program).args(words));
            assert_ne!(code, BAD_ARGUMENTS, "{line}: {output}");
        }
    }
}

#[test]
fn every_configuration_and_profile_still_opens() {
    for release in releases() {
        let check = |file| succeed(paneld().arg("check").arg(release.join(file)));
        assert!(check("config-pdim.json").contains("pdim on channel 2 of 0-0040 at 200 Hz, inverted"));
        assert!(check("config-vdim.json").contains("vdim on channel 1 of pwmchip0 at 1000 Hz"));
        let own_profile = check("config-profile.json");
        assert!(
            own_profile.contains("Panel: Example Released") && own_profile.contains("t3: at least 450 ms after LVDS")
        );
    }
}

#[test]
fn saved_state_opens_whole() {
    for release in releases() {
        let bus = Bus::new();
        std::fs::copy(release.join("state.json"), bus.path("state.json")).unwrap();
        let panel = SimulatedDaemon::start(bus, paneld());
        assert_eq!(
            json!([panel.status()["brightness"], panel.status()["wear"]["power_cycles"], panel.status()["last_fault"]]),
            json!([37, 412, null])
        );
        panel.call("SetBrightness", 38u32).unwrap();
        let saved: Value = serde_json::from_str(&read(panel.stop().folder.path(), "state.json")).unwrap();
        let mut expected: Value = serde_json::from_str(&read(&release, "state.json")).unwrap();
        expected["brightness"] = json!(38);
        assert_eq!(saved, expected);
    }
}
