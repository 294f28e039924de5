//! The messages that release 0.5.0 sent are still read, and are still written with the same bytes.

use std::fmt::Debug;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use paneld_os::socket;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::checkpoint::legacy;
use crate::keeper::{DaemonReport, DaemonState, KeeperAnswer, KeeperConnection, LEGACY_VERSION, VERSION};
use crate::relay::{ToDaemon, ToWayland};

const TO_DAEMON: &str = include_str!("../../../tests/released/0.5.0/relay-to-daemon.txt");
const TO_WAYLAND: &str = include_str!("../../../tests/released/0.5.0/relay-to-wayland.txt");
const TO_KEEPER: &str = include_str!("../../../tests/released/0.5.0/keeper.txt");
const SETUP: &[u8] = include_bytes!("../../../tests/released/0.5.0/store/setup");

/// Splits a line into the bytes that it starts with in hexadecimal, and the text after them.
fn split_line(line: &str) -> (Vec<u8>, &str) {
    let (hex, text) = line.split_once(' ').unwrap();
    let bytes = (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap());
    (bytes.collect(), text)
}

fn assert_round_trips<T: Serialize + DeserializeOwned + Debug>(recording: &str) {
    assert!(!recording.is_empty());
    for (bytes, meaning) in recording.lines().map(split_line) {
        let (message, unread) =
            postcard::take_from_bytes::<T>(&bytes).unwrap_or_else(|error| panic!("{meaning}: {error}"));
        assert!(unread.is_empty(), "{meaning} was read as {message:?}");
        assert_eq!(postcard::to_stdvec(&message).unwrap(), bytes, "{meaning} was read as {message:?}");
    }
}

#[test]
fn the_relays_messages_keep_their_bytes() {
    assert_round_trips::<ToDaemon>(TO_DAEMON);
    assert_round_trips::<ToWayland>(TO_WAYLAND);
}

/// Parses a message to the keeper, and sorts its names, whose order is arbitrary.
fn normalised(message: &[u8]) -> Value {
    let mut message: Value = serde_json::from_slice(message).unwrap();
    message["names"].as_array_mut().unwrap().sort_by_key(Value::to_string);
    message
}

#[test]
fn the_keepers_messages_keep_their_form() {
    let (mut released, current) = UnixStream::pair().unwrap();
    let mut current = KeeperConnection::from(current);
    let file = tempfile::tempfile().unwrap();
    let mut states = Vec::new();
    for (answer, message) in TO_KEEPER.lines().map(split_line) {
        let mut expected = normalised(message.as_bytes());
        let fds = vec![file.as_fd(); expected["names"].as_array().unwrap().len()];
        socket::send(&released, message.as_bytes(), &fds).unwrap();
        let DaemonReport { state, descriptors, version } = current.receive().unwrap();
        states.push(state);
        current.answer(version, Some("a problem")).unwrap();
        let mut answered = [0; 64];
        let length = released.read(&mut answered).unwrap();
        assert_eq!(answered[..length], [VERSION], "that daemon reads one byte");

        // The answer is written ahead, so that one thread can play both ends.
        released.write_all(&answer).unwrap();
        assert_eq!(current.send(state, &descriptors).unwrap(), KeeperAnswer { version: LEGACY_VERSION, problem: None });
        let mut sent = [0; 4096];
        let length = released.read(&mut sent).unwrap();
        // That keeper ignores the keys of a message that it does not know.
        expected["version"] = json!(VERSION);
        assert_eq!(normalised(&sent[..length]), expected);
    }
    states.dedup();
    assert_eq!(
        states,
        [DaemonState::WithoutDescriptors, DaemonState::Starting, DaemonState::Watching, DaemonState::Finished]
    );
}

#[test]
fn a_released_keeper_gets_the_wiring_and_the_profile_and_no_key_that_it_does_not_know() {
    let released: Value = serde_json::from_slice(SETUP).unwrap();
    let reduced = legacy::setup_for_power_down(SETUP).unwrap();
    for needed in ["/profile", "/config/panel", "/config/gpio", "/config/board", "/config/backlight"] {
        assert_eq!(reduced.pointer(needed).unwrap(), released.pointer(needed).unwrap(), "{needed}");
    }
    assert_eq!(reduced["config"]["display"]["connector"], "LVDS-1");

    let mut newer = released;
    for object in ["", "/config", "/config/display", "/config/board", "/config/gpio/vdd", "/config/backlight/pwm"] {
        newer.pointer_mut(object).unwrap()["from_a_later_release"] = json!(true);
    }
    assert_eq!(legacy::setup_for_power_down(newer.to_string().as_bytes()).unwrap(), reduced);
}
