//! The checkpoint: all that a daemon's successor, or the keeper, must know to take over a panel without an edge.
//!
//! It is one memfd. systemd's file descriptor store carries it across restarts, together with the descriptors of the
//! card and the lines that it describes, and drops them all at a stop. The keeper has a descriptor of the same file.
//!
//! | Offset | Content |
//! | --- | --- |
//! | 0 | One byte for each GPIO line: the level that it was last driven to |
//! | 64 | The signature, whose last byte is the version |
//! | 128 | One byte for each [`Section`]: which of its two copies is current |
//! | 192 | The heartbeat: seconds on the monotonic clock, as a 32-bit little-endian number |
//! | 4096 | The copies. Each is a 32-bit little-endian length, followed by JSON |
//!
//! A process may die between any two writes. So a section is written to the copy that is not current, and one more
//! byte then makes that copy current. Each section has one writing thread, so nothing here takes a lock.
//!
//! A later release may add keys to a section's JSON. Any other change needs a new version.

pub mod legacy;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use nix::sys::memfd::{MFdFlags, memfd_create};
use paneld_base::time::Time;

/// The checkpoint's name in the descriptor store. In release 0.5.0 the file of this name held only the line levels. The
/// checkpoint extends that very file, so a daemon and a keeper of different releases never disagree about a line.
pub const STORED_NAME: &str = "levels";
/// How many lines the checkpoint has room for.
pub const LINE_SLOTS: usize = 64;
/// The longest time between two heartbeats of a hardware loop that is running.
pub const HEARTBEAT_PERIOD: Duration = Duration::from_secs(5);

const SIGNATURE: [u8; 8] = *b"paneld\0\x01";
const SIGNATURE_OFFSET: u64 = LINE_SLOTS as u64;
const SELECTORS_OFFSET: u64 = 128;
const HEARTBEAT_OFFSET: u64 = 192;
const COPIES_OFFSET: u64 = 4096;
const LENGTH_BYTES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Section {
    /// The user's choices and the state that protects the panel. The hardware loop writes it before it acts on either.
    Controller,
    /// The wear counters, the source on screen, and what the disk holds. The daemon's main thread writes it.
    Session,
    /// Where the panel's connector was last found. The worker that claims the card writes it.
    Connector,
    /// All that the keeper needs for a power-down. The daemon's main thread writes it.
    PowerDownPlan,
    /// The configuration and the profile that the stored descriptors belong to. The daemon's main thread writes it.
    Setup,
}

impl Section {
    const ALL: [Self; 5] = [Self::Controller, Self::Session, Self::Connector, Self::PowerDownPlan, Self::Setup];

    /// Returns the size of one copy. The file is sparse, so the large ones cost only the pages that are written.
    fn copy_size(self) -> u64 {
        match self {
            Self::Controller | Self::Session | Self::Connector => 4096,
            Self::PowerDownPlan => 1 << 20,
            Self::Setup => 4 << 20,
        }
    }

    fn copy_offset(self, copy: u8) -> u64 {
        let before: u64 = Self::ALL[..self as usize].iter().map(|section| 2 * section.copy_size()).sum();
        COPIES_OFFSET + before + u64::from(copy) * self.copy_size()
    }

    fn selector_offset(self) -> u64 {
        SELECTORS_OFFSET + self as u64
    }
}

pub struct Checkpoint(File);

impl Checkpoint {
    /// Makes a checkpoint with empty sections. Its line levels start with `levels`, and the rest are 0.
    pub fn create(levels: &[u8]) -> io::Result<Self> {
        let file = File::from(memfd_create("checkpoint", MFdFlags::MFD_CLOEXEC)?);
        file.write_all_at(levels, 0)?;
        Self::open(file)
    }

