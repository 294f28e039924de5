//! The relay's transport: a non-blocking `SOCK_SEQPACKET` socket between the daemon and the Wayland process.
//!
//! Each packet holds one or more messages, in postcard's encoding.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use paneld_os::socket;
use rustix::net::SocketType;
use serde::Serialize;
use serde::de::DeserializeOwned;

const MAX_PACKET_BYTES: usize = 16 << 10;
/// The Wayland process runs in this group, which may connect to the socket.
const GROUP: &str = "paneld-wayland";

pub fn listen(path: &Path) -> io::Result<OwnedFd> {
    socket::listen(path, SocketType::SEQPACKET, GROUP)
}

/// One end of the relay. It never blocks: if the peer has stopped reading and the socket is full, sending fails.
pub struct RelaySocket {
    socket: OwnedFd,
    receive_buffer: Vec<u8>,
    send_buffer: Vec<u8>,
    /// The first error since the last flush, which reports it. Nothing is sent in the meantime.
    failure: Option<io::Error>,
}

impl RelaySocket {
    fn new(socket: OwnedFd) -> Self {
        Self { socket, receive_buffer: vec![0; MAX_PACKET_BYTES], send_buffer: Vec::new(), failure: None }
    }

    pub fn connect(path: &Path) -> io::Result<Self> {
        socket::connect(path, SocketType::SEQPACKET).map(Self::new)
    }

    pub fn accept(listener: impl AsFd) -> io::Result<Self> {
        Ok(Self::new(rustix::net::accept_with(listener, socket::FLAGS)?))
    }

    /// Queues a message, which is sent by the next flush.
    pub fn post(&mut self, message: &impl Serialize) {
        if let Err(error) = postcard::to_io(message, &mut self.send_buffer) {
            self.failure = Some(io::Error::other(error));
        }
    }

    /// Sends a message with descriptors at once, after those that are queued. A packet thus has at most one such
    /// message, and the receiver knows which message the descriptors belong to.
    pub fn post_with_fds(&mut self, message: &impl Serialize, fds: &[BorrowedFd]) {
        self.post(message);
        self.send(fds);
    }

    fn send(&mut self, fds: &[BorrowedFd]) {
        if !self.send_buffer.is_empty() && self.failure.is_none() {
            self.failure = socket::send(&self.socket, &self.send_buffer, fds).err();
        }
        self.send_buffer.clear();
    }

    /// Sends the queued messages. Fails if anything that was posted since the last flush could not be sent.
    pub fn flush(&mut self) -> io::Result<()> {
        self.send(&[]);
        match self.failure.take() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    /// Returns the messages and the descriptors of the next packet, or none if no packet has come. Fails once the peer
    /// has disconnected.
    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<(Vec<T>, Vec<OwnedFd>)> {
        let mut messages = Vec::new();
        let mut fds = Vec::new();
        let mut unread = match socket::receive(&self.socket, &mut self.receive_buffer, &mut fds) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(length) => &self.receive_buffer[..length],
            Err(error) if socket::would_block(&error) => &[],
            Err(error) => return Err(error),
        };
        while !unread.is_empty() {
            let unreadable = |error| io::Error::other(format!("a message cannot be read: {error}"));
            let (message, after) = postcard::take_from_bytes(unread).map_err(unreadable)?;
            messages.push(message);
            unread = after;
        }
        Ok((messages, fds))
    }
}

impl AsFd for RelaySocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
