//! What a starting daemon restores: from each release's records, from its own checkpoint, and from the disk.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use paneld_core::config::connections::FIXED_SLOTS;
use paneld_core::power::ObservedLevel;
use paneld_hardware::board::levels;
use paneld_os::systemd::NamedFds;
use paneld_protocol::checkpoint::{LINE_SLOTS, STORED_NAME, legacy};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::program::LOADER;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const RELEASES: [&str; 2] = ["0.1.0", "0.5.0"];
const SECTIONS: [Section; 3] = [Section::Session, Section::Controller, Section::Setup];

fn released(release: &str, file: &str) -> PathBuf {
    Path::new(ROOT).join("tests/released").join(release).join(file)
}

fn released_json(release: &str, file: &str) -> Value {
    serde_json::from_slice(&std::fs::read(released(release, file)).unwrap()).unwrap()
}

/// Returns a state on disk that differs from every release's records in each value.
fn on_disk() -> SavedState {
    let wear = json!({ "panel_seconds": 900.0, "backlight_seconds": 800.0, "power_cycles": 70, "faults": 6 });
    let state = json!({ "format": 1, "power": "off", "brightness": 5, "local_dimming": true, "wear": wear });
    serde_json::from_value(state).unwrap()
}

/// A restart must not wait for the disk.
fn no_disk() -> SavedState {
    panic!("the disk was read")
}

fn example() -> Setup {
    LOADER.load(&Path::new(ROOT).join("examples/P650HVN05.1.json")).unwrap()
}

/// What a daemon of an earlier release leaves for its successor.
struct Predecessor {
    runtime_folder: TempDir,
    store: FdStore,
}

impl Predecessor {
    fn of(release: &str) -> Self {
        let runtime_folder = tempfile::tempdir().unwrap();
        for entry in std::fs::read_dir(released(release, "run")).unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), runtime_folder.path().join(entry.file_name())).unwrap();
        }
        let mut descriptors = NamedFds::new();
        // Release 0.1.0 stored only devices. An empty file stands for a device.
        let names = std::fs::read_to_string(released(release, "store/names.txt")).unwrap_or("drm".into());
        for name in names.lines() {
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&std::fs::read(released(release, "store").join(name)).unwrap_or_default()).unwrap();
            descriptors.insert(name.into(), file.into());
        }
        Self { runtime_folder, store: FdStore::new(descriptors).unwrap() }
    }

    fn open(&self) -> Checkpoint {
        checkpoint::open(&self.store, Some(self.runtime_folder.path())).unwrap()
    }

    fn remove_file(&self, name: &str) {
        let _ = std::fs::remove_file(self.runtime_folder.path().join(name));
    }

    fn file_count(&self) -> usize {
        std::fs::read_dir(&self.runtime_folder).unwrap().count()
    }
}

fn levels_in(checkpoint: &Checkpoint) -> Vec<u8> {
    (0..LINE_SLOTS).map(|slot| checkpoint.level(slot).unwrap()).collect()
}

/// Asserts that `new` has every value of `old`. It may have more keys.
#[track_caller]
fn assert_includes(new: &Value, old: &Value) {
    match old {
        Value::Object(members) => members.iter().for_each(|(key, value)| assert_includes(&new[key], value)),
        _ => assert_eq!(new, old),
    }
}

#[test]
fn each_releases_setup_needs_no_power_cycle_and_its_session_and_choices_are_kept() {
    for release in RELEASES {
        let checkpoint = Predecessor::of(release).open();
        let setup = checkpoint::load_setup(&checkpoint).unwrap().unwrap();
        assert_eq!(setup.changes_needing_power_cycle(&example()), [""; 0], "{release}");

        let Restored { controller, session } = restore(Some(&checkpoint), &example(), no_disk);
        let state = released_json(release, "run/state.json");
        assert_eq!(json!(SavedState::new(controller.choices.unwrap(), session.wear)), state["saved"], "{release}");
        assert_eq!(json!(session.source), json!({ "kind": "pattern", "name": "color-bars" }), "{release}");
        assert!(!session.shows_splash && !session.asleep, "{release}");
    }
}

