//! Lists the system calls that each job may make, with glibc or musl.
//!
//! No job may open or look up a path, make a socket or a process, signal another process, or map executable memory.

use std::os::fd::RawFd;

use libc::{STDERR_FILENO, STDIN_FILENO, STDOUT_FILENO, c_int, c_long};

use super::filter::AllowedCall;

#[cfg(not(target_arch = "arm"))]
mod number {
    pub use libc::{SYS_lseek as SEEK, SYS_mmap as MAP};

    pub const FURTHER: [libc::c_long; 1] = [libc::SYS_rseq];
}

#[cfg(target_arch = "arm")]
mod number {
    pub use libc::{SYS__llseek as SEEK, SYS_mmap2 as MAP};

    /// After `sigreturn` come `rseq`, `clock_gettime64`, `ppoll_time64` and `futex_time64`, which the libc crate lacks.
    pub const FURTHER: [libc::c_long; 5] = [libc::SYS_sigreturn, 398, 403, 414, 422];
}

pub(super) const DMA_BUF_IOCTL_SYNC: c_int = 0x4008_6200;

/// The allocator, Rust's runtime and waiting need these. None reaches beyond the process and its descriptors.
const HARMLESS: [c_long; 19] = [
    libc::SYS_brk,
    libc::SYS_clock_gettime,
    libc::SYS_close,
    libc::SYS_exit,
    libc::SYS_exit_group,
    libc::SYS_futex,
    libc::SYS_getpid,
    libc::SYS_getrandom,
    libc::SYS_gettid,
    libc::SYS_madvise,
    libc::SYS_mremap,
    libc::SYS_munmap,
    libc::SYS_ppoll,
    libc::SYS_restart_syscall,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sched_yield,
    libc::SYS_sigaltstack,
];

fn for_any_job() -> Vec<AllowedCall> {
    let process = std::process::id() as c_int;
    // These are the mappings that count towards `RLIMIT_DATA`.
    let private = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    let private_mask = private | libc::MAP_SHARED | libc::MAP_GROWSDOWN;
    let mut calls = Vec::from_iter(HARMLESS.into_iter().chain(number::FURTHER).map(AllowedCall::new));
    calls.extend([
        AllowedCall::new(number::MAP).with_bits(2, libc::PROT_EXEC, 0).with_bits(3, private_mask, private),
        AllowedCall::new(libc::SYS_write).with(0, STDOUT_FILENO),
        // `abort` signals the own thread: with `tgkill` in glibc, and with `tkill` in musl.
        AllowedCall::new(libc::SYS_tgkill).with(0, process),
        AllowedCall::new(libc::SYS_tkill).with(0, process),
    ]);
    calls
}

/// The decoder reads standard input, and writes to standard output and to `answer`.
pub fn for_decoding(answer: RawFd) -> Vec<AllowedCall> {
    let mut calls = for_any_job();
    calls.extend([
        AllowedCall::new(libc::SYS_read).with(0, STDIN_FILENO),
        AllowedCall::new(libc::SYS_pread64).with(0, STDIN_FILENO),
        AllowedCall::new(libc::SYS_write).with(0, answer),
        AllowedCall::new(libc::SYS_prlimit64).with(0, 0).with(1, libc::RLIMIT_DATA as c_int),
        // The JPEG decoder starts a thread for each colour component.
        AllowedCall::new(libc::SYS_clone).with_bits(0, libc::CLONE_THREAD, libc::CLONE_THREAD),
        AllowedCall::new(libc::SYS_mprotect).with_bits(2, libc::PROT_EXEC, 0),
        AllowedCall::new(libc::SYS_set_robust_list),
        AllowedCall::new(libc::SYS_sched_getaffinity),
    ]);
    calls
}

/// The screenshot helper receives buffers from the socket on standard input, and may only read them.
pub fn for_screenshot() -> Vec<AllowedCall> {
    let mut calls = for_any_job();
    calls.extend([
        AllowedCall::new(libc::SYS_recvmsg).with(0, STDIN_FILENO),
        AllowedCall::new(libc::SYS_write).with(0, STDIN_FILENO),
        AllowedCall::new(libc::SYS_write).with(0, STDERR_FILENO),
        AllowedCall::new(libc::SYS_pwrite64).with(0, STDOUT_FILENO),
        AllowedCall::new(number::SEEK),
        AllowedCall::new(number::MAP).with(2, libc::PROT_READ),
        AllowedCall::new(libc::SYS_ioctl).with(1, DMA_BUF_IOCTL_SYNC),
        AllowedCall::new(libc::SYS_setpriority).with(0, libc::PRIO_PROCESS as c_int).with(1, 0),
    ]);
    calls
}
