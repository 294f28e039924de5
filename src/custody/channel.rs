//! What passes between the daemon and the keeper: one message with descriptors, then one byte back.
//!
//! An upgrade replaces the two one after the other, so a message may only gain keys.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::common::keyword::keywords;
use crate::common::socket;
use crate::common::systemd::Inherited;

const FOLDER: &str = "/run/paneld-keeper";
pub const SOCKET: &str = "/run/paneld-keeper/socket";
/// Long enough for a power-down around a signal that hangs.
const ANSWER_PATIENCE: Duration = Duration::from_secs(20);

keywords! {
    /// How the daemon stands to the panel, in the order of its life.
    pub enum Word {
        /// It has no descriptors, so a panel that the keeper holds must come down first.
        EmptyHanded = "empty-handed",
        Starting = "starting",
        Watching = "watching",
        /// It has powered the panel down.
        Finished = "finished",
    }
}

#[derive(Serialize, Deserialize)]
struct Message {
    word: Word,
    names: Vec<String>,
}

/// Whoever has locked this may switch the panel's signals.
pub fn baton() -> io::Result<File> {
    File::open(FOLDER)
}

pub struct Channel(pub UnixStream);

impl Channel {
    pub fn connect() -> io::Result<Self> {
        let stream = UnixStream::connect(SOCKET)?;
        stream.set_read_timeout(Some(ANSWER_PATIENCE))?;
        Ok(Self(stream))
    }

    /// Returns once the other side has acted on it.
    pub fn send(&mut self, word: Word, descriptors: Inherited) -> io::Result<()> {
        let (names, fds): (Vec<_>, Vec<_>) = descriptors.iter().map(|(name, fd)| (name.clone(), fd.as_fd())).unzip();
        socket::send(&self.0, &serde_json::to_vec(&Message { word, names })?, &fds)?;
        self.0.read_exact(&mut [0])
    }

    /// Fails once the other side has gone.
    pub fn receive(&mut self) -> io::Result<(Word, Inherited)> {
        let (mut text, mut fds) = ([0; 4096], Vec::new());
        let length = socket::receive(&self.0, &mut text, &mut fds)?;
        let Message { word, names } = serde_json::from_slice(&text[..length])?;
        if names.len() != fds.len() {
            return Err(io::Error::other("descriptors were lost on the way"));
        }
        Ok((word, names.into_iter().zip(fds).collect()))
    }

    pub fn confirm(&mut self) -> io::Result<()> {
        self.0.write_all(&[1])
    }
}
