//! Waiting for a name in a folder to change.

use std::ffi::OsStr;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use tokio::io::unix::AsyncFd;

use crate::async_fd;

/// Where the kernel gives no watch.
const POLL: Duration = Duration::from_secs(2);

/// The default polls.
#[derive(Default)]
pub struct FolderWatch(Option<AsyncFd<OwnedFd>>);

impl FolderWatch {
    pub fn new(folder: &str) -> Option<Self> {
        let watch = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
        let events = WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVED_TO | WatchFlags::CLOSE_WRITE;
        inotify::add_watch(&watch, folder, events | WatchFlags::ATTRIB).ok()?;
        Some(Self(async_fd::readable(watch).ok()))
    }

    /// Returns once a name that starts with one of these has changed, or may have.
    pub async fn changed(&self, names: &[&str]) {
        let Some(watch) = &self.0 else { return tokio::time::sleep(POLL).await };
        let is_ours = |name: &OsStr| names.iter().any(|start| name.as_bytes().starts_with(start.as_bytes()));
        while let Ok(mut ready) = watch.readable().await {
            ready.clear_ready();
            let mut space = [std::mem::MaybeUninit::uninit(); 1024];
            let (mut events, mut has_changed) = (inotify::Reader::new(watch.get_ref(), &mut space), false);
            while let Ok(event) = events.next() {
                has_changed |= event.file_name().is_none_or(|name| is_ours(OsStr::from_bytes(name.to_bytes())));
            }
            if has_changed {
                return;
            }
        }
    }
}
