//! Waits, through inotify, for a file in a folder to appear, change or go.

use std::ffi::OsStr;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use tokio::io::unix::AsyncFd;

use crate::async_fd;

/// How often a change is assumed if there is no inotify watch.
const POLL: Duration = Duration::from_secs(2);

/// The default has no inotify watch, and reports a possible change every [`POLL`].
#[derive(Default)]
pub struct FolderWatch(Option<AsyncFd<OwnedFd>>);

impl FolderWatch {
    pub fn new(folder: &str) -> Option<Self> {
        let watch = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
        let events = WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVED_TO | WatchFlags::CLOSE_WRITE;
        inotify::add_watch(&watch, folder, events | WatchFlags::ATTRIB).ok()?;
        Some(Self(async_fd::readable(watch).ok()))
    }

    /// Returns once a file whose name starts with one of `prefixes` has changed, or may have.
    pub async fn changed(&self, prefixes: &[&str]) {
        let Some(watch) = &self.0 else { return tokio::time::sleep(POLL).await };
        let is_watched = |name: &OsStr| prefixes.iter().any(|prefix| name.as_bytes().starts_with(prefix.as_bytes()));
        while let Ok(mut ready) = watch.readable().await {
            ready.clear_ready();
            let mut space = [std::mem::MaybeUninit::uninit(); 1024];
            let mut events = inotify::Reader::new(watch.get_ref(), &mut space);
            let mut has_changed = false;
            while let Ok(event) = events.next() {
                // An event without a name, such as an overflow of the queue, may stand for any file.
                has_changed |= event.file_name().is_none_or(|name| is_watched(OsStr::from_bytes(name.to_bytes())));
            }
            if has_changed {
                return;
            }
        }
    }
}
