//! The screen.

use std::sync::Arc;

use paneld_graphics::drawing::canvas::Canvas;
use paneld_protocol::relay::DrmDevices;

use super::OutputDescription;
use super::framebuffer::Buffer;
use super::output::Output;
use super::planes::Planes;

/// How many buffers paneld draws in: one on screen, one on its way there, one being drawn.
pub const CANVAS_COUNT: usize = 3;

/// All that the painter needs of one display.
pub struct Screen {
    pub description: Arc<OutputDescription>,
    /// Black to begin with.
    pub canvases: Vec<(Buffer, Canvas)>,
    /// The picture that an earlier paneld left up.
    pub inherited: Option<Buffer>,
    /// None if clients' buffers must be copied.
    pub planes: Option<Planes>,
    /// For reading buffers that are not canvases.
    pub output: Option<Arc<Output>>,
    /// For Wayland clients that allocate on them.
    pub devices: Option<DrmDevices>,
}

impl Screen {
    /// What a modeset shows until the painter sends a frame.
    pub fn first_buffer(&self) -> Option<Buffer> {
        self.inherited.as_ref().or(self.canvases.first().map(|(buffer, _)| buffer)).cloned()
    }
}
