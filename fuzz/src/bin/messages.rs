//! Fuzzes what other programs send: the relay's and the keeper's messages, the image helper's jobs, and the start of a
//! stream. Each input is tried as all of them.
#![no_main]

// `paneld-daemon` would bring the bus and the hardware into the build.
#[path = "../../../crates/daemon/src/content/stream/container.rs"]
mod container;

use std::io::Write;
use std::os::unix::net::UnixStream;

use paneld_protocol::image::{DecodeJob, ScreenshotJob, decode_job};
use paneld_protocol::keeper::KeeperConnection;
use paneld_protocol::relay::{ToDaemon, ToWayland};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A message that can be read must be readable again once it is written.
fn read_relay_packet<T: Serialize + DeserializeOwned>(mut packet: &[u8]) {
    while let Ok((message, unread)) = postcard::take_from_bytes::<T>(packet) {
        postcard::from_bytes::<T>(&postcard::to_stdvec(&message).unwrap()).unwrap();
        packet = unread;
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    container::recognise(&bytes[..bytes.len().min(container::HEAD_LENGTH)]);
    read_relay_packet::<ToDaemon>(bytes);
    read_relay_packet::<ToWayland>(bytes);
    let _ = decode_job::<DecodeJob>(bytes);
    let _ = decode_job::<ScreenshotJob>(bytes);

    let (mut daemon, keeper) = UnixStream::pair().unwrap();
    daemon.write_all(bytes).unwrap();
    drop(daemon);
    let _ = KeeperConnection::from(keeper).receive();
});
