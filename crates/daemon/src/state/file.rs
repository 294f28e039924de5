//! Reads and replaces `state.json`, through `paneld-files`.
//!
//! A file that cannot be used is never overwritten: it is renamed. Nor is one that the daemon has not seen.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use paneld_protocol::files::{FileAnswer, FileContent, FileRequest, Replacement};

use super::saved::SavedState;
use crate::files::{self, PendingRequest};

const DEFAULT_FOLDER: &str = "/var/lib/paneld";
/// systemd answers a connection here with a `paneld-files` for which it has just mounted and made the default folder.
const UNIT_SOCKET: &str = "/run/paneld-state";
/// A state has a few kilobytes, most of them for the wiring.
const SIZE_LIMIT: usize = 64 << 10;
/// How long the first light waits for the state. One that comes later is taken up then.
const LOAD_TIMEOUT: Duration = Duration::from_secs(2);
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

/// Whether a file with this wiring record would still be read whole. Only a profile with hundreds of intervals is too
/// large, and that then goes without a record.
pub fn has_room_for(wiring: &serde_json::Value) -> bool {
    let state = SavedState { wiring: Some(wiring.clone()), ..SavedState::default() };
    serde_json::to_vec_pretty(&state).is_ok_and(|text| text.len() < SIZE_LIMIT - 1024)
}

pub enum SyncResult {
    /// The disk holds what it was to hold. This has a warning if a damaged file was set aside for that.
    Done(Option<String>),
    /// The disk holds another file than it did, or none. Nothing was written, and [`StateFile::saved`] has changed.
    FoundAnother,
}

pub struct StateFile {
    path: PathBuf,
    /// What the file held when it was last seen.
    content: FileContent,
}

impl StateFile {
    /// This reads nothing yet. Without a `folder`, the file is in the default one.
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self { path: folder.unwrap_or(DEFAULT_FOLDER.into()).join("state.json"), content: FileContent::Missing }
    }

    /// Reads the file at start-up, and returns the default if that fails. The first [`Self::sync`] finds out why.
    pub fn load(&mut self) -> SavedState {
        if let Ok(bytes) = files::read(&self.path, SIZE_LIMIT, LOAD_TIMEOUT) {
            self.content = FileContent::Bytes(bytes);
        }
        self.saved().unwrap_or_default()
    }

    /// Returns the state that the file held when it was last seen, if it held one.
    pub fn saved(&self) -> Option<SavedState> {
        let FileContent::Bytes(bytes) = &self.content else { return None };
        SavedState::parse(bytes).ok()
    }

    /// Says why the file that was last seen cannot be used. A missing file is not damaged.
    pub fn damage(&self) -> Option<String> {
        let problem = match &self.content {
            FileContent::Missing => return None,
            FileContent::Bytes(bytes) => SavedState::parse(bytes).err()?,
            FileContent::Unreadable(error) => io::Error::from(error.clone()).to_string(),
        };
        Some(format!("cannot use {}: {problem}", self.path.display()))
    }

    /// Checks that the file is as it was last seen, and then replaces it with `new`, if that is given. An error is a
    /// warning for the operator.
    pub async fn sync(&mut self, new: Option<&SavedState>) -> Result<SyncResult, String> {
        let damage = self.damage();
        let new = new.and_then(|state| serde_json::to_vec_pretty(state).ok());
        let request = FileRequest::Replace(Replacement {
            path: self.path.as_path().into(),
            limit: SIZE_LIMIT,
            expected: self.content.clone(),
            new: new.clone(),
            sets_aside: damage.is_some(),
        });
        match self.send(&request).await {
            Ok(FileAnswer::Replaced(set_aside_as)) => {
                if let Some(new) = new {
                    self.content = FileContent::Bytes(new);
                }
                let describe =
                    |(damage, name)| format!("{damage}; it was set aside as {name}, and paneld starts afresh");
                Ok(SyncResult::Done(damage.zip(set_aside_as).map(describe)))
            }
            Ok(FileAnswer::Differs(found)) => {
                self.content = found;
                Ok(SyncResult::FoundAnother)
            }
            Ok(_) => Err(files::wrong_answer().to_string()),
            Err(error) => Err(match damage {
                Some(damage) => format!("{damage}; it is left as it is ({error}), and paneld starts afresh"),
                None => format!("cannot save {}: {error}; the panel is not affected", self.path.display()),
            }),
        }
    }

    /// The daemon cannot make the default folder, and its sandbox shows a disk as read-only for good if it was so at
    /// the start. The unit has neither limit, so it is asked when the daemon's own helper is refused.
    async fn send(&self, request: &FileRequest) -> io::Result<FileAnswer> {
        let error = match PendingRequest::send(request, &[])?.answer(WRITE_TIMEOUT).await {
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        let unit_may_help = matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem);
        if unit_may_help
            && self.path.parent() == Some(Path::new(DEFAULT_FOLDER))
            && let Ok(pending) = PendingRequest::send_to_unit(UNIT_SOCKET.as_ref(), request)
            && let Ok(answer) = pending.answer(WRITE_TIMEOUT).await
        {
            return Ok(answer);
        }
        Err(error)
    }
}
