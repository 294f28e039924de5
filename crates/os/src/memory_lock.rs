//! Locks the running program in memory, so that no edge waits for a page to come from the disk.

use std::io;
use std::ops::Range;

use nix::errno::Errno;
use nix::libc;
use nix::sys::mman::{MlockAllFlags, mlockall};

/// The libraries of the C runtime. They are all that the keeper links, and all that switching a signal calls. The
/// daemon may also have loaded a GPU's driver, which is far too large to lock whole.
const C_RUNTIME: [&str; 7] = ["ld", "libc", "libm", "libpthread", "libdl", "librt", "libgcc_s"];

/// Reads in and locks the whole of the executable and of the C runtime. Stacks, heaps and other libraries are locked
/// page by page as they are used, since most of their address space never is. Later mappings, such as pictures and
/// frames, are not locked.
pub fn lock() -> io::Result<()> {
    mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::from_bits_retain(libc::MCL_ONFAULT))?;
    let maps = std::fs::read_to_string("/proc/self/maps")?;
    for mapping in program_mappings(&maps, lock as *const () as usize) {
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
    path: &'a str,
}

impl<'a> MapsRow<'a> {
    fn parse(row: &'a str) -> Option<Self> {
        let [addresses, access, _offset, device, inode, ..] = Vec::from_iter(row.split_whitespace())[..] else {
            return None;
        };
        let path = row.find('/').map_or("", |start| &row[start..]);
        let (start, end) = addresses.split_once('-')?;
        let addresses = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
        access.starts_with('r').then_some(Self { addresses, file: (device, inode), path })
    }

    /// A library's file is named like `libc.so.6`, `libc-2.31.so` or `ld-linux-x86-64.so.2`.
    fn is_of_c_runtime(&self) -> bool {
        let file_name = self.path.rsplit('/').next().unwrap_or_default();
        let stem = file_name.split(['.', '-']).next().unwrap_or_default();
        C_RUNTIME.contains(&stem) && file_name.contains(".so")
    }
}

/// Returns every readable mapping of the C runtime, and of the file that is mapped at `address`.
fn program_mappings(maps: &str, address: usize) -> Vec<Range<usize>> {
    let rows = Vec::from_iter(maps.lines().filter_map(MapsRow::parse));
    let file = rows.iter().find(|row| row.addresses.contains(&address)).map(|row| row.file);
    rows.into_iter().filter(|row| Some(row.file) == file || row.is_of_c_runtime()).map(|row| row.addresses).collect()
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
        assert_eq!(super::program_mappings(maps, 0x2fff), [0x1000..0x3000, 0x3000..0x8000]);
    }

    #[test]
    fn the_c_runtime_is_included_and_other_libraries_are_not() {
        let maps = "1000-2000 r-xp 00000000 fe:00 77 /usr/bin/paneld\n\
                    2000-3000 r-xp 00000000 fe:00 78 /usr/lib/x86_64-linux-gnu/libc.so.6 (deleted)\n\
                    3000-4000 r-xp 00000000 fe:00 79 /lib/libm-2.31.so\n\
                    4000-5000 r-xp 00000000 fe:00 80 /lib/ld-linux-armhf.so.3\n\
                    5000-6000 r-xp 00000000 fe:00 81 /usr/lib/libLLVM-15.so.1\n\
                    6000-7000 r-xp 00000000 fe:00 82 /usr/lib/libcrypto.so.3";
        let starts = super::program_mappings(maps, 0x1000).into_iter().map(|mapping| mapping.start);
        assert_eq!(Vec::from_iter(starts), [0x1000, 0x2000, 0x3000, 0x4000]);
    }
}
