//! The locks, on temporary folders. A child stands for the other process, and the test holds the locks that name it. So
//! they outlast its death, as those of a process that cannot finish dying do.

use std::fs::File;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use tempfile::tempdir;

use super::sole_daemon::{DaemonClaim, DaemonLaunch};
use super::*;
use crate::test_support::{StandIn, TIMEOUT, eventually, is_flocked};

const BRIEFLY: Duration = Duration::from_millis(400);

fn locked_by(process: &StandIn, folder: &Path, purpose: LockPurpose) -> PidLocks {
    let locks = PidLocks::open_as(folder, process.id()).unwrap();
    locks.add(purpose);
    locks
}

#[test]
fn every_other_holder_is_found_and_only_for_its_purpose() {
    let folder = tempdir().unwrap();
    let _held = [500, 1, (1 << 22) - 1, 501].map(|pid| {
        let locks = PidLocks::open_as(folder.path(), pid).unwrap();
        locks.add(LockPurpose::Exiting);
        locks
    });
    let own = PidLocks::open(folder.path()).unwrap();
    own.add(LockPurpose::Exiting);
    let mut found = Vec::from_iter(own.holders(LockPurpose::Exiting).iter().map(ToString::to_string));
    found.sort();
    assert_eq!(found, ["PID 1", "PID 4194303", "PID 500", "PID 501"]);
    assert!(own.holders(LockPurpose::Daemon).is_empty() && own.holders(LockPurpose::Switching).is_empty());
}

#[test]
fn the_hardware_lock_passes_from_a_dead_holder_and_its_flock_follows() {
    let folder = tempdir().unwrap();
    let daemon = StandIn::start();
    let held = locked_by(&daemon, folder.path(), LockPurpose::Switching);
    held.folder.lock().unwrap();
    let lock = HardwareLock::open(folder.path()).unwrap();
    let refusal = lock.take_for_daemon(Duration::ZERO).unwrap_err().to_string();
    assert!(refusal.contains(&format!("(PID {}) has the panel", daemon.id())), "{refusal}");

    daemon.kill_without_reaping();
    assert!(lock.try_take(|| false));
    drop(held);
    // Neither this release nor 0.5.0 gets in, now that the dead process has let go.
    assert!(!HardwareLock::open(folder.path()).unwrap().try_take(|| true));
    eventually(|| is_flocked(folder.path()));
    drop(lock);
    eventually(|| HardwareLock::open(folder.path()).unwrap().try_take(|| false));
}

#[test]
fn an_flock_alone_is_respected_unless_its_holder_is_known_to_be_dead() {
    let folder = tempdir().unwrap();
    let held = File::open(folder.path()).unwrap();
    held.lock().unwrap();
    let lock = HardwareLock::open(folder.path()).unwrap();
    assert!(lock.take_for_daemon(Duration::ZERO).unwrap_err().to_string().contains("an earlier release"));
    assert!(lock.try_take(|| true));
}

#[test]
fn a_second_daemon_is_refused_by_name_and_pid_until_the_first_is_dead() {
    let cases = [
        (DaemonLaunch::Service, true),
        (DaemonLaunch::Shell, true),
        (DaemonLaunch::Apart, true),
        (DaemonLaunch::Service, false),
        (DaemonLaunch::Shell, false),
    ];
    for (launch, has_keeper_folder) in cases {
        let runtime = tempdir().unwrap();
        let keeper = runtime.path().join("keeper");
        if has_keeper_folder {
            std::fs::create_dir(&keeper).unwrap();
        }
        let first = StandIn::start();
        let _held = locked_by(&first, if has_keeper_folder { &keeper } else { runtime.path() }, LockPurpose::Daemon);
        let second = DaemonClaim::open(&keeper, runtime.path(), launch);
        let began = Instant::now();
        let refusal = second.take(TIMEOUT).unwrap_err().to_string();
        assert!(began.elapsed() < TIMEOUT, "it waited");
        assert!(refusal.starts_with(&format!("sleep (PID {}) has the panel", first.id())), "{refusal}");
        first.kill_without_reaping();
        second.take(TIMEOUT).unwrap();
    }
}

#[test]
fn daemons_with_their_own_runtime_folders_run_side_by_side() {
    let keeper = tempdir().unwrap();
    let folders = [tempdir().unwrap(), tempdir().unwrap()];
    let claim = |index: usize| DaemonClaim::open(keeper.path(), folders[index].path(), DaemonLaunch::Apart);
    let claims = [claim(0), claim(1)];
    claims.iter().for_each(|claim| claim.take(TIMEOUT).unwrap());
    assert!(claim(0).take(TIMEOUT).is_err());
}

#[test]
fn a_lock_on_the_public_folder_does_not_keep_the_service_out() {
    let keeper = tempdir().unwrap();
    let runtime = tempdir().unwrap();
    let stranger = StandIn::start();
    let _held = locked_by(&stranger, runtime.path(), LockPurpose::Daemon);
    DaemonClaim::open(keeper.path(), runtime.path(), DaemonLaunch::Service).take(TIMEOUT).unwrap();
}

#[test]
fn a_daemon_waits_a_limited_time_for_an_exiting_predecessor_and_for_the_keepers_power_down() {
    let keeper = tempdir().unwrap();
    let runtime = tempdir().unwrap();
    let claim = || DaemonClaim::open(keeper.path(), runtime.path(), DaemonLaunch::Shell);
    let assert_waits_for = |other: Box<dyn Send>| {
        let began = Instant::now();
        assert!(claim().take(BRIEFLY).is_err() && began.elapsed() >= BRIEFLY);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                sleep(BRIEFLY);
                drop(other);
            });
            claim().take(TIMEOUT).unwrap();
        });
        // Another test's child may have a copy of the descriptor until it has started.
        eventually(|| PidLocks::open(keeper.path()).unwrap().holders(LockPurpose::Daemon).is_empty());
    };
    let predecessor = claim();
    predecessor.take(TIMEOUT).unwrap();
    predecessor.announce_exit();
    assert_waits_for(Box::new(predecessor));

    let powering_down = HardwareLock::open(keeper.path()).unwrap();
    assert!(powering_down.try_take(|| false));
    assert_waits_for(Box::new(powering_down));
}

#[test]
fn only_the_service_takes_over_a_panel_that_the_keeper_holds() {
    let keeper = tempdir().unwrap();
    let runtime = tempdir().unwrap();
    let process = StandIn::start();
    let _held = locked_by(&process, keeper.path(), LockPurpose::Keeping);
    let take = |launch| DaemonClaim::open(keeper.path(), runtime.path(), launch).take(TIMEOUT);
    assert!(take(DaemonLaunch::Shell).unwrap_err().to_string().contains(&format!("(PID {})", process.id())));
    take(DaemonLaunch::Service).unwrap();
}
