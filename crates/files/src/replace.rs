//! Replaces a file so that a power cut leaves either the old content or the new, and nothing unseen is overwritten.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use paneld_protocol::files::{FileAnswer, FileContent, FileError, FileOutcome, Replacement};

use crate::read;

/// How many files are kept beside the one that replaced them.
const MOST_SET_ASIDE: u32 = 100;

pub fn replace(
    Replacement { path, limit, expected, new, sets_aside }: Replacement,
    caller: &UnixStream,
) -> FileOutcome {
    let path = PathBuf::from(path);
    let folder = path.parent().ok_or(io::Error::from(io::ErrorKind::InvalidInput))?;
    // On a frozen disk even `mkdir` of an existing folder would wait.
    if !folder.is_dir() {
        std::fs::create_dir_all(folder)?;
    }
    let folder = File::open(folder)?;
    // An earlier write, perhaps of an earlier daemon, may be stuck and go on later. It must not meet this one's draft.
    // A file system that has no locks is used without.
    if let Err(TryLockError::WouldBlock) = folder.try_lock() {
        return Err(FileError::Stalled);
    }
    let found = FileContent::from(read::read(&path, limit, caller));
    if found != expected {
        return Ok(FileAnswer::Differs(found));
    }
    let Some(new) = new else { return Ok(FileAnswer::Replaced(None)) };

    let draft = path.with_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(&new)?;
    file.sync_all()?;
    let set_aside_as = if sets_aside { Some(set_aside(&path)?.display().to_string()) } else { None };
    std::fs::rename(&draft, &path)?;
    folder.sync_all()?;
    Ok(FileAnswer::Replaced(set_aside_as))
}

fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let numbered = |number| {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".damaged-{number}"));
        PathBuf::from(name)
    };
    let free = (1..=MOST_SET_ASIDE).map(numbered).find(|name| !name.exists());
    let free = free.ok_or_else(|| io::Error::other("too many damaged files have been set aside"))?;
    std::fs::rename(path, &free)?;
    Ok(free)
}
