//! Tests the panel and the saved state while a disk hangs, is absent, is read-only or is full, and across power cuts.

use serde_json::{Value, json};

use crate::rig::faults::{
    DISK_CONTENTS, DataDisk, VolatileBinds, frozen_root, full_root, journal_in_memory, no_state_folder, read_only_root,
    stalled_file, stalled_journal,
};
use crate::rig::{
    BoardRig, CONFIG, EDGES_PER_CYCLE, P650, STATE_FOLDER, VDD_LINE, example, line_is_high, pid, set_temperature, sh,
    slow_cases, try_sh,
};
use crate::support::{EXIT_BAD_CONFIG, eventually, pause, within};

/// Returns the saved state, or null if there is none.
fn saved() -> Value {
    let text = std::fs::read(format!("{STATE_FOLDER}/state.json")).unwrap_or_default();
    serde_json::from_slice(&text).unwrap_or_default()
}

/// Starts the service, which must not wait for a disk.
#[track_caller]
fn start_promptly(rig: &BoardRig) {
    sh("timeout 30 systemctl start paneld");
    rig.wait_lit();
}

/// Makes a request, and waits until the attempt to save it must have begun.
fn begin_a_write(rig: &BoardRig) {
    rig.call("SetBrightness", 37u32).unwrap();
    pause(2500);
}

#[track_caller]
fn assert_heat_powers_down(rig: &BoardRig) {
    set_temperature(80);
    within(40, "the panel is down", || !line_is_high(VDD_LINE));
    assert_eq!(rig.assert_legal().edges, EDGES_PER_CYCLE);
    within(10, "the status says why", || rig.status()["reason"].as_str().is_some_and(|why| why.contains("too hot")));
}

#[test]
fn a_crash_during_a_write_that_hangs_leaves_the_panel_watched() {
    let rig = BoardRig::lit(&example(P650));
    let _frozen = frozen_root();
    begin_a_write(&rig);
    rig.assert_survives_a_crash();
    assert_eq!(rig.status()["brightness"], 37);
    assert_heat_powers_down(&rig);
    rig.finish_promptly();
}

#[test]
fn heat_powers_down_with_the_disk_frozen_and_the_journal_stalled() {
    for crashes in slow_cases([false, true]) {
        let rig = BoardRig::lit(&example(P650));
        let _stalled = stalled_journal();
        let _frozen = frozen_root();
        begin_a_write(&rig);
        if crashes {
            rig.assert_survives_a_crash();
        }
        assert_heat_powers_down(&rig);
    }
}

/// Makes a request that cannot be saved, and waits for the warning.
#[track_caller]
fn fail_to_save(rig: &BoardRig) {
    rig.call("SetBrightness", 41u32).unwrap();
    rig.wait_for_warning("state: ");
    assert_ne!(saved()["brightness"], 41);
}

