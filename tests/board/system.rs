//! Tests paneld against the system around it: the bus, the disk, suspend, and floods of calls.

use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::load::Flood;
use crate::rig::rules::Wire;
use crate::rig::{
    BoardRig, DET_LINE, EDGES_PER_CYCLE, P650, example, pid, pull, repetitions, sh, slow_cases, temporarily, try_sh,
};
use crate::support::client::{Client, NAME, RUNTIME};
use crate::support::{eventually, field, pause};

/// An implementation of the system bus.
#[derive(Clone, Copy, PartialEq)]
pub enum SystemBus {
    DbusBroker,
    /// This is the one that the board normally runs.
    DbusDaemon,
}

/// Returns a script that stops the system bus, and selects dbus-broker or dbus-daemon for its next start.
pub fn choose_bus(bus: SystemBus) -> String {
    let link = match bus {
        SystemBus::DbusBroker => "ln -sf /lib/systemd/system/dbus-broker.service",
        SystemBus::DbusDaemon => "rm -f",
    };
    format!("systemctl stop dbus.socket dbus.service; {link} /etc/systemd/system/dbus.service; systemctl daemon-reload")
}

pub const START_BUS: &str = "systemctl start dbus.socket dbus.service";

#[test]
fn the_panel_lights_without_a_bus_and_stays_lit_when_it_goes() {
    for bus in slow_cases([SystemBus::DbusBroker, SystemBus::DbusDaemon]) {
        let mut rig = BoardRig::idle(&example(P650));
        let _usual_bus = temporarily(&choose_bus(bus), &format!("{}; {START_BUS}", choose_bus(SystemBus::DbusDaemon)));
        // The socket is masked, or else systemd would start the bus for any unit that wants it.
        let absent =
            temporarily("systemctl mask --runtime -q dbus.socket", "systemctl unmask --runtime -q dbus.socket");
        sh("systemctl start paneld");
        assert!(rig.assert_legal().is_high(Wire::VBLON));
        let since = analyser::now();
        let daemon = pid();
        drop(absent);
        for _ in 0..2 {
            sh(START_BUS);
            assert_eq!(try_sh("pgrep -x dbus-broker").0 == 0, bus == SystemBus::DbusBroker);
            rig.reconnect();
            rig.wait_lit();
            sh("systemctl stop dbus.socket dbus.service");
        }
        assert_eq!(analyser::changes_since(since), []);
        assert_eq!(pid(), daemon);
    }
}

#[test]
fn a_full_or_read_only_disk_never_stops_the_light() {
    for (options, complaint) in [("size=4k", "No space left"), ("ro", "Read-only file system")] {
        let rig = BoardRig::idle(&example(P650));
        let mount = format!(
            "mount -t tmpfs -o {options},uid=$(id -u paneld) none /var/lib/paneld; head -c 4096 /dev/zero >/var/lib/paneld/full || true"
        );
        let _disk = temporarily(&mount, "systemctl stop paneld; umount /var/lib/paneld");
        rig.start();
        sh("panelctl brightness 20");
        eventually(complaint, || {
            rig.status()["warnings"][0]["detail"].as_str().is_some_and(|detail| detail.contains(complaint))
        });
        assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    }
}

#[test]
fn requests_and_hours_are_kept_across_a_stop() {
    let rig = BoardRig::lit(&example(P650));
    sh("panelctl brightness 20; panelctl power off; systemctl stop paneld; systemctl start paneld");
    pause(1000);
    let status = rig.status();
    assert_eq!(status["power_state"], "off");
    assert_eq!(status["brightness"], 20);
    assert_eq!(status["wear"]["power_cycles"], 1);
    assert!(status["wear"]["backlight_hours"].as_f64().unwrap() > 0.0);
}

