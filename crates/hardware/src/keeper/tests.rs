//! The keeper's decisions, tested over its real socket and lock in a temporary folder. The power-down is only recorded.

use std::io::{PipeReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::mpsc::{self, Receiver};
use std::thread::{JoinHandle, sleep};
use std::time::Instant;

use paneld_os::poll::Waker;
use paneld_os::socket;
use paneld_protocol::checkpoint::{Checkpoint, STORED_NAME, Section, legacy};
use tempfile::TempDir;

use super::*;

const SHORT_LIMIT: Duration = Duration::from_millis(300);
/// No test lasts this long.
const LONG_LIMIT: Duration = Duration::from_secs(3600);
/// This only ends a test that hangs.
const TIMEOUT: Duration = Duration::from_secs(30);
const LINE: &str = "line";
const SETUP: &[u8] = br#"{"config":"first"}"#;
const STOPPED: &str = "stopped";
const RELEASE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/released/0.5.0");

/// One call of the keeper's `power_down`.
#[derive(Debug)]
struct RecordedPowerDown {
    why: String,
    /// The names of the descriptors that the keeper held, sorted.
    names: Vec<String>,
    /// The setup that the real power-down would have found.
    setup: Option<Vec<u8>>,
    had_hardware_lock: bool,
}

type Recorder = Box<dyn FnMut(&Arc<FdStore>, &str) -> io::Result<()> + Send>;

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
        let recorder: Recorder = Box::new(move |store, why| {
            let names = sorted(store.names());
            let setup = checkpoint::open(store, None)?.read(Section::Setup);
            let had_hardware_lock = is_locked(&path);
            sender
                .send(RecordedPowerDown { why: why.into(), names, setup, had_hardware_lock })
                .map_err(io::Error::other)
        });
        let mut keeper = Keeper::new(folder.path(), inherited, recorder, limit).unwrap();
        let store = keeper.store.clone();
        let stop = Arc::new(Waker::new().unwrap());
        let stop_in_thread = stop.clone();
        let thread = std::thread::spawn(move || {
            keeper.serve_until_readable(&*stop_in_thread).unwrap();
            keeper
        });
        Self { folder, store, stop, thread, power_downs }
    }

    /// Connects as a daemon, and returns once the keeper has acted on one message.
    fn send(&self, state: DaemonState, descriptors: &NamedFds) -> KeeperConnection {
        let mut daemon = KeeperConnection::connect(self.folder.path()).unwrap();
        assert_eq!(daemon.send(state, descriptors).unwrap(), keeper::VERSION);
        daemon
    }

    fn connect_raw(&self) -> UnixStream {
        let stream = UnixStream::connect(keeper::socket_in(self.folder.path())).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream
    }

    /// Takes the hardware lock, as a running daemon does.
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
        self.thread.join().unwrap().take_over(STOPPED);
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

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names
}

fn is_locked(folder: &Path) -> bool {
    File::open(folder).unwrap().try_lock().is_err()
}

fn wait_until_readable(source: &impl AsFd) {
    let mut watched = [poll::readable(source)];
    poll::wait(&mut watched, Some(Time::now() + TIMEOUT));
    assert!(poll::is_ready(&watched[0]), "nothing became readable");
}

#[track_caller]
fn eventually(mut has_happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < TIMEOUT, "it never happened");
        sleep(Duration::from_millis(5));
    }
}

/// Returns a checkpoint without a setup, as a daemon has before it has read its configuration.
fn unconfigured() -> NamedFds {
    let checkpoint = Checkpoint::create(&[]).unwrap();
    NamedFds::from([(STORED_NAME.into(), checkpoint.as_fd().try_clone_to_owned().unwrap())])
}

fn checkpoint_in(descriptors: &NamedFds) -> Checkpoint {
    Checkpoint::open(descriptors[STORED_NAME].try_clone().unwrap().into()).unwrap()
}

