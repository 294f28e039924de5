//! Tests that a dark or dead sign says so, and that the Wayland unit copes with a failing system.

use std::os::unix::net::UnixStream;

use nix::sys::signal::SIGKILL;
use serde_json::json;
use wayland_client::protocol::wl_shm::Format;

use crate::rig::planes::PlaneReader;
use crate::rig::{
    BUSCTL, BoardRig, EDGES_PER_CYCLE, P650, WAYLAND, example, set_temperature, sh, slow_cases, temporarily, try_sh,
    unit_pid,
};
use crate::support::eventually;
use crate::support::pictures::{BLUE, Bitmap, GREEN, RED};
use crate::support::wayland::{App, Sealing, memory};

const SERVER: &str = "paneld-wayland";

/// Asserts that the installed rule `alert` fires if the present metrics last for ten minutes.
#[track_caller]
fn assert_fires(alert: &str) {
    let metrics = sh("panelctl metrics");
    let samples = metrics.lines().filter(|line| !line.starts_with('#')).map(|line| line.rsplit_once(' ').unwrap());
    let series = samples.map(|(series, value)| json!({ "series": series, "values": format!("{value}x10") }));
    let firing = format!("count(ALERTS{{alertname=\"{alert}\", alertstate=\"firing\"}})");
    let test = json!({
        "interval": "1m",
        "input_series": Vec::from_iter(series),
        "promql_expr_test": [{ "expr": firing, "eval_time": "10m", "exp_samples": [{ "labels": "{}", "value": 1 }] }],
    });
    let file = json!({ "rule_files": ["/usr/share/paneld/examples/paneld-alerts.yml"], "tests": [test] });
    std::fs::write("/tmp/firing.yml", format!("{file:#}")).unwrap();
    sh("promtool test rules /tmp/firing.yml");
}

/// The root itself cannot be remounted while other programs have files open for writing.
#[test]
fn an_app_is_shown_while_tmp_and_var_tmp_are_read_only_and_its_unit_waits_for_no_disk() {
    let rig = BoardRig::lit(&example(P650));
    let _read_only = temporarily(
        "for folder in /tmp /var/tmp; do mount -o bind,ro $folder $folder; done",
        "umount -l /tmp /var/tmp",
    );
    assert_ne!(try_sh("touch /tmp/file || touch /var/tmp/file").0, 0);
    // Unlike an app, this does not wait for ever if the process cannot start.
    let _first = UnixStream::connect(WAYLAND).unwrap();
    rig.wait_for("/wayland/windows", 0);
    App::connect(WAYLAND, "app").show(&Bitmap::plain(1920, 1080, GREEN));
    assert_eq!(PlaneReader::open().pixel(960, 540), GREEN);
    assert_eq!(sh(&format!("cd /proc/{}/root; find dev tmp var -mindepth 1", unit_pid(SERVER))), "");

    let dependencies = sh(&format!("systemctl show -p After -p RequiresMountsFor {SERVER}"));
    for disk in ["sysinit.target", "basic.target", "local-fs.target", "tmp", "var"] {
        assert!(!dependencies.contains(disk), "{dependencies}");
    }
}

#[test]
fn a_wayland_unit_that_hangs_or_fails_at_its_start_is_a_warning_until_it_runs() {
    let folder = "/run/systemd/system/paneld-wayland.service.d";
    for settings in slow_cases(["ExecStartPre=sleep 1h", r"ExecStart=\nExecStart=false"]) {
        let rig = BoardRig::lit(&example(P650));
        let broken = temporarily(
            &format!(
                "mkdir -p {folder}; printf '[Service]\\n{settings}\\n' >{folder}/test.conf; systemctl daemon-reload"
            ),
            &format!("rm -r {folder}; systemctl daemon-reload; systemctl restart {SERVER}"),
        );
        let _waiting = UnixStream::connect(WAYLAND).unwrap();
        rig.wait_for_warning("wayland: an app is waiting");
        assert!(rig.journal().contains("systemctl status paneld-wayland"));
        drop(broken);
        rig.wait_for("/wayland/windows", 0);
        eventually("the warning goes", || !rig.warnings().iter().any(|warning| warning.starts_with("wayland: ")));
        assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    }
}

