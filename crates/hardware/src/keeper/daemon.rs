//! The daemon at the other end of the keeper's socket, and what shows that it still watches the panel.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use nix::poll::{PollFd, PollFlags};
use paneld_base::time::Time;
use paneld_os::other_process::{OtherProcess, ProcessState};
use paneld_os::poll;
use paneld_protocol::keeper::{DaemonReport, DaemonState, KeeperConnection, LEGACY_VERSION};

/// How a daemon shows that it watches the panel.
#[derive(Clone, Copy, PartialEq)]
enum WatchEvidence {
    /// It has not said that it does.
    None,
    Heartbeat,
    /// Release 0.5.0 writes no heartbeat, so it is believed for as long as it is neither stopped nor dead.
    ProcessRuns,
}

pub struct ConnectedDaemon {
    pub connection: KeeperConnection,
    /// This is None if the daemon is in another PID namespace.
    process: Option<OtherProcess>,
    evidence: WatchEvidence,
}

impl ConnectedDaemon {
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        // A daemon that does not read its answers must not hold the keeper up.
        stream.set_nonblocking(true)?;
        Ok(Self { process: OtherProcess::peer_of(&stream), connection: stream.into(), evidence: WatchEvidence::None })
    }

    /// Takes note of a message, and returns whether it is the first to say that the daemon watches the panel. Later
    /// ones prove nothing, since they do not come from the hardware loop.
    pub fn begins_watching(&mut self, report: &DaemonReport) -> bool {
        let begins = report.state == DaemonState::Watching && self.evidence == WatchEvidence::None;
        if begins {
            let is_legacy = report.version == LEGACY_VERSION;
            self.evidence = if is_legacy { WatchEvidence::ProcessRuns } else { WatchEvidence::Heartbeat };
        }
        begins
    }

    /// Returns the latest time at which the daemon is seen to have watched the panel.
    pub fn watched_at(&self, heartbeat: Option<Time>, now: Time) -> Option<Time> {
        match self.evidence {
            WatchEvidence::None => None,
            WatchEvidence::Heartbeat => heartbeat.map(|heartbeat| heartbeat.min(now)),
            WatchEvidence::ProcessRuns => (self.state() == ProcessState::Alive).then_some(now),
        }
    }

    pub fn was_watching(&self) -> bool {
        self.evidence != WatchEvidence::None
    }

    pub fn is_dead(&self) -> bool {
        self.state() == ProcessState::Dead
    }

    fn state(&self) -> ProcessState {
        self.process.map_or(ProcessState::Alive, OtherProcess::state)
    }

    pub fn process(&self) -> Option<OtherProcess> {
        self.process
    }

    /// Whether the daemon's end is still open. If the daemon is dead, that shows that it still has its `flock` too.
    pub fn has_open_descriptors(&self) -> bool {
        let mut hang_up = [PollFd::new(self.connection.as_fd(), PollFlags::empty())];
        poll::wait(&mut hang_up, Some(Time::default()));
        !poll::is_ready(&hang_up[0])
    }
}
