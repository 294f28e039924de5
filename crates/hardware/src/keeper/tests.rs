//! The keeper's decisions, tested over its real socket and lock in a temporary folder. The power-down is only recorded.

use std::fs::File;
use std::io::{PipeReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::mpsc::{self, Receiver};
use std::thread::JoinHandle;
use std::time::Instant;

use paneld_base::time::Time;
use paneld_core::config::power_down::PowerDownPlan;
use paneld_core::config::{Loader, Setup, StoredSetup};
use paneld_os::other_process::ProcessState;
use paneld_os::poll::{self, Waker};
use paneld_os::systemd::NamedFds;
use paneld_os::{files, socket};
use paneld_protocol::checkpoint::{Checkpoint, STORED_NAME, Section, legacy};
use paneld_protocol::keeper::{DaemonState, KeeperAnswer, KeeperConnection};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::locks::{HardwareLock, LockPurpose, PidLocks};
use crate::test_support::{StandIn, TIMEOUT, eventually, is_flocked};

const SHORT_LIMIT: Duration = Duration::from_millis(300);
/// No test lasts this long.
const LONG_LIMIT: Duration = Duration::from_secs(3600);
const LINE: &str = "vdd";
const STOPPED: &str = "has ended without powering the panel down";
const KILLED: &str = "was not watching the panel, and has been killed";
const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// One call of the keeper's `power_down`.
#[derive(Debug)]
struct RecordedPowerDown {
    why: String,
    /// The names of the descriptors that the keeper held, sorted.
    names: Vec<String>,
    hardware: Arc<HardwarePlan>,
    had_hardware_lock: bool,
}

type Recorder = Box<dyn FnMut(&Arc<HardwarePlan>, &Arc<FdStore>, &str) + Send>;

/// A keeper that serves on a thread of its own.
struct KeeperThread {
    folder: Arc<TempDir>,
    store: Arc<FdStore>,
    stop: Arc<Waker>,
    thread: JoinHandle<Keeper<Recorder>>,
    power_downs: Receiver<RecordedPowerDown>,
}

impl KeeperThread {
    fn start(limit: Duration) -> Self {
        Self::start_in(tempfile::tempdir().unwrap().into(), NamedFds::new(), limit)
    }

    fn start_in(folder: Arc<TempDir>, inherited: NamedFds, limit: Duration) -> Self {
        let (sender, power_downs) = mpsc::channel();
        let path = folder.path().to_owned();
        let recorder: Recorder = Box::new(move |hardware, store, why| {
            let names = sorted(store.names());
            let had_hardware_lock = is_flocked(&path) && HardwareLock::open(&path).unwrap().holder().is_some();
            let _ = sender.send(RecordedPowerDown {
                why: why.into(),
                names,
                hardware: hardware.clone(),
                had_hardware_lock,
            });
        });
        let mut keeper = Keeper::new(folder.path(), inherited, recorder, limit).unwrap();
        let store = keeper.panel.store.clone();
        let stop = Arc::new(Waker::new().unwrap());
        let stop_in_thread = stop.clone();
        let thread = std::thread::spawn(move || {
            keeper.serve_until_readable(&*stop_in_thread);
            keeper
        });
        Self { folder, store, stop, thread, power_downs }
    }

    /// Connects as a daemon, and returns once the keeper has acted on one message.
    fn send(&self, state: DaemonState, descriptors: &NamedFds) -> KeeperConnection {
        let mut daemon = KeeperConnection::connect(self.folder.path()).unwrap();
        assert_eq!(daemon.send(state, descriptors).unwrap(), KeeperAnswer { version: keeper::VERSION, problem: None });
        daemon
    }

    fn connect_raw(&self) -> UnixStream {
        let stream = UnixStream::connect(keeper::socket_in(self.folder.path())).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream
    }

    /// Starts a daemon that has the hardware lock and says that it watches. Its lock and its connection stay open when
    /// it dies, as they do if one of its threads cannot end.
    fn start_daemon(&self, version: u8, descriptors: &NamedFds) -> UndyingDaemon {
        let (process, mut stream) = StandIn::connected_to(&keeper::socket_in(self.folder.path()));
        let lock = PidLocks::open_as(self.folder.path(), process.id()).unwrap();
        lock.folder.lock().unwrap();
        let mut message = json!({ "word": "watching", "names": Vec::from_iter(descriptors.keys()) });
        if version > keeper::LEGACY_VERSION {
            lock.add(LockPurpose::Switching);
            message["version"] = json!(version);
        }
        let fds = Vec::from_iter(descriptors.values().map(AsFd::as_fd));
        socket::send(&stream, message.to_string().as_bytes(), &fds).unwrap();
        stream.read_exact(&mut [0]).unwrap();
        UndyingDaemon { process, _lock: lock, _connection: stream }
    }

    /// Takes the `flock` alone, as release 0.5.0 does.
    fn lock(&self) -> File {
        let lock = File::open(self.folder.path()).unwrap();
        lock.lock().unwrap();
        lock
    }

    fn next_power_down(&self) -> RecordedPowerDown {
        self.power_downs.recv_timeout(TIMEOUT).expect("the keeper did not power down")
    }

    #[track_caller]
    fn assert_stays_up_beyond_the_short_limit(&self) {
        let power_down = self.power_downs.recv_timeout(2 * SHORT_LIMIT);
        assert!(power_down.is_err(), "{power_down:?}");
    }

    /// Does what SIGTERM does, and returns the power-downs that the test has not taken yet.
    fn stop(self) -> Vec<RecordedPowerDown> {
        self.stop.wake();
        self.thread.join().unwrap().stop();
        self.power_downs.try_iter().collect()
    }

    /// Does what `systemctl restart` does: the next keeper inherits the descriptors that this one has stored.
    fn restart(self, limit: Duration) -> Self {
        self.stop.wake();
        drop(self.thread.join().unwrap());
        assert_eq!(self.power_downs.try_iter().count(), 0);
        let inherited = self.store.names().into_iter().map(|name| (name.clone(), self.store.get(&name).unwrap()));
        Self::start_in(self.folder, inherited.collect(), limit)
    }
}

struct UndyingDaemon {
    process: StandIn,
    _lock: PidLocks,
    _connection: UnixStream,
}

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names
}

