//! Debug events can be turned on in the field, at run time or from the start.

use std::process::Command;

use crate::simulator::{Bus, SimulatedDaemon, paneld};
use crate::support::{eventually, outcome};

fn start_lit(log_level: &str) -> SimulatedDaemon {
    let mut command = paneld();
    command.env("PANELD_LOG", log_level);
    let simulator = SimulatedDaemon::start(Bus::new(), command);
    simulator.wait_for("/lit", true);
    simulator
}

fn wait_for_line(simulator: &SimulatedDaemon, text: &str) {
    eventually(text, || simulator.log().contains(text));
}

#[test]
fn panelctl_turns_the_edges_on_and_off_again() {
    let simulator = start_lit("");
    assert_eq!(simulator.panelctl("log-level").trim(), "info");

    simulator.panelctl("log-level debug");
    assert_eq!(simulator.panelctl("log-level").trim(), "debug");
    simulator.panelctl("power off");
    wait_for_line(&simulator, "edge: VBLON off at ");
    wait_for_line(&simulator, "edge: VDD off at ");

    simulator.panelctl("log-level info");
    simulator.panelctl("power on");
    // Neither power-up was at `debug`, and jobs need `trace`.
    let log = simulator.log();
    assert!(!log.contains("edge: VDD on") && !log.contains("job: "), "{log}");
    simulator.stop();
}

#[test]
fn trace_adds_jobs_and_flips() {
    let simulator = start_lit("trace");
    wait_for_line(&simulator, "job: VDD begins to switch at ");
    wait_for_line(&simulator, "flip: finished on vblank ");
    simulator.stop();
}

#[test]
fn an_unknown_level_is_refused_over_the_bus() {
    let simulator = start_lit("");
    // panelctl would refuse the word itself, so this needs another client.
    let mut set = Command::new("dbus-send");
    set.args(["--session", "--print-reply", "--dest=org.paneld.Panel1", "/org/freedesktop/LogControl1"]);
    set.args(["org.freedesktop.DBus.Properties.Set", "string:org.freedesktop.LogControl1", "string:LogLevel"]);
    let (code, output) = outcome(simulator.bus.enter(set.arg("variant:string:loud")));
    assert!(code != 0 && output.contains("InvalidArgs") && output.contains("is no log level"), "{output}");
    assert_eq!(simulator.panelctl("log-level").trim(), "info");
    simulator.stop();
}

#[test]
fn the_environment_turns_the_edges_on_from_the_start_to_the_exit() {
    let simulator = start_lit("debug");
    assert_eq!(simulator.panelctl("log-level").trim(), "debug");
    let log = std::fs::read_to_string(simulator.stop().path("log")).unwrap();
    let mut rest = log.as_str();
    for text in ["adoption: VDD is ", "edge: VDD on at ", "edge: VBLON on at ", "edge: VDD off at ", "has finished"] {
        rest = rest.split_once(text).unwrap_or_else(|| panic!("{text:?} is missing or out of order: {log}")).1;
    }
}
