//! Seeded fuzzers for both of the Wayland process's sides. They speak the bytes themselves.

pub mod relay;
pub mod requests;

use std::fs::File;
use std::io::{IoSlice, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use nix::sys::memfd::{MFdFlags, memfd_create};
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags};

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

    /// Mostly one that would be accepted.
    pub fn number(&mut self) -> u32 {
        match self.below(40) {
            0 => self.pick(&[0, u32::MAX, i32::MAX as u32, i32::MIN as u32, 8192, 8193, 1 << 30, -100i32 as u32]),
            1..20 => 1 + self.below(7) as u32,
            _ => 1 + self.below(2000) as u32,
        }
    }
}

/// Returns whether the other side is still there.
pub fn send(socket: impl AsFd, bytes: &[u8], fds: &[BorrowedFd]) -> bool {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(253))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    assert!(fds.is_empty() || control.push(SendAncillaryMessage::ScmRights(fds)));
    rustix::net::sendmsg(socket, &[IoSlice::new(bytes)], &mut control, SendFlags::NOSIGNAL).is_ok()
}

pub const POOL_SIZE: u32 = 1 << 20;

pub fn pool() -> File {
    let mut file = File::from(memfd_create("fuzz", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING).unwrap());
    file.write_all(&b"\x10\x80\xf0\xff\x33".repeat(9000)).unwrap();
    file.set_len(POOL_SIZE.into()).unwrap();
    file
}

/// Descriptors that are not memory.
pub fn oddities() -> Vec<OwnedFd> {
    let ((reader, writer), (socket, _)) = (std::io::pipe().unwrap(), std::os::unix::net::UnixStream::pair().unwrap());
    let opened = ["/dev/null", "/dev/zero", "/"].map(|path| File::open(path).unwrap().into());
    opened.into_iter().chain([reader.into(), writer.into(), socket.into()]).collect()
}