fn wait_until_readable(source: &impl AsFd) {
    let mut watched = [poll::readable(source)];
    poll::wait(&mut watched, Some(Time::now() + TIMEOUT));
    assert!(poll::is_ready(&watched[0]), "nothing became readable");
}

/// Returns a checkpoint without a setup, as a daemon has before it has read its configuration.
fn unconfigured() -> NamedFds {
    let checkpoint = Checkpoint::create(&[]).unwrap();
    NamedFds::from([(STORED_NAME.into(), checkpoint.as_fd().try_clone_to_owned().unwrap())])
}

fn checkpoint_in(descriptors: &NamedFds) -> Checkpoint {
    Checkpoint::open(descriptors[STORED_NAME].try_clone().unwrap().into()).unwrap()
}

fn example() -> Setup {
    Loader { read: files::read_up_to }.load(&Path::new(ROOT).join("examples/P650HVN05.1.json")).unwrap()
}

fn save(descriptors: &NamedFds, setup: &Setup) {
    checkpoint::save_setup(&checkpoint_in(descriptors), &FdStore::new(NamedFds::new()).unwrap(), setup).unwrap();
}

/// A heartbeat in the future stays fresh, and so stands for a hardware loop that runs.
fn set_running(descriptors: &NamedFds, is_running: bool) {
    let heartbeat = if is_running { Time::now() + LONG_LIMIT } else { Time(Duration::from_secs(1)) };
    checkpoint_in(descriptors).set_heartbeat(heartbeat).unwrap();
}

fn running_panel() -> NamedFds {
    let descriptors = panel();
    set_running(&descriptors, true);
    descriptors
}

/// Returns the descriptors of a lit panel. A pipe stands for its line, and the reader sees when every copy is closed.
fn panel_with_line() -> (NamedFds, PipeReader) {
    let mut descriptors = unconfigured();
    save(&descriptors, &example());
    let (reader, writer) = io::pipe().unwrap();
    descriptors.insert(LINE.into(), writer.into());
    (descriptors, reader)
}

