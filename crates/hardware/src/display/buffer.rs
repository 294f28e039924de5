//! Framebuffers, and the screen that they belong to.

use std::sync::Arc;

use paneld_graphics::drawing::canvas::Canvas;
use paneld_protocol::relay::DrmDevices;

use super::OutputDescription;
use super::output::Output;
use super::planes::Planes;

/// How many buffers paneld draws in: one on screen, one on its way there, one being drawn.
pub const CANVASES: usize = 3;

/// A framebuffer exists for as long as someone holds it. The pacer holds the ones in use, so
/// none is removed while visible, and a canvas is free when its painter is the only holder.
pub type Buffer = Arc<Framebuffer>;

pub struct Framebuffer {
    pub id: u32,
    /// Which [`Screen`] it belongs to. A card that comes back makes a new one.
    pub screen: u64,
    /// For a client's memory: where it is shown, and the canvas beneath it. A canvas fills the primary plane.
    pub view: Option<(PlaneState, Buffer)>,
    /// Removes it from the device when dropped.
    pub _registration: Box<dyn Send + Sync>,
}

impl Framebuffer {
    pub fn viewed(buffer: &Buffer, view: PlaneState, beneath: &Buffer) -> Buffer {
        let (view, _registration) = (Some((view, beneath.clone())), Box::new(buffer.clone()));
        Arc::new(Self { id: buffer.id, screen: buffer.screen, view, _registration })
    }

    pub fn is_imported(&self) -> bool {
        self.view.is_some()
    }
}

/// The part of `buffer` that is paneld's own memory.
pub fn canvas_of(buffer: &Buffer) -> &Buffer {
    buffer.view.as_ref().map_or(buffer, |(_, beneath)| beneath)
}

pub fn is_free(buffer: &Buffer) -> bool {
    Arc::strong_count(buffer) == 1
}

/// A plane, and the values of its properties.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PlaneState {
    pub plane: u32,
    /// Left, top, width and height, in 65536ths of the buffer's pixels, and then in the screen's.
    pub source: [u64; 4],
    pub screen: [u64; 4],
    pub angle: u64,
    /// The matrix and the range.
    pub colours: [u64; 2],
}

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
