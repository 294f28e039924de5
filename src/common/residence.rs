//! Keeping in memory all that an edge may need, so that none waits for the disk.
//!
//! Most of the program has no part in an edge. `layout.ld` gathers that between two marks, and it
//! stays pageable. Without the script the marks are neighbours, and all of the program is locked.

use std::io;
use std::ops::Range;

use nix::errno::Errno;
use nix::libc;

#[allow(unsafe_code)]
// SAFETY: these sections hold nothing else, and only the addresses are used.
mod marks {
    #[unsafe(link_section = ".paneld.untimed_start")]
    pub static UNTIMED_START: u8 = 1;
    #[unsafe(link_section = ".paneld.untimed_end")]
    pub static UNTIMED_END: u8 = 2;
    /// Unwinding tables follow, which are never read.
    #[unsafe(link_section = ".paneld.constants_end")]
    pub static CONSTANTS_END: u8 = 3;
}

fn address(mark: &'static u8) -> usize {
    std::hint::black_box(std::ptr::from_ref(mark)).addr()
}

/// The whole pages between the marks.
fn untimed() -> Range<usize> {
    let page = rustix::param::page_size();
    let start = address(&marks::UNTIMED_START).next_multiple_of(page);
    start..(address(&marks::UNTIMED_END) / page * page).max(start)
}

/// Where the file that holds `inside` is mapped, by the text of /proc/self/maps.
fn mappings_of(maps: &str, inside: usize) -> Vec<Range<usize>> {
    let rows = maps.lines().filter_map(|row| {
        let mut fields = row.split_whitespace();
        let ((start, end), access) = (fields.next()?.split_once('-')?, fields.next()?);
        let range = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
        access.starts_with('r').then_some((range, (fields.nth(1)?, fields.next()?)))
    });
    let file = rows.clone().find(|(range, _)| range.contains(&inside)).map(|(_, file)| file);
    rows.filter(|(_, own)| Some(*own) == file).map(|(range, _)| range).collect()
}

/// Lets go of the code that only the start has needed. What is needed after all is mapped again.
pub fn release_untimed() {
    let untimed = untimed();
    #[allow(unsafe_code)]
    // SAFETY: this is the program's own unchanged code, which reads the same from its file.
    unsafe {
        libc::munlock(untimed.start as _, untimed.len());
        libc::madvise(untimed.start as _, untimed.len(), libc::MADV_DONTNEED);
    }
}

/// Reads in and locks the rest of the program. The stacks, the heaps and the libraries are locked as
/// they are used. Later mappings, such as pictures and frames, are not.
pub fn lock() -> io::Result<()> {
    #[allow(unsafe_code)]
    // SAFETY: locking changes no memory.
    Errno::result(unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_ONFAULT) })?;
    let (untimed, constants_end) = (untimed(), address(&marks::CONSTANTS_END));
    for mapping in mappings_of(&std::fs::read_to_string("/proc/self/maps")?, constants_end) {
        let is_plain = untimed.is_empty() || !mapping.contains(&constants_end);
        let end = if is_plain { mapping.end } else { constants_end };
        for part in [mapping.start..end.min(untimed.start), mapping.start.max(untimed.end)..end] {
            #[allow(unsafe_code)]
            // SAFETY: as above.
            Errno::result(if part.is_empty() { 0 } else { unsafe { libc::mlock(part.start as _, part.len()) } })?;
        }
    }
    release_untimed();
    Ok(())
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
        assert_eq!(super::mappings_of(maps, 0x2fff), [0x1000..0x3000, 0x3000..0x8000]);
    }
}
