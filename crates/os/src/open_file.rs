//! Compares descriptors by the open file behind them. `fstat` cannot, since all GPIO line requests share one inode.

use std::os::fd::{AsFd, AsRawFd};

use nix::libc;

const KCMP_FILE: libc::c_long = 0;

/// Whether one descriptor is a duplicate of the other. On a kernel without `kcmp`, none is taken to be.
pub fn is_same(first: &impl AsFd, second: &impl AsFd) -> bool {
    let process = libc::c_long::from(rustix::process::getpid().as_raw_nonzero().get());
    let first = libc::c_long::from(first.as_fd().as_raw_fd());
    let second = libc::c_long::from(second.as_fd().as_raw_fd());
    #[allow(unsafe_code)]
    // SAFETY: the call takes only numbers, and changes nothing.
    let order = unsafe { libc::syscall(libc::SYS_kcmp, process, process, KCMP_FILE, first, second) };
    order == 0
}