/// Asserts that the request of [`fail_to_save`] is saved without another, and that the panel never noticed.
#[track_caller]
fn assert_saved_after_all(rig: &BoardRig) {
    within(40, "the state is saved", || saved()["brightness"] == 41);
    within(10, "the warning ends", || !rig.warnings().iter().any(|warning| warning.starts_with("state: ")));
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn an_absent_disk_delays_no_restart_and_gets_the_state_once_it_is_mounted() {
    let rig = BoardRig::lit(&example(P650));
    let disk = DataDisk::absent();
    rig.assert_survives_a_crash();
    fail_to_save(&rig);
    disk.arrive();
    assert_saved_after_all(&rig);
}

#[test]
fn state_is_saved_once_a_service_has_mounted_var_lib() {
    let rig = BoardRig::idle(&example(P650));
    let _new_image = no_state_folder();
    let _journal = journal_in_memory();
    let _read_only = read_only_root();
    let binds = VolatileBinds::install();
    start_promptly(&rig);
    fail_to_save(&rig);
    let _mounted = binds.mount();
    assert_saved_after_all(&rig);
}

#[test]
fn state_is_saved_once_a_read_only_root_is_writable() {
    let rig = BoardRig::idle(&example(P650));
    let _journal = journal_in_memory();
    let read_only = read_only_root();
    start_promptly(&rig);
    fail_to_save(&rig);
    drop(read_only);
    assert_saved_after_all(&rig);
}

#[test]
fn state_is_saved_once_a_full_disk_has_room() {
    let rig = BoardRig::idle(&example(P650));
    let full = full_root();
    start_promptly(&rig);
    fail_to_save(&rig);
    drop(full);
    assert_saved_after_all(&rig);
}

#[test]
fn a_late_disk_keeps_its_wear_counters_and_its_choices_are_taken_up() {
    let rig = BoardRig::idle(&example(P650));
    let disk = DataDisk::absent();
    let wear = json!({ "panel_seconds": 36e6, "backlight_seconds": 18e6, "power_cycles": 414, "faults": 3 });
    let state = json!({ "format": 1, "power": "on", "brightness": 37, "local_dimming": false, "wear": wear });
    std::fs::write(format!("{DISK_CONTENTS}/state.json"), state.to_string()).unwrap();
    sh(&format!("chown -R paneld: {DISK_CONTENTS}"));
    start_promptly(&rig);
    assert_eq!(rig.status()["brightness"], 100);

    disk.arrive();
    within(40, "the disk's state is taken up", || {
        rig.status()["brightness"] == 37 && rig.count("/wear/power_cycles") >= 414
    });
    rig.wait_for("/local_dimming", false);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    let after = saved();
    assert_eq!(after["brightness"], 37);
    for (counter, before) in wear.as_object().unwrap() {
        let added = after["wear"][counter].as_f64().unwrap() - before.as_f64().unwrap();
        assert!((0.0..300.0).contains(&added), "{state} became {after}");
    }
}

/// Asserts that the bus answers with a warning for each of `files`.
#[track_caller]
fn assert_warns_of(rig: &BoardRig, files: &[&str]) {
    within(15, &format!("warnings name {files:?}"), || {
        let warnings = rig.warnings().concat();
        files.iter().all(|file| warnings.contains(file))
    });
}

#[track_caller]
fn restart_promptly(rig: &BoardRig) {
    let old = pid();
    sh("timeout 30 systemctl restart paneld");
    rig.await_successor(old);
}

/// Asserts that SIGTERM works while a reload waits for a file, and that the panel has stayed lit until then.
#[track_caller]
fn assert_stops_during_a_reload(rig: &BoardRig) {
    sh(&format!("kill -HUP {}", pid()));
    pause(300);
    assert_eq!(rig.finish_promptly().edges, EDGES_PER_CYCLE);
    assert_eq!(sh("systemctl show -P Result paneld"), "success");
}

#[test]
fn pictures_that_never_open_hold_up_no_reload_restart_or_stop() {
    let rig = BoardRig::lit(&example(P650));
    let files = ["/etc/paneld/sorry.fifo", "/etc/paneld/first.fifo", "/etc/paneld/second.fifo"];
    let _stalled = files.map(stalled_file);
    let [fallback, first_splash, second_splash] = files;
    let mut config = example(P650);
    config["fallback"] = json!({ "picture": fallback });
    config["splash"] = json!(first_splash);
    rig.configure(&config);
    sh("systemctl reload --no-block paneld");
    assert_warns_of(&rig, &[fallback, first_splash]);

    // A restart opens the splash only if that has changed.
    config["splash"] = json!(second_splash);
    rig.configure(&config);
    restart_promptly(&rig);
    assert_warns_of(&rig, &[fallback, second_splash]);
    assert_stops_during_a_reload(&rig);
}

#[test]
fn a_configuration_that_never_opens_holds_up_no_reload_restart_or_stop() {
    let rig = BoardRig::lit(&example(P650));
    let _stalled = stalled_file(CONFIG);
    sh("systemctl reload --no-block paneld");
    assert_warns_of(&rig, &[CONFIG]);
    restart_promptly(&rig);
    assert_warns_of(&rig, &[CONFIG]);
    assert_stops_during_a_reload(&rig);
}

#[test]
fn a_change_towards_light_is_saved_at_once() {
    let rig = BoardRig::lit(&example(P650));
    rig.call("SetPower", false).unwrap();
    pause(3000);
    eventually("off is saved", || saved()["power"] == "off");
    rig.call("SetPower", true).unwrap();
    within(2, "on is saved", || saved()["power"] == "on");
}

#[test]
fn power_at_boot_decides_after_a_stop_and_never_after_a_crash_or_a_restart() {
    let rig = BoardRig::idle(&example(P650));
    let boot_with = |choice: &str| {
        let mut config = example(P650);
        config["power_at_boot"] = json!(choice);
        rig.configure(&config);
        sh("systemctl stop paneld; systemctl start paneld");
    };
    let assert_stays = |state: &str| {
        // This outlasts the minimum off time, after which a power-up would begin.
        pause(1000);
        assert_eq!(rig.status()["power_state"], state);
    };
    let assert_restarts_keep = |state: &str| {
        rig.kill(nix::sys::signal::SIGKILL);
        sh("systemctl restart paneld");
        assert_stays(state);
    };
    boot_with("on");
    rig.wait_lit();
    rig.call("SetPower", false).unwrap();
    assert_restarts_keep("off");
    boot_with("saved");
    assert_stays("off");
    boot_with("on");
    rig.wait_lit();

    rig.call("SetPower", true).unwrap();
    boot_with("off");
    assert_stays("off");
    rig.call("SetPower", true).unwrap();
    assert_restarts_keep("on");
    assert_eq!(rig.finish().edges, 3 * EDGES_PER_CYCLE);
}

#[test]
fn after_a_rollback_unknown_keys_light_the_sign_unless_the_wiring_has_changed() {
    let rig = BoardRig::lit(&example(P650));
    sh("systemctl stop paneld");
    let mut config = example(P650);
    config["later_section"] = json!({ "enabled": true });
    config["thermal"]["later_key"] = json!(1);
    rig.configure(&config);
    rig.start();
    let warnings = rig.warnings();
    let names_a_key = |warning: &String| warning.starts_with("config: ") && warning.contains("later_");
    assert!(warnings.iter().any(names_a_key), "{warnings:?}");
    let (code, output) = try_sh("paneld check");
    assert_eq!(code, EXIT_BAD_CONFIG, "{output}");
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);

    config["gpio"]["vblon"] = json!("SPARE");
    rig.configure(&config);
    assert_ne!(try_sh("systemctl start paneld").0, 0);
    assert_eq!(sh("systemctl show -P ExecMainStatus paneld"), EXIT_BAD_CONFIG.to_string());
    assert_eq!(rig.assert_legal().edges, 2 * EDGES_PER_CYCLE);
}
