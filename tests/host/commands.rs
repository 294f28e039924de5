//! Tests the command lines of `paneld` and `panelctl`, and the example clients.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::simulator::{Bus, SimulatedDaemon, in_tree, panelctl, paneld};
use crate::support::pictures::Bitmap;
use crate::support::{EXIT_BAD_CONFIG, Running, outcome, succeed};

#[test]
fn the_demo_measures_each_panel_and_saves_its_picture() {
    std::thread::scope(|scope| {
        for (panel, intervals) in [
            ("P645HW04", "t2 t3 t4 t5 t7 T2 T3 T4 T5"),
            ("P650HVN05.1", "t2 t3 t4 t5 t7 t8 t9 T2 T3 T4 T5"),
            ("V645H1-LE1", "t2 t3 t4 t5 t7"),
            ("B116XW03", "T2 T3 T4 T5 T7 T8 T9 T10 T11"),
        ] {
            scope.spawn(move || {
                let folder = tempfile::tempdir().unwrap();
                let output = succeed(paneld().args(["demo", "--panel", panel]).current_dir(&folder));
                assert!(intervals.split(' ').all(|symbol| output.contains(&format!("\n  {symbol} "))), "{output}");
                assert!(output.contains("\n0 violations in "));
                assert_eq!(output.contains("(limit assumed)"), panel == "V645H1-LE1");
                let picture = Bitmap::from_png(&std::fs::read(folder.path().join("paneld-demo.png")).unwrap());
                // These two points lie in the yellow bar and the red one.
                assert_eq!(
                    [300, 1300].map(|x| picture.at(x * picture.width / 1920, picture.height - 1)),
                    [0xffff00, 0xff0000]
                );
                roxmltree::Document::parse(&std::fs::read_to_string(folder.path().join("paneld-demo.svg")).unwrap())
                    .unwrap();
            });
        }
    });
}

#[test]
fn check_explains_each_example() {
    let check = |panel: &str| succeed(paneld().arg("check").arg(in_tree(&format!("examples/{panel}.json"))));
    assert!(check("P650HVN05.1").contains("470.0 ms  VBLON   on   t3: at least 450 ms after LVDS"));
    assert!(check("P645HW04").contains("770.0 ms  VBLON"));
    let assumed = check("V645H1-LE1");
    assert!(assumed.contains("t3: at least 500 ms after LVDS, assumed"));
    assert!(assumed.contains("only 60 Hz, assumed"));
    assert!(assumed.contains("on/off only"));
}

#[test]
fn a_bad_configuration_ends_each_command_with_78() {
    let bus = Bus::new();
    std::fs::write(bus.path("bad.json"), "{\n\"panel\": \"P645HW04\", \"display\": { \"refresh_hz\": 30 } }").unwrap();
    for arguments in ["check bad.json", "--config bad.json", "--simulate --config bad.json", "dts --config bad.json"] {
        let expected = "paneld: bad.json, line 2: display.refresh_hz is 30, but P645HW04 allows a frame rate of 47 to 63 Hz (typical 60)";
        assert_eq!(outcome(bus.enter(&mut paneld()).args(arguments.split(' '))), (EXIT_BAD_CONFIG, expected.into()));
    }
}

#[test]
fn a_printed_profile_can_be_used_as_a_file() {
    let bus = Bus::new();
    std::fs::write(bus.path("mine.json"), succeed(paneld().args(["profile", "p645hw04 v0"]))).unwrap();
    assert_eq!(
        succeed(bus.enter(&mut paneld()).args(["dts", "mine.json"])),
        succeed(paneld().args(["dts", "P645HW04"]))
    );
}

#[test]
fn panelctl_changes_settings_and_reports_them_in_each_format() {
    let panel = SimulatedDaemon::lit();
    panel.panelctl("brightness 50");
    assert_eq!(panel.panelctl("brightness +7"), "57");
    assert_eq!(panel.panelctl("brightness -100"), "0");
    assert_eq!(panel.panelctl("brightness +200 --fade 50"), "100");
    assert_eq!(panel.panelctl("brightness"), "100");
    assert_eq!(
        outcome(&mut panel.command("brightness 101")),
        (1, "panelctl: the brightness is 101, but it must be from 0 to 100 (InvalidArgs)".into())
    );
    panel.panelctl("local-dimming off");
    panel.panelctl("power off");
    let status = panel.panelctl("status");
    assert!(status.contains("Power          off: switched off by request"), "{status}");
    assert!(status.contains("Local dimming  off"), "{status}");
    assert!(panel.panelctl("metrics").contains("paneld_power_state{state=\"off\"} 1"));
    assert!(panel.panelctl("trace").contains("t3    LVDS to VBLON"));
    assert!(panel.panelctl("trace --svg").starts_with("<svg"));
    panel.panelctl("trace --vcd trace.vcd");
    assert!(std::fs::read_to_string(panel.bus.path("trace.vcd")).unwrap().starts_with("$timescale"));
    panel.panelctl("reset-wear");
    assert_eq!(panel.count("/wear/power_cycles"), 0);
    panel.stop();
}

