//! Runs `paneld-image` for the daemon, and kills it if the daemon abandons the request.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Stdio;

use paneld_os::programs::Program;
use paneld_protocol::files::FileAnswer;

use crate::read;

/// The helper's answer is one sentence, so more than this means that it has gone wrong.
const STANDARD_ERROR_LIMIT: usize = 64 << 10;

/// `fds` are the descriptors of [`paneld_protocol::files::FileRequest::RunImageHelper`].
pub fn run(
    arguments: &[String],
    input: Option<PathBuf>,
    mut fds: impl Iterator<Item = OwnedFd>,
    caller: &UnixStream,
) -> io::Result<FileAnswer> {
    let mut next_fd = || fds.next().ok_or_else(|| io::Error::other("descriptors were lost on the way"));
    let executable = next_fd()?;
    let output = next_fd()?;
    let input = match input {
        Some(path) => read::open(&path, caller)?.into(),
        None => next_fd()?,
    };
    let (error_reader, error_writer) = io::pipe()?;
    let mut command = Program::Image.command_from(&executable);
    let mut child = command.args(arguments).stdin(input).stdout(output).stderr(Stdio::from(error_writer)).spawn()?;
    // The command holds copies of the child's streams, which would keep their peers from seeing its end.
    drop(command);
    // The pipe closes only when the child exits, so the signal changes the status only of one that is abandoned.
    let standard_error = read::read_to_end(error_reader, STANDARD_ERROR_LIMIT, caller);
    let _ = child.kill();
    let status = child.wait()?.to_string();
    Ok(FileAnswer::Exited { status, standard_error: standard_error? })
}
