//! The messages that release 0.5.0 sent are still read, and are still written with the same bytes.

use std::fmt::Debug;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use paneld_os::socket;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::keeper::{DaemonState, KeeperConnection};
use crate::relay::{ToDaemon, ToWayland};

const TO_DAEMON: &str = include_str!("../../../tests/released/0.5.0/relay-to-daemon.txt");
const TO_WAYLAND: &str = include_str!("../../../tests/released/0.5.0/relay-to-wayland.txt");
const TO_KEEPER: &str = include_str!("../../../tests/released/0.5.0/keeper.txt");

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
        let expected = normalised(message.as_bytes());
        let fds = vec![file.as_fd(); expected["names"].as_array().unwrap().len()];
        socket::send(&released, message.as_bytes(), &fds).unwrap();
        let (state, descriptors) = current.receive().unwrap();
        states.push(state);

        // The answer is written ahead, so that one thread can play both ends.
        released.write_all(&answer).unwrap();
        assert_eq!(current.send(state, &descriptors).unwrap(), 1);
        let mut sent = [0; 4096];
        let length = released.read(&mut sent).unwrap();
        assert_eq!(normalised(&sent[..length]), expected);
    }
    states.dedup();
    assert_eq!(
        states,
        [DaemonState::WithoutDescriptors, DaemonState::Starting, DaemonState::Watching, DaemonState::Finished]
    );
}
