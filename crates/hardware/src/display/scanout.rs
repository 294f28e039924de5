//! Direct scanout, in which a plane shows a Wayland client's buffer without a copy.
//!
//! Only the driver knows what its planes can do, so each candidate is tried with a test commit.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use paneld_protocol::relay::{DmabufLayout, DrmFormat, PlaneRequest};

use super::allocate::Allocator;
use super::framebuffer::{Buffer, Framebuffer};
use super::output::Output;
use super::plane_state::PlaneState;

pub struct DirectScanout {
    pub(super) output: Arc<Output>,
    pub(super) allocator: Allocator,
}

impl DirectScanout {
    /// Makes a framebuffer of a client's dma-bufs. Returns `None` if the card refuses them.
    pub fn import(&self, layout: &DmabufLayout, dmabufs: &[OwnedFd]) -> Option<Buffer> {
        self.allocator.import(layout, dmabufs).ok()
    }

    /// Returns the state of the first plane that can show `buffer` as requested, above the canvas `beneath`.
    pub fn find_plane(
        &self,
        buffer: &Buffer,
        format: DrmFormat,
        request: &PlaneRequest,
        beneath: &Buffer,
    ) -> Option<PlaneState> {
        let mut candidates = self.output.candidate_states(format, request).into_iter();
        candidates.find(|&state| self.output.can_flip_to(&Framebuffer::on_plane(buffer, state, beneath)))
    }
}
