//! Describes what is on screen as layers of dma-bufs, which the screenshot helper maps and composes.
//!
//! No pixel is read here, so a screenshot costs the daemon almost nothing.

use std::io;
use std::os::fd::OwnedFd;

use drm::control::{Device as _, from_u32};
use paneld_base::geometry::{Rect, Size};
use paneld_graphics::drawing::canvas::{Canvas, CanvasGeometry};
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_protocol::image::ScreenLayer;
use paneld_protocol::relay::{DmabufLayout, DrmFormat, LINEAR};

use super::allocate::canvas_layout;
use super::card::Card;
use super::framebuffer::{Buffer, canvas_of};
use super::output::Output;
use super::plane_state::{FIXED_POINT_ONE, PlaneState};

/// The parts of a `Screen` that a screenshot needs.
pub struct LayerExporter<'a> {
    pub canvases: &'a [(Buffer, Canvas)],
    pub output: Option<&'a Output>,
    /// The card's driver, which an error names.
    pub driver: &'a str,
}

impl LayerExporter<'_> {
    /// Returns the layers of `shown`, from the bottom up.
    pub fn layers(&self, shown: &Buffer) -> io::Result<Vec<ScreenLayer>> {
        let client_state = shown.view.as_ref().map(|view| view.state);
        let mut layers = Vec::new();
        if !client_state.is_some_and(|state| self.is_primary(state)) {
            layers.push(self.layer(canvas_of(shown).id, None)?);
        }
        if client_state.is_some() {
            layers.push(self.layer(shown.id, client_state)?);
        }
        Ok(layers)
    }

    fn is_primary(&self, state: PlaneState) -> bool {
        self.output.is_some_and(|output| output.canvas_state().plane == state.plane)
    }

    /// Describes one framebuffer. Without a `state`, it fills the screen.
    fn layer(&self, framebuffer: u32, state: Option<PlaneState>) -> io::Result<ScreenLayer> {
        let cannot_export = || io::Error::other(format!("{} will not export its buffers", self.driver));
        if let Some((_, canvas)) = self.canvases.iter().find(|(buffer, _)| buffer.id == framebuffer) {
            let dmabuf = canvas.shared.as_ref().ok_or_else(cannot_export)?.try_clone()?;
            let geometry = canvas.format.geometry;
            return Ok(full_screen_layer(canvas_layout(geometry, canvas.format.pitch), vec![dmabuf], geometry));
        }

        // This is a client's buffer, or one that an earlier process left on screen.
        let output = self.output.ok_or_else(cannot_export)?;
        let (_, any_canvas) = self.canvases.first().ok_or_else(cannot_export)?;
        let (layout, dmabufs) = export(&output.card, framebuffer)?;
        let mut layer = full_screen_layer(layout, dmabufs, any_canvas.format.geometry);
        layer.colours = output.yuv_encoding(state.unwrap_or(output.canvas_state()));
        if let Some(state) = state {
            layer.placement = placement(output, state);
        }
        Ok(layer)
    }
}

/// Describes a buffer that fills the screen as a canvas of this `geometry` does.
fn full_screen_layer(buffer: DmabufLayout, memory: Vec<OwnedFd>, geometry: CanvasGeometry) -> ScreenLayer {
    let turn = geometry.rotation.inverse();
    let visible = turn.rotate_rect(geometry.visible, geometry.size);
    let crop = Crop { left: visible.left as f64, top: visible.top as f64, ..Crop::whole(visible.size()) };
    ScreenLayer { buffer, turn, placement: Placement { crop, to: visible.size().rect() }, colours: None, memory }
}

/// Returns a framebuffer's layout, and a dma-buf for each of its planes.
fn export(card: &Card, framebuffer: u32) -> io::Result<(DmabufLayout, Vec<OwnedFd>)> {
    let framebuffer = from_u32(framebuffer).ok_or(io::ErrorKind::InvalidInput)?;
    let info = card.get_planar_framebuffer(framebuffer).map_err(io::Error::other)?;
    let handles = Vec::from_iter(info.buffers().into_iter().flatten());
    let dmabufs: io::Result<Vec<_>> =
        handles.iter().map(|&handle| card.buffer_to_prime_fd(handle, drm::CLOEXEC)).collect();
    let planes = info.offsets().into_iter().zip(info.pitches()).take(handles.len()).collect();
    card.close_handles(handles.into_iter().map(u32::from).collect());

    let format = DrmFormat { fourcc: info.pixel_format() as u32, modifier: info.modifier().map_or(LINEAR, u64::from) };
    let (width, height) = info.size();
    Ok((DmabufLayout { format, size: Size::new(width, height), planes }, dmabufs?))
}

/// Returns where a plane in `state` lies on the screen, as the viewer sees it.
fn placement(output: &Output, state: PlaneState) -> Placement {
    let [left, top, width, height] = state.source.map(|fixed| fixed as f64 / FIXED_POINT_ONE);
    let crop = Crop { left, top, width, height };
    let [left, top, width, height] = state.destination.map(|pixels| pixels as i64);
    let to = output.plane_rotation().inverse().rotate_rect(Rect::new(left, top, width, height), output.size());
    Placement { crop, to }
}
