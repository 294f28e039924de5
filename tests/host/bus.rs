//! Tests the D-Bus interface: its members, its signals and its errors.

use std::collections::BTreeSet;
use std::process::Stdio;

use zbus::Variant;

use crate::simulator::{SimulatedDaemon, in_tree, paneld};
use crate::support::client::{Client, NAME};
use crate::support::{Running, eventually, outcome};

/// Reads introspection XML, and describes each member of paneld's interface, with its arguments, on one line.
pub fn members(xml: &str) -> BTreeSet<String> {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(xml, options).unwrap();
    let interface = document.descendants().find(|node| node.attribute("name") == Some(NAME)).unwrap();
    let describe = |node: roxmltree::Node| {
        ["name", "type", "direction", "access"]
            .iter()
            .filter_map(|key| node.attribute(*key))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let member = |node: roxmltree::Node| {
        let parts: Vec<_> = node.descendants().filter(|part| part.is_element()).map(describe).collect();
        format!("{} {}", node.tag_name().name(), parts.join(", "))
    };
    interface.children().filter(|node| node.is_element()).map(member).collect()
}

/// Returns the [`members`] that the running daemon offers.
pub fn live_members(client: &Client) -> BTreeSet<String> {
    members(&client.ask::<String>("org.freedesktop.DBus.Introspectable", "Introspect", ()).unwrap())
}

#[test]
fn the_interface_file_is_the_live_interface_and_the_policy_opens_only_its_getters() {
    let live = live_members(&SimulatedDaemon::lit());
    assert_eq!(members(&std::fs::read_to_string(in_tree("dbus/org.paneld.Panel1.xml")).unwrap()), live);
    let policy = std::fs::read_to_string(in_tree("dbus/org.paneld.Panel1.conf")).unwrap();
    for method in live.iter().filter_map(|member| member.strip_prefix("method ")?.split(',').next()) {
        assert_eq!(policy.contains(&format!("send_member=\"{method}\"")), method.starts_with("Get"), "{method}");
    }
}

#[test]
fn changes_are_signalled_and_can_be_read_back_at_once() {
    let panel = SimulatedDaemon::lit();
    let signals = panel.listen();
    panel.call("SetBrightness", 40u32).unwrap();
    assert_eq!(panel.ask(NAME, "GetBrightness", ()), Ok(40u32));
    signals.wait_for("Brightness 40");
    panel.ask::<()>("org.freedesktop.DBus.Properties", "Set", (NAME, "Brightness", Variant::from(1u32))).unwrap();
    panel.wait_for("/backlight/duty_percent", 5.0);

    panel.call("SetPower", false).unwrap();
    assert_eq!(panel.ask(NAME, "GetPowerState", ()), Ok("off".to_string()));
    signals.wait_for("Reason switched off by request");
    panel.call("SetPower", true).unwrap();
    signals.wait_for("PowerState on");
    let last_states = ["PowerState off", "PowerState powering-on", "PowerState on"].map(String::from);
    assert!(signals.starting("PowerState").ends_with(&last_states));
    panel.stop();
}

#[test]
fn a_bad_call_gets_a_named_error_and_changes_nothing() {
    let panel = SimulatedDaemon::configured(&serde_json::json!({ "panel": "V645H1-LE1", "gpio": { "vblon": "ON" } }));
    let essentials =
        |status: serde_json::Value| ["brightness", "source", "power_state", "frames"].map(|key| status[key].clone());
    let before = essentials(panel.status());
    assert_eq!(
        panel.call("SetBrightness", 101u32).unwrap_err(),
        "InvalidArgs: the brightness is 101, but it must be from 0 to 100"
    );
    let error = panel.call("FadeBrightness", (5u32, u32::MAX)).unwrap_err();
    assert!(error.starts_with("InvalidArgs: the fade is 4294967295 ms"), "{error}");
    let error = panel.call("ShowPattern", "plaid\n").unwrap_err();
    assert!(error.starts_with("InvalidArgs: there is no pattern \"plaid\\n\"; expected one of black, "), "{error}");
    // A huge argument is not quoted back in full.
    assert!(panel.call("ShowPattern", "x".repeat(1 << 20)).unwrap_err().len() < 400);
    assert!(panel.call("SetLocalDimming", true).unwrap_err().starts_with("NotSupported"));
    assert!(panel.call("ShowApp", ()).unwrap_err().starts_with("NotSupported"));
    assert!(panel.call("SetBrightness", "bright").is_err());
    let set = |name, value: Variant| panel.ask::<()>("org.freedesktop.DBus.Properties", "Set", (NAME, name, value));
    assert!(set("Brightness", 101u32.into()).unwrap_err().contains("InvalidArgs"));
    assert!(set("PowerState", "off".into()).is_err());
    assert_eq!(essentials(panel.status()), before);
    assert_eq!(panel.status()["det_status"], "unwired");
    assert_eq!(panel.status()["backlight"]["dimming"], "on-off");
}

#[test]
fn a_later_power_request_supersedes_an_earlier_one_and_equal_ones_wait_together() {
    let panel = SimulatedDaemon::lit();
    panel.call("SetPower", false).unwrap();
    let request = |on: bool| panel.send::<()>(NAME, "SetPower", if on { &true } else { &false });
    let (first, _, third, fourth) = crate::support::client::RUNTIME
        .block_on(async { tokio::join!(biased; request(true), request(false), request(true), request(true)) });
    assert!(first.unwrap_err().starts_with("org.paneld.Panel1.Error.Superseded"));
    assert_eq!(third, Ok(()));
    assert_eq!(fourth, Ok(()));
    panel.stop();
}

#[test]
fn waiting_calls_are_bounded() {
    let mut config = serde_json::json!({ "panel": "P650HVN05.1", "gpio": { "vdd": "V" } });
    // A slow supply keeps the power-up, and so the calls, waiting. There is room for 1024 of them.
    config["board"]["vdd_fall_ms"] = 5000.into();
    let panel = SimulatedDaemon::configured(&config);
    panel.call("SetPower", false).unwrap();
    let calls = (0..1100).map(|_| panel.send::<()>(NAME, "SetPower", &true));
    let results = crate::support::client::RUNTIME.block_on(futures_util::future::join_all(calls));
    assert!(results.iter().any(|result| result.as_ref().is_err_and(|error| error.contains("Busy"))));
    assert!(results.iter().filter(|result| result.is_ok()).count() >= 1024);
}

#[test]
fn each_way_to_darken_the_panel_names_its_caller_and_no_other_call_does() {
    let panel = SimulatedDaemon::lit();
    panel.call("SetBrightness", 1u32).unwrap();
    panel.call("SetPower", true).unwrap();
    panel.call("FadeBrightness", (0u32, u32::MAX)).unwrap_err();
    assert!(panel.status()["last_dark_request"].is_null());

    let uid = rustix::process::getuid().as_raw();
    for (command, request, words) in [
        ("brightness 0", "brightness-0", "brightness 0"),
        ("sleep on", "sleep", "power off during a suspend"),
        ("brightness -100", "brightness-0", "brightness 0"),
        ("power off", "power-off", "power off"),
    ] {
        let mut caller = Running::start(panel.command(command).stdout(Stdio::null()));
        assert!(caller.0.wait().unwrap().success());
        let pid = caller.0.id();
        let names_it = |line: &str| line.contains(&format!("(PID {pid}, UID {uid}")) && line.ends_with(words);
        eventually(command, || panel.log().lines().any(names_it));
        let last = &panel.status()["last_dark_request"];
        assert_eq!(last["request"], request);
        assert_eq!(last["caller"]["pid"], pid);
    }
    assert!(panel.panelctl("status").contains(") asked for power off\n"));

    panel.ask::<()>("org.freedesktop.DBus.Properties", "Set", (NAME, "Brightness", Variant::from(0u32))).unwrap();
    panel.wait_for("/last_dark_request/caller/pid", std::process::id());
    let own_name = std::fs::read_to_string("/proc/self/comm").unwrap();
    assert_eq!(panel.status()["last_dark_request"]["caller"]["command"], own_name.trim_end());
}

#[test]
fn a_flood_of_dark_requests_makes_few_lines_and_the_next_caller_is_still_named() {
    let panel = SimulatedDaemon::lit();
    let calls = (0..500).map(|_| panel.send::<()>(NAME, "SetBrightness", &0u32));
    let results = crate::support::client::RUNTIME.block_on(futures_util::future::join_all(calls));
    assert!(results.iter().all(Result::is_ok));
    panel.panelctl("power off");
    eventually("it is named", || panel.log().contains(") asked for power off"));
    // Each line stands for its own request, and for those that it says were left out.
    let requests_in = |line: &str| match line.strip_suffix(" such lines were left out)") {
        Some(start) => 1 + start.rsplit_once('(').unwrap().1.parse::<u32>().unwrap(),
        None => 1,
    };
    eventually("all are counted", || {
        panel.log().lines().filter(|line| line.contains(" asked for ")).map(requests_in).sum::<u32>() == 501
    });
    assert!(panel.log().matches("asked for brightness 0").count() <= 11, "{}", panel.log());
}

#[test]
fn a_det_fault_is_signalled_refuses_power_and_ends_with_clear_fault() {
    let panel = SimulatedDaemon::configured(&serde_json::json!({
        "panel": "P650HVN05.1", "gpio": { "vblon": "ON", "det": "DET" }, "det": { "retries": 0 },
    }));
    let signals = panel.listen();
    panel.panelctl("simulate det-fault on");
    signals.wait_for("Fault det: DET reports a backlight fault");
    signals.wait_for("PowerState fault");
    assert_eq!(panel.panelctl("det"), "fault");
    assert!(panel.call("SetPower", true).unwrap_err().starts_with("Fault: DET reports"));
    panel.panelctl("simulate det-fault off");
    panel.panelctl("clear-fault");
    panel.wait_for("/det_status", "normal");
    panel.stop();
}

#[test]
fn the_panel_outlives_its_bus_and_paneld_returns_to_the_next() {
    let mut panel = SimulatedDaemon::lit();
    panel.bus.restart();
    panel.client = Client::connect(&panel.bus.address());
    eventually("paneld is back", || !panel.status().is_null());
    assert_eq!(panel.count("/wear/power_cycles"), 1);
    assert_eq!(panel.status()["lit"], true);
    let signals = panel.listen();
    panel.call("SetBrightness", 7u32).unwrap();
    signals.wait_for("Brightness 7");
}

#[test]
fn the_name_cannot_be_taken_over() {
    let panel = SimulatedDaemon::lit();
    let rival = Client::connect(&panel.bus.address());
    const REPLACE_EXISTING: u32 = 2;
    const DO_NOT_QUEUE: u32 = 4;
    const REPLY_EXISTS: u32 = 3;
    let body = (NAME, REPLACE_EXISTING | DO_NOT_QUEUE);
    let bus = Some("org.freedesktop.DBus");
    let request = rival.0.call_method(bus, "/org/freedesktop/DBus", bus, "RequestName", &body);
    let reply = crate::support::client::RUNTIME.block_on(request).unwrap();
    assert_eq!(reply.body().deserialize::<u32>().unwrap(), REPLY_EXISTS);
    let (code, message) = outcome(panel.bus.enter(&mut paneld()).arg("--simulate"));
    assert_eq!(code, 1, "{message}");
    assert!(message.contains("another simulator"), "{message}");
}