fn panel() -> NamedFds {
    panel_with_line().0
}

#[track_caller]
fn assert_one_power_down(power_downs: &[RecordedPowerDown], why: &str) {
    let [power_down] = power_downs else { panic!("{power_downs:?}") };
    assert!(power_down.why.contains(why), "{power_down:?}");
    assert_eq!(power_down.names, [STORED_NAME, LINE]);
    assert!(power_down.hardware.has_same_devices(&example().hardware));
    assert!(power_down.had_hardware_lock);
}

#[test]
fn a_stop_with_no_daemon_powers_down() {
    for last_state in [DaemonState::Starting, DaemonState::Watching] {
        let keeper = KeeperThread::start(LONG_LIMIT);
        drop(keeper.send(last_state, &panel()));
        assert_one_power_down(&keeper.stop(), STOPPED);
    }
}

#[test]
fn a_keeper_that_holds_nothing_never_powers_down() {
    let keeper = KeeperThread::start(SHORT_LIMIT);
    drop(keeper.send(DaemonState::WithoutDescriptors, &NamedFds::new()));
    keeper.assert_stays_up_beyond_the_short_limit();
    assert!(keeper.stop().is_empty());
}

#[test]
fn after_the_limit_it_powers_down_once_and_releases_the_lines_and_the_lock() {
    let keeper = KeeperThread::start(SHORT_LIMIT);
    let (descriptors, line) = panel_with_line();
    set_running(&descriptors, true);
    let daemon = keeper.send(DaemonState::Watching, &descriptors);
    let crashed_at = Instant::now();
    drop(daemon);
    drop(descriptors);
    assert_one_power_down(&[keeper.next_power_down()], "has not come back within 300ms");
    assert!(crashed_at.elapsed() >= SHORT_LIMIT);
    wait_until_readable(&line);
    eventually(|| !is_flocked(keeper.folder.path()));
    assert!(keeper.stop().is_empty());
}

#[test]
fn a_daemon_without_descriptors_is_answered_only_after_the_power_down() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    drop(keeper.send(DaemonState::Watching, &panel()));
    let _daemon = keeper.send(DaemonState::WithoutDescriptors, &NamedFds::new());
    assert_one_power_down(&Vec::from_iter(keeper.power_downs.try_iter()), "without the lines");
    assert!(keeper.store.names().is_empty());
    assert!(keeper.stop().is_empty());
}

#[test]
fn a_stop_leaves_the_panel_to_a_daemon_that_has_the_lock() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    let _lock = keeper.lock();
    let _daemon = keeper.send(DaemonState::Watching, &running_panel());
    assert!(keeper.stop().is_empty());
}

#[test]
fn a_power_down_that_is_due_waits_for_the_lock() {
    let keeper = KeeperThread::start(SHORT_LIMIT);
    let lock = keeper.lock();
    drop(keeper.send(DaemonState::Watching, &panel()));
    keeper.assert_stays_up_beyond_the_short_limit();
    drop(lock);
    assert_one_power_down(&[keeper.next_power_down()], "has not come back");
}

#[test]
fn a_daemon_that_watches_again_cancels_the_limit() {
    let keeper = KeeperThread::start(SHORT_LIMIT);
    // The lock keeps a slow test from running into the limit between the two daemons.
    let lock = keeper.lock();
    drop(keeper.send(DaemonState::Watching, &panel()));
    let _successor = keeper.send(DaemonState::Watching, &running_panel());
    drop(lock);
    keeper.assert_stays_up_beyond_the_short_limit();
}

#[test]
fn a_daemon_that_has_finished_leaves_nothing_to_do() {
    let keeper = KeeperThread::start(SHORT_LIMIT);
    let (descriptors, line) = panel_with_line();
    set_running(&descriptors, true);
    let mut daemon = keeper.send(DaemonState::Watching, &descriptors);
    drop(descriptors);
    daemon.send(DaemonState::Finished, &NamedFds::new()).unwrap();
    wait_until_readable(&line);
    drop(daemon);
    keeper.assert_stays_up_beyond_the_short_limit();
    assert!(keeper.stop().is_empty());
}

