//! Finds the [`Checkpoint`] in the descriptor store, and reads and writes the setup in it: the configuration and the
//! profile that the stored descriptors belong to. The keeper's power-down plan is written with it.
//!
//! The records of releases up to 0.5.0 are imported here, so no other code knows of them. [`legacy`] says what each
//! held.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use paneld_core::config::connections::FIXED_SLOTS;
use paneld_core::config::power_down::PowerDownPlan;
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
        remove_legacy_files(runtime_folder);
    }
}

/// Opens the stored checkpoint, or stores a new one. Records that an earlier release has left are imported and removed.
///
/// The caller must hold the hardware lock, so that the keeper is not using the records.
pub fn open(store: &FdStore, runtime_folder: Option<&Path>) -> io::Result<Checkpoint> {
    let checkpoint = import(store, runtime_folder)?;
    // The setup is deleted first. While it is there a crash repeats the import, which then needs all the other records.
    if store.has(legacy::SETUP_NAME) {
        store.forget(legacy::SETUP_NAME);
        // This waits until systemd and the keeper have closed it too.
        store.barrier();
    }
    // A `state.json` by itself is not a record. It is the saved state, if the two folders are the same.
    if let Some(folder) = runtime_folder
        && [legacy::SETUP_FILE, legacy::MARKER_FILE].iter().any(|name| folder.join(name).exists())
    {
        remove_legacy_files(folder);
    }
    if store.has(legacy::MEMORY_NAME) {
        store.forget(legacy::MEMORY_NAME);
    }
    Ok(checkpoint)
}

/// Does the same as [`open`], but removes no record, and so waits for nobody.
pub(crate) fn import(store: &FdStore, runtime_folder: Option<&Path>) -> io::Result<Checkpoint> {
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
    }
    Ok(checkpoint)
}

fn legacy_records(store: &FdStore, runtime_folder: Option<&Path>) -> Option<LegacyRecords> {
    let folder = runtime_folder.filter(|folder| are_files_current(store, folder));
    let stored = |name| legacy::read_record(&store.get(name)?.into()).ok();
    let file = |name| read_up_to(&folder?.join(name), legacy::SIZE_LIMIT).ok();
    Some(LegacyRecords {
        setup: file(legacy::SETUP_FILE).or_else(|| stored(legacy::SETUP_NAME))?,
        memory: stored(legacy::MEMORY_NAME),
        state: file(legacy::STATE_FILE),
    })
}

/// Files that could not be removed are still there after their import, and after a stop.
fn are_files_current(store: &FdStore, folder: &Path) -> bool {
    // A stored setup shows that an earlier release ran last, even if that was after a downgrade.
    if store.has(legacy::SETUP_NAME) {
        return true;
    }
    let is_imported = peek(store.get(STORED_NAME)).is_some_and(|checkpoint| checkpoint.has(Section::Setup));
    let has_devices = store.names().iter().any(|name| name != STORED_NAME);
    !is_imported && (has_devices || !folder.join(legacy::MARKER_FILE).exists())
}

fn remove_legacy_files(folder: &Path) {
    for name in legacy::FILES {
        let _ = std::fs::remove_file(folder.join(name));
    }
}

/// Opens a stored checkpoint without changing it, which is safe without the hardware lock.
pub(crate) fn peek(stored: Option<OwnedFd>) -> Option<Checkpoint> {
    Checkpoint::open_existing(stored?.into())
}

/// Returns the setup that the stored descriptors belong to, or None if none has been saved. Keys that only a later
/// release knows are ignored, so that a downgrade adopts the panel.
pub fn load_setup(checkpoint: &Checkpoint) -> io::Result<Option<Setup>> {
    let Some(text) = checkpoint.read(Section::Setup) else { return Ok(None) };
    StoredSetup::read(serde_json::from_slice(&text)?).map(Some).map_err(io::Error::other)
}

/// Records the setup for the next daemon, and its power-down plan for the keeper.
pub fn save_setup(checkpoint: &Checkpoint, store: &FdStore, setup: &Setup) -> io::Result<()> {
    let sections = [
        (Section::PowerDownPlan, serde_json::to_vec(&PowerDownPlan::of(setup))?),
        (Section::Setup, serde_json::to_vec(&StoredSetup::of(setup))?),
    ];
    for (section, text) in sections {
        if checkpoint.read(section).as_ref() != Some(&text) {
            checkpoint.write(section, &text)?;
            store.refresh_keeper();
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use paneld_os::systemd::NamedFds;

    use super::*;

    #[test]
    fn files_that_could_not_be_removed_are_not_imported_over_newer_state() {
        let folder = tempfile::tempdir().unwrap();
        let put_back =
            |names: &[&str]| names.iter().for_each(|name| std::fs::write(folder.path().join(name), "{}").unwrap());
        let setup_after_start = |store: &FdStore| open(store, Some(folder.path())).unwrap().read(Section::Setup);

        let store = FdStore::new(NamedFds::new()).unwrap();
        put_back(&[legacy::SETUP_FILE]);
        assert_eq!(setup_after_start(&store).unwrap(), b"{}");
        open(&store, None).unwrap().write(Section::Setup, b"newer").unwrap();
        put_back(&[legacy::SETUP_FILE]);
        assert_eq!(setup_after_start(&store).unwrap(), b"newer");

        // A stop empties the store.
        put_back(&legacy::FILES);
        assert_eq!(setup_after_start(&FdStore::new(NamedFds::new()).unwrap()), None);
    }
}
