//! What is on screen, in a form that another process can read.

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use drm::control::{Device as _, from_u32};
use paneld_base::geometry::{Rect, Size};
use paneld_graphics::drawing::canvas::CanvasGeometry;
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_graphics::pixels::yuv::YuvEncoding;
use paneld_protocol::image::ScreenLayer;
use paneld_protocol::relay::{DmabufLayout, DrmFormat, LINEAR};

use super::allocate::fourcc;
use super::framebuffer::{Buffer, canvas_of};
use super::output::Output;
use super::plane_state::PlaneState;
use super::screen::Screen;

/// Describes a buffer that fills the screen.
fn full_screen_layer(buffer: DmabufLayout, memory: Vec<OwnedFd>, layout: CanvasGeometry) -> ScreenLayer {
    let turn = layout.rotation.inverse();
    let visible = turn.rotate_rect(layout.visible, layout.size);
    let crop = Crop { left: visible.left as f64, top: visible.top as f64, ..Crop::whole(visible.size()) };
    ScreenLayer { buffer, turn, placement: Placement { crop, to: visible.size().rect() }, colours: None, memory }
}

impl Screen {
    /// From the bottom up.
    pub fn screenshot_layers(&self, shown: &Buffer) -> io::Result<Vec<ScreenLayer>> {
        let output = self.output.as_deref();
        let takes_the_primary = |view: &PlaneState| output.is_some_and(|output| output.whole().plane == view.plane);
        let beneath = shown.view.as_ref().is_none_or(|(view, _)| !takes_the_primary(view));
        let above = shown.view.as_ref().map(|&(view, _)| (shown.id, Some(view)));
        let buffers = beneath.then(|| (canvas_of(shown).id, None)).into_iter().chain(above);
        buffers.map(|(id, view)| self.expose_one(id, view)).collect()
    }

    fn expose_one(&self, id: u32, view: Option<PlaneState>) -> io::Result<ScreenLayer> {
        let unreadable = || io::Error::other(format!("{} will not export its buffers", self.description.driver));
        if let Some((_, canvas)) = self.canvases.iter().find(|(buffer, _)| buffer.id == id) {
            let (layout, memory) =
                (canvas.format.geometry, canvas.shared.as_ref().ok_or_else(unreadable)?.try_clone()?);
            let format = DrmFormat { fourcc: fourcc(layout.depth) as u32, modifier: LINEAR };
            let buffer = DmabufLayout { format, size: layout.size, planes: vec![(0, canvas.format.pitch)] };
            return Ok(full_screen_layer(buffer, vec![memory], layout));
        }
        let (output, (_, canvas)) = self.output.as_ref().zip(self.canvases.first()).ok_or_else(unreadable)?;
        let (buffer, memory) = output.export(id)?;
        let whole = full_screen_layer(buffer, memory, canvas.format.geometry);
        let colours = output.colours(view.unwrap_or(output.whole()));
        Ok(ScreenLayer { placement: view.map_or(whole.placement, |view| output.placement(view)), colours, ..whole })
    }
}

impl Output {
    fn export(&self, id: u32) -> io::Result<(DmabufLayout, Vec<OwnedFd>)> {
        let info = self.card.get_planar_framebuffer(from_u32(id).ok_or(io::ErrorKind::InvalidInput)?);
        let info = info.map_err(io::Error::other)?;
        let mut handles = Vec::from_iter(info.buffers().into_iter().flatten());
        let memory: io::Result<Vec<_>> =
            handles.iter().map(|&handle| self.card.buffer_to_prime_fd(handle, drm::CLOEXEC)).collect();
        let planes = info.offsets().into_iter().zip(info.pitches()).take(handles.len()).collect();
        // Planes in one dma-buf have one handle.
        handles.sort_by_key(|&handle| u32::from(handle));
        handles.dedup();
        handles.into_iter().for_each(|handle| drop(drm_ffi::gem::close(self.card.as_fd(), handle.into())));
        let format =
            DrmFormat { fourcc: info.pixel_format() as u32, modifier: info.modifier().map_or(LINEAR, u64::from) };
        Ok((DmabufLayout { format, size: Size::new(info.size().0, info.size().1), planes }, memory?))
    }

    fn placement(&self, view: PlaneState) -> Placement {
        let [left, top, width, height] = view.source.map(|part| part as f64 / 65536.0);
        let [x, y, across, down] = view.screen.map(|pixels| pixels as i64);
        let to = self.plane_rotation().inverse().rotate_rect(Rect::new(x, y, across, down), self.size());
        Placement { crop: Crop { left, top, width, height }, to }
    }

    fn colours(&self, view: PlaneState) -> Option<YuvEncoding> {
        let atomic = self.atomic.as_ref()?;
        let plane = atomic.overlays().find(|plane| plane.id() == view.plane).unwrap_or(&atomic.primary);
        Some(plane.colours(&self.card, view))
    }
}
