//! Apps' frames, as the Wayland process relays them. Nothing that it sends is trusted, and nothing here waits for it.

mod imports;
mod peer;

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use paneld_base::geometry::Affine;
use paneld_base::time::Time;
use paneld_base::token_bucket::TokenBucket;
use paneld_hardware::display::screen::Screen;
use paneld_protocol::relay::{OutputInfo, PeerVersion, RelaySocket};
pub use peer::{AppFrame, News, Peer};

/// Where the Wayland process connects.
pub struct RelayListener {
    pub listener: OwnedFd,
    pub output: OutputInfo,
}

/// What the status says of the Wayland process.
#[derive(Clone, Default)]
pub struct WaylandPresence {
    pub version: Option<PeerVersion>,
    pub windows: u32,
}

pub struct Apps {
    door: RelayListener,
    pub peer: Option<Peer>,
    /// Messages and connections. A working process needs one to four messages for a frame.
    attention: TokenBucket,
    complaints: TokenBucket,
}

impl Apps {
    const CONNECTION_COST: u32 = 50;

    pub fn new(door: RelayListener) -> Self {
        let attention = TokenBucket::new(Duration::from_micros(500), 500);
        Self { door, peer: None, attention, complaints: TokenBucket::for_log() }
    }

    /// What to wait for, or else until when it is ignored. A second process waits until the first has gone.
    pub fn watched(&self) -> Result<BorrowedFd<'_>, Time> {
        let socket = self.peer.as_ref().map_or(self.door.listener.as_fd(), AsFd::as_fd);
        self.attention.exhausted_until(Time::now()).map_or(Ok(socket), Err)
    }

    /// Takes a packet or a connection.
    pub fn hear(&mut self, screen: Option<&Screen>, touch_map: Option<Affine>) -> News {
        let Some(peer) = &mut self.peer else {
            self.attention.spend(Self::CONNECTION_COST, Time::now());
            self.peer =
                RelaySocket::accept(&self.door.listener).ok().map(|line| Peer::new(line, &self.door.output, touch_map));
            return News::default();
        };
        let heard = peer.hear(screen);
        self.attention.spend(heard.as_ref().map_or(1, |news| news.cost.max(1)), Time::now());
        heard.unwrap_or_else(|error| self.hang_up(&error))
    }

    pub fn flush(&mut self) -> News {
        let failure = self.peer.as_mut().and_then(|peer| peer.flush().err());
        failure.map(|error| self.hang_up(&error)).unwrap_or_default()
    }

    fn hang_up(&mut self, error: &std::io::Error) -> News {
        use std::io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof, WouldBlock};
        let had_windows = self.peer.take().is_some_and(|peer| peer.presence.windows > 0);
        let why = match error.kind() {
            UnexpectedEof | BrokenPipe | ConnectionReset => {
                had_windows.then(|| "has gone, and its apps with it".into())
            }
            WouldBlock => Some("has stopped listening".into()),
            _ => Some(format!("was cut off: {error}")),
        };
        if let Some(why) = why.filter(|_| self.complaints.take(Time::now())) {
            tracing::warn!("the Wayland process {why}; the picture stays");
        }
        News { has_gone: true, presence_changed: true, ..News::default() }
    }
}
