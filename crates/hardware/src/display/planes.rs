//! Putting clients' buffers on planes, where a test commit passes.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use paneld_protocol::relay::{DmabufLayout, DrmFormat, LINEAR, PlaneRequest};

use super::allocate::Allocator;
use super::framebuffer::{Buffer, Framebuffer};
use super::output::Output;
use super::plane_state::PlaneState;

pub struct Planes {
    pub(super) output: Arc<Output>,
    pub(super) allocator: Allocator,
}

impl Planes {
    pub fn import(&self, foreign: &DmabufLayout, dmabufs: &[OwnedFd]) -> Option<Buffer> {
        self.allocator.import(foreign, dmabufs).ok()
    }

    /// How the first plane that can do so would show `buffer`.
    pub fn find_plane(
        &self,
        buffer: &Buffer,
        format: DrmFormat,
        wish: &PlaneRequest,
        beneath: &Buffer,
    ) -> Option<PlaneState> {
        let mut views = self.output.views(format, wish).into_iter();
        views.find(|&view| self.output.can_flip_to(&Framebuffer::on_plane(buffer, view, beneath)))
    }
}

/// What a plane takes, from its `IN_FORMATS` blob. A plane without one takes its formats linear.
pub fn formats(fourccs: &[u32], blob: Option<&[u8]>) -> Vec<DrmFormat> {
    let linear = || fourccs.iter().map(|&fourcc| DrmFormat { fourcc, modifier: LINEAR }).collect();
    blob.and_then(listed_formats).filter(|listed| !listed.is_empty()).unwrap_or_else(linear)
}

fn listed_formats(blob: &[u8]) -> Option<Vec<DrmFormat>> {
    let word = |at: usize| Some(u32::from_ne_bytes(*blob.get(at..)?.first_chunk()?));
    let long = |at: usize| Some(u64::from_ne_bytes(*blob.get(at..)?.first_chunk()?));
    let (formats_at, count, modifiers_at) = (word(12)? as usize, word(16)? as usize, word(20)? as usize);
    let mut listed = Vec::new();
    // Each entry has a mask of 64 formats, the index of the first, and their modifier.
    for entry in (modifiers_at..).step_by(24).take(count) {
        let (mask, first, modifier) = (long(entry)?, word(entry + 8)? as usize, long(entry + 16)?);
        for bit in (0..64).filter(|bit| mask >> bit & 1 == 1) {
            listed.push(DrmFormat { fourcc: word(formats_at + (first + bit) * 4)?, modifier });
        }
    }
    Some(listed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_modifier_counts_only_for_the_formats_in_its_mask() {
        let (header, fourccs) = ([1, 0, 4, 24, 2, 40], [10, 11, 12, 13]);
        let blob: Vec<u32> = [&header[..], &fourccs, &[0b1001, 0, 0, 0, 0, 0], &[0b1, 0, 2, 0, 7, 6]].concat();
        let pairs = |blob| Vec::from_iter(formats(&[10], blob).iter().map(|format| (format.fourcc, format.modifier)));
        assert_eq!(pairs(Some(bytemuck::cast_slice(&blob))), [(10, 0), (13, 0), (12, 6 << 32 | 7)]);
        assert_eq!(pairs(Some(bytemuck::cast_slice(&blob[..15]))), [(10, 0)]);
        assert_eq!(pairs(None), [(10, 0)]);
    }
}
