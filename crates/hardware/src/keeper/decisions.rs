//! Serves one daemon after another, and decides when the keeper powers down.
//!
//! The keeper notes when the panel was last seen to be watched. Once that is too long ago, it takes the hardware lock
//! and powers down. It needs neither systemd nor a closed socket for that: it kills a daemon that has the lock and
//! shows no heartbeat, and takes the lock from one that cannot finish dying.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};
use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_os::other_process::OtherProcess;
use paneld_os::poll;
use paneld_os::systemd::NamedFds;
use paneld_protocol::checkpoint::HEARTBEAT_PERIOD;
use paneld_protocol::keeper::{self, DaemonState};

use super::daemon::ConnectedDaemon;
use super::panel::{self, HeldPanel};
use crate::fd_store::FdStore;
use crate::locks::{HardwareLock, LockPurpose, PidLocks};

/// How often the keeper looks at the daemon. Nothing else wakes it on an idle sign.
const REVIEW_PERIOD: Duration = Duration::from_secs(5);
/// The heartbeat counts whole seconds, so that of a running daemon may look this old.
const FRESH_HEARTBEAT: Duration = HEARTBEAT_PERIOD.saturating_add(Duration::from_secs(1));
/// A daemon whose heartbeat is this old has stopped or hangs.
const STALE_HEARTBEAT: Duration = HEARTBEAT_PERIOD.saturating_mul(2);
/// How long a daemon gets to run again after the whole system has stood still, or to die after it was killed.
const REACTION_TIME: Duration = Duration::from_secs(2);

/// What ended a wait.
#[derive(PartialEq)]
enum KeeperWake {
    /// A connection or a message has been dealt with.
    Served,
    Stop,
    Timeout,
}

/// `P` powers down, and is a parameter so that the decisions can be tested without a panel.
pub struct Keeper<P> {
    folder: PathBuf,
    listener: UnixListener,
    /// These show a daemon outside systemd that the keeper holds a panel.
    pid_locks: PidLocks,
    pub panel: HeldPanel,
    power_down: P,
    unwatched_limit: Duration,
    daemon: Option<ConnectedDaemon>,
    /// Daemons that are dead, and whose connections were still open then.
    dead_daemons: Vec<ConnectedDaemon>,
    /// When the panel was last seen to be watched, or else when the keeper began to hold it.
    watched_at: Time,
    /// When the last daemon went, or else when the keeper started. An earlier heartbeat is not the present daemon's.
    daemon_left_at: Time,
    /// The daemon that the keeper has killed since the panel was last watched.
    killed: Option<OtherProcess>,
    /// How soon the keeper looks again while a power-down is overdue.
    retry: Duration,
}

impl<P: FnMut(&Arc<HardwarePlan>, &Arc<FdStore>, &str)> Keeper<P> {
    pub fn new(folder: &Path, inherited: NamedFds, power_down: P, unwatched_limit: Duration) -> io::Result<Self> {
        let socket = keeper::socket_in(folder);
        let _ = std::fs::remove_file(&socket);
        let listener = UnixListener::bind(socket)?;
        listener.set_nonblocking(true)?;
        let panel = HeldPanel::new(inherited)?;
        // A restart of the keeper does not start the limit again. It only leaves a daemon the time to reconnect.
        let now = Time::now();
        let earliest = Time(now.0.saturating_sub(unwatched_limit.saturating_sub(REVIEW_PERIOD)));
        let watched_at = panel.heartbeat().map_or(now, |heartbeat| heartbeat.clamp(earliest, now));
        let keeper = Self {
            folder: folder.into(),
            listener,
            pid_locks: PidLocks::open(folder)?,
            panel,
            power_down,
            unwatched_limit,
            daemon: None,
            dead_daemons: Vec::new(),
            watched_at,
            daemon_left_at: now,
            killed: None,
            retry: HardwareLock::RETRY,
        };
        keeper.announce_panel();
        Ok(keeper)
    }

    /// Returns once `stop` is readable and no message is waiting.
    pub fn serve_until_readable(&mut self, stop: &impl AsFd) {
        loop {
            let review_at = self.next_review();
            match self.wait(Some(stop.as_fd()), review_at) {
                KeeperWake::Served => {}
                KeeperWake::Stop => return,
                KeeperWake::Timeout => {
                    // Whatever has held the keeper up, such as a paused virtual machine, may have held the daemon too.
                    if review_at.is_some_and(|due| Time::now() - due > REVIEW_PERIOD) {
                        sleep(REACTION_TIME);
                    }
                    self.review();
                }
            }
        }
    }

