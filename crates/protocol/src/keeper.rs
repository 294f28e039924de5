//! The messages between the daemon and the keeper, over a Unix stream socket.
//!
//! The daemon sends its [`DaemonState`] as JSON, with copies of all its stored descriptors. The keeper acts on that,
//! and then answers with one byte: its protocol version. If both have version 2 or later, a 16-bit little-endian length
//! and a text follow. The text says why the keeper cannot use the power-down plan, and is empty if it can.
//!
//! An upgrade restarts the two one after the other, so a message may only gain keys.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::text::plain_truncated;
use paneld_os::socket;
use paneld_os::systemd::NamedFds;
use serde::{Deserialize, Serialize};

/// The keeper's runtime folder. Only the process that holds an `flock` on the folder itself may switch a signal.
pub const FOLDER: &str = "/run/paneld-keeper";
pub const VERSION: u8 = 2;
/// The version of release 0.5.0, which knows nothing of the checkpoint. Its keeper needs the setup in a record of its
/// own, and its daemon writes no heartbeat.
pub const LEGACY_VERSION: u8 = 1;
/// The text of an answer is cut to this many characters.
const LONGEST_PROBLEM: usize = 400;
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
    /// The daemon's protocol version. Release 0.5.0 sends none.
    version: Option<u8>,
}

/// A message as the keeper receives it.
pub struct DaemonReport {
    pub state: DaemonState,
    pub descriptors: NamedFds,
    /// The daemon's protocol version.
    pub version: u8,
}

#[derive(Debug, PartialEq)]
pub struct KeeperAnswer {
    /// The keeper's protocol version.
    pub version: u8,
    /// Why the keeper cannot use the latest power-down plan.
    pub problem: Option<String>,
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

    /// Waits until the keeper has acted on the message.
    pub fn send(&mut self, state: DaemonState, descriptors: &NamedFds) -> io::Result<KeeperAnswer> {
        let (names, fds): (Vec<_>, Vec<_>) = descriptors.iter().map(|(name, fd)| (name.clone(), fd.as_fd())).unzip();
        socket::send(&self.0, &serde_json::to_vec(&KeeperMessage { state, names, version: Some(VERSION) })?, &fds)?;
        let mut version = [0];
        self.0.read_exact(&mut version)?;
        let mut length = [0; 2];
        if version[0] > LEGACY_VERSION {
            self.0.read_exact(&mut length)?;
        }
        let mut text = vec![0; u16::from_le_bytes(length).into()];
        self.0.read_exact(&mut text)?;
        let problem = (!text.is_empty()).then(|| String::from_utf8_lossy(&text).into());
        Ok(KeeperAnswer { version: version[0], problem })
    }

    /// Fails once the daemon has gone.
    pub fn receive(&mut self) -> io::Result<DaemonReport> {
        let mut text = [0; 4096];
        let mut fds = Vec::new();
        let length = socket::receive(&self.0, &mut text, &mut fds)?;
        let KeeperMessage { state, names, version } = serde_json::from_slice(&text[..length])?;
        if names.len() != fds.len() {
            return Err(io::Error::other("descriptors were lost on the way"));
        }
        let descriptors = names.into_iter().zip(fds).collect();
        Ok(DaemonReport { state, descriptors, version: version.unwrap_or(LEGACY_VERSION) })
    }

    /// Answers a message in the form that a daemon of `daemon_version` reads.
    pub fn answer(&mut self, daemon_version: u8, problem: Option<&str>) -> io::Result<()> {
        let mut answer = vec![VERSION];
        if daemon_version > LEGACY_VERSION {
            let text = plain_truncated(problem.unwrap_or_default(), LONGEST_PROBLEM);
            answer.extend((text.len() as u16).to_le_bytes());
            answer.extend(text.as_bytes());
        }
        self.0.write_all(&answer)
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
