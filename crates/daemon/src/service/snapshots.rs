//! Brings the hardware loop's output to the daemon's main thread.
//!
//! The loop may not take a lock that other threads share, so it cannot use tokio's channels. A task here reads its
//! [`LoopChannels`] whenever it is woken. The task publishes the snapshots and the faults, and logs the events.

use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use paneld_core::fault::Fault;
use paneld_core::panel::signals::Signals;
use paneld_hardware::hardware_loop::events;
use paneld_hardware::hardware_loop::snapshot::Snapshot;
use paneld_hardware::hardware_loop::thread::LoopChannels;
use paneld_os::thread::lock;
use tokio::sync::{Notify, broadcast, oneshot, watch};

use crate::async_fd;

/// How many faults a subscriber may fall behind before it misses some.
const FAULT_BACKLOG: usize = 64;

pub struct SnapshotFeed {
    channels: Arc<LoopChannels>,
    /// This is dropped when the loop has finished, which ends every wait for a snapshot.
    publisher: Mutex<Option<watch::Sender<Snapshot>>>,
    snapshot: watch::Receiver<Snapshot>,
    pub faults: broadcast::Sender<Fault>,
    /// This is notified when the watchdog's probe of the main thread awaits its answer.
    pub probed: Notify,
}

impl SnapshotFeed {
    /// Starts the task. The returned receiver resolves when the loop has finished.
    ///
    /// `signals` gives the events their names. A reload cannot change the signals, so one copy is enough.
    pub fn start(
        channels: Arc<LoopChannels>,
        first: Snapshot,
        signals: Signals,
    ) -> io::Result<(Arc<Self>, oneshot::Receiver<()>)> {
        let waker = async_fd::readable(channels.reader_waker.as_fd().try_clone_to_owned()?)?;
        let (publisher, snapshot) = watch::channel(first);
        let (finished_sender, finished) = oneshot::channel();
        let faults = broadcast::Sender::new(FAULT_BACKLOG);
        let publisher = Mutex::new(Some(publisher));
        let feed = Arc::new(Self { channels, publisher, snapshot, faults, probed: Notify::new() });
        let task_feed = feed.clone();
        tokio::spawn(async move {
            while let Ok(mut ready) = waker.readable().await {
                ready.clear_ready();
                task_feed.channels.reader_waker.reset();
                // This is read first, so that the loop's last output is passed on before the task ends.
                let has_finished = task_feed.channels.has_finished.load(SeqCst);
                events::log(&task_feed.channels.events, &signals);
                task_feed.publish();
                if task_feed.channels.reader_probe.is_pending() {
                    task_feed.probed.notify_one();
                }
                if has_finished {
                    break;
                }
                // `readable` need not yield, and at `trace` the loop may wake this task faster than it can log.
                tokio::task::yield_now().await;
            }
            *lock(&task_feed.publisher) = None;
            let _ = finished_sender.send(());
        });
        Ok((feed, finished))
    }

    fn publish(&self) {
        // The loop sends a snapshot before its faults. Reading in the reverse order and publishing the snapshot first
        // ensures that no fault is ahead of the snapshot that shows it.
        let faults = Vec::from_iter(self.channels.faults.drain());
        self.latest();
        for fault in faults {
            // Sending fails only if nobody listens.
            let _ = self.faults.send(fault);
        }
        let dropped = self.channels.faults.take_dropped();
        if dropped > 0 {
            tracing::warn!("{dropped} faults were dropped, because the main thread did not keep up");
        }
    }

    /// Fetches the loop's newest snapshot, and returns a receiver that holds it. Only a new status wakes its waiters.
    pub fn latest(&self) -> &watch::Receiver<Snapshot> {
        let publisher = lock(&self.publisher);
        if let Some(new) = self.channels.snapshots.take()
            && let Some(publisher) = publisher.as_ref()
        {
            publisher.send_if_modified(|snapshot| {
                let has_changed = snapshot.status != new.status;
                *snapshot = new;
                has_changed
            });
        }
        &self.snapshot
    }
}
