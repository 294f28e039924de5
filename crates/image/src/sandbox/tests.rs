//! Tries system calls under each job's filter. A filter binds only its own thread, so each test starts one.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;

use libc::{EINVAL, ENOSYS, ENOTTY, EPERM, c_int};

use super::filter::AllowedCall;
use super::{calls, install_filter};

/// qemu-user has no filters. It refuses a null program as invalid, whereas a kernel that has them tries to read it.
fn kernel_has_filters() -> bool {
    // SAFETY: the call fails, and changes nothing.
    unsafe { libc::prctl(libc::PR_SET_SECCOMP, libc::c_ulong::from(libc::SECCOMP_MODE_FILTER), 0usize) };
    io::Error::last_os_error().raw_os_error() != Some(EINVAL)
}

fn errno<T>(result: io::Result<T>) -> c_int {
    result.err().and_then(|error| error.raw_os_error()).unwrap_or(0)
}

fn errno_if(has_failed: bool) -> c_int {
    if has_failed { errno::<()>(Err(io::Error::last_os_error())) } else { 0 }
}

/// Returns the error of each of several acts that are harmless here, and that a hijacked helper would try.
fn attempts(file: &File) -> Vec<(&'static str, c_int)> {
    let fd = file.as_raw_fd();
    let map = |protection, flags, fd| {
        // SAFETY: the mapping is new, and is never used.
        errno_if(unsafe { libc::mmap(std::ptr::null_mut(), 4096, protection, flags, fd, 0) } == libc::MAP_FAILED)
    };
    let mut count: c_int = 0;
    // SAFETY: the kernel writes one integer through the pointer.
    let ioctl = errno_if(unsafe { libc::ioctl(fd, libc::FIONREAD, &raw mut count) } < 0);
    vec![
        ("open", errno(File::open("/proc/self/status"))),
        ("stat", errno(std::fs::metadata("/proc/self"))),
        ("socket", errno(UnixDatagram::unbound())),
        ("start a program", errno(std::process::Command::new("true").status())),
        ("signal", errno(rustix::process::test_kill_process(rustix::process::getpid()).map_err(io::Error::from))),
        ("ioctl", ioctl),
        ("write", errno(io::Write::write(&mut &*file, b"x"))),
        ("map for writing", map(libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED, fd)),
        ("map code", map(libc::PROT_READ | libc::PROT_EXEC, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1)),
    ]
}

fn confined<T: Send>(allowed: &[AllowedCall], work: impl FnOnce() -> T + Send) -> T {
    let run = || {
        install_filter(allowed).unwrap();
        work()
    };
    std::thread::scope(|scope| scope.spawn(run).join().unwrap())
}

#[test]
fn no_job_can_reach_beyond_its_own_descriptors() {
    let file = tempfile::tempfile().unwrap();
    let expected = if kernel_has_filters() { EPERM } else { 0 };
    for (act, errno) in attempts(&file) {
        assert_eq!(errno, 0, "{act} without a filter");
    }
    for allowed in [calls::for_decoding(libc::STDERR_FILENO), calls::for_screenshot()] {
        for (act, errno) in confined(&allowed, || attempts(&file)) {
            assert_eq!(errno, expected, "{act}");
        }
    }
}

#[test]
fn the_decoders_threads_start_and_are_confined_too() {
    let in_thread = || std::thread::spawn(|| errno(File::open("/proc/self/status"))).join().unwrap();
    let errno = confined(&calls::for_decoding(libc::STDERR_FILENO), in_thread);
    assert_eq!(errno, if kernel_has_filters() { EPERM } else { 0 });
}

#[test]
fn a_screenshot_can_synchronise_a_dma_buf() {
    let file = tempfile::tempfile().unwrap();
    // SAFETY: the kernel reads at most one u64 through the pointer.
    let sync = || errno_if(unsafe { libc::ioctl(file.as_raw_fd(), calls::DMA_BUF_IOCTL_SYNC as _, &1u64) } < 0);
    // The call gets past the filter, to a file that is no dma-buf. qemu-user does not know the ioctl.
    assert!([ENOTTY, ENOSYS].contains(&confined(&calls::for_screenshot(), sync)));
}
