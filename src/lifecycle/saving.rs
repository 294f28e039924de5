//! When state is written: at once to the runtime folder, which is memory, and seldom to flash.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::handover::{self, Handover, RunState};
use super::state::{Saved, Store};
use crate::api::Service;
use crate::common::fault::FaultKind;
use crate::common::systemd;
use crate::common::wake::lock;
use crate::hardware_loop::requests::Choices;

/// Lets a burst of requests become one write.
const SETTLE: Duration = Duration::from_secs(1);
const LEAST_GAP: Duration = Duration::from_secs(60);
const HOURS_TO_FLASH: Duration = Duration::from_secs(3600);
const HOURS_TO_MEMORY: Duration = Duration::from_secs(60);
const LAST_WRITE_PATIENCE: Duration = Duration::from_secs(3);

/// A change to any of this is worth a write. The hours alone wait for their turn.
type Urgent = (Choices, u64);

#[derive(Clone)]
pub struct Saver {
    service: Arc<Service>,
    /// The store, and what it holds.
    flash: Option<Arc<Mutex<(Store, Saved)>>>,
    handover: Handover,
}

impl Saver {
    pub fn start(service: Arc<Service>, flash: Option<(Store, Saved)>, handover: Handover) -> Self {
        let (urgent, changes) = watch::channel((flash.as_ref().map(|(_, saved)| saved.choices).unwrap_or_default(), 0));
        let saver = Self { service, flash: flash.map(|flash| Mutex::new(flash).into()), handover };
        tokio::spawn(saver.clone().keep_memory(urgent));
        tokio::spawn(saver.clone().keep_flash(changes));
        saver
    }

    pub fn handover(&self) -> &Handover {
        &self.handover
    }

    pub fn can_hand_over(&self) -> bool {
        self.handover.setup().is_some()
    }

    fn run_state(&self) -> RunState {
        let resume = self.service.resume();
        let (source, shows_splash) = (self.service.easel.showing().label, self.service.shows_splash());
        RunState { saved: Saved::of(&resume), source, shows_splash, asleep: resume.asleep }
    }

    async fn keep_memory(self, urgent: watch::Sender<Urgent>) {
        let (mut snapshots, mut written, mut stored_picture) = (self.service.watch(), None::<RunState>, Some(0));
        let mut hours_due = Instant::now();
        loop {
            tokio::select! {
                () = self.service.changed.notified() => {}
                Ok(()) = snapshots.changed() => {}
                () = sleep_until(hours_due) => {}
            }
            let (state, picture) = (self.run_state(), self.service.picture());
            let serial = picture.as_ref().map(|&(serial, _)| serial);
            // Until the first source is back, the record of it must stand.
            if state.source.is_some() && std::mem::replace(&mut stored_picture, serial) != serial {
                match picture {
                    Some((_, picture)) => systemd::keep(handover::PICTURE, &picture.pixels),
                    None => systemd::forget(handover::PICTURE),
                }
            }
            let key = (state.saved.choices, self.service.wear_resets());
            urgent.send_if_modified(|old| std::mem::replace(old, key) != key);
            let essence = |state: &RunState| {
                let wear = state.saved.wear;
                (
                    state.saved.choices,
                    state.source.clone(),
                    state.shows_splash,
                    state.asleep,
                    wear.power_cycles,
                    wear.faults,
                )
            };
            if Instant::now() >= hours_due || written.as_ref().map(essence) != Some(essence(&state)) {
                hours_due = Instant::now() + HOURS_TO_MEMORY;
                self.handover.save_state(written.insert(state));
            }
        }
    }

    async fn keep_flash(self, mut changes: watch::Receiver<Urgent>) {
        // Spread by the boot's clock, so that a process that keeps crashing still gets its turn.
        let into_hour = Duration::from_secs(crate::common::time::Time::now().0.as_secs() % HOURS_TO_FLASH.as_secs());
        let mut pause = HOURS_TO_FLASH - into_hour;
        loop {
            let _ = timeout(pause, changes.changed()).await;
            sleep(SETTLE).await;
            changes.mark_unchanged();
            pause = if self.write_flash().await { HOURS_TO_FLASH - LEAST_GAP } else { Duration::ZERO };
            sleep(LEAST_GAP - SETTLE).await;
        }
    }

    async fn write_flash(&self) -> bool {
        let (Some(flash), saved) = (self.flash.clone(), self.run_state().saved) else { return true };
        let write = move || {
            let (store, stored) = &mut *lock(&flash);
            if saved != *stored {
                store.save(&saved)?;
                *stored = saved;
            }
            Ok(())
        };
        let trouble = tokio::task::spawn_blocking(write).await.ok().and_then(Result::err);
        let saved = trouble.is_none();
        self.service.set_trouble(FaultKind::State, trouble);
        saved
    }

    pub async fn finish(self, handing_over: bool) {
        self.handover.save_state(&self.run_state());
        if !handing_over && timeout(LAST_WRITE_PATIENCE, self.write_flash()).await != Ok(true) {
            tracing::warn!("the state could not be saved");
        }
    }
}
