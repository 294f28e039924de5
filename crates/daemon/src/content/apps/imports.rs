//! Clients' buffers that may go to a plane. The daemon hands them to the kernel, and never maps them.

use std::collections::HashMap;
use std::os::fd::OwnedFd;

use paneld_base::geometry::Size;
use paneld_graphics::drawing::dmabuf;
use paneld_graphics::drawing::fit::{Crop, Placement};
use paneld_hardware::display::framebuffer::{Buffer, Framebuffer};
use paneld_hardware::display::plane_state::PlaneState;
use paneld_hardware::display::screen::Screen;
use paneld_protocol::relay::{DmabufLayout, MAX_BUFFER_SIDE, MAX_IMPORTS, PlaneRequest};

const MOST_PLANES: usize = 4;

struct Import {
    buffer: Buffer,
    foreign: DmabufLayout,
    dmabufs: Vec<OwnedFd>,
    /// The last test commit.
    tested: Option<(PlaneRequest, Option<PlaneState>)>,
}

/// None stands for a buffer that the card refused.
#[derive(Default)]
pub struct Imports(HashMap<u32, Option<Import>>);

impl Imports {
    pub fn add(
        &mut self,
        id: u32,
        foreign: DmabufLayout,
        dmabufs: Vec<OwnedFd>,
        screen: Option<&Screen>,
    ) -> Result<(), String> {
        if self.0.len() >= MAX_IMPORTS {
            return Err(format!("it imported over {MAX_IMPORTS} buffers"));
        }
        if !(1..=MOST_PLANES).contains(&dmabufs.len()) || dmabufs.len() != foreign.planes.len() {
            return Err(format!("a buffer of {} planes came with {} descriptors", foreign.planes.len(), dmabufs.len()));
        }
        let fits = foreign.size.width.max(foreign.size.height) <= MAX_BUFFER_SIDE;
        let planes = screen.and_then(|screen| screen.planes.as_ref()).filter(|_| fits);
        let buffer = planes.and_then(|planes| planes.import(&foreign, &dmabufs));
        self.0.insert(id, buffer.map(|buffer| Import { buffer, foreign, dmabufs, tested: None }));
        Ok(())
    }

    pub fn forget(&mut self, id: u32) {
        self.0.remove(&id);
    }

    /// None if no plane will show it so.
    pub fn place(&mut self, wish: PlaneRequest, beneath: &Buffer, screen: &Screen, size: Size) -> Option<Buffer> {
        let (import, planes) = (self.0.get_mut(&wish.import)?.as_mut()?, screen.planes.as_ref()?);
        // A flip would wait for the fence, and a stuck one would stall the display.
        if !is_within(wish.placement, import.foreign.size, size) || !import.dmabufs.iter().all(dmabuf::is_finished) {
            return None;
        }
        import.tested.take_if(|(tested, _)| *tested != wish);
        let test = || (wish, planes.find_plane(&import.buffer, import.foreign.format, &wish, beneath));
        Some(Framebuffer::on_plane(&import.buffer, import.tested.get_or_insert_with(test).1?, beneath))
    }
}

fn is_within(Placement { crop, to }: Placement, buffer: Size, screen: Size) -> bool {
    let Crop { left, top, width, height } = crop;
    // Clipping leaves a rounding error, which is far less than the 65536th that a plane counts in.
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
        let (buffer, screen) = (Size::new(64, 32), Size::new(100, 50));
        let (crop, to) = (Crop::whole(buffer), screen.rect());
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
