//! Upgrades from the packages of earlier releases, under a lit panel.
//!
//! Most of these use the expander, which cannot read its outputs back and drives on when it is released. There a lost
//! record of the levels shows as an edge, and a power-down that nobody runs leaves pins high.

use std::thread::ScopedJoinHandle;

use nix::sys::signal::SIGKILL;
use serde_json::{Value, json};

use crate::rig::planes::PlaneReader;
use crate::rig::scanout::screen;
use crate::rig::{
    BoardRig, P650, Undo, WAYLAND, analyser, crash_for_long, example, expander, pid, sh, slow_cases, temporarily,
    unit_pid,
};
use crate::support::pictures::{Bitmap, GREEN, RED};
use crate::support::wayland::App;
use crate::support::{eventually, pause};

const DAEMON: &str = "paneld";
const KEEPER: &str = "paneld-keeper";
const COMPOSITOR: &str = "paneld-wayland";
const DEVICES: &str = "paneld-devices";
const CURRENT_VERSION: &str = env!("CARGO_PKG_VERSION");
/// One power-up and one power-down, of six signals each.
const EDGES_OF_ONE_CYCLE: u64 = 12;

/// The package of an earlier release, while it is installed. A test that fails also puts the current package back.
struct EarlierRelease {
    reinstall: Undo,
}

impl EarlierRelease {
    /// Installs the release, which starts its daemon, and sets a brightness for the upgrade to keep.
    fn light(rig: &BoardRig, version: &str) -> Self {
        let reinstall = temporarily(&format!("dpkg -i /host/paneld-{version}.deb"), "dpkg -i /root/paneld.deb");
        rig.wait_for("/version", version);
        rig.wait_lit();
        sh("panelctl pattern color-bars; panelctl brightness 35");
        pause(300);
        Self { reinstall }
    }

    fn upgrade(self) {
        drop(self.reinstall);
    }

    /// Installs the current package under a policy that forbids it to restart anything, and then restarts one unit.
    fn upgrade_and_restart_only(self, unit: &str) {
        const POLICY: &str = "/usr/sbin/policy-rc.d";
        let forbid = format!("printf '#!/bin/sh\\nexit 101\\n' >{POLICY}; chmod +x {POLICY}");
        let _policy = temporarily(&forbid, &format!("rm {POLICY}"));
        self.upgrade();
        sh(&format!("systemctl restart {unit}"));
    }
}

fn executable_of(unit: &str) -> String {
    sh(&format!("readlink /proc/{}/exe", unit_pid(unit)))
}

/// Whether the unit still runs a file that the upgrade has replaced.
fn runs_earlier_release(unit: &str) -> bool {
    executable_of(unit).ends_with("(deleted)")
}

/// What is noted before an upgrade, to show afterwards that the upgrade has changed nothing.
struct Baseline {
    time: f64,
    /// A stall of the emulator may have made the earlier release's power-up late, which that release reports.
    earlier_fault: Value,
}

impl Baseline {
    fn take(rig: &BoardRig) -> Self {
        Self { time: analyser::now(), earlier_fault: rig.status()["last_fault"]["detail"].clone() }
    }

    #[track_caller]
    fn assert_unchanged(&self, rig: &BoardRig) {
        assert_eq!(analyser::changes_since(self.time), []);
        let status = rig.status();
        assert_eq!(status["brightness"], 35);
        let fault = &status["last_fault"];
        assert!(fault.is_null() || fault["detail"] == self.earlier_fault, "there is a new fault: {fault}");
    }
}

/// Kills the daemon and stops its unit before the restart, so that only the keeper can power down.
#[track_caller]
fn assert_keeper_powers_down_after_a_crash(rig: &BoardRig) {
    let _long_restart = crash_for_long();
    sh("systemctl stop paneld");
    eventually("all is off", || expander::high_pins() == 0 && rig.judge_from(&[]).edges >= EDGES_OF_ONE_CYCLE);
    assert_eq!(rig.assert_legal().edges, EDGES_OF_ONE_CYCLE);
    eventually("the keeper says why", || rig.journal().contains("paneld has ended without powering the panel down"));
}

