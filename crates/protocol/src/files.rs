//! The daemon's requests to `paneld-files`, and that program's answers. Both are in postcard's encoding.
//!
//! A request is one packet on the helper's standard input, and starts with the protocol's version. Its first descriptor
//! is a stream socket, to which the helper writes the [`FileOutcome`] before it closes it. The daemon abandons a
//! request by closing the other end.

use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The daemon's own helper is always of its version. `paneld-state@.service` may be newer, during an upgrade.
const VERSION: u8 = 1;
/// The longest request. It holds two versions of the saved state.
pub const REQUEST_LIMIT: usize = 192 << 10;

#[derive(Debug, Serialize, Deserialize)]
pub enum FileRequest {
    /// Reads the first `limit` bytes at most. The answer is [`FileAnswer::Bytes`].
    Read { path: PathBytes, limit: usize },
    /// Reads a symbolic link. The answer is [`FileAnswer::Bytes`].
    ReadLink { path: PathBytes },
    /// The answer is [`FileAnswer::Replaced`] or [`FileAnswer::Differs`].
    Replace(Replacement),
    /// Runs `paneld-image`. The further descriptors are its executable, its standard output, and unless there is an
    /// `input` to open, its standard input. The answer is [`FileAnswer::Exited`].
    RunImageHelper { arguments: Vec<String>, input: Option<PathBytes> },
}

/// Replaces a file atomically, provided that it still holds what the daemon last saw in it. A disk that is mounted late
/// may bring a file that the daemon has never read, and that must not be overwritten.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Replacement {
    pub path: PathBytes,
    /// The file is compared up to this many bytes.
    pub limit: usize,
    pub expected: FileContent,
    /// Without this the file is only compared.
    pub new: Option<Vec<u8>>,
    /// Whether to keep the old file under another name.
    pub sets_aside: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum FileContent {
    Missing,
    Bytes(Vec<u8>),
    Unreadable(FileError),
}

impl From<io::Result<Vec<u8>>> for FileContent {
    fn from(read: io::Result<Vec<u8>>) -> Self {
        match read {
            Ok(bytes) => Self::Bytes(bytes),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Self::Missing,
            Err(error) => Self::Unreadable(error.into()),
        }
    }
}

pub type FileOutcome = Result<FileAnswer, FileError>;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum FileAnswer {
    Bytes(Vec<u8>),
    /// This has the old file's new name, if it was set aside.
    Replaced(Option<String>),
    /// The file holds this instead of what was expected, and was left as it is.
    Differs(FileContent),
    Exited {
        status: String,
        standard_error: Vec<u8>,
    },
}

/// An [`io::Error`] that can pass between processes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum FileError {
    Errno(i32),
    /// Earlier requests have not ended, so the disk is taken to be stalled.
    Stalled,
    Other(String),
}

impl From<io::Error> for FileError {
    fn from(error: io::Error) -> Self {
        error.raw_os_error().map_or_else(|| Self::Other(error.to_string()), Self::Errno)
    }
}

impl From<FileError> for io::Error {
    fn from(error: FileError) -> Self {
        match error {
            FileError::Errno(number) => Self::from_raw_os_error(number),
            FileError::Stalled => Self::new(io::ErrorKind::TimedOut, "the disk has not answered earlier requests"),
            FileError::Other(text) => Self::other(text),
        }
    }
}

/// A path as its bytes, since serde takes only paths that are UTF-8.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathBytes(Vec<u8>);

impl From<&Path> for PathBytes {
    fn from(path: &Path) -> Self {
        Self(path.as_os_str().as_bytes().into())
    }
}

impl From<PathBytes> for PathBuf {
    fn from(PathBytes(bytes): PathBytes) -> Self {
        std::ffi::OsString::from_vec(bytes).into()
    }
}

impl FileRequest {
    pub fn encode(&self) -> io::Result<Vec<u8>> {
        postcard::to_extend(self, vec![VERSION]).map_err(io::Error::other)
    }

    pub fn decode(packet: &[u8]) -> io::Result<Self> {
        match packet {
            [VERSION, request @ ..] => postcard::from_bytes(request).map_err(io::Error::other),
            _ => Err(io::Error::other("paneld-files is of another version than the daemon; restart paneld")),
        }
    }
}

pub fn encode_outcome(outcome: &FileOutcome) -> io::Result<Vec<u8>> {
    postcard::to_stdvec(outcome).map_err(io::Error::other)
}

pub fn decode_outcome(bytes: &[u8]) -> io::Result<FileAnswer> {
    let outcome: FileOutcome =
        postcard::from_bytes(bytes).map_err(|_| io::Error::other("paneld-files ended without an answer"))?;
    Ok(outcome?)
}
