//! Puts the virtual board into a known state, and runs paneld's service on it.
//!
//! A typical test starts with [`BoardRig::lit`], disturbs the service, and ends with [`BoardRig::finish`]. That checks
//! the kernel's trace ([`analyser`]) against the datasheet's figures ([`sheets`]) with the simulator's checker
//! ([`rules`]). A test changes the system through [`temporarily`], so that the change is undone even if the test fails.
#![allow(dead_code, unused_imports, reason = "the benchmarks use only a part of the rig")]

pub mod analyser;
pub mod apps;
pub mod expander;
pub mod faults;
pub mod gadgets;
pub mod load;
pub mod planes;
pub mod processes;
#[path = "../../../crates/sim/src/rules.rs"]
pub mod rules;
pub mod scanout;
pub mod sheets;
pub mod thermometer;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::client::Client;
use crate::support::{eventually, outcome, succeed, within};
use rules::{Checker, Datasheet, Wire};

pub use processes::{pid, unit_pid};
pub use sheets::{P645, P650, V645, datasheet};

pub const CONFIG: &str = "/etc/paneld/paneld.json";
pub const STATE_FOLDER: &str = "/var/lib/paneld";
pub const WAYLAND: &str = "/run/paneld/wayland-0";
pub const SIM_CHIP: &str = "/sys/kernel/config/gpio-sim/player";
pub const PWM_CHIP: &str = "/sys/class/pwm/pwmchip0";
pub const PWM: &str = "/sys/class/pwm/pwmchip0/pwm0";
pub const BUSCTL: &str = "busctl call org.paneld.Panel1 /org/paneld/Panel1 org.paneld.Panel1";
/// Put this before a command to run it as a user who is neither root nor in group `panel`.
pub const AS_NOBODY: &str = "setpriv --reuid=nobody --regid=nogroup --clear-groups";

/// The edges in one power-up or power-down of the P650HVN05.1's example: VDD, LVDS, LD_EN, VDDB, PWM and VBLON.
pub const EDGES_PER_SEQUENCE: u64 = 6;
/// The edges in one power-up and its power-down. A test that counts this many in all has never blinked the panel.
pub const EDGES_PER_CYCLE: u64 = 2 * EDGES_PER_SEQUENCE;

// These are the offsets of the lines on the simulated GPIO chip.
pub const VDD_LINE: u32 = 0;
pub const VDDB_LINE: u32 = 1;
pub const VBLON_LINE: u32 = 2;
/// DET reports a fault while this line is high.
pub const DET_LINE: u32 = 3;
pub const LD_EN_LINE: u32 = 4;
const LINE_COUNT: u32 = 8;

pub fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-ec", script]);
    command
}

/// Runs a shell script that must succeed, and returns its output.
#[track_caller]
pub fn sh(script: &str) -> String {
    succeed(&mut shell(script))
}

/// Runs a shell script that may fail, and returns its exit code and its output.
pub fn try_sh(script: &str) -> (i32, String) {
    outcome(&mut shell(script))
}

/// Returns `full` under `make test-board-full`, and otherwise `usual`.
pub fn repetitions(usual: u32, full: u32) -> u32 {
    if Path::new("/host/full").exists() { full } else { usual }
}

/// Returns the slow cases of one test: all of them, or only the last under `make test-board-quick`.
pub fn slow_cases<T, const N: usize>(all: [T; N]) -> impl Iterator<Item = T> {
    all.into_iter().skip(if Path::new("/host/quick").exists() { N - 1 } else { 0 })
}

/// Runs a script when dropped, so that a failed test does not spoil the next.
pub struct Undo(pub String);

/// Runs the script `change` now, and the script `undo` when the guard is dropped.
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

/// Adds `settings` to the `[Service]` section of paneld.service until the guard is dropped.
pub fn drop_in(settings: &str) -> Undo {
    let folder = "/run/systemd/system/paneld.service.d";
    temporarily(
        &format!("mkdir -p {folder}; printf '[Service]\\n{settings}\\n' >{folder}/test.conf; systemctl daemon-reload"),
        &format!("rm -r {folder}; systemctl daemon-reload"),
    )
}

/// Reads a panel's installed example configuration. The examples are wired as this board is.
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

pub fn line_is_high(offset: u32) -> bool {
    std::fs::read_to_string(line_folder(offset) + "/value").unwrap().starts_with('1')
}

/// Waits for a line to reach a level, and returns within a millisecond or two of that.
#[track_caller]
pub fn await_line(offset: u32, high: bool) {
    let value = line_folder(offset) + "/value";
    let start = std::time::Instant::now();
    while std::fs::read_to_string(&value).unwrap().starts_with('1') != high {
        assert!(start.elapsed().as_secs() < 90, "line {offset} never moved");
        crate::support::pause(1);
    }
}

pub fn signal_daemon(signal: nix::sys::signal::Signal, daemon: u32) {
    assert_ne!(daemon, 0);
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(daemon as i32), signal).unwrap();
}

