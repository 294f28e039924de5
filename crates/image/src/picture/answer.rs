//! Sends the decoder's one answer, even if a decoding crate panics or runs out of memory.
//!
//! When an allocation fails, Rust's runtime prints a line on standard error and aborts, and stable Rust has no hook for
//! that. A global allocator is no way out, since this crate is also linked into other people's programs. So the
//! answer's pipe is moved to another descriptor, where that line cannot spoil it, and a handler of `SIGABRT` answers.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Cursor, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use nix::sys::signal::{SigHandler, Signal, signal};
use paneld_protocol::image::DecodeAnswer;

use super::decode::damaged;
use super::memory;

static CHANNEL: OnceLock<File> = OnceLock::new();
static HAS_ANSWERED: AtomicBool = AtomicBool::new(false);

/// Takes standard error for the answer, and returns the descriptor that it has from now on.
pub fn take_standard_error() -> io::Result<RawFd> {
    let copy = io::stderr().as_fd().try_clone_to_owned()?;
    let channel = CHANNEL.get_or_init(|| copy.into());
    std::panic::set_hook(Box::new(|panic| send(&Err(damaged(format_args!("the decoder {panic}"))))));
    // SAFETY: the handler neither allocates nor takes a lock.
    unsafe { signal(Signal::SIGABRT, SigHandler::Handler(refuse_for_memory)) }?;
    // SAFETY: the standard library takes a closed standard error for a sink, and the filter will let nothing be opened
    // in its place.
    unsafe { libc::close(libc::STDERR_FILENO) };
    Ok(channel.as_raw_fd())
}

/// Sends the answer, and ends the process.
pub fn send(answer: &DecodeAnswer) -> ! {
    send_text(serde_json::json!(answer).to_string().as_bytes())
}

/// A panic never gets this far, so an abort means that the heap or a stack is exhausted.
extern "C" fn refuse_for_memory(_: libc::c_int) {
    let mut buffer = [0; 256];
    let mut text = Cursor::new(&mut buffer[..]);
    let limit = memory::allowed_bytes() >> 20;
    let _ = write!(
        text,
        r#"{{"Err":{{"TooLarge":"decoding needs more memory than is free, or than the limit of {limit} MiB for this picture"}}}}"#
    );
    let length = text.position() as usize;
    send_text(&buffer[..length])
}

fn send_text(text: &[u8]) -> ! {
    // Several threads may fail at once. The first answers, and its exit ends the others.
    if HAS_ANSWERED.swap(true, Relaxed) {
        loop {
            std::thread::yield_now();
        }
    }
    let is_sent = CHANNEL.get().is_some_and(|mut channel| channel.write_all(text).is_ok());
    // SAFETY: unlike `exit`, this runs no handlers, so it may be called from any thread and from a signal handler.
    unsafe { libc::_exit(if is_sent { libc::EXIT_SUCCESS } else { libc::EXIT_FAILURE }) }
}
