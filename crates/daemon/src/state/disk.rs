//! The task that keeps `state.json` up to date, and takes up one that appears after the start.
//!
//! The panel never waits for it. While the disk is absent, full or stalled, the status has a warning.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::Setup;
use paneld_core::fault::FaultKind;
use serde_json::Value;
use tokio::io::unix::AsyncFd;
use tokio::sync::oneshot;

use super::boot_choices;
use super::budget::{Unsaved, WriteBudget};
use super::file::{self, StateFile, SyncResult};
use super::saved::{self, LightAtBoot, SavedState};
use super::writer::SharedRecord;
use crate::async_fd;
use crate::service::Service;

/// The file is looked at this long after a mount, so that a burst of mounts costs one look.
const MOUNTS_SETTLE: Duration = Duration::from_secs(1);
/// How often one attempt starts again because the file has changed beneath it.
const MOST_ROUNDS: u32 = 3;

pub struct DiskWriter {
    service: Arc<Service>,
    record: Arc<SharedRecord>,
    file: StateFile,
    /// The state in the file. It is None if there is no usable file.
    on_disk: Option<SavedState>,
    /// The value of [`Service::wear_resets`] that the file reflects.
    wear_resets: u64,
    /// Whether a good boot is recorded. The simulator's wiring is made up, so it is not.
    records_wiring: bool,
    /// The wiring of the setup in use, which is kept because it is needed at every change.
    wiring: Option<(Arc<Setup>, Option<Value>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum SyncMode {
    /// Only finds out whether the file is still the one that was last seen.
    Check,
    Write,
}

/// Reports changes of the mount table, which may bring the disk.
struct MountWatch(Option<AsyncFd<std::os::fd::OwnedFd>>);

impl MountWatch {
    fn new() -> Self {
        Self(std::fs::File::open("/proc/self/mountinfo").and_then(|table| async_fd::readable(table.into())).ok())
    }

    /// The table is always readable, but tokio waits for an edge, and each change makes one.
    async fn changed(&self) {
        if let Some(table) = &self.0
            && let Ok(mut ready) = table.readable().await
        {
            return ready.clear_ready();
        }
        std::future::pending().await
    }
}

impl DiskWriter {
    pub fn new(service: Arc<Service>, record: Arc<SharedRecord>, file: StateFile, records_wiring: bool) -> Self {
        Self { service, record, on_disk: file.saved(), file, wear_resets: 0, records_wiring, wiring: None }
    }

    /// Runs until `stop`, and then writes for the last time. Returns whether that worked.
    pub async fn run(mut self, mut stop: oneshot::Receiver<()>) -> bool {
        self.service.set_warning(FaultKind::State, self.file.damage());
        let mounts = MountWatch::new();
        let mut budget = WriteBudget::new(Time::now());
        let mut check_at = Some(Time::now());
        loop {
            let now = Time::now();
            let write_at = budget.next_write(self.unsaved(), now);
            if write_at <= now {
                match self.sync(SyncMode::Write).await {
                    Ok(warning) => {
                        budget.succeeded(Time::now());
                        self.service.set_warning(FaultKind::State, warning);
                    }
                    Err(warning) => {
                        budget.failed(Time::now());
                        self.service.set_warning(FaultKind::State, Some(warning));
                    }
                }
                continue;
            }
            if check_at.take_if(|at| *at <= now).is_some() {
                if let Err(warning) = self.sync(SyncMode::Check).await {
                    budget.failed(Time::now());
                    self.service.set_warning(FaultKind::State, Some(warning));
                }
                continue;
            }
            let wake_at = check_at.map_or(write_at, |at| at.min(write_at));
            tokio::select! {
                // A handover drops the sender, and spares the disk.
                stopped = &mut stop => return stopped.is_err() || self.sync(SyncMode::Write).await.is_ok(),
                () = self.record.may_be_unsaved.notified() => {}
                () = tokio::time::sleep(wake_at - now) => {}
                () = mounts.changed() => {
                    budget.retry_soon(Time::now());
                    check_at.get_or_insert(Time::now() + MOUNTS_SETTLE);
                }
            }
        }
    }

    /// A boot counts as good once all the devices of its wiring have been claimed. Until then the earlier record stays.
    fn latest(&mut self) -> SavedState {
        let setup = self.service.setup();
        let is_current = self.wiring.as_ref().is_some_and(|(of, _)| Arc::ptr_eq(of, &setup));
        if self.records_wiring && !is_current && self.service.status().has_adopted {
            self.wiring = Some((setup.clone(), Some(setup.wiring_record()).filter(file::has_room_for)));
        }
        let wiring = match &self.wiring {
            Some((_, record)) => record.clone(),
            None => self.on_disk.as_ref().and_then(|saved| saved.wiring.clone()),
        };
        SavedState { wiring, ..SavedState::new(self.service.choices(), self.service.wear()) }
    }

    fn unsaved(&mut self) -> Unsaved {
        let latest = self.latest();
        let choices_on_disk = self.on_disk.as_ref().map(|saved| saved.choices).unwrap_or_default();
        let default_brightness = self.service.setup().hardware.backlight.default_brightness;
        let light = |choices| LightAtBoot::with(choices, default_brightness);
        if light(latest.choices) > light(choices_on_disk) {
            Unsaved::Light
        } else if latest.choices != choices_on_disk || self.service.wear_resets() != self.wear_resets {
            Unsaved::Request
        } else if self.on_disk.as_ref().is_none_or(|saved| saved.wiring != latest.wiring) {
            Unsaved::Wiring
        } else {
            Unsaved::Hours
        }
    }

    /// Both results may be a warning for the status.
    async fn sync(&mut self, mode: SyncMode) -> Result<Option<String>, String> {
        for _ in 0..MOST_ROUNDS {
            let wear_resets = self.service.wear_resets();
            let new = Some(self.latest()).filter(|new| mode == SyncMode::Write && self.on_disk.as_ref() != Some(new));
            match self.file.sync(new.as_ref()).await? {
                SyncResult::Done(warning) => {
                    if let Some(new) = new {
                        tracing::debug!("saved {new:?}");
                        self.note_on_disk(new);
                    }
                    if mode == SyncMode::Write {
                        self.wear_resets = wear_resets;
                    }
                    return Ok(warning);
                }
                SyncResult::FoundAnother => self.take_up_file(),
            }
        }
        Err("cannot save the state, because its file keeps changing; the panel is not affected".into())
    }

    fn note_on_disk(&mut self, saved: SavedState) {
        self.record.set_last_saved(&saved);
        self.on_disk = Some(saved);
        self.service.changed.notify_one();
    }

    /// Merges in whatever the file has that was not known. After a restart it is usually the last process's own.
    fn take_up_file(&mut self) {
        self.on_disk = None;
        if let Some(damage) = self.file.damage() {
            self.service.set_warning(FaultKind::State, Some(damage));
        }
        let Some(found) = self.file.saved() else { return };
        let ours = self.service.choices();
        let disk = self.record.current(ours);
        if let Some(last_saved) = &disk.last_saved {
            self.service.add_wear(saved::unseen_wear(self.service.wear(), last_saved.wear, found.wear));
            let at_boot = boot_choices(found.choices, &self.service.setup());
            let merged = saved::merge_choices(ours, at_boot, !disk.awaits_first_request);
            if found.choices != last_saved.choices && merged != ours {
                tracing::info!("the saved state has appeared, and its choices are taken up");
                self.service.adopt_choices(merged);
            }
        }
        self.note_on_disk(found);
    }
}