/// Sets the reading of the board's LM75 thermometer.
pub fn set_temperature(celsius: u8) {
    sh(&format!("i2cset -f -y 0 0x48 0 {celsius} w"));
}

/// Kills the daemon, and returns while systemd waits to restart it. That wait lasts until the guard is dropped.
pub fn crash_for_long() -> Undo {
    let slow = drop_in("RestartSec=1h");
    sh("systemctl kill -s KILL paneld");
    eventually("it waits to restart", || sh("systemctl show -P SubState paneld") == "auto-restart");
    slow
}

/// One test's use of the board. It dereferences to a D-Bus client of paneld, and prints the journal if the test fails.
pub struct BoardRig {
    client: Client,
    /// The limits that the trace is checked against.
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
    /// Stops the services, deletes the saved state, switches everything off, empties the trace and installs `config`.
    pub fn idle(config: &Value) -> Self {
        assert!(Path::new(SIM_CHIP).exists(), "this runs only inside the virtual board: use `make test-board`");
        sh("systemctl stop paneld paneld-keeper paneld-wayland.socket");
        processes::end_state_writers();
        sh(&format!(
            "rm -rf {STATE_FOLDER}/*; i2cset -f -y 0 0x48 0 25 w
             [ ! -e {PWM} ] || echo 0 >{PWM_CHIP}/unexport
             for line in /sys/class/gpio/gpio[0-9]*; do [ ! -e $line ] || echo ${{line##*gpio}} >/sys/class/gpio/unexport; done"
        ));
        scanout::DrmCard::open("LVDS-1").stop();
        for offset in 0..LINE_COUNT {
            pull(offset, false);
        }
        analyser::restart();
        let rig = Self::attach(config["panel"].as_str().unwrap_or(P650));
        rig.configure(config);
        rig
    }

    /// Connects to a board that is already running, and changes nothing on it.
    pub fn attach(panel: &str) -> Self {
        Self {
            client: Client::system(),
            sheet: datasheet(panel),
            probes: analyser::Probes::default(),
            started_at: std::time::SystemTime::now(),
        }
    }

    /// Starts the service with `config` on an idle board, and waits until the panel is lit.
    pub fn lit(config: &Value) -> Self {
        let rig = Self::idle(config);
        rig.start();
        rig
    }

    /// Writes the configuration file.
    ///
    /// By default paneld repeats a power-up that misses a maximum, which any stall of the emulator can cause. So
    /// `missed_maximum` is set to "report" unless `config` has that key. A null there selects paneld's default.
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

    /// Connects to the system bus again, as is needed after the bus has restarted.
    pub fn reconnect(&mut self) {
        self.client = Client::system();
    }

    /// Kills the daemon, and waits until its successor answers.
    pub fn kill(&self, signal: nix::sys::signal::Signal) {
        let old = pid();
        signal_daemon(signal, old);
        self.await_successor(old);
    }

    /// Waits until a daemon other than process `old` answers on the bus.
    pub fn await_successor(&self, old: u32) {
        eventually("a new process answers", || ![0, old].contains(&pid()) && !self.status().is_null());
    }

    /// Kills the daemon, and asserts that a successor reads the thermometer and answers long before the keeper would
    /// act, and that no signal has moved.
    #[track_caller]
    pub fn assert_survives_a_crash(&self) {
        let reads = thermometer::ThermometerReads::record();
        let since = analyser::now();
        let old = pid();
        signal_daemon(nix::sys::signal::SIGKILL, old);
        let killed_at = analyser::now();
        within(20, "a successor watches the panel", || {
            ![0, old].contains(&pid()) && reads.has_one_since(killed_at) && self.status()["lit"] == true
        });
        assert_eq!(analyser::changes_since(since), []);
    }

    /// Checks the trace against the datasheet, given the wires that were high before the trace began.
    pub fn judge_from(&self, high: &[Wire]) -> Checker {
        let mut checker = Checker::new(self.sheet.clone(), high);
        for event in analyser::events(&self.probes) {
            event.apply(&mut checker);
        }
        checker
    }

    /// Asserts that the trace so far breaks no rule. The result also has the edge count and each wire's level.
    #[track_caller]
    pub fn assert_legal(&self) -> Checker {
        let checker = self.judge_from(&[]);
        assert_eq!(checker.violations, [""; 0]);
        checker
    }

    /// Stops the service, and asserts that everything is off and that no rule was broken.
    #[track_caller]
    pub fn finish(&self) -> Checker {
        sh("systemctl stop paneld");
        let checker = self.assert_legal();
        assert!(checker.edges > 0, "the trace saw nothing");
        assert_eq!(Vec::from_iter(checker.high_wires()), [""; 0]);
        checker
    }

    /// Does the same as [`Self::finish`], and asserts that the stop is too quick for systemd to have timed it out.
    #[track_caller]
    pub fn finish_promptly(&self) -> Checker {
        sh("timeout 20 systemctl stop paneld paneld-keeper");
        self.finish()
    }

    /// Returns what the daemon and the keeper have logged since this rig was made.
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
                try_sh("timeout 10 panelctl status").1
            );
        }
    }
}