#[test]
fn suspend_powers_down_in_order_and_resume_comes_back() {
    let rig = BoardRig::lit(&example(P650));
    // This guest's virtio devices cannot resume, so the kernel is told only to freeze every task and then turn back.
    let _pm_test = temporarily(
        "echo freezer >/sys/power/pm_test; echo 1 >/sys/module/suspend/parameters/pm_test_delay",
        "echo none >/sys/power/pm_test",
    );
    let suspends = || sh("cat /sys/power/suspend_stats/success");
    let before = suspends();
    sh("panelctl pattern green; systemctl suspend");
    eventually("it has slept", || suspends() != before);
    rig.wait_lit();
    assert_eq!(crate::rig::scanout::screen().quarters(), [crate::support::pictures::GREEN; 4]);
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn a_flapping_fault_does_not_flood_the_journal() {
    let mut config = example(P650);
    config["det"] = json!({ "policy": "report", "debounce_ms": 0 });
    let rig = BoardRig::lit(&config);
    for (broken, status) in [(false, "normal"), (true, "fault")].into_iter().cycle().take(80) {
        pull(DET_LINE, broken);
        rig.wait_for("/det_status", status);
    }
    // All 40 faults are counted, but only ten are logged.
    assert_eq!(rig.count("/wear/faults"), 40);
    assert_eq!(rig.journal().matches("DET reports").count(), 10);
}

#[test]
fn a_flood_from_sixteen_clients_breaks_no_rule_and_grows_no_memory() {
    let rig = BoardRig::lit(&example(P650));
    sh("panelctl pattern moving-bar");
    let flood = Flood::connect();
    let calls = repetitions(2_000, 100_000);
    let heap = || field(&format!("/proc/{}/status", pid()), "RssAnon");
    // A first flood lets the heap reach its working size.
    flood.run(1600);
    let warm = heap();
    let frames = rig.count("/frames/presented");
    flood.run(calls);
    assert!(heap() < warm + 512, "{warm} kB became {} kB", heap());
    assert!(rig.count("/frames/presented") > frames, "{warm} kB became {} kB", heap());
    crate::note(format_args!("{calls} calls; heap {warm} to {} kB", heap()));
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn a_storm_of_power_and_darkness_from_callers_that_vanish_ends_as_last_asked() {
    let rig = BoardRig::lit(&example(P650));
    let call =
        |method| zbus::Message::method_call(crate::support::client::PATH, method).destination(NAME).interface(NAME);
    // Each storm ends in a state that neither it nor the one before it has passed through. The callers never wait for
    // a reply.
    for (power, brightness, state) in [(false, 37u32, "off"), (true, 73, "on")] {
        for round in 0..20 {
            let caller = Client::system();
            let mut requests = Vec::from_iter((0..25u32).map(|step| (step % 3 != 1 || round % 8 != 0, step % 2 * 60)));
            if round == 19 {
                requests.extend([(!power, 0), (power, brightness)]);
            }
            RUNTIME.block_on(async {
                for (power, brightness) in requests {
                    caller.0.send(&call("SetPower").build(&power).unwrap()).await.unwrap();
                    caller.0.send(&call("SetBrightness").build(&brightness).unwrap()).await.unwrap();
                }
                caller.0.close().await.unwrap();
            });
        }
        rig.wait_for("/brightness", brightness);
        rig.wait_for("/power_state", state);
        eventually("the light follows", || rig.assert_legal().is_high(Wire::VBLON) == power);
    }
    // However fast the calls came, the backlight was never switched on twice within 100 ms.
    let strikes = analyser::times_of(TracedChange::Edge(Wire::VBLON, true), 0.0);
    assert!(strikes.windows(2).all(|pair| pair[1] - pair[0] >= 100.0));
    rig.finish();
}

#[test]
fn systemctl_turns_on_the_logging_of_edges_in_a_running_daemon() {
    let rig = BoardRig::lit(&example(P650));
    assert!(!rig.journal().contains("edge: "));
    sh("systemctl service-log-level paneld debug");
    assert_eq!(sh("systemctl service-log-level paneld"), "debug");
    rig.call("SetPower", false).unwrap();
    eventually("the last edge is logged", || rig.journal().contains("edge: VDD off at "));
    rig.finish();
}
