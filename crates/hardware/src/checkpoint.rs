//! Finds the [`Checkpoint`] in the descriptor store, and reads and writes the setup in it: the configuration and the
//! profile that the stored descriptors belong to.
//!
//! The records of releases up to 0.5.0 are imported here, so no other code knows of them. [`legacy`] says what each
//! held.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use paneld_core::config::connections::FIXED_SLOTS;
use paneld_core::config::{Setup, StoredSetup};
use paneld_core::power::ObservedLevel;
use paneld_os::files::read_up_to;
use paneld_protocol::checkpoint::legacy::{self, LegacyRecords};
use paneld_protocol::checkpoint::{Checkpoint, STORED_NAME, Section};

use crate::board::levels;
use crate::fd_store::FdStore;

/// Removes the files that an earlier release left before it was stopped. Call it if no descriptors were inherited.
/// Files without the marker stay, because the releases that wrote none removed their files at a stop themselves.
pub fn discard_stale_files(runtime_folder: &Path) {
    if runtime_folder.join(legacy::MARKER_FILE).exists() {
        remove_files(runtime_folder, &[legacy::SETUP_FILE, legacy::STATE_FILE, legacy::MARKER_FILE]);
    }
}

/// Opens the stored checkpoint, or stores a new one. Records that an earlier release has left are imported and removed.
///
/// The daemon passes its runtime folder, and the keeper has none to pass. The caller must hold the lock on the keeper's
/// folder, so that the other of the two is not using the records.
pub fn open(store: &FdStore, runtime_folder: Option<&Path>) -> io::Result<Checkpoint> {
    let records = legacy_records(store, runtime_folder);
    let checkpoint = match store.get(STORED_NAME) {
        Some(stored) => Checkpoint::open(stored.into())?,
        None => {
            // Of the earlier releases only 0.1.0 left records but no levels. It may have driven any line in the slots
            // that it knew.
            let found = if records.is_some() { ObservedLevel::Unsettled } else { ObservedLevel::Foreign };
            let checkpoint = Checkpoint::create(&[levels::byte_for(found); FIXED_SLOTS])?;
            store.keep(STORED_NAME, &checkpoint)?;
            checkpoint
        }
    };
    if let Some(records) = records {
        tracing::debug!("importing the records of an earlier release into the checkpoint");
        records.import_into(&checkpoint)?;
        // The setup is deleted first. While it is there a crash repeats the import, which then needs all the other
        // records.
        store.forget(legacy::SETUP_NAME);
        // This waits until systemd and the keeper have closed it too.
        store.barrier();
        if let Some(folder) = runtime_folder {
            remove_files(folder, &[legacy::SETUP_FILE, legacy::STATE_FILE, legacy::MARKER_FILE]);
        }
        store.forget(legacy::MEMORY_NAME);
    }
    Ok(checkpoint)
}

fn legacy_records(store: &FdStore, runtime_folder: Option<&Path>) -> Option<LegacyRecords> {
    let stored = |name| legacy::read_record(&store.get(name)?.into()).ok();
    let file = |name| read_up_to(&runtime_folder?.join(name), legacy::SIZE_LIMIT).ok();
    Some(LegacyRecords {
        setup: file(legacy::SETUP_FILE).or_else(|| stored(legacy::SETUP_NAME))?,
        memory: stored(legacy::MEMORY_NAME),
        state: file(legacy::STATE_FILE),
    })
}

fn remove_files(folder: &Path, names: &[&str]) {
    for name in names {
        let _ = std::fs::remove_file(folder.join(name));
    }
}

/// Whether these descriptors include a setup, in either form. `get` finds one of them by its name.
pub fn has_setup(get: impl Fn(&str) -> Option<OwnedFd>) -> bool {
    let checkpoint = get(STORED_NAME).and_then(|stored| Checkpoint::open_existing(stored.into()));
    get(legacy::SETUP_NAME).is_some() || checkpoint.is_some_and(|checkpoint| checkpoint.read(Section::Setup).is_some())
}

/// Returns the setup that the stored descriptors belong to, or None if none has been saved.
pub fn load_setup(checkpoint: &Checkpoint) -> io::Result<Option<Setup>> {
    let Some(text) = checkpoint.read(Section::Setup) else { return Ok(None) };
    let stored: StoredSetup = serde_json::from_slice(&text)?;
    stored.restore().map(Some).map_err(|mistakes| io::Error::other(mistakes.to_string()))
}

pub fn save_setup(checkpoint: &Checkpoint, store: &FdStore, setup: &Setup) -> io::Result<()> {
    let text = serde_json::to_vec(&StoredSetup::of(setup))?;
    if checkpoint.read(Section::Setup).as_ref() != Some(&text) {
        checkpoint.write(Section::Setup, &text)?;
        store.refresh_keeper();
    }
    Ok(())
}
