//! Helpers that are shared by the tests and benchmarks, both on the host and on the virtual board.
#![allow(dead_code, reason = "each program uses only some of the helpers")]

pub mod client;
pub mod fuzz;
pub mod pictures;
pub mod video;
pub mod wayland;

use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};

/// The exit status of a program whose configuration is refused (`EX_CONFIG`).
pub const EXIT_BAD_CONFIG: i32 = 78;

pub fn pause(ms: u64) {
    std::thread::sleep(Duration::from_millis(ms));
}

/// Waits for something that should happen. The limit is only there to end a hang.
#[track_caller]
pub fn eventually(what: &str, mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(start.elapsed() < Duration::from_secs(90), "it never happened: {what}");
        // Asking often would slow down what is being waited for.
        std::thread::sleep((start.elapsed() / 8).clamp(Duration::from_millis(20), Duration::from_millis(500)));
    }
}

/// Waits for something that is promised within `seconds`, which must be fewer than [`eventually`] allows.
#[track_caller]
pub fn within(seconds: u64, what: &str, mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    let is_late = || start.elapsed() > Duration::from_secs(seconds);
    eventually(what, || happened() || is_late());
    assert!(!is_late(), "it did not happen within {seconds} s: {what}");
}

/// Runs a command to its end. Returns its exit code, and its standard output followed by its standard error.
pub fn outcome(command: &mut Command) -> (i32, String) {
    let Output { status, stdout, stderr } =
        command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    (status.code().unwrap_or(-1), String::from_utf8_lossy(&[stdout, stderr].concat()).trim_end().into())
}

/// Runs a command that must succeed, and returns its output.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let (code, output) = outcome(command);
    assert_eq!(code, 0, "{command:?}: {output}");
    output
}

/// A child process that is killed when dropped.
pub struct Running(pub Child);

impl Running {
    pub fn start(command: &mut Command) -> Self {
        Self(command.spawn().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")))
    }

    pub fn signal(&self, signal: nix::sys::signal::Signal) {
        nix::sys::signal::kill(nix::unistd::Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Reads the number in a "name: value" line of a file such as /proc/PID/status.
pub fn field(path: &str, name: &str) -> u64 {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(':')?.split_whitespace().next()?.parse().ok())
        .unwrap()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints one line of a benchmark's report: paneld's figure, a peer's figure, their ratio and its target.
pub fn figure(what: &str, ours: f64, peer: &str, theirs: f64, unit: &str, target: &str) {
    println!("{what:<44}{ours:>9.2} {unit:<5} {peer:<22}{theirs:>9.2}   ratio {:.3}, target {target}", ours / theirs);
}
