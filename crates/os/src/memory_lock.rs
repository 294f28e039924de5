//! Locks the running program in memory, so that no edge waits for a page to come from the disk.

use std::io;
use std::ops::Range;

use nix::errno::Errno;
use nix::libc;
use nix::sys::mman::{MlockAllFlags, mlockall};

/// Reads in and locks the whole executable. Stacks, heaps and shared libraries are locked page by page as they are
/// used, since most of their address space never is. Later mappings, such as pictures and frames, are not locked.
pub fn lock() -> io::Result<()> {
    mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::from_bits_retain(libc::MCL_ONFAULT))?;
    let maps = std::fs::read_to_string("/proc/self/maps")?;
    for mapping in mappings_of_file_at(&maps, lock as *const () as usize) {
        #[allow(unsafe_code)]
        // SAFETY: locking changes no memory, and the kernel checks the range.
        Errno::result(unsafe { libc::mlock(mapping.start as _, mapping.len()) })?;
    }
    Ok(())
}

/// One readable row of /proc/self/maps.
struct MapsRow<'a> {
    addresses: Range<usize>,
    /// The device and the inode, which still name the file after an upgrade has replaced it.
    file: (&'a str, &'a str),
}

impl<'a> MapsRow<'a> {
    fn parse(row: &'a str) -> Option<Self> {
        let [addresses, access, _offset, device, inode, ..] = Vec::from_iter(row.split_whitespace())[..] else {
            return None;
        };
        let (start, end) = addresses.split_once('-')?;
        let addresses = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
        access.starts_with('r').then_some(Self { addresses, file: (device, inode) })
    }
}

/// Returns every readable mapping of the file that is mapped at `address`.
fn mappings_of_file_at(maps: &str, address: usize) -> Vec<Range<usize>> {
    let rows = Vec::from_iter(maps.lines().filter_map(MapsRow::parse));
    let file = rows.iter().find(|row| row.addresses.contains(&address)).map(|row| row.file);
    rows.into_iter().filter(|row| Some(row.file) == file).map(|row| row.addresses).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_program_is_found_by_its_file_even_after_an_upgrade_has_replaced_that() {
        let maps = "1000-3000 r--p 00000000 fe:00 77 /usr/bin/paneld (deleted)\n\
                    3000-8000 r-xp 00002000 fe:00 77 /usr/bin/paneld (deleted)\n\
                    8000-9000 ---p 00007000 fe:00 77 /usr/bin/paneld (deleted)\n\
                    9000-a000 rw-p 00000000 00:00 0\n\
                    b000-c000 r-xp 00000000 00:05 77 /memfd:picture";
        assert_eq!(super::mappings_of_file_at(maps, 0x2fff), [0x1000..0x3000, 0x3000..0x8000]);
    }
}
