//! A stand-in for the Wayland process, which says to the daemon what it should not.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

use rustix::net::{AddressFamily, RecvFlags, SocketAddrUnix, SocketFlags, SocketType};

use super::{FuzzRng, oddities, pool, send};

pub fn socket() -> OwnedFd {
    rustix::net::socket_with(AddressFamily::UNIX, SocketType::SEQPACKET, SocketFlags::CLOEXEC, None).unwrap()
}

pub fn connect(path: &Path) -> OwnedFd {
    let socket = socket();
    rustix::net::connect(&socket, &SocketAddrUnix::new(path).unwrap()).unwrap();
    socket
}

pub fn hello(protocol: u8, version: &str) -> Vec<u8> {
    [&[0, protocol, version.len() as u8], version.as_bytes()].concat()
}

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

fn frame(dice: &mut FuzzRng, turn: u64) -> Vec<u8> {
    let mut bytes = numbers(&[5, turn, u64::from(!dice.one_in(4))]);
    if dice.one_in(2) {
        bytes.extend([1, dice.below(4) as u8]);
        let is_sane = !dice.one_in(3);
        for sane in [0.0, 0.0, 64.0, 64.0] {
            let odd = dice.pick(&[f64::NAN, f64::INFINITY, -1.0, 1e300, 0.5, sane]);
            bytes.extend(f64::to_le_bytes(if is_sane { sane } else { odd }));
        }
        // Signed numbers are doubled, and an odd one is negative.
        let edges = [0, 0, 1920, 1080]
            .map(|sane| if is_sane { sane * 2 } else { dice.pick(&[sane * 2, 1, 200, u64::MAX, u64::MAX - 1]) });
        bytes.extend(numbers(&edges));
        bytes.extend(dice.pick(&[&b"\0"[..], b"\x01\x05bt709\x04full", b"\x01\x06bt2020\x07limited"]));
        bytes.push(dice.below(2) as u8);
    } else {
        bytes.push(0);
    }
    [bytes, numbers(&[dice.below(2) as u64, dice.number().into()])].concat()
}

/// The next message, and how many descriptors belong to it.
fn message(dice: &mut FuzzRng, turn: u64) -> (Vec<u8>, usize) {
    let bytes = match dice.below(16) {
        0 => numbers(&[1, dice.number().into(), 1, dice.below(2) as u64]),
        1 => [&[2, 6][..], b"a\x1b[2J\n"].concat(),
        2 | 3 => {
            let (fourcc, planes) = dice.pick(&[(b"XR24", 1), (b"NV12", 2), (b"YU12", 3), (b"XR24", 2), (b"????", 1)]);
            let mut figure = |sane: u32| u64::from(if dice.one_in(10) { dice.number() } else { sane });
            let head =
                [3, figure(1) % 60, u32::from_le_bytes(*fourcc).into(), figure(0), figure(64), figure(64), planes];
            let layout = Vec::from_iter((0..planes).flat_map(|_| [figure(0), figure(256)]));
            return (numbers(&[&head[..], &layout].concat()), planes as usize);
        }
        4 => numbers(&[4, dice.below(4) as u64]),
        5 => numbers(&[6, turn]),
        6 => numbers(&[7, dice.below(2) as u64, dice.below(2) as u64, dice.pick(&[0, u64::MAX]), 999_999_999]),
        7 => numbers(&[8, dice.below(2) as u64]),
        8 if dice.one_in(8) => {
            let edges =
                [0, 0, 64, 64].map(|sane| dice.pick(&[sane * 2, sane * 2, sane * 2, 1, u64::MAX, u64::MAX - 1]));
            return (numbers(&[&[9, 1][..], &edges, &[dice.below(4096) as u64, 256]].concat()), 1);
        }
        _ => frame(dice, turn),
    };
    (bytes, 0)
}

/// One connection, until it is cut off or has said enough. Returns how many packets it sent.
pub fn run(path: &Path, seed: u64, dmabufs: &[BorrowedFd]) -> usize {
    let (socket, dice, memory, odd) = (connect(path), &mut FuzzRng(seed), pool(), oddities());
    let usable = if dmabufs.is_empty() { &[memory.as_fd()] } else { dmabufs };
    if !dice.one_in(20) {
        send(&socket, &[hello(dice.pick(&[1, 1, 1, 2, 127, 0]), "9.9.9"), vec![1, 1, 1, 0]].concat(), &[]);
    }
    let (mut turn, mut answer) = (1, [0; 16 << 10]);
    for sent in 0..100 {
        let (mut bytes, mut count) = message(dice, turn);
        match dice.below(150) {
            0 => bytes.truncate(dice.below(bytes.len()) + 1),
            1 => bytes.iter_mut().for_each(|byte| *byte ^= dice.pick(&[0, 0, 0, 1, 0x80, 0xff])),
            2 => bytes = bytes.repeat(dice.pick(&[2, 50, 2000])),
            3 => count = dice.pick(&[0, 1, 5, 253]),
            _ => {}
        }
        let fd = if dice.one_in(6) { odd[dice.below(odd.len())].as_fd() } else { dice.pick(usable) };
        if !send(&socket, &bytes, &vec![fd; count]) {
            return sent;
        }
        // A turn is the last message in its packet.
        std::thread::sleep(std::time::Duration::from_millis(1));
        while let Ok((length @ 1.., _)) = rustix::net::recv(&socket, &mut answer, RecvFlags::DONTWAIT) {
            if let [.., 4, number @ 1..0x80, 0..3, 0..2] = answer[..length] {
                turn = number.into();
            }
        }
    }
    100
}
