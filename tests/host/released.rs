//! Holds the programs to what each release offered: its bus interface, outputs, command lines, files and saved state.
//!
//! `tests/released/README.md` describes the recorded files.

use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::bus::{live_members, members};
use crate::simulator::{Bus, SimulatedDaemon, in_tree, panelctl, paneld};
use crate::support::{eventually, outcome, succeed};

fn releases() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(in_tree("tests/released")).unwrap().map(|entry| entry.unwrap().path());
    let folders = Vec::from_iter(entries.filter(|path| path.is_dir()));
    assert!(!folders.is_empty());
    folders
}

fn read(folder: &Path, file: &str) -> String {
    std::fs::read_to_string(folder.join(file)).unwrap()
}

fn read_json(folder: &Path, file: &str) -> Value {
    serde_json::from_str(&read(folder, file)).unwrap()
}

/// Asserts that every key of `old` is in `new`, with the same type. A null in `old` says nothing about the type, and
/// the first element of an array stands for all of them.
#[track_caller]
fn assert_keeps_keys(old: &Value, new: &Value, path: &str) {
    match (old, new) {
        (Value::Null, _) => {}
        (Value::Object(old), Value::Object(new)) => {
            for (key, old) in old {
                let path = format!("{path}.{key}");
                let Some(new) = new.get(key) else { panic!("{path} has gone") };
                assert_keeps_keys(old, new, &path);
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            if let Some(old) = old.first() {
                assert_keeps_keys(old, &new[0], path);
            }
        }
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path} has another type"),
    }
}

/// Starts the simulator with every feature that the release's outputs were recorded with. The connection, if there is
/// one, keeps the Wayland process running.
fn simulator_for(release: &Path) -> (SimulatedDaemon, Option<UnixStream>) {
    let config = release.join("config-simulator.json");
    if !config.exists() {
        return (SimulatedDaemon::lit(), None);
    }
    let mut command = paneld();
    command.arg("--config").arg(config);
    let panel = SimulatedDaemon::start(Bus::new(), command);
    panel.panelctl("simulate clock 2027-01-04T12:00");
    panel.panelctl("simulate light 30");
    panel.wait_for("/schedule/state", "open");
    panel.wait_for("/lit", true);
    panel.panelctl("pattern color-bars");
    let connection = UnixStream::connect(panel.bus.path("wayland-paneld")).unwrap();
    panel.wait_for("/wayland/windows", 0);
    panel.wait_for("/ambient_light/lux", 30.0);
    (panel, Some(connection))
}

#[test]
fn every_bus_member_json_key_and_metric_is_still_there() {
    for release in releases() {
        let (panel, _connection) = simulator_for(&release);
        // These steps fill in the trace of a power-down, a warning and the last fault.
        panel.panelctl("power off");
        panel.panelctl("power on");
        panel.panelctl("simulate temperature -5");
        panel.wait_for("/last_fault/kind", "cold");
        eventually("the refresh is measured", || panel.status()["display"]["measured_refresh_hz"].is_number());

        assert_eq!(members(&read(&release, "interface.xml")).difference(&live_members(&panel)).next(), None);
        let (_, doctor) = outcome(paneld().args(["doctor", "--json", "--config"]).arg(release.join("none.json")));
        for (file, output) in [
            ("status.json", panel.panelctl("status --json")),
            ("trace.json", panel.panelctl("trace --json")),
            ("doctor.json", doctor),
        ] {
            assert_keeps_keys(&read_json(&release, file), &serde_json::from_str(&output).unwrap(), file);
        }
        let metrics = panel.panelctl("metrics");
        // Comparing the labels also checks each word for a power state, a DET status and a kind of fault.
        for line in read(&release, "metrics.prom").lines().filter(|line| !line.starts_with("# HELP")) {
            let without_values = match line.split_once("_info{") {
                Some((name, _)) => name,
                None if line.starts_with('#') => line,
                None => line.rsplit_once(' ').unwrap().0,
            };
            assert!(metrics.contains(without_values), "{without_values}");
        }
    }
}

/// Returns the exit code of a released command line that finds no bus, no file `f` and no listening socket.
fn expected_exit_code(line: &str) -> i32 {
    const SUCCESS: i32 = 0;
    const FAILURE: i32 = 1;
    const BAD_CONFIGURATION: i32 = 78;
    let words = Vec::from_iter(line.split(' '));
    match words[..] {
        [.., "--help" | "--version"] => SUCCESS,
        ["panelctl", ..] | ["paneld", "doctor" | "wayland" | "--simulate", ..] => FAILURE,
        // This helper leaves to udev whatever it cannot do, and the daemon reports a bad configuration.
        ["paneld", "grant-devices", ..] => SUCCESS,
        _ if words.iter().any(|word| ["f", "--config=f", "--device-tree"].contains(word)) => BAD_CONFIGURATION,
        _ => SUCCESS,
    }
}

#[test]
fn every_command_and_flag_is_still_accepted() {
    for release in releases() {
        let bus = Bus::new();
        for line in read(&release, "commands.txt").lines() {
            let mut words = line.split(' ');
            let mut program = if words.next() == Some("paneld") { paneld() } else { panelctl() };
            bus.enter_without_bus(&mut program).env("RUNTIME_DIRECTORY", bus.folder.path());
            let (code, output) = outcome(program.args(words));
            assert_eq!(code, expected_exit_code(line), "{line}: {output}");
            // A panic in another thread or in a child need not change the exit code, and a missing helper also gives 1.
            assert!(!output.contains("panicked") && !output.contains("libexec/paneld; "), "{line}: {output}");
        }
    }
}

#[test]
fn every_configuration_and_profile_still_opens() {
    for release in releases() {
        let check = |file| succeed(paneld().arg("check").arg(release.join(file)));
        assert!(check("config-pdim.json").contains("pdim on channel 2 of 0-0040 at 200 Hz, inverted"));
        assert!(check("config-vdim.json").contains("vdim on channel 1 of pwmchip0 at 1000 Hz"));
        let with_profile = check("config-profile.json");
        assert!(with_profile.contains("Panel: Example Released"));
        assert!(with_profile.contains("t3: at least 450 ms after LVDS"));
    }
}

#[test]
fn saved_state_opens_whole() {
    for release in releases() {
        let mut expected = read_json(&release, "state.json");
        let bus = Bus::new();
        std::fs::copy(release.join("state.json"), bus.path("state.json")).unwrap();
        let mut command = paneld();
        // A power request with a time overrides a schedule, and ends with it. This schedule never ends the override.
        if expected.get("power_asked_at").is_some() {
            let mut config = read_json(&release, "config-simulator.json");
            config["schedule"] = json!({ "on": "all day" });
            std::fs::write(bus.path("paneld.json"), config.to_string()).unwrap();
            command.args(["--config", "paneld.json"]);
        }
        let panel = SimulatedDaemon::start(bus, command);
        let status = panel.status();
        assert_eq!(status["brightness"], 37);
        assert_eq!(status["wear"]["power_cycles"], expected["wear"]["power_cycles"]);
        assert_eq!(status["last_fault"], Value::Null);

        panel.call("SetBrightness", 38u32).unwrap();
        expected["brightness"] = json!(38);
        assert_eq!(read_json(panel.stop().folder.path(), "state.json"), expected);
    }
}