    /// Opens a stored checkpoint. A file without this version's signature keeps its line levels, which every version
    /// has in the same place, and gets empty sections.
    pub fn open(file: File) -> io::Result<Self> {
        if !has_signature(&file) {
            // The small sections get their pages now, so that no later write to them can fail for lack of memory.
            let end = Section::PowerDownPlan.copy_offset(0) + LENGTH_BYTES as u64;
            file.set_len(end)?;
            file.write_all_at(&vec![0; (end - SIGNATURE_OFFSET) as usize], SIGNATURE_OFFSET)?;
            file.write_all_at(&SIGNATURE, SIGNATURE_OFFSET)?;
        }
        Ok(Self(file))
    }

    /// Opens a checkpoint of this version only, and writes nothing. This is safe while another process is using the
    /// file.
    pub fn open_existing(file: File) -> Option<Self> {
        has_signature(&file).then_some(Self(file))
    }

    pub fn level(&self, slot: usize) -> io::Result<u8> {
        self.byte_at(slot as u64)
    }

    pub fn set_level(&self, slot: usize, level: u8) -> io::Result<()> {
        if slot >= LINE_SLOTS {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        self.0.write_all_at(&[level], slot as u64)
    }

    /// Returns when a daemon's hardware loop was last seen to run, or None if none has recorded that.
    pub fn heartbeat(&self) -> Option<Time> {
        let mut seconds = [0; 4];
        self.0.read_exact_at(&mut seconds, HEARTBEAT_OFFSET).ok()?;
        let seconds = u32::from_le_bytes(seconds);
        (seconds != 0).then(|| Time(Duration::from_secs(seconds.into())))
    }

    /// The hardware loop calls this at least once in each [`HEARTBEAT_PERIOD`].
    pub fn set_heartbeat(&self, now: Time) -> io::Result<()> {
        self.0.write_all_at(&(now.0.as_secs() as u32).to_le_bytes(), HEARTBEAT_OFFSET)
    }

    /// Whether a text has been written to the section.
    pub fn has(&self, section: Section) -> bool {
        self.locate(section).is_some()
    }

    /// Returns the last text that was written completely, or None if there is none. An empty text counts as none.
    pub fn read(&self, section: Section) -> Option<Vec<u8>> {
        let range = self.locate(section)?;
        let mut text = vec![0; (range.end - range.start) as usize];
        self.0.read_exact_at(&mut text, range.start).ok()?;
        Some(text)
    }

    /// Returns where in the file the section's current text is.
    fn locate(&self, section: Section) -> Option<Range<u64>> {
        let offset = section.copy_offset(self.current_copy(section).ok()?);
        let mut length = [0; LENGTH_BYTES];
        self.0.read_exact_at(&mut length, offset).ok()?;
        let length = u64::from(u32::from_le_bytes(length));
        let start = offset + LENGTH_BYTES as u64;
        (1..section.copy_size()).contains(&length).then_some(start..start + length)
    }

    /// Replaces a section's text. After an error the earlier text still stands. This allocates nothing.
    pub fn write(&self, section: Section, text: &[u8]) -> io::Result<()> {
        if (LENGTH_BYTES + text.len()) as u64 > section.copy_size() {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let spare = self.current_copy(section)? ^ 1;
        let offset = section.copy_offset(spare);
        self.0.write_all_at(&(text.len() as u32).to_le_bytes(), offset)?;
        self.0.write_all_at(text, offset + LENGTH_BYTES as u64)?;
        self.0.write_all_at(&[spare], section.selector_offset())
    }

    fn current_copy(&self, section: Section) -> io::Result<u8> {
        Ok(self.byte_at(section.selector_offset())? & 1)
    }

    fn byte_at(&self, offset: u64) -> io::Result<u8> {
        let mut byte = [0];
        self.0.read_exact_at(&mut byte, offset)?;
        Ok(byte[0])
    }
}

fn has_signature(file: &File) -> bool {
    let mut signature = [0; SIGNATURE.len()];
    file.read_exact_at(&mut signature, SIGNATURE_OFFSET).is_ok() && signature == SIGNATURE
}

impl AsFd for Checkpoint {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
