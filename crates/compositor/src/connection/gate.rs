//! What stands between a client's socket and the library's. The library reads for as long as there is something to
//! read, so only this can give each client its turn and no more.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags};
use paneld_base::time::Time;
use paneld_base::token_bucket::TokenBucket;
use paneld_os::socket;

use super::grammar::{Grammar, LONGEST_REQUEST};

/// 20,000 a second. A client that sends more waits.
const REQUEST_GAP: Duration = Duration::from_micros(50);
const BURST: u32 = 20_000;
/// A small read costs as much as several requests, and a descriptor more.
const READ_COST: u32 = 4;
const DESCRIPTOR_COST: u32 = 8;
/// Those that have come ahead of their requests.
const MOST_LOOSE_DESCRIPTORS: usize = 256;
/// Wayland's libraries take no more in one read.
const DESCRIPTORS_IN_A_WRITE: usize = 28;

pub enum End {
    HungUp,
    Refused(String),
}

#[derive(Default)]
struct Backlog {
    bytes: Vec<u8>,
    fds: Vec<OwnedFd>,
}

impl Backlog {
    /// Returns how many bytes came, or None once the other side has gone.
    fn read(&mut self, from: impl AsFd) -> Option<usize> {
        let mut chunk = [0; LONGEST_REQUEST];
        match socket::receive(from, &mut chunk, &mut self.fds) {
            Ok(count @ 1..) => {
                self.bytes.extend_from_slice(&chunk[..count]);
                Some(count)
            }
            Err(error) if socket::would_block(&error) => Some(0),
            _ => None,
        }
    }

    /// Returns whether all of those bytes went.
    fn write(&mut self, to: impl AsFd, bytes: usize, fds: usize) -> io::Result<bool> {
        if bytes == 0 {
            return Ok(true);
        }
        let sent =
            match socket::send(to, &self.bytes[..bytes], &Vec::from_iter(self.fds[..fds].iter().map(AsFd::as_fd))) {
                Err(error) if socket::would_block(&error) => return Ok(false),
                sent => sent?,
            };
        self.bytes.drain(..sent);
        self.fds.drain(..fds);
        Ok(sent == bytes)
    }
}

pub struct Gate {
    client: OwnedFd,
    library: UnixStream,
    grammar: Grammar,
    requests: Backlog,
    events: Backlog,
    allowance: TokenBucket,
}

impl Gate {
    /// Also returns the socket for the library.
    pub fn new(client: OwnedFd) -> io::Result<(Self, UnixStream)> {
        let (library, other_end) = UnixStream::pair()?;
        library.set_nonblocking(true)?;
        let (grammar, requests, events) = Default::default();
        Ok((
            Self { client, library, grammar, requests, events, allowance: TokenBucket::new(REQUEST_GAP, BURST) },
            other_end,
        ))
    }

    fn is_blocked(&self) -> bool {
        !self.events.bytes.is_empty()
    }

    /// A client that does not read its events is not heard until it does.
    pub fn watched(&self, now: Time) -> Option<PollFd<'_>> {
        let wanted = if self.is_blocked() { PollFlags::POLLOUT } else { PollFlags::POLLIN };
        self.resting_until(now).is_none().then(|| PollFd::new(self.client.as_fd(), wanted))
    }

    pub fn resting_until(&self, now: Time) -> Option<Time> {
        // Long enough to be worth waking for.
        self.allowance.exhausted_until(now).map(|until| until + REQUEST_GAP * 100)
    }

    /// Passes on the whole requests in one read. Those before a bad one still count.
    pub fn admit_requests(&mut self, now: Time) -> Result<(), End> {
        if self.is_blocked() {
            return Ok(());
        }
        self.requests.read(&self.client).ok_or(End::HungUp)?;
        self.allowance.spend(READ_COST, now);
        let (mut bytes, mut fds) = (0, 0);
        let verdict = loop {
            match self.grammar.check(&self.requests.bytes[bytes..]) {
                Ok(Some(next)) if fds + next.descriptors > self.requests.fds.len() => {
                    break Err("a request came without its descriptor".into());
                }
                Ok(Some(next)) => {
                    if fds + next.descriptors > DESCRIPTORS_IN_A_WRITE {
                        self.forward(std::mem::take(&mut bytes), std::mem::take(&mut fds))?;
                    }
                    (bytes, fds) = (bytes + next.bytes, fds + next.descriptors);
                    self.allowance.spend(1 + DESCRIPTOR_COST * next.descriptors as u32, now);
                }
                Ok(None) if self.requests.fds.len() - fds > MOST_LOOSE_DESCRIPTORS => {
                    break Err(format!(
                        "paneld allows a client {MOST_LOOSE_DESCRIPTORS} descriptors that no request uses"
                    ));
                }
                Ok(None) => break Ok(()),
                Err(why) => break Err(why),
            }
        };
        self.forward(bytes, fds)?;
        verdict.map_err(End::Refused)
    }

    /// The library empties its socket at each turn, so there is always room.
    fn forward(&mut self, bytes: usize, fds: usize) -> Result<(), End> {
        self.requests.write(&self.library, bytes, fds).is_ok_and(|whole| whole).then_some(()).ok_or(End::HungUp)
    }

    /// Passes on all that the library has written, as far as the client takes it.
    pub fn deliver_events(&mut self) -> Result<(), End> {
        loop {
            let may_have_more = self.is_blocked()
                || self.events.read(&self.library).ok_or(End::HungUp)? == LONGEST_REQUEST
                || !self.events.fds.is_empty();
            let (bytes, fds) = (self.events.bytes.len(), self.events.fds.len());
            if !self.events.write(&self.client, bytes, fds).map_err(|_| End::HungUp)? || !may_have_more {
                return Ok(());
            }
        }
    }
}