    /// Leaves the panel to the next keeper, which gets the descriptors from systemd.
    pub fn leave_to_successor(&self) {
        self.panel.store.barrier();
    }

    /// Returns once the panel is down, or a daemon has shown that it still runs.
    pub fn stop(&mut self) {
        let stopped_at = Time::now();
        let silence_limit = self.unwatched_limit.min(STALE_HEARTBEAT);
        loop {
            let is_last_try = Time::now() >= stopped_at + silence_limit + REACTION_TIME;
            let may_have_message =
                self.wait(None, Some(Time::default())) == KeeperWake::Served || self.observe_daemon();
            if may_have_message && !is_last_try {
                continue;
            }
            if self.take_over("paneld has ended without powering the panel down")
                || self.has_run_since(stopped_at)
                || is_last_try
            {
                return;
            }
            if Time::now() - self.watched_at >= silence_limit && !self.has_running_loop() {
                self.kill_daemon();
            }
            sleep(HardwareLock::RETRY);
        }
    }

    fn has_run_since(&self, time: Time) -> bool {
        let watched_at = self.daemon.as_ref().and_then(|daemon| daemon.watched_at(self.panel.heartbeat(), Time::now()));
        watched_at.max(self.own_heartbeat()) > Some(time)
    }

    fn next_review(&self) -> Option<Time> {
        let now = Time::now();
        if self.panel.is_held() {
            Some((self.watched_at + self.unwatched_limit).clamp(now + self.retry, now + REVIEW_PERIOD))
        } else {
            // A dead daemon's connection must still make way for the next.
            self.daemon.is_some().then_some(now + REVIEW_PERIOD)
        }
    }

    fn review(&mut self) {
        self.retry = HardwareLock::RETRY;
        if self.observe_daemon() || !self.panel.is_held() || Time::now() - self.watched_at < self.unwatched_limit {
            return;
        }
        if self.take_over(&format!("paneld has not come back within {:?}", self.unwatched_limit)) {
            return;
        }
        // A daemon whose loop runs is waiting for a device. The end of any other that is spared closes its connection.
        if self.has_running_loop() || (!self.kill_daemon() && self.daemon.is_some()) {
            self.retry = REVIEW_PERIOD;
        }
    }

    /// Serves the daemon if it calls before `until`.
    fn wait(&mut self, stop: Option<BorrowedFd>, until: Option<Time>) -> KeeperWake {
        // The next daemon waits in the listener's queue until the last message of this one has been read.
        let peer = self.daemon.as_ref().map_or(self.listener.as_fd(), |daemon| daemon.connection.as_fd());
        let mut watched = Vec::from_iter([peer].into_iter().chain(stop).map(|fd| PollFd::new(fd, PollFlags::POLLIN)));
        poll::wait(&mut watched, until);
        let peer_is_ready = poll::is_ready(&watched[0]);
        let is_stopped = watched.get(1).is_some_and(poll::is_ready);
        if peer_is_ready && self.serve_peer() {
            KeeperWake::Served
        } else if is_stopped {
            KeeperWake::Stop
        } else {
            KeeperWake::Timeout
        }
    }

    /// Returns false if a connection cannot be accepted. That one stays in the queue, and must not hold up the rest.
    fn serve_peer(&mut self) -> bool {
        let Some(mut daemon) = self.daemon.take() else {
            self.daemon = self.listener.accept().and_then(|(stream, _)| ConnectedDaemon::new(stream)).ok();
            if self.daemon.is_none() {
                sleep(HardwareLock::RETRY);
            }
            return self.daemon.is_some();
        };
        let result = self.handle_message(&mut daemon);
        self.note_evidence(&daemon);
        if result.is_ok() {
            self.daemon = Some(daemon);
            return true;
        }
        tracing::debug!("the daemon has disconnected");
        // A daemon that was known to run a moment ago is taken to have watched until its end.
        if daemon.was_watching() && self.killed.is_none() && Time::now() - self.watched_at <= FRESH_HEARTBEAT {
            self.watched_at = Time::now();
        }
        self.note_departure();
        true
    }

