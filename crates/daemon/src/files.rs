//! The daemon's side of `paneld-files`, which does everything for it that may wait for a disk.
//!
//! The simulator has no hardware to protect, so it never calls [`start_helper`], and a thread of its own serves the
//! requests. So does a daemon whose helper is not installed.

use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::sync::Mutex;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_os::programs::Program;
use paneld_os::thread::{lock, spawn};
use paneld_os::{poll, socket};
use paneld_protocol::files::{FileAnswer, FileRequest, decode_outcome};
use rustix::net::{AddressFamily, SocketType};

use crate::async_fd;

/// This is None until the first request, unless the helper has been started.
static SERVER: Mutex<Option<FileServer>> = Mutex::new(None);

struct FileServer {
    requests: OwnedFd,
    /// This is None if a thread serves the requests.
    process: Option<Child>,
}

fn packet_sockets() -> io::Result<(OwnedFd, OwnedFd)> {
    Ok(rustix::net::socketpair(AddressFamily::UNIX, SocketType::SEQPACKET, socket::FLAGS, None)?)
}

impl FileServer {
    fn as_child() -> io::Result<Self> {
        let (requests, theirs) = packet_sockets()?;
        // A process group of its own keeps a Ctrl-C from it, so that it can still save the state.
        let process = Program::Files.command()?.stdin(theirs).process_group(0).spawn()?;
        Ok(Self { requests, process: Some(process) })
    }

    fn on_thread() -> io::Result<Self> {
        let (requests, theirs) = packet_sockets()?;
        spawn("files", || paneld_files::serve(theirs))?;
        Ok(Self { requests, process: None })
    }

    /// Replaces a server that has died or stopped reading.
    fn restart(&mut self) -> io::Result<()> {
        let new = if self.process.is_some() { Self::as_child()? } else { Self::on_thread()? };
        if let Some(mut process) = std::mem::replace(self, new).process {
            tracing::warn!("{} has stopped answering, and was started again", Program::Files);
            let _ = process.kill();
            // A process that waits for a disk may take any time to die.
            spawn("reaper", move || process.wait())?;
        }
        Ok(())
    }
}

/// Starts `paneld-files`. The descriptors from systemd must have been taken by then, or it would inherit them.
pub fn start_helper() {
    match FileServer::as_child() {
        Ok(server) => *lock(&SERVER) = Some(server),
        Err(error) => tracing::warn!("a stalled disk could keep this process from ending: {error}"),
    }
}

/// A request that is under way. Dropping it abandons the request, and kills a program that it has started.
pub struct PendingRequest {
    answer: UnixStream,
    received: Vec<u8>,
    /// A server that was started for this one request ends when this is closed.
    _own_server: Option<OwnedFd>,
}

impl PendingRequest {
    /// Sends a request, without waiting.
    pub fn send(request: &FileRequest, fds: &[BorrowedFd]) -> io::Result<Self> {
        let mut server = lock(&SERVER);
        let server = match &mut *server {
            Some(server) => server,
            none => none.insert(FileServer::on_thread()?),
        };
        Self::send_on(&server.requests, request, fds).or_else(|error| {
            if error.kind() != io::ErrorKind::BrokenPipe && !socket::would_block(&error) {
                return Err(error);
            }
            server.restart()?;
            Self::send_on(&server.requests, request, fds)
        })
    }

    /// Sends a request to the `paneld-files` that systemd starts for a connection to `path`.
    pub fn send_to_unit(path: &Path, request: &FileRequest) -> io::Result<Self> {
        let server = socket::connect(path, SocketType::SEQPACKET)?;
        let pending = Self::send_on(&server, request, &[])?;
        Ok(Self { _own_server: Some(server), ..pending })
    }

    fn send_on(server: &OwnedFd, request: &FileRequest, fds: &[BorrowedFd]) -> io::Result<Self> {
        let (answer, theirs) = UnixStream::pair()?;
        answer.set_nonblocking(true)?;
        socket::send(server, &request.encode()?, &[&[theirs.as_fd()], fds].concat())?;
        Ok(Self { answer, received: Vec::new(), _own_server: None })
    }

    /// Reads what has come of the answer, and returns whether that is all of it.
    fn receive(&mut self) -> io::Result<bool> {
        match self.answer.read_to_end(&mut self.received) {
            Ok(_) => Ok(true),
            Err(error) if socket::would_block(&error) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Blocks until the answer has come. The main thread may do that only during start-up.
    pub fn wait(mut self, timeout: Duration) -> io::Result<FileAnswer> {
        let deadline = Time::now() + timeout;
        while !self.receive()? {
            if Time::now() >= deadline {
                return Err(timed_out(timeout));
            }
            poll::wait(&mut [poll::readable(&self.answer)], Some(deadline));
        }
        decode_outcome(&self.received)
    }

    pub async fn answer(mut self, timeout: Duration) -> io::Result<FileAnswer> {
        let readable = async_fd::readable(self.answer.try_clone()?.into())?;
        let receive_all = async {
            while !self.receive()? {
                readable.readable().await?.clear_ready();
            }
            decode_outcome(&self.received)
        };
        tokio::time::timeout(timeout, receive_all).await.map_err(|_| timed_out(timeout))?
    }
}

fn timed_out(timeout: Duration) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("the disk has not answered for {timeout:?}"))
}

/// The error for an answer that belongs to another kind of request.
pub fn wrong_answer() -> io::Error {
    io::Error::other("paneld-files gave an answer of the wrong kind")
}

fn ask_for_bytes(request: &FileRequest, timeout: Duration) -> io::Result<Vec<u8>> {
    match PendingRequest::send(request, &[])?.wait(timeout)? {
        FileAnswer::Bytes(bytes) => Ok(bytes),
        _ => Err(wrong_answer()),
    }
}

/// Reads the first `limit` bytes of a file at most. It blocks for up to `timeout`.
pub fn read(path: &Path, limit: usize, timeout: Duration) -> io::Result<Vec<u8>> {
    ask_for_bytes(&FileRequest::Read { path: path.into(), limit }, timeout)
}

/// Reads a symbolic link. It blocks for up to `timeout`.
pub fn read_link(path: &Path, timeout: Duration) -> io::Result<PathBuf> {
    let target = ask_for_bytes(&FileRequest::ReadLink { path: path.into() }, timeout)?;
    Ok(std::ffi::OsString::from_vec(target).into())
}

/// The standard input of `paneld-image`.
pub enum ImageInput<'a> {
    Descriptor(OwnedFd),
    Path(&'a Path),
}

/// Has the version of `paneld-image` run that this daemon started with.
pub fn run_image_helper(arguments: &[&str], input: ImageInput, output: &impl AsFd) -> io::Result<PendingRequest> {
    let mut fds = vec![Program::Image.pin()?.as_fd(), output.as_fd()];
    let path = match &input {
        ImageInput::Descriptor(fd) => {
            fds.push(fd.as_fd());
            None
        }
        ImageInput::Path(path) => Some((*path).into()),
    };
    let arguments = arguments.iter().map(|&argument| argument.into()).collect();
    PendingRequest::send(&FileRequest::RunImageHelper { arguments, input: path }, &fds)
}
