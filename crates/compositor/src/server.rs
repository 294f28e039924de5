//! The Wayland process's loop, and its line to the daemon.

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_base::time::{Time, back_off};
use paneld_os::{poll, systemd};
use paneld_protocol::relay::{PeerVersion, RelaySocket, ScreenClaim, ToDaemon, ToWayland};
use sd_notify::NotifyState;
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_server::Display;

use crate::CompositorState;
use crate::connection::{Connections, grammar};
use crate::presenter::Presenter;
use crate::touch::Touch;

/// With no app, and none's last frame to look after.
const IDLE_LIMIT: Duration = Duration::from_secs(10);
/// The first apps wait for the daemon, and then for its display, so that they are told all at once.
const DAEMON_TIMEOUT: Duration = Duration::from_secs(20);
const SCREEN_TIMEOUT: Duration = Duration::from_secs(2);
/// However fast a client makes windows, the daemon is not flooded.
const ANNOUNCEMENT_GAP: Duration = Duration::from_millis(10);
const WATCHDOG_GAP: Duration = Duration::from_secs(10);

pub struct Server {
    display: Display<CompositorState>,
    state: CompositorState,
    connections: Connections,
    presenter: Presenter,
    touch: Touch,
    relay: PathBuf,
    line: Option<RelaySocket>,
    /// When to connect again, and how many attempts have failed.
    retry: (Time, u32),
    /// From the last daemon that answered.
    daemon: Option<PeerVersion>,
    opens_at: Time,
    /// The count of windows that the daemon knows.
    announced: Option<usize>,
    announce_at: Time,
    /// Sent, and not yet answered by a cue.
    has_claimed: bool,
    has_dmabuf: bool,
    idle_since: Time,
    watchdog_at: Option<Time>,
}

impl Server {
    pub fn new(listener: OwnedFd, relay: &Path) -> io::Result<Self> {
        let (display, now) = (Display::new().map_err(io::Error::other)?, Time::now());
        grammar::offer_globals(&display.handle());
        Ok(Self {
            display,
            state: CompositorState::default(),
            connections: Connections::new(listener),
            presenter: Presenter::default(),
            touch: Touch::default(),
            relay: relay.into(),
            line: None,
            retry: (now, 0),
            daemon: None,
            opens_at: now + DAEMON_TIMEOUT,
            announced: None,
            announce_at: now,
            has_claimed: false,
            has_dmabuf: false,
            idle_since: now,
            watchdog_at: systemd::is_managing().then_some(now),
        })
    }

    pub fn run(mut self) {
        let mut ready = Vec::new();
        loop {
            let now = Time::now();
            if ready.first() == Some(&true) {
                self.hear_daemon(now);
            }
            let refusal = self.daemon.is_none().then_some("paneld is not running, or a compositor owns the display");
            self.connections.serve(
                ready.get(3..).unwrap_or_default(),
                &mut self.display,
                &mut self.state,
                refusal,
                now,
            );
            self.talk_to_daemon(now);
            self.touch.serve(ready.get(2) == Some(&true), self.presenter.reach(&self.state), &self.state, now);
            while self.connections.flush(&mut self.display, &mut self.state, now) {
                self.talk_to_daemon(now);
            }
            let exit_at = self.exit_at(now);
            if exit_at.is_some_and(|at| at <= now) {
                return;
            }
            if self.watchdog_at.is_some_and(|at| at <= now) {
                systemd::notify(&[NotifyState::Watchdog]);
                self.watchdog_at = Some(now + WATCHDOG_GAP);
            }
            self.sleep(exit_at, now, &mut ready);
        }
    }

    /// Leaves in `ready` whether the line, the awaited fence, the touchscreen and each of the connections' own sockets
    /// is.
    fn sleep(&self, exit_at: Option<Time>, now: Time, ready: &mut Vec<bool>) {
        let own = [
            self.line.as_ref().map(poll::readable),
            self.presenter.awaited().map(poll::readable),
            self.touch.device.as_ref().map(poll::readable),
        ];
        let sources = Vec::from_iter(own.into_iter().chain(self.connections.watched(now >= self.opens_at, now)));
        let deadlines = [
            exit_at,
            self.watchdog_at,
            self.line.is_none().then_some(self.retry.0),
            (now < self.opens_at).then_some(self.opens_at),
            (self.line.is_some() && self.has_news()).then_some(self.announce_at),
            self.presenter.wake_at(),
            self.connections.wake_at(now),
        ];
        let mut watched = Vec::from_iter(sources.iter().flatten().cloned());
        poll::wait(&mut watched, deadlines.into_iter().flatten().min());
        let mut fired = watched.iter().map(poll::is_ready);
        ready.clear();
        ready.extend(sources.iter().map(|source| source.is_some() && fired.next() == Some(true)));
    }

