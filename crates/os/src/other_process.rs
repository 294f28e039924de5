//! Finds out whether another process can still run, and ends it.
//!
//! A process that has been killed keeps its descriptors and locks for as long as one of its threads is in an
//! uninterruptible sleep, or a child of it is stuck in `exec`. So neither a lock nor an open socket shows that it
//! lives.

use std::fmt;
use std::os::fd::AsFd;

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::Pid;

/// The kernel's `PF_EXITING` and `PF_SIGNALED`: the thread is exiting, or has taken a fatal signal.
const DYING_FLAGS: u64 = 0x4 | 0x400;
/// The bit of SIGKILL in a set of signals. Any fatal signal, and `exit`, make it pending in every other thread.
const SIGKILL_BIT: u64 = 1 << (Signal::SIGKILL as u64 - 1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ProcessState {
    /// It may run. So may any process that exists and is hidden from this one.
    Alive,
    /// A signal or a debugger has stopped it.
    Stopped,
    /// None of its threads will return to user space, even if some have yet to end.
    Dead,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OtherProcess(Pid);

impl OtherProcess {
    /// Returns None for a number that `kill` would take as a whole group.
    pub fn with_id(id: i32) -> Option<Self> {
        (id > 0).then(|| Self(Pid::from_raw(id)))
    }

    /// Returns the process that made the connection, or None if that is in another PID namespace.
    pub fn peer_of(socket: &impl AsFd) -> Option<Self> {
        Self::with_id(getsockopt(socket, sockopt::PeerCredentials).ok()?.pid())
    }

    pub fn state(self) -> ProcessState {
        match self.read("stat").as_deref().and_then(state_in) {
            Some(state) => state,
            None if kill(self.0, None) == Err(Errno::ESRCH) => ProcessState::Dead,
            None => ProcessState::Alive,
        }
    }

    pub fn is_dead(self) -> bool {
        self.state() == ProcessState::Dead
    }

    /// Returns None if the process has gone, or is hidden from this one.
    pub fn name(self) -> Option<String> {
        Some(self.read("comm")?.trim_end().into())
    }

    /// Sends SIGKILL, and returns whether that succeeded. A process never kills itself in this way.
    pub fn kill(self) -> bool {
        self.0 != Pid::this() && kill(self.0, Signal::SIGKILL).is_ok()
    }

    fn read(self, file: &str) -> Option<String> {
        std::fs::read_to_string(format!("/proc/{}/{file}", self.0)).ok()
    }
}

impl fmt::Display for OtherProcess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PID {}", self.0)
    }
}

/// Parses /proc/PID/stat, which describes the main thread. In paneld's programs that ends only with the process.
fn state_in(stat: &str) -> Option<ProcessState> {
    // proc(5) numbers the fields from 1. The second is the name, which may contain anything.
    let after_name = Vec::from_iter(stat.rsplit_once(')')?.1.split_whitespace());
    let field = |number: usize| after_name.get(number - 3).copied();
    let flags: u64 = field(9)?.parse().ok()?;
    let pending: u64 = field(31)?.parse().ok()?;
    Some(match field(3)? {
        "Z" | "X" => ProcessState::Dead,
        _ if flags & DYING_FLAGS != 0 || pending & SIGKILL_BIT != 0 => ProcessState::Dead,
        "T" | "t" => ProcessState::Stopped,
        _ => ProcessState::Alive,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_is_dead_once_its_main_thread_cannot_return_to_user_space() {
        let state = |letter: &str, flags: u64, pending: u64| {
            let between = "0 ".repeat(21);
            state_in(&format!("7 (a) Z (b) {letter} 1 7 7 0 -1 {flags} {between}{pending} 0 0")).unwrap()
        };
        assert_eq!(state("S", 0x40_0100, 0), ProcessState::Alive);
        assert_eq!(state("D", 0x40_0100, 0x4000), ProcessState::Alive);
        assert_eq!(state("T", 0x40_0100, 0), ProcessState::Stopped);
        assert_eq!(state("Z", 0x40_0100, 0), ProcessState::Dead);
        assert_eq!(state("D", 0x40_0100, 0x100), ProcessState::Dead);
        assert_eq!(state("D", 0x40_0104, 0), ProcessState::Dead);
    }
}
