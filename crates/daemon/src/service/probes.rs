//! Answers the watchdog's probes of the main thread.
//!
//! An answer shows that the runtime still runs its tasks, and that no thread is stuck with one of the service's locks.
//! It waits for nothing outside the process, so a bus that has stopped does not cause a restart.

use std::sync::Arc;

use paneld_os::thread::lock;

use super::Service;

impl Service {
    /// Spawn this as a task. The main thread is watched from the task's first run on.
    pub async fn answer_probes(self: Arc<Self>) {
        loop {
            self.take_each_lock();
            self.channels.reader_probe.answer();
            self.snapshots.probed.notified().await;
        }
    }

    /// Takes the locks that the main thread shares with the sensors' threads and the painter, one at a time.
    fn take_each_lock(&self) {
        drop(lock(&self.setup));
        drop(lock(&self.requests));
        drop(lock(&self.diagnostics));
        self.snapshots.latest();
        self.render.newest_serial();
    }
}