#[test]
fn panelctl_says_when_there_is_no_daemon() {
    let (code, message) = outcome(Bus::new().enter(&mut panelctl()).arg("status"));
    assert_eq!(code, 1, "{message}");
    assert!(message.contains("paneld is not on the system or session bus"), "{message}");
}

/// Runs `paneld doctor` with `address` for its system bus, and returns each finding about the daemon as
/// "severity: message". The missing configuration keeps it from examining this machine.
fn doctor_on(address: &str) -> Vec<String> {
    let mut doctor = paneld();
    doctor.env("DBUS_SYSTEM_BUS_ADDRESS", address).args(["doctor", "--json", "--config", "/nonexistent/paneld.json"]);
    let diagnosis: serde_json::Value = serde_json::from_str(&outcome(&mut doctor).1).unwrap();
    let findings = diagnosis["findings"].as_array().unwrap().iter().filter(|finding| finding["check"] == "daemon");
    findings.map(|one| format!("{}: {}", one["severity"].as_str().unwrap(), one["message"].as_str().unwrap())).collect()
}

#[track_caller]
fn assert_doctor_finds(address: &str, starts: &[&str]) {
    let findings = doctor_on(address);
    assert_eq!(findings.len(), starts.len(), "{findings:?}");
    assert!(findings.iter().zip(starts).all(|(finding, start)| finding.starts_with(start)), "{findings:?}");
}

#[test]
fn doctor_reports_what_stands_in_the_running_daemon() {
    let panel = SimulatedDaemon::lit();
    let address = panel.bus.address();
    assert_doctor_finds(&address, &["ok: "]);
    panel.panelctl("simulate temperature -5");
    panel.wait_for_warning("cold: ");
    panel.panelctl("brightness 0");
    panel.wait_for("/reason", "the brightness is 0");
    assert_doctor_finds(&address, &["warning: the panel is dark: the brightness is 0; ", "warning: cold: "]);
    panel.panelctl("simulate temperature 70");
    panel.wait_for("/power_state", "fault");
    assert_doctor_finds(&address, &["problem: a fault keeps the panel dark: too hot"]);
    let _bus = panel.stop();
    assert_doctor_finds(&address, &["note: paneld is not on the system bus"]);
}

#[test]
fn doctor_waits_neither_for_a_daemon_nor_for_a_bus_that_hangs() {
    let panel = SimulatedDaemon::lit();
    panel.daemon.signal(nix::sys::signal::SIGSTOP);
    let silent_bus = panel.bus.path("silent");
    let _listener = std::os::unix::net::UnixListener::bind(&silent_bus).unwrap();
    std::thread::scope(|scope| {
        for address in [panel.bus.address(), format!("unix:path={}", silent_bus.display())] {
            scope.spawn(move || assert_doctor_finds(&address, &["problem: paneld or the system bus does not answer"]));
        }
    });
}

#[test]
fn the_simulator_says_how_to_get_a_session_bus() {
    let (code, message) = outcome(Bus::new().enter_without_bus(&mut paneld()).arg("--simulate"));
    assert_eq!(code, 1, "{message}");
    assert!(message.ends_with("`dbus-run-session bash`"), "{message}");
}

#[test]
fn watch_prints_the_state_and_then_each_change() {
    let panel = SimulatedDaemon::lit();
    let mut watch = Running::start(panel.command("watch").stdout(Stdio::piped()));
    let mut lines = BufReader::new(watch.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.next().unwrap(), "Brightness 100");
    panel.panelctl("simulate temperature 70");
    assert!(lines.any(|line| line.starts_with("Fault heat: 70 °C is above the limit of 50 °C")));
}

#[test]
fn the_client_examples_work() {
    let panel = SimulatedDaemon::lit();
    std::fs::write(panel.bus.path("poster.png"), Bitmap::quartered(192, 108).png()).unwrap();
    let mut client = Command::new("/usr/bin/python3");
    client.arg(in_tree("examples/client.py")).args(["--session", "poster.png"]);
    let python = succeed(panel.bus.enter(&mut client));
    assert_eq!(python, "P650HVN05.1 is on at brightness 80");
    assert_eq!(panel.screen().quarters(), crate::support::pictures::QUARTERS);
    let shell = succeed(panel.bus.enter(&mut Command::new(in_tree("examples/client.sh"))).arg("--user"));
    assert_eq!(shell, "s \"on\"\nu 60");
}