#[test]
fn the_heat_the_det_retries_and_the_levels_of_release_0_5_0_are_kept() {
    let checkpoint = Predecessor::of("0.5.0").open();
    assert_eq!(levels_in(&checkpoint), std::fs::read(released("0.5.0", "store/levels")).unwrap());

    let controller = json!(restore(Some(&checkpoint), &example(), no_disk).controller);
    assert_eq!(controller["heat"]["ceiling"], 60.4);
    assert_eq!(controller["det"]["used"], 1);
    let memory = std::fs::read(released("0.5.0", "store/memory")).unwrap();
    let current_page = &memory[1 + 4000 * usize::from(memory[0])..];
    let text = current_page.split(|&byte| byte == 0).next().unwrap();
    assert_includes(&controller, &serde_json::from_slice(text).unwrap());
}

#[test]
fn the_lines_of_release_0_1_0_count_as_driven_to_an_unrecorded_level() {
    let checkpoint = Predecessor::of("0.1.0").open();
    assert_eq!(levels_in(&checkpoint)[..FIXED_SLOTS], [levels::byte_for(ObservedLevel::Unsettled); FIXED_SLOTS]);
}

#[test]
fn a_suspend_and_a_splash_are_kept_and_the_memory_record_has_the_newer_choices() {
    let predecessor = Predecessor::of("0.5.0");
    let mut state = released_json("0.5.0", "run/state.json");
    state["asleep"] = json!(true);
    state["shows_splash"] = json!(true);
    state["saved"]["brightness"] = json!(99);
    std::fs::write(predecessor.runtime_folder.path().join(legacy::STATE_FILE), state.to_string()).unwrap();
    let Restored { controller, session } = restore(Some(&predecessor.open()), &example(), no_disk);
    assert!(session.asleep && session.shows_splash);
    assert_eq!(json!(controller.choices)["brightness"], 35);
}

/// A keeper of release 0.5.0 refuses keys that it does not know, and would then leave the panel lit.
#[test]
fn the_setup_is_stored_in_the_form_that_a_keeper_of_release_0_5_0_reads() {
    let checkpoint = Checkpoint::create(&[]).unwrap();
    checkpoint::save_setup(&checkpoint, &FdStore::new(NamedFds::new()).unwrap(), &example()).unwrap();
    let record = legacy::read_record(&legacy::setup_record(&checkpoint).unwrap().unwrap()).unwrap();
    let released = std::fs::read(released("0.5.0", "store/setup")).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&record).unwrap(), legacy::setup_for_power_down(&released).unwrap());
}

#[test]
fn the_old_records_are_gone_after_the_import_and_cannot_undo_a_later_change() {
    for release in RELEASES {
        let predecessor = Predecessor::of(release);
        let checkpoint = predecessor.open();
        assert_eq!(predecessor.file_count(), 0, "{release}");
        let store = &predecessor.store;
        assert!(!store.has(legacy::SETUP_NAME) && !store.has(legacy::MEMORY_NAME), "{release}");
        assert!(store.has(STORED_NAME) && store.has("drm"), "{release}");
        for section in SECTIONS {
            checkpoint.write(section, b"later").unwrap();
            assert_eq!(predecessor.open().read(section).unwrap(), b"later", "{release}");
        }
    }
}

#[test]
fn an_import_that_is_interrupted_after_any_step_gives_the_same_checkpoint() {
    for release in RELEASES {
        let whole = Predecessor::of(release).open();
        let stored = |left: &Predecessor| Checkpoint::open(File::from(left.store.get(STORED_NAME).unwrap())).unwrap();
        let import = |left: &Predecessor, section| stored(left).write(section, &whole.read(section).unwrap()).unwrap();
        // These are the effects of `checkpoint::open`, in its order.
        let steps: [&dyn Fn(&Predecessor); 9] = [
            &|left| match left.store.has(STORED_NAME) {
                true => drop(stored(left)),
                false => left.store.keep(STORED_NAME, &Checkpoint::create(&levels_in(&whole)).unwrap()).unwrap(),
            },
            &|left| import(left, Section::Session),
            &|left| import(left, Section::Controller),
            &|left| import(left, Section::Setup),
            &|left| left.store.forget(legacy::SETUP_NAME),
            &|left| left.remove_file(legacy::SETUP_FILE),
            &|left| left.remove_file(legacy::STATE_FILE),
            &|left| left.remove_file(legacy::MARKER_FILE),
            &|left| left.store.forget(legacy::MEMORY_NAME),
        ];
        for done in 1..=steps.len() {
            let left = Predecessor::of(release);
            steps[..done].iter().for_each(|step| step(&left));
            let resumed = left.open();
            assert_eq!(levels_in(&resumed), levels_in(&whole), "{release}, after {done} steps");
            for section in SECTIONS {
                assert_eq!(resumed.read(section), whole.read(section), "{release}, after {done} steps: {section:?}");
            }
        }
    }
}

