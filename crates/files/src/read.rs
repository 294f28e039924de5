//! Opens and reads files. A wait for a FIFO or a pipe ends when the caller abandons its request.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;

use paneld_os::{poll, socket};
use rustix::fs::{Mode, OFlags};

/// Waits until `source` has data or has ended. The caller never writes, so its socket is readable only once closed.
fn wait_for(source: &impl AsFd, caller: &UnixStream) -> io::Result<()> {
    loop {
        let mut watched = [poll::readable(source), poll::readable(caller)];
        poll::wait(&mut watched, None);
        if poll::is_ready(&watched[1]) {
            return Err(io::Error::other("the request was abandoned"));
        }
        if poll::is_ready(&watched[0]) {
            return Ok(());
        }
    }
}

/// Does what a plain `open` does, which for a FIFO includes waiting for a writer.
pub fn open(path: &Path, caller: &UnixStream) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NOCTTY | OFlags::NONBLOCK;
    let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
    wait_for(&file, caller)?;
    rustix::io::ioctl_fionbio(&file, false)?;
    Ok(file)
}

/// Reads the first `limit` bytes at most.
pub fn read(path: &Path, limit: usize, caller: &UnixStream) -> io::Result<Vec<u8>> {
    read_to_end(open(path, caller)?, limit, caller)
}

pub fn read_to_end(mut source: impl Read + AsFd, limit: usize, caller: &UnixStream) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut chunk = [0; 8192];
    while bytes.len() < limit {
        wait_for(&source, caller)?;
        match source.read(&mut chunk) {
            Ok(0) => break,
            Ok(length) => bytes.extend(&chunk[..length]),
            Err(error) if socket::would_block(&error) => {}
            Err(error) => return Err(error),
        }
    }
    bytes.truncate(limit);
    Ok(bytes)
}
