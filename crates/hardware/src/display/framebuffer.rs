//! Framebuffers.

use std::sync::Arc;

use super::plane_state::PlaneState;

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
    pub fn on_plane(buffer: &Buffer, view: PlaneState, beneath: &Buffer) -> Buffer {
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
