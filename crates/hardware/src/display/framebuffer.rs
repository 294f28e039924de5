//! Framebuffers, which the painter and the hardware loop share by reference counting.
//!
//! A framebuffer is either a *canvas*, which is memory that paneld allocated and draws in, or a Wayland client's
//! buffer. A canvas fills the primary plane. A client's buffer says which plane shows it, and which canvas lies beneath
//! it.

use std::sync::Arc;

use super::plane_state::PlaneState;

/// A framebuffer exists for as long as someone holds it. The pacer holds those that are in use, so none is removed
/// while it is visible, and a canvas is free when the painter is its only holder.
pub type Buffer = Arc<Framebuffer>;

pub struct Framebuffer {
    /// The framebuffer's KMS object ID.
    pub id: u32,
    /// The serial number of the `Screen` that this belongs to. A card that comes back makes a new screen.
    pub screen: u64,
    /// How a client's buffer is shown. This is `None` for a canvas.
    pub view: Option<PlaneView>,
    /// Dropping this removes the framebuffer from the card.
    pub _registration: Box<dyn Send + Sync>,
}

/// Where a client's buffer is shown.
pub struct PlaneView {
    pub state: PlaneState,
    /// The canvas on the primary plane, unless the client's buffer takes that plane itself.
    pub beneath: Buffer,
}

impl Framebuffer {
    /// Returns `buffer` as it is shown on the plane of `state`, above the canvas `beneath`. The result keeps both
    /// alive.
    pub fn on_plane(buffer: &Buffer, state: PlaneState, beneath: &Buffer) -> Buffer {
        Arc::new(Self {
            id: buffer.id,
            screen: buffer.screen,
            view: Some(PlaneView { state, beneath: beneath.clone() }),
            _registration: Box::new(buffer.clone()),
        })
    }

    /// Whether this is a client's buffer, and not a canvas.
    pub fn is_imported(&self) -> bool {
        self.view.is_some()
    }
}

/// Returns `buffer` if it is a canvas, or else the canvas beneath it.
pub fn canvas_of(buffer: &Buffer) -> &Buffer {
    match &buffer.view {
        Some(view) => &view.beneath,
        None => buffer,
    }
}

/// Whether the caller is the only holder of `buffer`, which is then neither on screen nor on its way there.
pub fn is_free(buffer: &Buffer) -> bool {
    Arc::strong_count(buffer) == 1
}
