//! Stands in for the Wayland process, and sends the daemon messages that it should refuse.
//!
//! The messages are encoded by hand in postcard's format. Each starts with the index of its variant.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use rustix::net::{AddressFamily, RecvFlags, SocketAddrUnix, SocketFlags, SocketType};

use super::{FuzzRng, non_memory_fds, pool, send};

const WINDOWS: u64 = 1;
const NAME: u8 = 2;
const IMPORT: u64 = 3;
const FORGET: u64 = 4;
const FRAME: u64 = 5;
const PASS: u64 = 6;
const MOTION: u64 = 7;
const VACANT: u64 = 8;
const CAPTURE: u64 = 9;
/// The index of the daemon's message that requests a frame.
const FRAME_REQUEST: u8 = 4;
const PACKETS_PER_CONNECTION: usize = 100;

pub fn socket() -> OwnedFd {
    rustix::net::socket_with(AddressFamily::UNIX, SocketType::SEQPACKET, SocketFlags::CLOEXEC, None).unwrap()
}

pub fn connect(path: &Path) -> OwnedFd {
    let socket = socket();
    rustix::net::connect(&socket, &SocketAddrUnix::new(path).unwrap()).unwrap();
    socket
}

/// Encodes the greeting with which either side starts.
pub fn hello(protocol: u8, version: &str) -> Vec<u8> {
    [&[0, protocol, version.len() as u8], version.as_bytes()].concat()
}

/// Encodes numbers as postcard's varints.
fn numbers(all: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for mut number in all.iter().copied() {
        while number > 0x7f {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        bytes.push(number as u8);
    }
    bytes
}

/// Encodes a frame that answers the daemon's request number `turn`. Half of them put a buffer on a plane.
fn frame(rng: &mut FuzzRng, turn: u64) -> Vec<u8> {
    let mut bytes = numbers(&[FRAME, turn, u64::from(!rng.one_in(4))]);
    if rng.one_in(2) {
        bytes.extend([1, rng.below(4) as u8]);
        let is_sane = !rng.one_in(3);
        for sane in [0.0, 0.0, 64.0, 64.0] {
            let odd = rng.pick(&[f64::NAN, f64::INFINITY, -1.0, 1e300, 0.5, sane]);
            bytes.extend(f64::to_le_bytes(if is_sane { sane } else { odd }));
        }
        // Signed numbers are zigzag-encoded: they are doubled, and an odd result is negative.
        let edges = [0, 0, 1920, 1080]
            .map(|sane| if is_sane { sane * 2 } else { rng.pick(&[sane * 2, 1, 200, u64::MAX, u64::MAX - 1]) });
        bytes.extend(numbers(&edges));
        bytes.extend(rng.pick(&[&b"\0"[..], b"\x01\x05bt709\x04full", b"\x01\x06bt2020\x07limited"]));
        bytes.push(rng.below(2) as u8);
    } else {
        bytes.push(0);
    }
    [bytes, numbers(&[rng.below(2) as u64, rng.number().into()])].concat()
}

/// Returns a random message, and how many descriptors belong to it.
fn message(rng: &mut FuzzRng, turn: u64) -> (Vec<u8>, usize) {
    let bytes = match rng.below(16) {
        0 => numbers(&[WINDOWS, rng.number().into(), 1, rng.below(2) as u64]),
        1 => [&[NAME, 6][..], b"a\x1b[2J\n"].concat(),
        2 | 3 => {
            let (fourcc, planes) = rng.pick(&[(b"XR24", 1), (b"NV12", 2), (b"YU12", 3), (b"XR24", 2), (b"????", 1)]);
            let mut figure = |sane: u32| u64::from(if rng.one_in(10) { rng.number() } else { sane });
            let head =
                [IMPORT, figure(1) % 60, u32::from_le_bytes(*fourcc).into(), figure(0), figure(64), figure(64), planes];
            let layout = Vec::from_iter((0..planes).flat_map(|_| [figure(0), figure(256)]));
            return (numbers(&[&head[..], &layout].concat()), planes as usize);
        }
        4 => numbers(&[FORGET, rng.below(4) as u64]),
        5 => numbers(&[PASS, turn]),
        6 => numbers(&[MOTION, rng.below(2) as u64, rng.below(2) as u64, rng.pick(&[0, u64::MAX]), 999_999_999]),
        7 => numbers(&[VACANT, rng.below(2) as u64]),
        8 if rng.one_in(8) => {
            let edges = [0, 0, 64, 64].map(|sane| rng.pick(&[sane * 2, sane * 2, sane * 2, 1, u64::MAX, u64::MAX - 1]));
            return (numbers(&[&[CAPTURE, 1][..], &edges, &[rng.below(4096) as u64, 256]].concat()), 1);
        }
        _ => frame(rng, turn),
    };
    (bytes, 0)
}

/// Fuzzes one connection, until the daemon closes it or the limit is reached. Returns how many packets were sent.
///
/// Imports use `dmabufs`, or plain shared memory if there are none.
pub fn run(path: &Path, seed: u64, dmabufs: &[BorrowedFd]) -> usize {
    let socket = connect(path);
    let rng = &mut FuzzRng(seed);
    let memory = pool();
    let odd = non_memory_fds();
    let usable = if dmabufs.is_empty() { &[memory.as_fd()] } else { dmabufs };
    if !rng.one_in(20) {
        send(&socket, &[hello(rng.pick(&[1, 1, 1, 2, 127, 0]), "9.9.9"), vec![1, 1, 1, 0]].concat(), &[]);
    }
    let mut turn = 1;
    let mut answer = [0; 16 << 10];
    for sent in 0..PACKETS_PER_CONNECTION {
        let (mut bytes, mut count) = message(rng, turn);
        // A few messages are also truncated, corrupted, repeated, or given the wrong number of descriptors.
        match rng.below(150) {
            0 => bytes.truncate(rng.below(bytes.len()) + 1),
            1 => {
                for byte in &mut bytes {
                    *byte ^= rng.pick(&[0, 0, 0, 1, 0x80, 0xff]);
                }
            }
            2 => bytes = bytes.repeat(rng.pick(&[2, 50, 2000])),
            3 => count = rng.pick(&[0, 1, 5, 253]),
            _ => {}
        }
        let fd = if rng.one_in(6) { odd[rng.below(odd.len())].as_fd() } else { rng.pick(usable) };
        if !send(&socket, &bytes, &vec![fd; count]) {
            return sent;
        }
        // Frames must quote the number of the daemon's latest request, which is always the last message in its packet.
        std::thread::sleep(std::time::Duration::from_millis(1));
        while let Ok((length @ 1.., _)) = rustix::net::recv(&socket, &mut answer, RecvFlags::DONTWAIT) {
            if let [.., FRAME_REQUEST, number @ 1..0x80, 0..3, 0..2] = answer[..length] {
                turn = number.into();
            }
        }
    }
    PACKETS_PER_CONNECTION
}
