//! The daemon's end of the relay, over which the Wayland process sends the apps' frames.
//!
//! This runs on the painter's thread. Nothing that the Wayland process sends is trusted, and nothing here waits for it.

mod imports;
mod peer;

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use paneld_base::geometry::Affine;
use paneld_base::time::Time;
use paneld_base::token_bucket::TokenBucket;
use paneld_hardware::display::screen::Screen;
use paneld_protocol::relay::{OutputInfo, PeerVersion, RelaySocket};
pub(super) use peer::{CaptureRequest, Peer, RelayEvents};
use tokio::sync::watch;

use super::log::{PainterEvent, PainterLog, RelayProblem};

/// The relay is read at no more than one message in this time, on average. A frame needs one to four messages.
const MESSAGE_INTERVAL: Duration = Duration::from_micros(500);
const MESSAGE_BURST: u32 = 500;
/// Accepting a connection counts as this many messages.
const CONNECTION_COST: u32 = 50;

/// The socket to which the Wayland process connects, and the output that is described to it.
pub struct RelayListener {
    pub listener: OwnedFd,
    pub output: OutputInfo,
    /// This is kept true from a Wayland process's `Hello` until it disconnects.
    pub is_connected: watch::Sender<bool>,
}

/// What the status says of the Wayland process.
#[derive(Clone, Default)]
pub struct WaylandPresence {
    /// This is `None` unless a Wayland process is connected and has sent its `Hello`.
    pub version: Option<PeerVersion>,
    pub windows: u32,
}

/// What the painter must wait for before it reads the relay.
pub(super) enum RelayWait<'a> {
    Readable(BorrowedFd<'a>),
    /// The peer has exceeded its rate limit, and is ignored until then.
    Until(Time),
}

/// Accepts one Wayland process at a time. A second one waits in the socket's backlog until the first has gone.
pub(super) struct RelayServer {
    listener: RelayListener,
    pub peer: Option<Peer>,
    message_limit: TokenBucket,
    warning_limit: TokenBucket,
    log: Arc<PainterLog>,
}

impl RelayServer {
    pub fn new(listener: RelayListener, log: Arc<PainterLog>) -> Self {
        let message_limit = TokenBucket::new(MESSAGE_INTERVAL, MESSAGE_BURST);
        Self { listener, peer: None, message_limit, warning_limit: TokenBucket::for_log(), log }
    }

    pub fn wait_for(&self) -> RelayWait<'_> {
        if let Some(time) = self.message_limit.exhausted_until(Time::now()) {
            return RelayWait::Until(time);
        }
        match &self.peer {
            Some(peer) => RelayWait::Readable(peer.as_fd()),
            None => RelayWait::Readable(self.listener.listener.as_fd()),
        }
    }

    /// Reads one packet from the peer, or accepts a connection if there is no peer.
    pub fn receive(&mut self, screen: Option<&Screen>, touch_map: Option<Affine>) -> RelayEvents {
        let Some(peer) = &mut self.peer else {
            self.accept(touch_map);
            return RelayEvents::default();
        };
        match peer.receive(screen) {
            Ok(events) => {
                self.message_limit.spend(events.message_count.max(1), Time::now());
                if events.has_said_hello {
                    self.listener.is_connected.send_replace(true);
                }
                events
            }
            Err(error) => {
                self.message_limit.spend(1, Time::now());
                self.disconnect(error)
            }
        }
    }

    /// Sends what is queued for the peer, and disconnects the peer if that fails.
    pub fn flush(&mut self) -> RelayEvents {
        match self.peer.as_mut().map(Peer::flush) {
            Some(Err(error)) => self.disconnect(error),
            Some(Ok(())) | None => RelayEvents::default(),
        }
    }

    fn accept(&mut self, touch_map: Option<Affine>) {
        self.message_limit.spend(CONNECTION_COST, Time::now());
        if let Ok(socket) = RelaySocket::accept(&self.listener.listener) {
            self.log.record(PainterEvent::PeerConnected);
            self.peer = Some(Peer::new(socket, &self.listener.output, touch_map, self.log.clone()));
        }
    }

    fn disconnect(&mut self, error: io::Error) -> RelayEvents {
        let had_windows = self.peer.take().is_some_and(|peer| peer.presence().windows > 0);
        self.listener.is_connected.send_replace(false);
        self.log.record(PainterEvent::PeerDisconnected);
        let has_closed =
            matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset);
        // A Wayland process without windows exits by itself, which deserves no warning.
        if (had_windows || !has_closed) && self.warning_limit.take(Time::now()) {
            self.log.report(match error.kind() {
                _ if has_closed => RelayProblem::PeerExited,
                ErrorKind::WouldBlock => RelayProblem::PeerNotReading,
                _ => RelayProblem::PeerCutOff(error),
            });
        }
        RelayEvents { has_disconnected: true, has_new_presence: true, ..RelayEvents::default() }
    }
}
