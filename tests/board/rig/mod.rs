//! The virtual board, put in a known state, with paneld's service on it.
#![allow(dead_code, unused_imports, reason = "the benchmarks use a part")]

pub mod analyser;
pub mod apps;
pub mod expander;
pub mod gadgets;
pub mod load;
pub mod planes;
#[path = "../../../crates/sim/src/rules.rs"]
pub mod rules;
pub mod scanout;
pub mod sheets;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::client::Client;
use crate::support::{eventually, outcome, succeed};
use rules::{Checker, Datasheet, Wire};

pub use sheets::{P645, P650, V645, datasheet};

pub const CONFIG: &str = "/etc/paneld/paneld.json";
pub const WAYLAND: &str = "/run/paneld/wayland-0";
pub const SIM_CHIP: &str = "/sys/kernel/config/gpio-sim/player";
pub const PWM_CHIP: &str = "/sys/class/pwm/pwmchip0";
pub const PWM: &str = "/sys/class/pwm/pwmchip0/pwm0";
pub const BUSCTL: &str = "busctl call org.paneld.Panel1 /org/paneld/Panel1 org.paneld.Panel1";
/// Who runs the commands of someone who is not root.
pub const AS_NOBODY: &str = "setpriv --reuid=nobody --regid=nogroup --clear-groups";

pub fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-ec", script]);
    command
}

#[track_caller]
pub fn sh(script: &str) -> String {
    succeed(&mut shell(script))
}

pub fn try_sh(script: &str) -> (i32, String) {
    outcome(&mut shell(script))
}

/// `full` under `make test-board-full`, and otherwise `usual`.
pub fn repetitions(usual: u32, full: u32) -> u32 {
    if Path::new("/host/full").exists() { full } else { usual }
}

/// Runs a script when dropped, so that a failed test does not spoil the next.
pub struct Undo(pub String);

pub fn temporarily(change: &str, undo: &str) -> Undo {
    let undo = Undo(undo.into());
    sh(change);
    undo
}

impl Drop for Undo {
    fn drop(&mut self) {
        let _ = Command::new("sh").args(["-c", &self.0]).output();
    }
}

pub fn drop_in(settings: &str) -> Undo {
    let folder = "/run/systemd/system/paneld.service.d";
    temporarily(
        &format!("mkdir -p {folder}; printf '[Service]\\n{settings}\\n' >{folder}/test.conf; systemctl daemon-reload"),
        &format!("rm -r {folder}; systemctl daemon-reload"),
    )
}

/// The installed example for a panel, which is wired as this board is.
pub fn example(panel: &str) -> Value {
    serde_json::from_slice(&std::fs::read(format!("/usr/share/paneld/examples/{panel}.json")).unwrap()).unwrap()
}

fn line_folder(offset: u32) -> String {
    let name = |file| std::fs::read_to_string(format!("{SIM_CHIP}/{file}")).unwrap().trim().to_string();
    format!("/sys/devices/platform/{}/{}/sim_gpio{offset}", name("dev_name"), name("bank0/chip_name"))
}

/// Drives one of the simulated chip's lines from outside.
pub fn pull(offset: u32, up: bool) {
    std::fs::write(line_folder(offset) + "/pull", if up { "pull-up" } else { "pull-down" }).unwrap();
}

/// Returns within a millisecond or two of a line's reaching a level.
#[track_caller]
pub fn await_line(offset: u32, high: bool) {
    let (value, start) = (line_folder(offset) + "/value", std::time::Instant::now());
    while std::fs::read_to_string(&value).unwrap().starts_with('1') != high {
        assert!(start.elapsed().as_secs() < 90, "line {offset} never moved");
        crate::support::pause(1);
    }
}

pub fn signal_daemon(signal: nix::sys::signal::Signal, daemon: u32) {
    assert_ne!(daemon, 0);
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(daemon as i32), signal).unwrap();
}

pub fn set_temperature(celsius: u8) {
    sh(&format!("i2cset -f -y 0 0x48 0 {celsius} w"));
}

pub fn pid() -> u32 {
    unit_pid("paneld")
}

/// 0 while it is not running.
pub fn unit_pid(unit: &str) -> u32 {
    std::fs::read_to_string(format!("/sys/fs/cgroup/system.slice/{unit}.service/cgroup.procs"))
        .ok()
        .and_then(|pids| pids.lines().next()?.parse().ok())
        .unwrap_or(0)
}

