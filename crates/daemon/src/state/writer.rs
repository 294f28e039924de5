//! Keeps the checkpoint's session up to date, and writes the saved state to disk as seldom as it can.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::wear::Wear;
use paneld_core::fault::FaultKind;
use paneld_hardware::hardware_loop::requests::UserChoices;
use paneld_os::systemd;
use paneld_os::thread::lock;
use paneld_protocol::checkpoint::{Checkpoint, Section};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::saved::{SavedState, StateFile};
use super::{PICTURE, Session};
use crate::service::Service;

/// A change is written this much later, so that a burst of requests becomes one write.
const SETTLE_TIME: Duration = Duration::from_secs(1);
/// The disk is written at most this often, to spare the flash.
const LEAST_GAP: Duration = Duration::from_secs(60);
/// The hour counters change all the time. They alone cause a write to disk only this often.
const HOURS_TO_DISK: Duration = Duration::from_secs(3600);
const HOURS_TO_CHECKPOINT: Duration = Duration::from_secs(60);
/// How long a stop waits for the last write to disk.
const LAST_WRITE_TIMEOUT: Duration = Duration::from_secs(3);

/// The values whose change is written to disk without waiting for the hour.
#[derive(Clone, Copy, Default, PartialEq)]
struct UserChanges {
    choices: UserChoices,
    wear_resets: u64,
}

#[derive(Clone)]
pub struct StateWriter {
    service: Arc<Service>,
    /// The file, and what it holds now. The simulator may have none.
    disk: Option<Arc<Mutex<(StateFile, SavedState)>>>,
    checkpoint: Option<Arc<Checkpoint>>,
}

impl StateWriter {
    pub fn start(
        service: Arc<Service>,
        disk: Option<(StateFile, SavedState)>,
        checkpoint: Option<Arc<Checkpoint>>,
    ) -> Self {
        let choices = disk.as_ref().map(|(_, saved)| saved.choices).unwrap_or_default();
        let (sender, receiver) = watch::channel(UserChanges { choices, wear_resets: 0 });
        let writer = Self { service, disk: disk.map(|disk| Mutex::new(disk).into()), checkpoint };
        tokio::spawn(writer.clone().follow_service(sender));
        tokio::spawn(writer.clone().keep_disk_current(receiver));
        writer
    }

    /// Writes the state for the last time. The disk is spared if a successor takes over, since that has the checkpoint.
    pub async fn finish(self, is_handing_over: bool) {
        self.write_session(&self.session());
        if !is_handing_over && timeout(LAST_WRITE_TIMEOUT, self.write_disk()).await != Ok(true) {
            tracing::warn!("the state could not be saved");
        }
    }

    fn session(&self) -> Session {
        Session {
            wear: self.service.wear(),
            source: self.service.render.current_source().label,
            shows_splash: self.service.shows_splash(),
            asleep: self.service.is_asleep(),
        }
    }

    /// If this fails, the next process finds the session that was written before.
    fn write_session(&self, session: &Session) {
        if let (Some(checkpoint), Ok(text)) = (&self.checkpoint, serde_json::to_vec(session)) {
            let _ = checkpoint.write(Section::Session, &text);
        }
    }

    async fn follow_service(self, user_changes: watch::Sender<UserChanges>) {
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
            let session = self.session();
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
            let latest = UserChanges { choices: self.service.choices(), wear_resets: self.service.wear_resets() };
            user_changes.send_if_modified(|old| std::mem::replace(old, latest) != latest);

            let significant = Some((latest, without_hours(&session)));
            if Instant::now() >= hours_due || written != significant {
                hours_due = Instant::now() + HOURS_TO_CHECKPOINT;
                self.write_session(&session);
                written = significant;
            }
        }
    }

    async fn keep_disk_current(self, mut user_changes: watch::Receiver<UserChanges>) {
        // The hours are counted from boot, so that a daemon that keeps crashing still gets to its hourly write.
        let into_hour = Duration::from_secs(Time::now().0.as_secs() % HOURS_TO_DISK.as_secs());
        let mut pause = HOURS_TO_DISK - into_hour;
        loop {
            let _ = timeout(pause, user_changes.changed()).await;
            sleep(SETTLE_TIME).await;
            user_changes.mark_unchanged();
            pause = if self.write_disk().await { HOURS_TO_DISK - LEAST_GAP } else { Duration::ZERO };
            sleep(LEAST_GAP - SETTLE_TIME).await;
        }
    }

    /// Returns whether the disk is up to date. A failure becomes a warning in the status.
    async fn write_disk(&self) -> bool {
        let Some(disk) = self.disk.clone() else { return true };
        let latest = SavedState::new(self.service.choices(), self.service.wear());
        let write = move || {
            let (file, on_disk) = &mut *lock(&disk);
            if latest != *on_disk {
                file.save(&latest)?;
                tracing::debug!("saved {latest:?}");
                *on_disk = latest;
            }
            Ok(())
        };
        let failure = tokio::task::spawn_blocking(write).await.ok().and_then(Result::err);
        let is_current = failure.is_none();
        self.service.set_warning(FaultKind::State, failure);
        is_current
    }
}

fn without_hours(session: &Session) -> Session {
    let wear = Wear { power_cycles: session.wear.power_cycles, faults: session.wear.faults, ..Wear::default() };
    Session { wear, ..session.clone() }
}