/// The test's own process is the app. It never maps its buffers, so the kernel counts none of them as its memory.
#[test]
fn the_oom_killer_ranks_an_app_that_leaks_unmapped_buffers_above_the_wayland_process() {
    let _rig = BoardRig::lit(&example(P650));
    let mut app = App::connect(WAYLAND, "app");
    let picture = Bitmap::plain(1920, 1080, GREEN);
    for _ in 0..20 {
        app.attach(&app.window, &app.buffer_in(&memory(&picture, Sealing::Unsealed), &picture, Format::Xrgb8888, ""));
        app.present();
    }
    let score = |pid: u32| sh(&format!("cat /proc/{pid}/oom_score")).parse::<u32>().unwrap();
    let [server, own] = [unit_pid(SERVER), std::process::id()].map(score);
    assert!(server < own, "{server} is not below {own}");
}

#[test]
fn a_splash_that_no_app_replaces_brings_the_fallback_also_after_a_crash() {
    for (file, colour) in [("logo.png", RED), ("sorry.png", BLUE)] {
        std::fs::write(format!("/etc/paneld/{file}"), Bitmap::plain(16, 9, colour).png()).unwrap();
    }
    let mut config = example(P650);
    config["splash"] = json!("logo.png");
    config["fallback"] = json!({ "picture": "sorry.png", "frozen_s": 2 });
    let rig = BoardRig::lit(&config);
    let planes = PlaneReader::open();
    let await_fallback = || {
        rig.wait_for("/content", json!({ "state": "gone", "black": false, "shows_fallback": true }));
        eventually("the fallback shows", || planes.pixel(960, 540) == BLUE);
        assert_eq!(rig.status()["source"]["state"], "splash");
    };
    await_fallback();
    rig.kill(SIGKILL);
    await_fallback();
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn brightness_0_through_an_opening_fires_an_alert() {
    let mut config = example(P650);
    config["schedule"] = json!({ "closed": "*-01-01 to *-12-31" });
    let rig = BoardRig::idle(&config);
    sh("systemctl start paneld");
    rig.wait_for("/open", false);
    rig.call("SetBrightness", 0u32).unwrap();
    config["schedule"] = json!({ "on": "0-24" });
    rig.configure(&config);
    sh("systemctl reload paneld");
    rig.wait_for("/reason", "the brightness is 0");
    assert_eq!(rig.status()["should_be_lit"], false);
    assert_fires("PanelBrightnessZero");
}

#[test]
fn the_journal_names_a_short_lived_caller_with_its_unit_and_command() {
    let rig = BoardRig::lit(&example(P650));
    for (call, words) in [("SetBrightness u 0", "brightness 0"), ("SetPower b false", "power off")] {
        let expected = "UID 0, unit night-job.service, command \"busctl call org.paneld.Panel1 ";
        let names_it = |line: &str| line.contains(expected) && line.ends_with(&format!("{call}\") asked for {words}"));
        // The reply waits only briefly for the lookup, so a stall of the emulator can let one caller get away.
        eventually(words, || {
            sh(&format!("systemd-run --quiet --wait --collect --unit night-job sh -c 'exec {BUSCTL} {call}'"));
            rig.journal().lines().any(names_it)
        });
    }
    assert!(rig.status()["last_dark_request"]["caller"]["pid"].is_u64());
}

#[test]
fn doctor_fails_while_a_fault_keeps_the_panel_dark() {
    let rig = BoardRig::lit(&example(P650));
    set_temperature(70);
    rig.wait_for("/power_state", "fault");
    let (code, output) = try_sh("paneld doctor");
    assert_eq!(code, 1, "{output}");
    assert!(output.contains("PROBLEM  daemon            a fault keeps the panel dark: too hot"), "{output}");
}
