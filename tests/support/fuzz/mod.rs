//! Seeded fuzzers for the Wayland process's two connections: [`requests`] plays a client, and [`relay`] plays the
//! Wayland process towards the daemon. Both encode the bytes themselves, so they can send what no library would.

pub mod relay;
pub mod requests;

use std::fs::File;
use std::io::{IoSlice, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use nix::sys::memfd::{MFdFlags, memfd_create};
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags};

/// A linear congruential generator, which is made from its seed so that a failure can be repeated.
pub struct FuzzRng(pub u64);

impl FuzzRng {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Returns a number that is usually plausible as an argument, and occasionally at or past a limit.
    pub fn number(&mut self) -> u32 {
        match self.below(40) {
            0 => self.pick(&[0, u32::MAX, i32::MAX as u32, i32::MIN as u32, 8192, 8193, 1 << 30, -100i32 as u32]),
            1..20 => 1 + self.below(7) as u32,
            _ => 1 + self.below(2000) as u32,
        }
    }
}

/// Sends `bytes` with descriptors attached. Returns whether the peer is still connected.
pub fn send(socket: impl AsFd, bytes: &[u8], fds: &[BorrowedFd]) -> bool {
    // One message can carry 253 descriptors at most (SCM_MAX_FD).
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(253))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    assert!(fds.is_empty() || control.push(SendAncillaryMessage::ScmRights(fds)));
    rustix::net::sendmsg(socket, &[IoSlice::new(bytes)], &mut control, SendFlags::NOSIGNAL).is_ok()
}

pub const POOL_SIZE: u32 = 1 << 20;

/// Returns a memfd of [`POOL_SIZE`] bytes that can still be truncated.
pub fn pool() -> File {
    let mut file = File::from(memfd_create("fuzz", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING).unwrap());
    file.write_all(&b"\x10\x80\xf0\xff\x33".repeat(9000)).unwrap();
    file.set_len(POOL_SIZE.into()).unwrap();
    file
}

/// Returns descriptors of several kinds, none of which is shared memory.
pub fn non_memory_fds() -> Vec<OwnedFd> {
    let (reader, writer) = std::io::pipe().unwrap();
    let (socket, _) = std::os::unix::net::UnixStream::pair().unwrap();
    let opened = ["/dev/null", "/dev/zero", "/"].map(|path| File::open(path).unwrap().into());
    opened.into_iter().chain([reader.into(), writer.into(), socket.into()]).collect()
}