/// Returns the descriptors of a lit panel. A pipe stands for its line, and the reader sees when every copy is closed.
fn panel_with_line() -> (NamedFds, PipeReader) {
    let mut descriptors = unconfigured();
    checkpoint_in(&descriptors).write(Section::Setup, SETUP).unwrap();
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
    assert_eq!(power_down.setup.as_deref(), Some(SETUP));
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
    let daemon = keeper.send(DaemonState::Watching, &descriptors);
    let crashed_at = Instant::now();
    drop(daemon);
    drop(descriptors);
    assert_one_power_down(&[keeper.next_power_down()], "has not come back within 300ms");
    assert!(crashed_at.elapsed() >= SHORT_LIMIT);
    wait_until_readable(&line);
    eventually(|| !is_locked(keeper.folder.path()));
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
    let _daemon = keeper.send(DaemonState::Watching, &panel());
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
    let _successor = keeper.send(DaemonState::Watching, &panel());
    drop(lock);
    keeper.assert_stays_up_beyond_the_short_limit();
}

#[test]
fn a_daemon_that_has_finished_leaves_nothing_to_do() {
    let keeper = KeeperThread::start(SHORT_LIMIT);
    let (descriptors, line) = panel_with_line();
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
    let earlier = keeper.send(DaemonState::Starting, &NamedFds::new());
    drop(keeper.connect_raw());
    let descriptors = panel();
    let message = format!(r#"{{"word":"watching","names":["{STORED_NAME}","{LINE}"]}}"#);
    let fds = [descriptors[STORED_NAME].as_fd(), descriptors[LINE].as_fd()];
    socket::send(keeper.connect_raw(), message.as_bytes(), &fds).unwrap();
    drop(earlier);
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
    std::fs::read(Path::new(RELEASE).join(file)).unwrap()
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
        let parsed: serde_json::Value = serde_json::from_str(message).unwrap();
        let names = parsed["names"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
        let descriptors = Vec::from_iter(names.map(released_descriptor));
        socket::send(&daemon, message.as_bytes(), &Vec::from_iter(descriptors.iter().map(AsFd::as_fd))).unwrap();
        daemon.read_exact(&mut [0]).unwrap();
    }
}

#[test]
fn a_daemon_of_release_0_5_0_is_powered_down_after_a_crash_and_not_after_its_own_stop() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    replay_released_daemon(&keeper, "watching");
    let power_downs = keeper.stop();
    let [power_down] = &power_downs[..] else { panic!("{power_downs:?}") };
    let names = String::from_utf8(released("store/names.txt")).unwrap();
    assert_eq!(power_down.names, Vec::from_iter(names.lines()));
    assert_eq!(power_down.setup, Some(released("store/setup")));

    let keeper = KeeperThread::start(LONG_LIMIT);
    replay_released_daemon(&keeper, "finished");
    assert!(keeper.stop().is_empty());
}

#[test]
fn a_store_that_joins_takes_the_lock_and_keeps_the_keeper_and_its_successor_up_to_date() {
    let keeper = KeeperThread::start(LONG_LIMIT);
    let store = Arc::new(FdStore::new(panel()).unwrap());
    store.join_keeper(keeper.folder.path()).unwrap();
    assert!(is_locked(keeper.folder.path()));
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
    assert!(is_locked(keeper.folder.path()));
}

#[test]
fn a_keeper_of_version_1_gets_the_current_setup_in_a_record_of_its_own() {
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
        message
    };
    // Such a keeper ignores a starting daemon that has no setup, so the question for its version changes nothing.
    let (state, descriptors) = next_message();
    assert_eq!(state, DaemonState::Starting);
    assert!(descriptors.is_empty());

    let mut next_setup = || {
        let (_, mut descriptors) = next_message();
        assert_eq!(sorted(descriptors.keys().cloned().collect()), [STORED_NAME, LINE, legacy::SETUP_NAME]);
        legacy::read_record(&descriptors.remove(legacy::SETUP_NAME).unwrap().into()).unwrap()
    };
    assert_eq!(next_setup(), SETUP);
    checkpoint.write(Section::Setup, b"{}").unwrap();
    store.refresh_keeper();
    assert_eq!(next_setup(), b"{}");
    assert!(!store.has(legacy::SETUP_NAME));
}
