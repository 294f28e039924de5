//! Surviving memory that vanishes under a mapping: a client can shrink its file, and an
//! unplugged card takes its buffers with it. Touching either raises SIGBUS.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering, compiler_fence};

use nix::libc;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

static PAGE_SIZE: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    static LOST: Cell<Option<usize>> = const { Cell::new(None) };
}

pub fn install() -> nix::Result<()> {
    PAGE_SIZE.store(rustix::param::page_size(), Ordering::Relaxed);
    let action = SigAction::new(SigHandler::SigAction(on_sigbus), SaFlags::SA_ONSTACK, SigSet::empty());
    // SAFETY: the handler uses only plain thread-locals and system calls.
    unsafe { sigaction(Signal::SIGBUS, &action) }.map(drop)
}

/// Runs `work`, in which vanished pages read as zeros. Returns an address in one, if it met any.
pub fn guarded<T>(work: impl FnOnce() -> T) -> (T, Option<usize>) {
    GUARDED.set(true);
    compiler_fence(Ordering::SeqCst);
    let result = work();
    compiler_fence(Ordering::SeqCst);
    GUARDED.set(false);
    (result, LOST.take())
}

extern "C" fn on_sigbus(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`.
    let (address, code) = unsafe { ((*info).si_addr() as usize, (*info).si_code) };
    if GUARDED.get() && code == libc::BUS_ADRERR {
        let size = PAGE_SIZE.load(Ordering::Relaxed);
        let (access, flags) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED);
        // SAFETY: the page belongs to a mapping of pixels that is in use and has nothing behind
        // it. Zeros are valid pixels, and unmapping the whole removes this page too.
        if unsafe { libc::mmap((address & !(size - 1)) as *mut _, size, access, flags, -1, 0) } != libc::MAP_FAILED {
            return LOST.set(Some(address));
        }
    }
    std::process::abort();
}