#[test]
fn a_crash_loop_does_not_extend_the_limit() {
    const RESTART_DELAY: Duration = Duration::from_millis(60);
    let keeper = KeeperThread::start(SHORT_LIMIT);
    let descriptors = panel();
    drop(keeper.send(DaemonState::Watching, &descriptors));
    let start = Instant::now();
    let power_down = loop {
        drop(keeper.send(DaemonState::Starting, &descriptors));
        if let Ok(power_down) = keeper.power_downs.recv_timeout(RESTART_DELAY) {
            break power_down;
        }
        assert!(start.elapsed() < TIMEOUT, "the restarts have kept the panel lit");
    };
    assert_one_power_down(&[power_down], "has not come back");
}

#[test]
fn a_starting_daemon_without_a_setup_changes_nothing() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    drop(keeper.send(DaemonState::Watching, &panel()));
    drop(keeper.send(DaemonState::Starting, &NamedFds::new()));
    drop(keeper.send(DaemonState::Starting, &unconfigured()));
    assert_one_power_down(&keeper.stop(), STOPPED);
}

#[test]
fn garbage_ends_only_its_own_connection() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    drop(keeper.send(DaemonState::Watching, &panel()));
    let messages: [&[u8]; 5] = [
        b"\xff\0",
        br#"{"word":"finished","na"#,
        br#"{"word":"unheard-of","names":[]}"#,
        br#"{"word":"finished","names":["without its descriptor"]}"#,
        &[b' '; 10_000],
    ];
    for message in messages {
        let mut peer = keeper.connect_raw();
        peer.write_all(message).unwrap();
        // The connection is reset instead of closed if the keeper has left some of it unread.
        let answer = peer.read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(answer, Ok(0) | Err(io::ErrorKind::ConnectionReset)), "{answer:?}");
    }
    drop(keeper.send(DaemonState::Starting, &NamedFds::new()));
    assert_one_power_down(&keeper.stop(), STOPPED);
}

#[test]
fn the_last_message_of_a_daemon_that_vanishes_before_the_answer_counts() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    // While this connection is open the others wait in the queue, so both have gone before they are accepted.
    let earlier = keeper.connect_raw();
    // Closing would not do, since another test's child may have a copy of the descriptor until it has started.
    keeper.connect_raw().shutdown(Shutdown::Both).unwrap();
    let descriptors = panel();
    let message = format!(r#"{{"word":"watching","names":["{STORED_NAME}","{LINE}"]}}"#);
    let fds = [descriptors[STORED_NAME].as_fd(), descriptors[LINE].as_fd()];
    socket::send(keeper.connect_raw(), message.as_bytes(), &fds).unwrap();
    earlier.shutdown(Shutdown::Both).unwrap();
    assert_one_power_down(&keeper.stop(), STOPPED);
}

#[test]
fn a_restarted_keeper_powers_down_with_the_descriptors_that_it_inherits() {
    let restarted = |limit| {
        let keeper = KeeperThread::start(LONG_LIMIT);
        drop(keeper.send(DaemonState::Watching, &panel()));
        keeper.restart(limit)
    };
    assert_one_power_down(&restarted(LONG_LIMIT).stop(), STOPPED);
    assert_one_power_down(&[restarted(SHORT_LIMIT).next_power_down()], "has not come back");
}

fn released(file: &str) -> Vec<u8> {
    std::fs::read(Path::new(ROOT).join("tests/released/0.5.0").join(file)).unwrap()
}

/// Returns a copy of the record that release 0.5.0 stored under `name`. An empty file stands for a device.
fn released_descriptor(name: &str) -> OwnedFd {
    let mut file = tempfile::tempfile().unwrap();
    if [STORED_NAME, legacy::MEMORY_NAME, legacy::SETUP_NAME].contains(&name) {
        file.write_all(&released(&format!("store/{name}"))).unwrap();
    }
    file.into()
}