    /// An older version makes way as soon as its apps have gone.
    fn exit_at(&mut self, now: Time) -> Option<Time> {
        let is_older = || self.daemon.as_ref().is_some_and(|daemon| PeerVersion::current().is_older_than(daemon));
        let minds_a_frame = self.line.is_some() && self.presenter.has_picture();
        if !self.connections.is_empty() || now < self.opens_at || (minds_a_frame && !is_older()) {
            self.idle_since = Time(Duration::MAX);
            return None;
        }
        self.idle_since = self.idle_since.min(now);
        Some(self.idle_since + if is_older() { IDLE_LIMIT / 100 } else { IDLE_LIMIT })
    }

    fn has_news(&self) -> bool {
        self.state.has_new_window || self.announced != Some(self.state.windows.len())
    }

    fn talk_to_daemon(&mut self, now: Time) {
        if self.line.is_none() && now >= self.retry.0 {
            self.connect(now);
        }
        let is_due = self.has_news() && now >= self.announce_at;
        let Some(line) = &mut self.line else { return self.state.captures.fail_all() };
        self.state.captures.ask(line);
        if is_due {
            let resumed = (self.announced.is_none() && self.presenter.has_the_screen()).then_some(ScreenClaim::Resumed);
            let claim = std::mem::take(&mut self.state.has_new_window).then_some(ScreenClaim::NewWindow);
            line.post(&ToDaemon::Windows { count: self.state.windows.len() as u32, claim: claim.or(resumed) });
            self.has_claimed |= claim.is_some();
            (self.announced, self.announce_at) = (Some(self.state.windows.len()), now + ANNOUNCEMENT_GAP);
        }
        self.presenter.report_vacancy(&self.state, self.has_claimed, line);
        self.presenter.present(&mut self.state, line, &self.display.handle(), now);
        if line.flush().is_err() {
            self.hang_up(now);
        }
    }

    fn connect(&mut self, now: Time) {
        // A restart takes a second or so, and the app should not stand still for much longer.
        let pause = back_off(Duration::from_millis(20), self.retry.1 / 32, Duration::from_secs(1));
        self.retry = (now + pause, self.retry.1.saturating_add(1));
        self.line = RelaySocket::connect(&self.relay).ok();
        self.line.iter_mut().for_each(|line| line.post(&ToDaemon::Hello(PeerVersion::current())));
        // The greeting and the claim go together, or the daemon would hide the app in between.
        (self.announced, self.announce_at) = (None, now);
    }

    fn hang_up(&mut self, now: Time) {
        (self.line, self.retry.0) = (None, self.retry.0.max(now));
        self.state.has_new_window |= std::mem::take(&mut self.has_claimed);
        self.presenter.lose_daemon();
        self.touch.change_device(None, &self.state);
        self.state.captures.fail_all();
    }

    fn hear_daemon(&mut self, now: Time) {
        let Some(line) = &mut self.line else { return };
        let Ok((messages, mut fds)) = line.receive() else { return self.hang_up(now) };
        for message in messages {
            match message {
                ToWayland::Hello(greeting) => (self.daemon, self.retry.1) = (Some(greeting), 0),
                ToWayland::Output(monitor) => {
                    self.state.change_monitor(monitor);
                    self.opens_at = self.opens_at.min(now + SCREEN_TIMEOUT);
                }
                ToWayland::Canvases(screen) => {
                    if let Some(devices) = screen.as_ref().and_then(|screen| screen.devices.clone()) {
                        self.state.change_devices(devices);
                        if !std::mem::replace(&mut self.has_dmabuf, true) {
                            self.display.handle().create_global::<CompositorState, ZwpLinuxDmabufV1, ()>(4, ());
                        }
                    }
                    let shapes = screen.map(|screen| screen.canvases).unwrap_or_default();
                    self.presenter.change_screen(shapes, std::mem::take(&mut fds));
                    self.opens_at = self.opens_at.min(now);
                }
                ToWayland::DisplayState(cue) => {
                    self.has_claimed = false;
                    self.presenter.follow(cue, &mut self.state, line);
                }
                ToWayland::FrameRequest(turn) => self.presenter.take_turn(turn, &self.state),
                ToWayland::FrameFeedback(outcome) => self.presenter.resolve(outcome, &self.state),
                ToWayland::BuffersReleased => self.presenter.vacated(),
                ToWayland::TouchMap(map) => self.touch.change_map(map, &mut self.state),
                ToWayland::Touchscreen(axes) => self.touch.change_device(fds.pop().zip(axes), &self.state),
                ToWayland::HoldBuffers(keeps) => self.presenter.keep(keeps),
                ToWayland::CaptureDone { id: number, succeeded } => self.state.captures.answer(number, succeeded, now),
            }
        }
    }
}
