//! The hardware loop's snapshots and faults, fetched from its hatch for all who wait for them.

use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use paneld_core::fault::Fault;
use paneld_hardware::hardware_loop::snapshot::Snapshot;
use paneld_hardware::hardware_loop::thread::LoopChannels;
use paneld_os::wake::lock;
use tokio::sync::{broadcast, oneshot, watch};

use crate::async_fd;

pub struct SnapshotFeed {
    channels: Arc<LoopChannels>,
    /// None once the loop has finished, which ends every wait.
    publisher: Mutex<Option<watch::Sender<Snapshot>>>,
    snapshot: watch::Receiver<Snapshot>,
    pub faults: broadcast::Sender<Fault>,
}

impl SnapshotFeed {
    /// The receiver resolves when the loop has finished.
    pub fn follow(channels: Arc<LoopChannels>, first: Snapshot) -> io::Result<(Arc<Self>, oneshot::Receiver<()>)> {
        let waker = async_fd::readable(channels.news.as_fd().try_clone_to_owned()?)?;
        let ((publisher, snapshot), (done, finished)) = (watch::channel(first), oneshot::channel());
        let faults = broadcast::Sender::new(64);
        let news = Arc::new(Self { channels, publisher: Some(publisher).into(), snapshot, faults });
        let own = news.clone();
        tokio::spawn(async move {
            while waker.readable().await.map(|mut ready| ready.clear_ready()).is_ok() && own.pass_on() {}
            lock(&own.publisher).take();
            let _ = done.send(());
        });
        Ok((news, finished))
    }

    /// Returns whether there may be more.
    fn pass_on(&self) -> bool {
        self.channels.news.reset();
        // Read in the reverse of the loop's order, so that a fault is never ahead of the snapshot that shows it.
        let has_finished = self.channels.has_finished.load(SeqCst);
        let faults = Vec::from_iter(std::iter::from_fn(|| self.channels.faults.pop()));
        self.latest();
        faults.into_iter().for_each(|fault| drop(self.faults.send(fault)));
        !has_finished
    }

    /// Its waiters wake only for a new headline.
    pub fn latest(&self) -> &watch::Receiver<Snapshot> {
        let publisher = lock(&self.publisher);
        if let Some((publisher, new)) = publisher.as_ref().zip(self.channels.snapshots.take()) {
            publisher.send_if_modified(|old| std::mem::replace(old, new).status != old.status);
        }
        &self.snapshot
    }
}
