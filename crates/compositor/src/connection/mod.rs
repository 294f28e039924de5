//! Clients' connections: letting them in, serving them in turn, and seeing them out.

mod gate;
pub mod grammar;

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use nix::poll::PollFd;
use paneld_base::text::plain_truncated;
use paneld_base::time::Time;
use paneld_base::token_bucket::TokenBucket;
use paneld_os::{poll, socket};
use wayland_server::backend::DisconnectReason;
use wayland_server::{Client, Display, Resource};

use crate::CompositorState;
use crate::client::{Account, expel};
use gate::{End, Gate};

const MOST_CLIENTS: usize = 32;

struct Connection {
    gate: Gate,
    client: Client,
    account: Arc<Account>,
    /// 0 if it is in a namespace that cannot be seen.
    process: i32,
}

impl Connection {
    fn end(&self, end: End, display: &Display<CompositorState>) {
        match end {
            End::Refused(why) => expel(&self.client, &display.handle(), &why),
            End::HungUp => {
                display.handle().backend_handle().kill_client(self.client.id(), DisconnectReason::ConnectionClosed)
            }
        }
    }

    fn dispatch(&self, display: &mut Display<CompositorState>, state: &mut CompositorState) {
        let _ = display.backend().dispatch_single_client(state, self.client.id());
    }
}

pub struct Connections {
    listener: OwnedFd,
    open: Vec<Connection>,
    arrivals: TokenBucket,
    complaints: TokenBucket,
}

impl Connections {
    pub fn new(listener: OwnedFd) -> Self {
        let arrivals = TokenBucket::new(Duration::from_millis(2), 100);
        Self { listener, open: Vec::new(), arrivals, complaints: TokenBucket::for_log() }
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// The listener, and then each client.
    pub fn watched(&self, is_open: bool, now: Time) -> impl Iterator<Item = Option<PollFd<'_>>> {
        let listener =
            (is_open && self.arrivals.exhausted_until(now).is_none()).then(|| poll::readable(&self.listener));
        std::iter::once(listener).chain(self.open.iter().map(move |connection| connection.gate.watched(now)))
    }

    pub fn wake_at(&self, now: Time) -> Option<Time> {
        let resting = self.open.iter().filter_map(|connection| connection.gate.resting_until(now));
        resting.chain(self.arrivals.exhausted_until(now)).min()
    }

    /// Gives one turn to each of [`Self::watched`] that is `ready`. With a `refusal`, a new client is told that
    /// instead.
    pub fn serve(
        &mut self,
        ready: &[bool],
        display: &mut Display<CompositorState>,
        state: &mut CompositorState,
        refusal: Option<&str>,
        now: Time,
    ) {
        let Some((&knocked, ready)) = ready.split_first() else { return };
        for (connection, _) in self.open.iter_mut().zip(ready).filter(|(_, ready)| **ready) {
            let admitted = connection.gate.admit_requests(now);
            connection.dispatch(display, state);
            admitted.unwrap_or_else(|end| connection.end(end, display));
        }
        if !knocked {
            return;
        }
        let newcomer = self.accept(display);
        // Accepting fails for as long as descriptors are short.
        self.arrivals.spend(if newcomer.is_some() { 1 } else { 100 }, now);
        self.open.extend(newcomer);
        if let Some((newcomer, why)) = self.open.last().zip(refusal) {
            newcomer.end(End::Refused(why.into()), display);
        }
        if let Some(surplus) = self.least_needed(state).filter(|_| self.open.len() > MOST_CLIENTS) {
            surplus.end(End::Refused(format!("paneld serves {MOST_CLIENTS} clients at a time")), display);
        }
    }

    fn accept(&self, display: &Display<CompositorState>) -> Option<Connection> {
        let socket = rustix::net::accept_with(&self.listener, socket::FLAGS).ok()?;
        let peer = nix::sys::socket::getsockopt(&socket, nix::sys::socket::sockopt::PeerCredentials);
        let ((gate, stream), account) = (Gate::new(socket).ok()?, Arc::new(Account::default()));
        let client = display.handle().insert_client(stream, account.clone()).ok()?;
        Some(Connection { gate, client, account, process: peer.map_or(0, |peer| peer.pid()) })
    }

    /// So that a program that hoards connections locks no other out: its oldest, and one without a window first.
    fn least_needed(&self, state: &CompositorState) -> Option<&Connection> {
        let owns = |connection: &Connection, window| {
            state.surfaces.get(window).and_then(|surface| surface.resource.client()).as_ref()
                == Some(&connection.client)
        };
        self.open.iter().min_by_key(|connection| {
            let siblings = self.open.iter().filter(|other| other.process == connection.process).count();
            let is_shown = state.front.as_ref().is_some_and(|front| owns(connection, front));
            (is_shown, std::cmp::Reverse(siblings), state.windows.iter().any(|window| owns(connection, window)))
        })
    }

    /// Sends all events, and closes the connections that have ended. Returns whether there were any.
    pub fn flush(&mut self, display: &mut Display<CompositorState>, state: &mut CompositorState, now: Time) -> bool {
        let _ = display.flush_clients();
        let before = self.open.len();
        self.open.retain_mut(|connection| {
            connection.gate.deliver_events().unwrap_or_else(|end| connection.end(end, display));
            let Some(last_words) = connection.account.ending() else { return true };
            // This has the library destroy its objects.
            connection.dispatch(display, state);
            let _ = connection.gate.deliver_events();
            if let Some(why) = last_words.as_ref().filter(|_| self.complaints.take(now)) {
                tracing::warn!(
                    "disconnected the client in process {}: {}",
                    connection.process,
                    plain_truncated(why, 200)
                );
            }
            false
        });
        self.open.len() < before
    }
}
