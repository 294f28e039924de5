//! The socket between the two processes. Each packet holds one or more messages, in postcard's encoding.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use paneld_os::socket;
use rustix::net::SocketType;
use serde::Serialize;
use serde::de::DeserializeOwned;

const LONGEST_PACKET: usize = 16 << 10;
/// The Wayland process's own.
const GROUP: &str = "paneld-wayland";

pub fn listen(path: &Path) -> io::Result<OwnedFd> {
    socket::listen(path, SocketType::SEQPACKET, GROUP)
}

/// Neither side ever waits for the other. One that has stopped reading is as good as gone.
pub struct RelaySocket {
    socket: OwnedFd,
    inbox: Vec<u8>,
    outbox: Vec<u8>,
    failure: Option<io::Error>,
}

impl RelaySocket {
    fn new(socket: OwnedFd) -> Self {
        Self { socket, inbox: vec![0; LONGEST_PACKET], outbox: Vec::new(), failure: None }
    }

    pub fn connect(path: &Path) -> io::Result<Self> {
        socket::connect(path, SocketType::SEQPACKET).map(Self::new)
    }

    pub fn accept(listener: impl AsFd) -> io::Result<Self> {
        Ok(Self::new(rustix::net::accept_with(listener, socket::FLAGS)?))
    }

    /// It goes with the next flush.
    pub fn post(&mut self, message: &impl Serialize) {
        if let Err(error) = postcard::to_io(message, &mut self.outbox) {
            self.failure = Some(io::Error::other(error));
        }
    }

    /// Ends the packet, so that each has at most one message with descriptors.
    pub fn post_with(&mut self, message: &impl Serialize, fds: &[BorrowedFd]) {
        self.post(message);
        self.send(fds);
    }

    fn send(&mut self, fds: &[BorrowedFd]) {
        if !self.outbox.is_empty() && self.failure.is_none() {
            self.failure = socket::send(&self.socket, &self.outbox, fds).err();
        }
        self.outbox.clear();
    }

    /// Fails if anything that was posted has not gone.
    pub fn flush(&mut self) -> io::Result<()> {
        self.send(&[]);
        self.failure.take().map_or(Ok(()), Err)
    }

    /// The next packet, which is empty if none has come. Fails once the other side has gone.
    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<(Vec<T>, Vec<OwnedFd>)> {
        let (mut messages, mut fds) = (Vec::new(), Vec::new());
        let mut rest = match socket::receive(&self.socket, &mut self.inbox, &mut fds) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(length) => &self.inbox[..length],
            Err(error) if socket::would_block(&error) => &[],
            Err(error) => return Err(error),
        };
        while !rest.is_empty() {
            let unreadable = |error| io::Error::other(format!("a message cannot be read: {error}"));
            let (message, after) = postcard::take_from_bytes(rest).map_err(unreadable)?;
            messages.push(message);
            rest = after;
        }
        Ok((messages, fds))
    }
}

impl AsFd for RelaySocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