#[test]
fn an_upgrade_from_the_first_release_moves_no_line() {
    const PROFILE: &str = "/etc/paneld/own.json";
    let _profile =
        temporarily(&format!("paneld profile {P650} | sed s/{P650}/Own/ >{PROFILE}"), &format!("rm {PROFILE}"));
    let mut with_profile_file = example(P650);
    with_profile_file["panel"] = json!("own.json");
    for (mut config, on_expander) in slow_cases([(with_profile_file, false), (expander::config(), true)]) {
        config["missed_maximum"] = json!(null);
        let (rig, _traced) = expander::idle(&config);
        // The first release's runtime folder did not outlast a stop, so it would believe what the last test left there.
        sh("rm -rf /run/paneld");
        let release = EarlierRelease::light(&rig, "0.1.0");
        let picture = screen();
        let baseline = Baseline::take(&rig);
        release.upgrade();
        rig.wait_for("/version", CURRENT_VERSION);
        // The second process finds whatever the first had recorded by then, and the profile in format 2.
        sh(&format!("paneld profile {PROFILE} --format 2 >{PROFILE}.new; mv {PROFILE}.new {PROFILE}"));
        rig.kill(SIGKILL);
        rig.wait_lit();
        baseline.assert_unchanged(&rig);
        assert!(screen() == picture);
        // The apps' socket has passed from the old daemon to systemd.
        App::connect(WAYLAND, "app").show(&Bitmap::plain(16, 9, GREEN));
        assert_eq!(screen().quarters(), [GREEN; 4]);
        assert_eq!(expander::high_pins() != 0, on_expander);
        assert_eq!(rig.finish().edges, EDGES_OF_ONE_CYCLE);
    }
}

/// Reads the middle of the screen until `work` has finished, and returns each pixel that it saw.
fn sample_screen_during(work: &ScopedJoinHandle<()>) -> Vec<u32> {
    let planes = PlaneReader::open();
    let mut pixels = Vec::new();
    while !work.is_finished() {
        pixels.push(planes.pixel(960, 500));
        pause(10);
    }
    pixels
}

#[test]
fn an_upgrade_from_0_5_0_under_a_playing_app_costs_no_edge_connection_or_picture() {
    let (rig, _traced) = expander::idle(&expander::config());
    let release = EarlierRelease::light(&rig, "0.5.0");
    let mut app = App::connect(WAYLAND, "player");
    let buffers = [RED, GREEN].map(|colour| app.buffer(&Bitmap::plain(1920, 1080, colour)));
    app.attach(&app.window, &buffers[0]);
    app.present();
    let compositor = unit_pid(COMPOSITOR);
    let wear_before = rig.status()["wear"].clone();
    let baseline = Baseline::take(&rig);

    let wait_for_frames = || {
        eventually("the app's frames are shown", || {
            rig.status()["source"]["name"] == "player" && rig.count("/source/frames/presented") > 3
        })
    };
    let upgrade_and_kill = || {
        release.upgrade();
        rig.wait_for("/version", CURRENT_VERSION);
        wait_for_frames();
        baseline.assert_unchanged(&rig);
        // The second process has only the checkpoint that the first made of the old records.
        rig.kill(SIGKILL);
        wait_for_frames();
    };
    let pixels = std::thread::scope(|scope| {
        let play_until_done = scope.spawn(|| {
            std::thread::scope(|scope| {
                let upgrade = scope.spawn(upgrade_and_kill);
                // The app panics if it loses its connection.
                for buffer in buffers.iter().cycle().take_while(|_| !upgrade.is_finished()) {
                    app.attach(&app.window, buffer);
                    app.present();
                    pause(50);
                }
            })
        });
        sample_screen_during(&play_until_done)
    });

    assert!(pixels.contains(&RED) && pixels.contains(&GREEN));
    assert_eq!(pixels.iter().filter(|&&pixel| pixel == 0).count(), 0, "the screen was black");
    baseline.assert_unchanged(&rig);
    assert_eq!(unit_pid(COMPOSITOR), compositor);
    assert_eq!([DAEMON, KEEPER, COMPOSITOR].map(runs_earlier_release), [false, false, true]);
    let wear = &rig.status()["wear"];
    assert_eq!([&wear["power_cycles"], &wear["faults"]], [1, 0]);
    for hours in ["panel_hours", "backlight_hours"] {
        assert!(wear[hours].as_f64().unwrap() > wear_before[hours].as_f64().unwrap(), "{wear_before} became {wear}");
    }
    crate::note(format_args!("0 edges, one connection; none of {} samples black", pixels.len()));
    assert_eq!(rig.finish().edges, EDGES_OF_ONE_CYCLE);
    assert_eq!(expander::high_pins(), 0);
}

