//! Reading files whose size paneld does not control.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Reads the first `limit` bytes at most, so that a wrong path such as /dev/zero cannot exhaust memory.
pub fn read_up_to(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}