/// Sends what a daemon of release 0.5.0 sent, up to and including its last message with this word.
fn replay_released_daemon(keeper: &KeeperThread, last_word: &str) {
    let recording = String::from_utf8(released("keeper.txt")).unwrap();
    let messages = Vec::from_iter(recording.lines().map(|line| line.split_once(' ').unwrap().1));
    let last = messages.iter().rposition(|message| message.contains(last_word)).unwrap();
    let mut daemon = keeper.connect_raw();
    for message in &messages[..=last] {
        let parsed: Value = serde_json::from_str(message).unwrap();
        let names = parsed["names"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
        let descriptors = Vec::from_iter(names.map(released_descriptor));
        socket::send(&daemon, message.as_bytes(), &Vec::from_iter(descriptors.iter().map(AsFd::as_fd))).unwrap();
        daemon.read_exact(&mut [0]).unwrap();
    }
    // That daemon would take any further byte for the answer to its next message.
    daemon.set_nonblocking(true).unwrap();
    assert_eq!(daemon.read(&mut [0]).unwrap_err().kind(), io::ErrorKind::WouldBlock);
}

#[test]
fn a_daemon_of_release_0_5_0_is_powered_down_after_a_crash_and_not_after_its_own_stop() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    replay_released_daemon(&keeper, "watching");
    let power_downs = keeper.stop();
    let [power_down] = &power_downs[..] else { panic!("{power_downs:?}") };
    let names = String::from_utf8(released("store/names.txt")).unwrap();
    assert_eq!(power_down.names, Vec::from_iter(names.lines()));
    assert!(power_down.hardware.has_same_devices(&example().hardware));

    let keeper = KeeperThread::start(LONG_LIMIT);
    replay_released_daemon(&keeper, "finished");
    assert!(keeper.stop().is_empty());
}

#[test]
fn a_store_that_joins_takes_the_lock_and_keeps_the_keeper_and_its_successor_up_to_date() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    let store = Arc::new(FdStore::new(panel()).unwrap());
    store.join_keeper(keeper.folder.path()).unwrap();
    assert!(is_flocked(keeper.folder.path()));
    eventually(|| sorted(keeper.store.names()) == [STORED_NAME, LINE]);
    store.forget(LINE);
    eventually(|| keeper.store.names() == [STORED_NAME]);

    let keeper = keeper.restart(LONG_LIMIT);
    store.keep(LINE, &tempfile::tempfile().unwrap()).unwrap();
    eventually(|| sorted(keeper.store.names()) == [STORED_NAME, LINE]);
    store.tell_keeper(DaemonState::Finished);
    eventually(|| keeper.store.names().is_empty());
    assert!(keeper.stop().is_empty());
}

#[test]
fn an_empty_store_joins_only_after_the_keeper_has_powered_down() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    drop(keeper.send(DaemonState::Watching, &panel()));
    Arc::new(FdStore::new(NamedFds::new()).unwrap()).join_keeper(keeper.folder.path()).unwrap();
    assert_one_power_down(&Vec::from_iter(keeper.power_downs.try_iter()), "without the lines");
    assert!(is_flocked(keeper.folder.path()));
}

#[test]
fn a_keeper_of_version_1_gets_the_current_wiring_in_a_record_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let listener = UnixListener::bind(keeper::socket_in(folder.path())).unwrap();
    let descriptors = panel();
    let checkpoint = checkpoint_in(&descriptors);
    let store = Arc::new(FdStore::new(descriptors).unwrap());
    store.join_keeper(folder.path()).unwrap();

    let mut stream = listener.accept().unwrap().0;
    let mut connection = KeeperConnection::from(stream.try_clone().unwrap());
    let mut next_message = || {
        wait_until_readable(&connection);
        let message = connection.receive().unwrap();
        stream.write_all(&[1]).unwrap();
        (message.state, message.descriptors)
    };
    // Such a keeper ignores a starting daemon that has no setup, so the question for its version changes nothing.
    let (state, descriptors) = next_message();
    assert_eq!(state, DaemonState::Starting);
    assert!(descriptors.is_empty());

    let mut next_setup = || {
        let (_, mut descriptors) = next_message();
        assert_eq!(sorted(descriptors.keys().cloned().collect()), [STORED_NAME, legacy::SETUP_NAME, LINE]);
        let record = legacy::read_record(&descriptors.remove(legacy::SETUP_NAME).unwrap().into()).unwrap();
        serde_json::from_slice::<Value>(&record).unwrap()
    };
    let first = serde_json::from_value::<StoredSetup>(next_setup()).unwrap().restore().ok().unwrap();
    assert_eq!(first.hardware.power, example().hardware.power);
    assert!(first.hardware.has_same_devices(&example().hardware));
    checkpoint.write(Section::Setup, br#"{"config":{"panel":"second","from_a_later_release":1}}"#).unwrap();
    store.refresh_keeper();
    assert_eq!(next_setup(), json!({ "config": { "panel": "second" } }));
    assert!(!store.has(legacy::SETUP_NAME));
}