#[test]
fn the_keeper_of_0_5_0_powers_down_after_the_current_daemon() {
    let (rig, _traced) = expander::idle(&expander::config());
    let release = EarlierRelease::light(&rig, "0.5.0");
    let baseline = Baseline::take(&rig);
    release.upgrade_and_restart_only(DAEMON);
    rig.wait_for("/version", CURRENT_VERSION);
    rig.wait_lit();
    assert_eq!([DAEMON, KEEPER].map(runs_earlier_release), [false, true]);
    baseline.assert_unchanged(&rig);
    assert_keeper_powers_down_after_a_crash(&rig);
}

#[test]
fn the_current_keeper_powers_down_after_the_daemon_of_0_5_0() {
    let (rig, _traced) = expander::idle(&expander::config());
    let release = EarlierRelease::light(&rig, "0.5.0");
    let daemon = pid();
    let baseline = Baseline::take(&rig);
    release.upgrade_and_restart_only(KEEPER);
    assert_eq!([DAEMON, KEEPER].map(runs_earlier_release), [true, false]);
    assert_eq!(pid(), daemon);
    baseline.assert_unchanged(&rig);
    assert_keeper_powers_down_after_a_crash(&rig);
}

/// An integrator may have copied these lines into units or drop-ins, which an upgrade does not replace.
#[test]
fn the_unit_lines_of_0_5_0_start_the_current_helpers() {
    let (rig, _traced) = expander::idle(&expander::config());
    let commands = [(KEEPER, "keeper"), (COMPOSITOR, "wayland /run/paneld/relay"), (DEVICES, "grant-devices")];
    let _drop_ins = commands.map(|(unit, command)| {
        let folder = format!("/run/systemd/system/{unit}.service.d");
        let settings = format!("[Service]\\nExecStart=\\nExecStart=@/usr/bin/paneld {unit} {command}\\n");
        temporarily(
            &format!("mkdir -p {folder}; printf '{settings}' >{folder}/released.conf"),
            &format!("rm -r {folder}; systemctl daemon-reload"),
        )
    });
    sh(&format!("systemctl daemon-reload; systemctl restart {DEVICES}"));
    eventually("the devices are granted", || sh(&format!("systemctl show -P SubState {DEVICES}")) != "running");
    assert_eq!(sh(&format!("systemctl show -P ExecMainStatus {DEVICES}")), "0");

    rig.start();
    let mut app = App::connect(WAYLAND, "app");
    app.show(&Bitmap::plain(16, 9, GREEN));
    assert_eq!(screen().quarters(), [GREEN; 4]);
    for unit in [KEEPER, COMPOSITOR] {
        assert!(sh(&format!("systemctl show -P ExecStart {unit}")).contains("path=/usr/bin/paneld "));
        assert_eq!(executable_of(unit), format!("/usr/libexec/paneld/{unit}"));
    }
    assert_keeper_powers_down_after_a_crash(&rig);
}
