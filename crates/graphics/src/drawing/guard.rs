//! Survives memory that vanishes under a mapping.
//!
//! A client can shrink its file, and an unplugged card takes its buffers with it. Touching either raises SIGBUS. So a
//! thread declares the mappings that it is about to use, and the signal handler replaces one that faults with zeros.
//! The faulting instruction then runs again, and succeeds. Any other SIGBUS aborts the process.
//!
//! The whole mapping is replaced at the first fault. Replacing it page by page would split it into more mappings than a
//! process may have.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::atomic::{Ordering, compiler_fence};

use nix::libc;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

/// The pages of one mapping of pixels.
#[derive(Clone, Copy)]
pub struct GuardedRange {
    start: usize,
    end: usize,
}

impl GuardedRange {
    /// The target of work that writes to no mapping.
    pub const NONE: Self = Self { start: 0, end: 0 };

    /// `mapping` must be a whole mapping, and must stay mapped while the range is in use.
    pub fn of(mapping: &[u8]) -> Self {
        let bytes = mapping.as_ptr_range();
        let page = rustix::param::page_size();
        Self { start: bytes.start as usize / page * page, end: (bytes.end as usize).next_multiple_of(page) }
    }

    fn contains(&self, address: usize) -> bool {
        (self.start..self.end).contains(&address)
    }
}

thread_local! {
    /// The target and the sources of the work under way.
    static GUARDED: Cell<Option<(GuardedRange, *const [GuardedRange])>> = const { Cell::new(None) };
    static LOST_A_SOURCE: Cell<bool> = const { Cell::new(false) };
}

/// Installs the process's handler for SIGBUS.
pub fn install() -> nix::Result<()> {
    let action = SigAction::new(SigHandler::SigAction(on_sigbus), SaFlags::SA_ONSTACK, SigSet::empty());
    // SAFETY: the handler uses only plain thread-locals and system calls.
    unsafe { sigaction(Signal::SIGBUS, &action) }.map(drop)
}

/// Runs `work`, which writes `target` and reads `sources`. Any of those that vanishes meanwhile turns to zeros.
///
/// Returns `None` if that happened to a source.
pub fn guarded<T>(target: GuardedRange, sources: &[GuardedRange], work: impl FnOnce() -> T) -> Option<T> {
    GUARDED.set(Some((target, sources)));
    // The fences keep the compiler from moving an access to where the handler would not know of its mapping.
    compiler_fence(Ordering::SeqCst);
    let result = work();
    compiler_fence(Ordering::SeqCst);
    GUARDED.set(None);
    if LOST_A_SOURCE.take() { None } else { Some(result) }
}

extern "C" fn on_sigbus(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`.
    let (address, code) = unsafe { ((*info).si_addr() as usize, (*info).si_code) };
    // A misaligned access would only fault again, and a signal from a process has no address.
    let Some((target, sources)) = GUARDED.get().filter(|_| code > libc::BUS_ADRALN) else { std::process::abort() };
    // SAFETY: `guarded` borrows the slice for as long as it is published.
    let (range, access) = match unsafe { &*sources }.iter().find(|range| range.contains(address)) {
        Some(&source) => {
            LOST_A_SOURCE.set(true);
            (source, libc::PROT_READ)
        }
        None if target.contains(address) => (target, libc::PROT_READ | libc::PROT_WRITE),
        None => std::process::abort(),
    };
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED | libc::MAP_NORESERVE;
    // SAFETY: the range is a mapping of pixels that is in use. Zeros are valid pixels, and its owner will unmap the
    // replacement.
    if unsafe { libc::mmap(range.start as *mut _, range.end - range.start, access, flags, -1, 0) } == libc::MAP_FAILED {
        std::process::abort();
    }
}
