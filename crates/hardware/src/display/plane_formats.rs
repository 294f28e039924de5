//! Reads a plane's `IN_FORMATS` property, which lists the pairs of format and modifier that the plane takes.
//!
//! The blob is a `struct drm_format_modifier_blob`, from the kernel's `drm_mode.h`.

use paneld_protocol::relay::{DrmFormat, LINEAR};

/// The size of a `struct drm_format_modifier`, in bytes.
const ENTRY_SIZE: usize = 24;

/// Returns the formats in `blob`. A plane with no usable blob takes its `fourccs` with the linear modifier.
pub fn formats(fourccs: &[u32], blob: Option<&[u8]>) -> Vec<DrmFormat> {
    match blob.and_then(parse) {
        Some(listed) if !listed.is_empty() => listed,
        _ => fourccs.iter().map(|&fourcc| DrmFormat { fourcc, modifier: LINEAR }).collect(),
    }
}

/// Returns `None` if the blob is cut short.
fn parse(blob: &[u8]) -> Option<Vec<DrmFormat>> {
    let u32_at = |offset: usize| Some(u32::from_ne_bytes(*blob.get(offset..)?.first_chunk()?));
    let u64_at = |offset: usize| Some(u64::from_ne_bytes(*blob.get(offset..)?.first_chunk()?));
    let formats_offset = u32_at(12)? as usize;
    let modifier_count = u32_at(16)? as usize;
    let modifiers_offset = u32_at(20)? as usize;
    let mut listed = Vec::new();
    for entry in (modifiers_offset..).step_by(ENTRY_SIZE).take(modifier_count) {
        // Each entry has a mask of 64 formats, the index of the first of those, and their modifier.
        let mask = u64_at(entry)?;
        let first_format = u32_at(entry + 8)? as usize;
        let modifier = u64_at(entry + 16)?;
        for bit in (0..64).filter(|bit| mask >> bit & 1 == 1) {
            listed.push(DrmFormat { fourcc: u32_at(formats_offset + (first_format + bit) * 4)?, modifier });
        }
    }
    Some(listed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_modifier_counts_only_for_the_formats_in_its_mask() {
        let header = [1, 0, 4, 24, 2, 40];
        let fourccs = [10, 11, 12, 13];
        let blob: Vec<u32> = [&header[..], &fourccs, &[0b1001, 0, 0, 0, 0, 0], &[0b1, 0, 2, 0, 7, 6]].concat();
        let pairs = |blob| Vec::from_iter(formats(&[10], blob).iter().map(|format| (format.fourcc, format.modifier)));
        assert_eq!(pairs(Some(bytemuck::cast_slice(&blob))), [(10, 0), (13, 0), (12, 6 << 32 | 7)]);
        assert_eq!(pairs(Some(bytemuck::cast_slice(&blob[..15]))), [(10, 0)]);
        assert_eq!(pairs(None), [(10, 0)]);
    }
}
