//! `paneld-files`: does everything for the daemon that may wait for a disk.
//!
//! A thread that waits for a frozen or dying disk cannot be killed. Its process then cannot end, and keeps every
//! descriptor open, including the hardware's and the bus's. A child that is stuck in `execve` holds copies of them too.
//! So the daemon starts this process before it takes over the panel, and then neither opens a file on a disk nor starts
//! `paneld-image` itself. [`paneld_protocol::files`] describes the requests.
//!
//! Each request has a thread, so that one stalled file holds up no other. The process ends with the daemon.
//!
//! This crate is private to paneld. Its items may change in any release.

mod image_helper;
mod read;
mod replace;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_os::programs::{self, Program};
use paneld_os::{poll, socket, thread};
use paneld_protocol::files::{FileAnswer, FileError, FileOutcome, FileRequest, REQUEST_LIMIT, encode_outcome};

/// How many requests of one kind may be under way. Each kind is counted apart, so that pictures on a stalled share
/// cannot keep the state from being saved.
const MOST_OF_A_KIND: usize = 16;
/// How long the requests under way get to end once the daemon has gone.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);

/// The entry point of `paneld-files`.
pub fn main() -> ExitCode {
    programs::set_process_name(Program::Files);
    let requests = io::stdin();
    let is_socket = rustix::net::sockopt::socket_type(&requests).is_ok();
    if !is_socket || std::env::args_os().len() > 1 {
        let error = io::Error::other("this is a helper that paneld starts; see paneld(8)");
        return programs::exit_code(Program::Files, Err(error));
    }
    programs::exit_code(Program::Files, serve(requests))
}

/// Counts the requests of each kind that are under way: each holds a clone of its kind's `Arc`.
#[derive(Default)]
struct OpenRequests {
    reads: Arc<()>,
    replacements: Arc<()>,
    helpers_with_a_path: Arc<()>,
    other_helpers: Arc<()>,
}

impl OpenRequests {
    /// Returns None if too many of this kind are under way.
    fn admit(&self, request: &FileRequest) -> Option<Arc<()>> {
        let kind = match request {
            FileRequest::Read { .. } | FileRequest::ReadLink { .. } => &self.reads,
            FileRequest::Replace(_) => &self.replacements,
            FileRequest::RunImageHelper { input: Some(_), .. } => &self.helpers_with_a_path,
            FileRequest::RunImageHelper { input: None, .. } => &self.other_helpers,
        };
        (Arc::strong_count(kind) <= MOST_OF_A_KIND).then(|| kind.clone())
    }

    fn is_empty(&self) -> bool {
        let kinds = [&self.reads, &self.replacements, &self.helpers_with_a_path, &self.other_helpers];
        kinds.into_iter().all(|kind| Arc::strong_count(kind) == 1)
    }
}

/// Serves the requests that come on a packet socket, until its other end is closed.
pub fn serve(requests: impl AsFd) -> io::Result<()> {
    let open = OpenRequests::default();
    let mut packet = vec![0; REQUEST_LIMIT];
    loop {
        poll::wait(&mut [poll::readable(&requests)], None);
        let mut fds = Vec::new();
        match socket::receive(&requests, &mut packet, &mut fds) {
            Ok(0) => break,
            Ok(length) => begin(&packet[..length], fds, &open),
            Err(error) if socket::would_block(&error) => {}
            Err(error) => return Err(error),
        }
    }
    // The threads see that their requests are abandoned, and kill the programs that they have started.
    let deadline = Time::now() + EXIT_TIMEOUT;
    while !open.is_empty() && Time::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}

/// Starts a thread for the request, or refuses it.
fn begin(packet: &[u8], fds: Vec<OwnedFd>, open: &OpenRequests) {
    let mut fds = fds.into_iter();
    let Some(caller) = fds.next().map(UnixStream::from) else { return };
    let request = match FileRequest::decode(packet) {
        Ok(request) => request,
        Err(error) => return answer(&caller, &Err(error.into())),
    };
    let Some(admission) = open.admit(&request) else { return answer(&caller, &Err(FileError::Stalled)) };
    // If the thread cannot start, the caller finds its socket closed.
    let _ = thread::spawn("file-request", move || {
        answer(&caller, &perform(request, fds, &caller));
        drop(admission);
    });
}

fn perform(request: FileRequest, fds: impl Iterator<Item = OwnedFd>, caller: &UnixStream) -> FileOutcome {
    match request {
        FileRequest::Read { path, limit } => Ok(FileAnswer::Bytes(read::read(&PathBuf::from(path), limit, caller)?)),
        FileRequest::ReadLink { path } => {
            Ok(FileAnswer::Bytes(PathBuf::from(path).read_link()?.into_os_string().into_vec()))
        }
        FileRequest::Replace(replacement) => replace::replace(replacement, caller),
        FileRequest::RunImageHelper { arguments, input } => {
            Ok(image_helper::run(&arguments, input.map(PathBuf::from), fds, caller)?)
        }
    }
}

/// This fails only if the caller has abandoned the request.
fn answer(mut caller: &UnixStream, outcome: &FileOutcome) {
    let _ = encode_outcome(outcome).and_then(|bytes| caller.write_all(&bytes));
}