#[test]
fn the_files_that_release_0_5_0_leaves_after_a_stop_are_not_believed() {
    // A stop empties the descriptor store, and leaves the runtime folder as it is.
    let stopped = Predecessor { store: FdStore::new(NamedFds::new()).unwrap(), ..Predecessor::of("0.5.0") };
    checkpoint::discard_stale_files(stopped.runtime_folder.path());
    let checkpoint = stopped.open();
    assert_eq!(stopped.file_count(), 0);
    assert_eq!(SECTIONS.map(|section| checkpoint.read(section)), [None, None, None]);
    assert_eq!(levels_in(&checkpoint), [levels::byte_for(ObservedLevel::Foreign); LINE_SLOTS]);
}

#[test]
fn the_files_of_release_0_1_0_are_believed_without_descriptors_since_its_stop_removed_them() {
    let crashed = Predecessor { store: FdStore::new(NamedFds::new()).unwrap(), ..Predecessor::of("0.1.0") };
    checkpoint::discard_stale_files(crashed.runtime_folder.path());
    assert!(checkpoint::load_setup(&crashed.open()).unwrap().is_some());
}

#[test]
fn each_value_comes_from_the_checkpoint_if_that_has_it_and_otherwise_from_the_disk() {
    let disk = on_disk();
    let record = DiskRecord { last_saved: Some(on_disk()), awaits_first_request: true };
    let session_on_disk = Session { wear: disk.wear, disk: record, ..Session::default() };
    let session = Session { wear: Wear { power_cycles: 1, ..Wear::default() }, asleep: true, ..Session::default() };
    let controller = ControllerState { choices: Some(SavedState::default().choices), ..ControllerState::default() };
    let restored_from = |controller: &Value, session: &Value| {
        let checkpoint = Checkpoint::create(&[]).unwrap();
        checkpoint.write(Section::Controller, controller.to_string().as_bytes()).unwrap();
        checkpoint.write(Section::Session, session.to_string().as_bytes()).unwrap();
        restore(Some(&checkpoint), &example(), on_disk)
    };

    let without_checkpoint = restore(None, &example(), on_disk);
    let empty = restore(Some(&Checkpoint::create(&[]).unwrap()), &example(), on_disk);
    let unreadable = restored_from(&json!("garbage"), &json!("garbage"));
    for restored in [without_checkpoint, empty, unreadable] {
        assert_eq!(restored.controller.choices, Some(disk.choices));
        assert_eq!(restored.session, session_on_disk);
    }

    // The checkpoint wins even where it says that the user has chosen nothing.
    let restored = restored_from(&json!(controller), &json!(session));
    assert_eq!(restored.controller, controller);
    assert_eq!(restored.session, session);

    let restored = restored_from(&json!({ "ambient_level": 3.0 }), &json!(session));
    assert_eq!(restored.controller.choices, Some(disk.choices));
    assert_eq!(restored.controller.ambient_level, Some(3.0));
    assert_eq!(restored.session, session);
}

#[test]
fn power_at_boot_overrules_the_saved_power_but_never_the_checkpoint() {
    let dark = || serde_json::from_value(json!({ "format": 1, "power": "off", "brightness": 0, "wear": {} })).unwrap();
    let choices = |power_at_boot, checkpoint, saved: fn() -> SavedState| {
        let mut setup = example();
        setup.config.power_at_boot = Some(power_at_boot);
        restore(checkpoint, &setup, saved).controller.choices.unwrap()
    };
    assert_eq!(choices(PowerAtBoot::Saved, None, dark), dark().choices);
    assert_eq!(choices(PowerAtBoot::On, None, dark), UserChoices::default());
    assert_eq!(choices(PowerAtBoot::On, None, on_disk), UserChoices { power: None, ..on_disk().choices });
    assert_eq!(choices(PowerAtBoot::Off, None, SavedState::default).power, Some(Level::Off));

    let running = Predecessor::of("0.5.0").open();
    assert_eq!(
        choices(PowerAtBoot::Off, Some(&running), no_disk),
        choices(PowerAtBoot::Saved, Some(&running), no_disk)
    );
}
