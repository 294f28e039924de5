//! The messages between the daemon and the keeper, over a Unix stream socket.
//!
//! The daemon sends its [`DaemonState`] as JSON, with copies of all its stored descriptors. The keeper acts on that,
//! and then answers with one byte: its protocol version. An upgrade restarts the two one after the other, so a message
//! may only gain keys.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_os::socket;
use paneld_os::systemd::NamedFds;
use serde::{Deserialize, Serialize};

/// The keeper's runtime folder. Only the process that holds an `flock` on the folder itself may switch a signal.
pub const FOLDER: &str = "/run/paneld-keeper";
/// A keeper of version 1 knows nothing of the checkpoint, and needs the setup in a record of its own.
pub const VERSION: u8 = 2;
/// The keeper may power down before it answers, and this is enough for that even if one device hangs.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(20);

keywords! {
    /// What the daemon reports about itself. The states are in the order in which it goes through them.
    pub enum DaemonState {
        /// It has inherited no descriptors, so the keeper must first power down and release any panel that it holds.
        WithoutDescriptors = "empty-handed",
        /// It does not control the panel yet.
        Starting = "starting",
        /// It controls the panel, and watches its heat and DET.
        Watching = "watching",
        /// It has powered the panel down.
        Finished = "finished",
    }
}

#[derive(Serialize, Deserialize)]
struct KeeperMessage {
    #[serde(rename = "word")]
    state: DaemonState,
    /// The names of the descriptors that come with the message, in their order.
    names: Vec<String>,
}

pub fn socket_in(folder: &Path) -> PathBuf {
    folder.join("socket")
}

/// Either end of the connection.
pub struct KeeperConnection(UnixStream);

impl KeeperConnection {
    pub fn connect(folder: &Path) -> io::Result<Self> {
        let stream = UnixStream::connect(socket_in(folder))?;
        stream.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        Ok(Self(stream))
    }

    /// Waits until the keeper has acted on the message, and returns the keeper's protocol version.
    pub fn send(&mut self, state: DaemonState, descriptors: &NamedFds) -> io::Result<u8> {
        let (names, fds): (Vec<_>, Vec<_>) = descriptors.iter().map(|(name, fd)| (name.clone(), fd.as_fd())).unzip();
        socket::send(&self.0, &serde_json::to_vec(&KeeperMessage { state, names })?, &fds)?;
        let mut version = [0];
        self.0.read_exact(&mut version)?;
        Ok(version[0])
    }

    /// Fails once the daemon has gone.
    pub fn receive(&mut self) -> io::Result<(DaemonState, NamedFds)> {
        let mut text = [0; 4096];
        let mut fds = Vec::new();
        let length = socket::receive(&self.0, &mut text, &mut fds)?;
        let KeeperMessage { state, names } = serde_json::from_slice(&text[..length])?;
        if names.len() != fds.len() {
            return Err(io::Error::other("descriptors were lost on the way"));
        }
        Ok((state, names.into_iter().zip(fds).collect()))
    }

    pub fn acknowledge(&mut self) -> io::Result<()> {
        self.0.write_all(&[VERSION])
    }
}

impl From<UnixStream> for KeeperConnection {
    fn from(stream: UnixStream) -> Self {
        Self(stream)
    }
}

impl AsFd for KeeperConnection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
