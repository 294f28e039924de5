//! Keeps the checkpoint's session up to date, and starts the task that does the same for the saved state.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_core::care::wear::Wear;
use paneld_hardware::hardware_loop::requests::UserChoices;
use paneld_os::systemd;
use paneld_os::thread::lock;
use paneld_protocol::checkpoint::{Checkpoint, Section};
use tokio::sync::{Notify, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until, timeout};

use super::disk::DiskWriter;
use super::file::StateFile;
use super::saved::SavedState;
use super::{DiskRecord, PICTURE, Session};
use crate::service::Service;

const HOURS_TO_CHECKPOINT: Duration = Duration::from_secs(60);
/// How long a stop waits for the last write to disk.
const LAST_WRITE_TIMEOUT: Duration = Duration::from_secs(3);

/// What the two tasks share.
pub(super) struct SharedRecord {
    disk: Mutex<DiskRecord>,
    /// The choices that this process started with.
    first_choices: UserChoices,
    pub may_be_unsaved: Notify,
}

impl SharedRecord {
    /// Returns the record, given the present choices.
    pub fn current(&self, choices: UserChoices) -> DiskRecord {
        let mut disk = lock(&self.disk);
        disk.awaits_first_request &= choices == self.first_choices;
        disk.clone()
    }

    pub fn set_last_saved(&self, saved: &SavedState) {
        lock(&self.disk).last_saved = Some(SavedState::new(saved.choices, saved.wear));
    }
}

pub struct StateWriter {
    session: SessionWriter,
    /// The simulator may have no disk.
    disk_task: Option<(oneshot::Sender<()>, JoinHandle<bool>)>,
}

#[derive(Clone)]
struct SessionWriter {
    service: Arc<Service>,
    record: Arc<SharedRecord>,
    checkpoint: Option<Arc<Checkpoint>>,
}

impl StateWriter {
    /// Only the real daemon has a checkpoint.
    pub fn start(
        service: Arc<Service>,
        file: Option<StateFile>,
        disk: DiskRecord,
        checkpoint: Option<Arc<Checkpoint>>,
    ) -> Self {
        let record = Arc::new(SharedRecord {
            disk: disk.into(),
            first_choices: service.choices(),
            may_be_unsaved: Notify::new(),
        });
        let disk_task = file.map(|file| {
            let (stop, stopped) = oneshot::channel();
            let writer = DiskWriter::new(service.clone(), record.clone(), file, checkpoint.is_some());
            (stop, tokio::spawn(writer.run(stopped)))
        });
        let session = SessionWriter { service, record, checkpoint };
        tokio::spawn(session.clone().follow_service());
        Self { session, disk_task }
    }

    /// Writes the state for the last time. The disk is spared if a successor takes over, since that has the checkpoint.
    pub async fn finish(self, is_handing_over: bool) {
        self.session.write(&self.session.current());
        if !is_handing_over && let Some((stop, task)) = self.disk_task {
            let _ = stop.send(());
            if !matches!(timeout(LAST_WRITE_TIMEOUT, task).await, Ok(Ok(true))) {
                tracing::warn!("the state could not be saved");
            }
        }
    }
}

impl SessionWriter {
    fn current(&self) -> Session {
        Session {
            wear: self.service.wear(),
            source: self.service.render.current_source().label,
            shows_splash: self.service.shows_splash(),
            asleep: false,
            utc_offset: self.service.clock.utc_offset(),
            disk: self.record.current(self.service.choices()),
        }
    }

    /// If this fails, the next process finds the session that was written before.
    fn write(&self, session: &Session) {
        if let (Some(checkpoint), Ok(text)) = (&self.checkpoint, serde_json::to_vec(session)) {
            let _ = checkpoint.write(Section::Session, &text);
        }
    }

    async fn follow_service(self) {
        let mut snapshots = self.service.watch();
        let mut written = None;
        // No source has serial 0, so whatever picture an earlier process stored is replaced or forgotten.
        let mut stored_picture = Some(0);
        let mut hours_due = Instant::now();
        loop {
            tokio::select! {
                () = self.service.changed.notified() => {}
                Ok(()) = snapshots.changed() => {}
                () = sleep_until(hours_due) => {}
            }
            let session = self.current();
            let picture = self.service.picture();
            let serial = picture.as_ref().map(|&(serial, _)| serial);
            // Until the first source is back on screen, the stored picture may still be needed for it.
            if session.source.is_some() && stored_picture != serial {
                stored_picture = serial;
                match picture {
                    Some((_, picture)) => systemd::keep(PICTURE, &picture.pixels),
                    None => systemd::forget(PICTURE),
                }
            }
            self.record.may_be_unsaved.notify_one();

            let significant = Some((self.service.wear_resets(), without_hours(&session)));
            if Instant::now() >= hours_due || written != significant {
                hours_due = Instant::now() + HOURS_TO_CHECKPOINT;
                self.write(&session);
                written = significant;
            }
        }
    }
}

fn without_hours(session: &Session) -> Session {
    let wear = Wear { power_cycles: session.wear.power_cycles, faults: session.wear.faults, ..Wear::default() };
    Session { wear, ..session.clone() }
}