/// Kills the daemon, and returns in the gap before its restart, which lasts until the guard is dropped.
pub fn crash_for_long() -> Undo {
    let slow = drop_in("RestartSec=1h");
    sh("systemctl kill -s KILL paneld");
    eventually("it waits to restart", || sh("systemctl show -P SubState paneld") == "auto-restart");
    slow
}

pub struct BoardRig {
    client: Client,
    pub sheet: Datasheet,
    pub probes: analyser::Probes,
    started_at: std::time::SystemTime,
}

impl std::ops::Deref for BoardRig {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl BoardRig {
    /// Everything off and forgotten, the trace empty, and the service stopped.
    pub fn idle(config: &Value) -> Self {
        assert!(Path::new(SIM_CHIP).exists(), "this runs only inside the virtual board: use `make test-board`");
        sh(&format!(
            "systemctl stop paneld paneld-keeper paneld-wayland.socket; rm -f /var/lib/paneld/*; i2cset -f -y 0 0x48 0 25 w
             [ ! -e {PWM} ] || echo 0 >{PWM_CHIP}/unexport
             for line in /sys/class/gpio/gpio[0-9]*; do [ ! -e $line ] || echo ${{line##*gpio}} >/sys/class/gpio/unexport; done"
        ));
        scanout::DrmCard::open("LVDS-1").stop();
        (0..8).for_each(|offset| pull(offset, false));
        analyser::restart();
        let rig = Self::attach(config["panel"].as_str().unwrap_or(P650));
        rig.configure(config);
        rig
    }

    /// For a board that is running already.
    pub fn attach(panel: &str) -> Self {
        Self {
            client: Client::system(),
            sheet: datasheet(panel),
            probes: analyser::Probes::default(),
            started_at: std::time::SystemTime::now(),
        }
    }

    pub fn lit(config: &Value) -> Self {
        let rig = Self::idle(config);
        rig.start();
        rig
    }

    /// A stall of the emulator would have a power-up repeated, so that is off unless `config` has the key. Null leaves it out.
    pub fn configure(&self, config: &Value) {
        let mut config = config.clone();
        let keys = config.as_object_mut().unwrap();
        if keys.entry("missed_maximum").or_insert("report".into()).is_null() {
            keys.remove("missed_maximum");
        }
        std::fs::write(CONFIG, format!("{config:#}")).unwrap();
    }

    pub fn start(&self) {
        sh("systemctl start paneld");
        self.wait_lit();
    }

    #[track_caller]
    pub fn wait_lit(&self) {
        self.wait_for("/power_state", "on");
        self.wait_for("/lit", true);
    }

    pub fn reconnect(&mut self) {
        self.client = Client::system();
    }

    /// Kills the daemon, and waits until its successor answers.
    pub fn kill(&self, signal: nix::sys::signal::Signal) {
        let old = pid();
        signal_daemon(signal, old);
        self.await_successor(old);
    }

    pub fn await_successor(&self, old: u32) {
        eventually("a new process answers", || ![0, old].contains(&pid()) && !self.status().is_null());
    }

    /// Judges the trace, given the wires that were high before it began.
    pub fn judge_from(&self, high: &[Wire]) -> Checker {
        let mut checker = Checker::new(self.sheet.clone(), high);
        analyser::events(&self.probes).iter().for_each(|event| event.apply(&mut checker));
        checker
    }

    #[track_caller]
    pub fn assert_legal(&self) -> Checker {
        let checker = self.judge_from(&[]);
        assert_eq!(checker.violations, [""; 0]);
        checker
    }

    /// Stops the service, which must leave everything off, having broken no rule.
    #[track_caller]
    pub fn finish(&self) -> Checker {
        sh("systemctl stop paneld");
        let checker = self.assert_legal();
        assert!(checker.edges > 0, "the trace saw nothing");
        assert_eq!(Vec::from_iter(checker.high_wires()), [""; 0]);
        checker
    }

    pub fn journal(&self) -> String {
        let since = self.started_at.duration_since(std::time::UNIX_EPOCH).unwrap().as_secs_f64();
        sh(&format!("journalctl --sync; journalctl -q -o cat -u paneld -u paneld-keeper --since @{since:.3}"))
    }
}

impl Drop for BoardRig {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!(
                "{}\n{}",
                try_sh("journalctl -q -o short-monotonic -u paneld -u paneld-keeper -u paneld-wayland -n 20").1,
                try_sh("panelctl status").1
            );
        }
    }
}
