//! Keeps the clients' buffers that may be scanned out directly. The daemon hands them to the kernel, and never maps
//! them.

use std::collections::HashMap;
use std::os::fd::OwnedFd;

use paneld_base::geometry::Size;
use paneld_graphics::drawing::dmabuf;
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_hardware::display::framebuffer::{Buffer, Framebuffer};
use paneld_hardware::display::plane_state::PlaneState;
use paneld_hardware::display::screen::Screen;
use paneld_protocol::relay::{DmabufLayout, MAX_BUFFER_SIDE, MAX_IMPORTS, PlaneRequest};

/// A DRM framebuffer has at most this many planes.
const MAX_BUFFER_PLANES: usize = 4;

struct ImportedBuffer {
    buffer: Buffer,
    layout: DmabufLayout,
    dmabufs: Vec<OwnedFd>,
    last_test: Option<PlaneTest>,
}

/// The result of a test commit, which is reused for as long as the request stays the same.
#[derive(Clone, Copy)]
struct PlaneTest {
    request: PlaneRequest,
    /// This is `None` if no plane took the buffer.
    plane: Option<PlaneState>,
}

#[derive(Default)]
pub struct ImportedBuffers {
    /// A value of `None` stands for a buffer that the card refused. It still counts towards [`MAX_IMPORTS`].
    by_id: HashMap<u32, Option<ImportedBuffer>>,
}

impl ImportedBuffers {
    /// Imports a buffer. Fails only if the Wayland process has broken the protocol.
    pub fn add(
        &mut self,
        id: u32,
        layout: DmabufLayout,
        dmabufs: Vec<OwnedFd>,
        screen: Option<&Screen>,
    ) -> Result<(), String> {
        if self.by_id.len() >= MAX_IMPORTS {
            return Err(format!("it imported over {MAX_IMPORTS} buffers"));
        }
        if !(1..=MAX_BUFFER_PLANES).contains(&dmabufs.len()) || dmabufs.len() != layout.planes.len() {
            return Err(format!("a buffer of {} planes came with {} descriptors", layout.planes.len(), dmabufs.len()));
        }
        let fits = layout.size.width.max(layout.size.height) <= MAX_BUFFER_SIDE;
        let buffer = match screen.and_then(|screen| screen.planes.as_ref()) {
            Some(planes) if fits => planes.import(&layout, &dmabufs),
            _ => None,
        };
        self.by_id.insert(id, buffer.map(|buffer| ImportedBuffer { buffer, layout, dmabufs, last_test: None }));
        Ok(())
    }

    pub fn remove(&mut self, id: u32) {
        self.by_id.remove(&id);
    }

    /// Puts an imported buffer on a plane above the canvas `beneath`. Returns `None` if no plane will show it as asked.
    pub fn place(&mut self, request: PlaneRequest, beneath: &Buffer, screen: &Screen, size: Size) -> Option<Buffer> {
        let import = self.by_id.get_mut(&request.import)?.as_mut()?;
        let planes = screen.planes.as_ref()?;
        if !is_within(request.placement, import.layout.size, size) {
            return None;
        }
        // A flip would wait for the buffer's fence, and a stuck one would stall the display.
        if !import.dmabufs.iter().all(dmabuf::is_finished) {
            return None;
        }
        let plane = match import.last_test {
            Some(test) if test.request == request => test.plane,
            _ => planes.find_plane(&import.buffer, import.layout.format, &request, beneath),
        };
        import.last_test = Some(PlaneTest { request, plane });
        Some(Framebuffer::on_plane(&import.buffer, plane?, beneath))
    }
}

/// Returns whether the crop lies within the buffer and the destination within the screen, with neither of them empty.
fn is_within(Placement { crop, to }: Placement, buffer: Size, screen: Size) -> bool {
    let Crop { left, top, width, height } = crop;
    // The margin allows for the rounding error of clipping. It is far less than the 65536th that a plane counts in.
    let fits =
        |start: f64, length: f64, whole: u32| start >= 0.0 && length >= 1.0 && start + length < f64::from(whole) + 1e-6;
    !to.is_empty() && screen.rect().covers(to) && fits(left, width, buffer.width) && fits(top, height, buffer.height)
}

#[cfg(test)]
mod tests {
    use paneld_base::geometry::Rect;

    use super::*;

    #[test]
    fn only_a_real_part_of_the_buffer_goes_to_a_real_part_of_the_screen() {
        let buffer = Size::new(64, 32);
        let screen = Size::new(100, 50);
        let crop = Crop::whole(buffer);
        let to = screen.rect();
        assert!(is_within(Placement { crop, to }, buffer, screen));
        let huge = Rect { left: i64::MIN, right: i64::MAX, ..to };
        for to in [to.moved(1, 0), to.moved(0, -1), Rect::default(), huge] {
            assert!(!is_within(Placement { crop, to }, buffer, screen), "{to:?}");
        }
        for (left, width) in
            [(0.5, 64.0), (-1.0, 8.0), (f64::NAN, 8.0), (0.0, f64::NAN), (0.0, 0.0), (0.0, f64::INFINITY)]
        {
            assert!(!is_within(Placement { crop: Crop { left, width, ..crop }, to }, buffer, screen), "{left} {width}");
        }
    }
}