    fn handle_message(&mut self, daemon: &mut ConnectedDaemon) -> io::Result<()> {
        let report = daemon.connection.receive()?;
        tracing::debug!("the daemon is {}, with {} descriptors", report.state, report.descriptors.len());
        // A daemon that is only starting does not extend the limit, so that a crash loop cannot.
        if daemon.begins_watching(&report) || !self.panel.is_held() {
            self.watched_at = Time::now();
            self.killed = None;
        }
        match report.state {
            DaemonState::WithoutDescriptors => {
                self.take_over("paneld starts without the lines that it held");
            }
            // A daemon that has yet to read its configuration may never get that far, so what is held stays.
            DaemonState::Starting if !panel::is_configured(&report.descriptors) => drop(report.descriptors),
            DaemonState::Starting | DaemonState::Watching | DaemonState::Finished => self.hold(report.descriptors),
        }
        daemon.connection.answer(report.version, self.panel.problem().as_deref())
    }

    fn hold(&mut self, descriptors: NamedFds) {
        self.panel.hold(descriptors);
        self.announce_panel();
    }

    fn announce_panel(&self) {
        if self.panel.is_held() {
            self.pid_locks.add(LockPurpose::Keeping);
        } else {
            self.pid_locks.remove(LockPurpose::Keeping);
        }
    }

    /// An earlier process's heartbeat is older than the message with which this one began to watch, so it has no
    /// effect.
    fn note_evidence(&mut self, daemon: &ConnectedDaemon) {
        if let Some(watched_at) = daemon.watched_at(self.panel.heartbeat(), Time::now()) {
            self.watched_at = self.watched_at.max(watched_at);
        }
    }

    fn note_departure(&mut self) {
        self.daemon_left_at = Time::now();
        self.retry = HardwareLock::RETRY;
    }

    /// Looks at the connected daemon. Returns whether it has just been found dead, in which case its successor may be
    /// waiting in the listener's queue.
    fn observe_daemon(&mut self) -> bool {
        self.dead_daemons.retain(ConnectedDaemon::has_open_descriptors);
        let Some(daemon) = self.daemon.take() else { return false };
        self.note_evidence(&daemon);
        let is_dead = daemon.is_dead();
        if is_dead {
            self.dead_daemons.push(daemon);
            self.note_departure();
        } else {
            self.daemon = Some(daemon);
        }
        is_dead
    }

    fn own_heartbeat(&self) -> Option<Time> {
        Some(self.panel.heartbeat()?.min(Time::now())).filter(|&heartbeat| heartbeat >= self.daemon_left_at)
    }

    /// Whether some daemon's hardware loop runs, even if that daemon is not connected or has yet to adopt the panel.
    fn has_running_loop(&self) -> bool {
        self.own_heartbeat().is_some_and(|heartbeat| Time::now() - heartbeat < STALE_HEARTBEAT)
    }

    /// Kills whichever daemon may have the hardware lock, unless there is no power-down to follow. Returns whether it
    /// has.
    fn kill_daemon(&mut self) -> bool {
        if self.panel.plan().is_none() {
            return false;
        }
        let holder = self.pid_locks.living_holder(LockPurpose::Switching);
        // Release 0.5.0 has no PID lock, and is known only by its connection.
        let daemon = holder.or(self.daemon.as_ref().and_then(ConnectedDaemon::process));
        let killed = daemon.filter(|daemon| daemon.kill());
        self.killed = killed.or(self.killed);
        killed.is_some()
    }

    /// Powers the panel down and releases it. Does nothing, and returns false, while a living process has the lock.
    fn take_over(&mut self, why: &str) -> bool {
        if !self.panel.is_held() {
            return true;
        }
        let Ok(hardware_lock) = HardwareLock::open(&self.folder) else { return false };
        let is_legacy_holder_dead = || {
            // A daemon of release 0.5.0 that waits for the `flock` would get it first, and switch at the same time.
            let waiting = self.daemon.as_ref().and_then(ConnectedDaemon::process);
            self.dead_daemons.iter().any(ConnectedDaemon::has_open_descriptors)
                && waiting.is_none_or(|daemon| daemon.is_dead() || daemon.kill())
        };
        if !hardware_lock.try_take(is_legacy_holder_dead) {
            return false;
        }
        let why = match self.killed.take() {
            Some(daemon) => format!("paneld ({daemon}) was not watching the panel, and has been killed"),
            None => why.into(),
        };
        if let Some(hardware) = self.panel.plan() {
            (self.power_down)(hardware, &self.panel.store, &why);
        } else if let Some(problem) = self.panel.problem() {
            tracing::error!("{why}; {problem}");
        }
        self.hold(NamedFds::new());
        true
    }
}