/// Changes the plan in the checkpoint, as a later release might write it.
fn write_changed_plan(descriptors: &NamedFds, change: impl FnOnce(&mut Value)) {
    let mut plan = json!(PowerDownPlan::of(&example()));
    change(&mut plan);
    checkpoint_in(descriptors).write(Section::PowerDownPlan, plan.to_string().as_bytes()).unwrap();
}

#[test]
fn a_plan_is_ready_from_its_receipt_and_needs_no_setup() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    let descriptors = panel();
    let checkpoint = checkpoint_in(&descriptors);
    write_changed_plan(&descriptors, |plan| plan["from_a_later_release"] = json!(1));
    checkpoint.write(Section::Setup, b"unreadable").unwrap();
    drop(keeper.send(DaemonState::Watching, &descriptors));
    checkpoint.write(Section::PowerDownPlan, b"unreadable").unwrap();
    assert_one_power_down(&keeper.stop(), STOPPED);
}

#[test]
fn a_legacy_setup_with_unknown_keys_is_used_in_place_of_an_outdated_plan() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    let mut descriptors = panel();
    write_changed_plan(&descriptors, |plan| plan["lines"][0]["name"] = json!("OUTDATED"));
    let mut setup: Value = serde_json::from_slice(&released("store/setup")).unwrap();
    for object in ["", "/config", "/config/gpio/vdd", "/config/thermal", "/profile", "/profile/backlight"] {
        setup.pointer_mut(object).unwrap()["from_a_later_release"] = json!(1);
    }
    let mut record = tempfile::tempfile().unwrap();
    record.write_all(setup.to_string().as_bytes()).unwrap();
    descriptors.insert(legacy::SETUP_NAME.into(), record.into());
    drop(keeper.send(DaemonState::Watching, &descriptors));
    assert!(keeper.stop()[0].hardware.has_same_devices(&example().hardware));
}

#[test]
fn an_unusable_plan_is_refused_with_the_reason_and_the_last_one_stays_for_the_same_devices() {
    let outcome_after = |change: &dyn Fn(&mut NamedFds)| {
        let keeper = KeeperThread::start(LONG_LIMIT);
        let mut descriptors = panel();
        let mut daemon = keeper.send(DaemonState::Watching, &descriptors);
        change(&mut descriptors);
        write_changed_plan(&descriptors, |plan| plan["version"] = json!(2));
        let problem = daemon.send(DaemonState::Watching, &descriptors).unwrap().problem.unwrap();
        assert!(problem.contains("version 2"), "{problem}");
        drop(daemon);
        (problem, keeper.stop())
    };
    let (problem, power_downs) = outcome_after(&|_| ());
    assert!(problem.contains("keeps the previous one"), "{problem}");
    assert_one_power_down(&power_downs, STOPPED);

    let add_line = |descriptors: &mut NamedFds| {
        descriptors.insert("gpio-reset".into(), tempfile::tempfile().unwrap().into());
    };
    let move_pwm = |descriptors: &mut NamedFds| {
        let Setup { mut config, profile, .. } = example();
        config.backlight.pwm.as_mut().unwrap().channel = 1;
        save(descriptors, &Setup::new(config, profile).ok().unwrap());
    };
    for (problem, power_downs) in [outcome_after(&add_line), outcome_after(&move_pwm)] {
        assert!(problem.contains("cannot power the panel down"), "{problem}");
        assert!(power_downs.is_empty(), "{power_downs:?}");
    }
}

