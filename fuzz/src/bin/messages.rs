//! Fuzzes what other programs send: the relay's and the keeper's messages, the power-down plan, the image helper's
//! jobs, and the start of a stream. Each input is tried as all of them.
#![no_main]

// `paneld-daemon` would bring the bus and the hardware into the build.
#[path = "../../../crates/daemon/src/content/stream/container.rs"]
mod container;

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::sync::LazyLock;

use paneld_core::config::Setup;
use paneld_core::config::power_down::{PowerDownPlan, hardware_in};
use paneld_core::panel::builtin;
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

static PLAN: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (profile, _) = builtin::find("P650HVN05.1").unwrap();
    serde_json::to_vec(&PowerDownPlan::of(&Setup::fully_wired("input", profile).unwrap())).unwrap()
});

/// No file holds a plan as a seed, so the input edits a real one. It gives an offset, a length, and what to put there.
fn read_edited_plan(edit: &[u8]) {
    let &[low, high, length, ref replacement @ ..] = edit else { return };
    let Some((before, rest)) = PLAN.split_at_checked(u16::from_le_bytes([low, high]).into()) else { return };
    let after = rest.get(length.into()..).unwrap_or_default();
    let _ = hardware_in(&[before, replacement, after].concat());
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    container::recognise(&bytes[..bytes.len().min(container::HEAD_LENGTH)]);
    read_relay_packet::<ToDaemon>(bytes);
    read_relay_packet::<ToWayland>(bytes);
    read_edited_plan(bytes);
    let _ = decode_job::<DecodeJob>(bytes);
    let _ = decode_job::<ScreenshotJob>(bytes);

    let (mut daemon, keeper) = UnixStream::pair().unwrap();
    daemon.write_all(bytes).unwrap();
    drop(daemon);
    let _ = KeeperConnection::from(keeper).receive();
});
