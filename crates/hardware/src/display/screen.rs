//! A [`Screen`] is all that the painter needs of one display: canvases to draw in, and planes for clients' buffers.
//!
//! All of its memory is allocated at once, before the video starts, so that nothing can run out while the panel is lit.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use paneld_base::geometry::Rotation;
use paneld_core::config::HardwarePlan;
use paneld_graphics::drawing::canvas::{Canvas, CanvasGeometry};
use paneld_protocol::image::ScreenLayer;
use paneld_protocol::relay::DrmDevices;

use super::allocate::Allocator;
use super::framebuffer::{Buffer, Framebuffer};
use super::output::{Output, VisiblePlanes};
use super::scanout::DirectScanout;
use super::screenshot::LayerExporter;
use super::{OutputDescription, render_node};
use crate::device::Result;

/// How many buffers paneld draws in: one is on screen, one is on its way there, and one is being drawn.
pub const CANVAS_COUNT: usize = 3;

pub struct Screen {
    pub description: Arc<OutputDescription>,
    /// Each canvas's framebuffer and memory. They are black to begin with.
    pub canvases: Vec<(Buffer, Canvas)>,
    /// The picture that an earlier paneld left on screen.
    pub inherited: Option<Buffer>,
    /// This is `None` if clients' buffers must be copied to a canvas.
    pub planes: Option<DirectScanout>,
    /// A screenshot needs this to export buffers that are not canvases. The simulator has none.
    pub output: Option<Arc<Output>>,
    /// The devices on which Wayland clients should allocate. The simulator has none.
    pub devices: Option<DrmDevices>,
}

impl Screen {
    /// Frees what an earlier process left on the card, but for the picture on screen, and allocates the canvases.
    ///
    /// Whatever names this function links libgbm. The keeper must not, so the board calls it only through `AllocateFn`.
    pub fn allocate(output: &Arc<Output>, hardware: &HardwarePlan) -> Result<Self> {
        static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);
        let allocator = Allocator { card: output.card.clone(), screen: NEXT_SERIAL.fetch_add(1, Relaxed) };
        let visible = output.visible_planes()?;
        let visible_ids = [visible.primary, visible.overlay].map(|plane| Some(plane?.framebuffer));
        let [on_primary, on_overlay] = allocator.free_all_except(visible_ids)?;
        let canvases = match allocate_canvases(output, &allocator, hardware) {
            Ok(canvases) => canvases,
            Err(error) => {
                // Dropping these would remove the picture, and with it the video. The next attempt finds them again.
                std::mem::forget((on_primary, on_overlay));
                return Err(error);
            }
        };
        let black = canvases.first().map(|(buffer, _)| buffer);
        let inherited = inherited_picture(output, visible, on_primary, on_overlay, black);
        let description = output.describe();

        // A plane cannot stand in for the cropping or the rotation that software does.
        let is_upright = output.rotation == Rotation::None || description.rotated_by_plane;
        let can_scan_out = description.atomic && is_upright && uses_whole_panel(output, hardware);
        let devices = DrmDevices {
            card: output.card.device(),
            renderer: render_node::find(output.card.device()),
            formats: if can_scan_out { output.plane_formats() } else { Vec::new() },
        };
        Ok(Self {
            description: description.into(),
            canvases,
            inherited,
            planes: can_scan_out.then(|| DirectScanout { output: output.clone(), allocator }),
            output: Some(output.clone()),
            devices: Some(devices),
        })
    }

    /// Returns what a modeset shows until the painter sends a frame.
    pub fn first_buffer(&self) -> Option<Buffer> {
        let black = self.canvases.first().map(|(buffer, _)| buffer);
        self.inherited.as_ref().or(black).cloned()
    }

    /// Describes `shown` for the screenshot helper, from the bottom layer up.
    pub fn screenshot_layers(&self, shown: &Buffer) -> io::Result<Vec<ScreenLayer>> {
        let exporter = LayerExporter {
            canvases: &self.canvases,
            output: self.output.as_deref(),
            driver: &self.description.driver,
        };
        exporter.layers(shown)
    }
}

fn uses_whole_panel(output: &Output, hardware: &HardwarePlan) -> bool {
    hardware.display.visible == output.size().rect()
}

/// Allocates upright canvases if the primary plane can rotate them. Otherwise the rotation is left to software.
fn allocate_canvases(output: &Output, allocator: &Allocator, hardware: &HardwarePlan) -> Result<Vec<(Buffer, Canvas)>> {
    let display = &hardware.display.section;
    let allocate = |size, visible, rotation| {
        let geometry = CanvasGeometry { size, visible, depth: display.depth, rotation };
        allocator.canvases(display.buffers, geometry, CANVAS_COUNT)
    };
    if uses_whole_panel(output, hardware) && output.rotation != Rotation::None && output.primary_can_rotate() {
        // A plane may have the property and yet refuse this angle or these buffers, so the driver is asked.
        output.rotated_by_plane.store(true, Relaxed);
        let size = output.rotation.rotate_size(output.size());
        let upright = allocate(size, size.rect(), Rotation::None);
        if upright.as_ref().is_ok_and(|canvases| canvases.iter().all(|(buffer, _)| output.test(buffer).is_ok())) {
            return upright;
        }
        output.rotated_by_plane.store(false, Relaxed);
    }
    allocate(output.size(), hardware.display.visible, output.rotation)
}

/// Joins the framebuffers that were found on screen into one buffer, which shows the same picture.
fn inherited_picture(
    output: &Output,
    visible: VisiblePlanes,
    on_primary: Option<Buffer>,
    on_overlay: Option<Buffer>,
    black: Option<&Buffer>,
) -> Option<Buffer> {
    let on_primary = on_primary?;
    let primary = visible.primary?;
    if let (Some(on_overlay), Some(overlay)) = (&on_overlay, visible.overlay) {
        return Some(Framebuffer::on_plane(on_overlay, overlay.state, &on_primary));
    }
    match black {
        // The primary plane is not set up for a canvas, so it shows a client's buffer.
        Some(black) if primary.state != output.canvas_state() => {
            Some(Framebuffer::on_plane(&on_primary, primary.state, black))
        }
        _ => Some(on_primary),
    }
}