#[test]
fn the_daemon_hears_when_the_keeper_refuses_its_plan_and_when_that_ends() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    let descriptors = panel();
    write_changed_plan(&descriptors, |plan| plan["version"] = json!(2));
    let checkpoint = checkpoint_in(&descriptors);
    let store = Arc::new(FdStore::new(descriptors).unwrap());
    let (sender, problems) = mpsc::channel();
    store.report_keeper_problems(move |problem| drop(sender.send(problem)));
    let next_problem = || problems.recv_timeout(TIMEOUT).unwrap();
    assert_eq!(next_problem(), None);
    store.join_keeper(keeper.folder.path()).unwrap();
    assert!(next_problem().unwrap().contains("version 2"));
    checkpoint::save_setup(&checkpoint, &store, &example()).unwrap();
    assert_eq!(next_problem(), None);
}

const VERSIONS: [u8; 2] = [keeper::LEGACY_VERSION, keeper::VERSION];

#[test]
fn a_daemon_that_cannot_finish_dying_is_powered_down_after_the_limit_and_at_a_stop() {
    for version in VERSIONS {
        for limit in [SHORT_LIMIT, LONG_LIMIT] {
            let keeper = KeeperThread::start(limit);
            let daemon = keeper.start_daemon(version, &running_panel());
            daemon.process.kill_without_reaping();
            if limit == SHORT_LIMIT {
                assert_one_power_down(&[keeper.next_power_down()], "has not come back");
            } else {
                assert_one_power_down(&keeper.stop(), STOPPED);
            }
        }
    }
}

#[test]
fn a_daemon_is_left_alone_while_it_runs_and_killed_once_it_has_stopped() {
    for version in VERSIONS {
        let keeper = KeeperThread::start(SHORT_LIMIT);
        let descriptors = if version == keeper::VERSION { running_panel() } else { panel() };
        let daemon = keeper.start_daemon(version, &descriptors);
        keeper.assert_stays_up_beyond_the_short_limit();
        assert_eq!(daemon.process.state(), ProcessState::Alive);
        // Only release 0.5.0 has to be stopped, since a daemon that merely hangs loses its heartbeat.
        if version == keeper::VERSION {
            set_running(&descriptors, false);
        } else {
            daemon.process.stop();
        }
        assert_one_power_down(&[keeper.next_power_down()], KILLED);
        assert_eq!(daemon.process.state(), ProcessState::Dead);
    }
}

#[test]
fn a_stop_kills_a_daemon_without_a_heartbeat_that_is_known_only_by_its_lock() {
    let folder = Arc::new(tempfile::tempdir().unwrap());
    let daemon = StandIn::start();
    let lock = PidLocks::open_as(folder.path(), daemon.id()).unwrap();
    lock.add(LockPurpose::Switching);
    lock.folder.lock().unwrap();
    let descriptors = panel();
    set_running(&descriptors, false);
    let keeper = KeeperThread::start_in(folder, descriptors, SHORT_LIMIT);
    assert_one_power_down(&keeper.stop(), KILLED);
    assert_eq!(daemon.state(), ProcessState::Dead);
}

#[test]
fn a_successor_takes_over_from_a_daemon_that_cannot_finish_dying_and_is_served() {
    let keeper = KeeperThread::start(Duration::from_secs(2));
    let descriptors = running_panel();
    let daemon = keeper.start_daemon(keeper::VERSION, &descriptors);
    daemon.process.kill_without_reaping();
    let store = Arc::new(FdStore::new(descriptors).unwrap());
    store.keep("vddb", &tempfile::tempfile().unwrap()).unwrap();
    store.tell_keeper(DaemonState::Watching);
    store.join_keeper(keeper.folder.path()).unwrap();
    eventually(|| keeper.store.has("vddb"));
    assert!(keeper.stop().is_empty());
}
