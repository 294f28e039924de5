//! Works out what the KMS planes show together, from their properties and buffers, as a display controller would.

use std::collections::HashMap;
use std::os::fd::{AsFd, OwnedFd};

use drm::buffer::DrmFourcc;
use drm::control::{Device as _, from_u32, plane, property};

use super::scanout::DrmCard;
use super::{Undo, temporarily};
use crate::support::video::{BT601, BT709, Colours};

/// Which of vkms's planes accept YUV, tiled buffers, scaling and any position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VideoPlanes {
    None,
    Overlays,
    All,
}

/// Sets the parameter that the test kernel adds to vkms, until the guard is dropped.
pub fn allow_video_planes(planes: VideoPlanes) -> Undo {
    const PARAMETER: &str = "/sys/module/vkms/parameters/video_planes";
    temporarily(&format!("echo {} >{PARAMETER}", planes as u8), &format!("echo 0 >{PARAMETER}"))
}

/// Reads vkms's planes through a descriptor of its own, while paneld is master.
pub struct PlaneReader {
    card: DrmCard,
    handles: Vec<plane::Handle>,
    names: HashMap<property::Handle, String>,
}

impl PlaneReader {
    pub fn open() -> Self {
        let card = DrmCard::open("LVDS-1");
        let handles = card.plane_handles().unwrap();
        let properties = handles.iter().flat_map(|&plane| card.get_properties(plane).unwrap());
        let name = |(handle, _)| (handle, card.get_property(handle).unwrap().name().to_string_lossy().into_owned());
        Self { names: properties.map(name).collect(), handles, card }
    }

    /// Returns the properties of each plane in use, from the bottom up.
    pub fn in_use(&self) -> Vec<HashMap<&str, u64>> {
        let values = |&plane| {
            self.card.get_properties(plane).unwrap().into_iter().map(|(handle, value)| (&*self.names[&handle], value))
        };
        self.handles.iter().map(|plane| HashMap::from_iter(values(plane))).filter(|plane| plane["FB_ID"] != 0).collect()
    }

    /// Returns the colour at a point of the screen. A plane that scales is assumed to repeat or drop pixels.
    pub fn pixel(&self, x: usize, y: usize) -> u32 {
        loop {
            if let Some(pixel) = self.try_pixel([x as u64, y as u64]) {
                return pixel;
            }
        }
    }

    /// Returns `None` if a flip removed the framebuffer, or moved the picture to another plane, during the read.
    fn try_pixel(&self, [x, y]: [u64; 2]) -> Option<u32> {
        let planes = self.in_use();
        // This maps a screen coordinate to one in the plane's buffer. The SRC_ properties are in 16.16 fixed point.
        let within = |plane: &HashMap<&str, u64>, at: u64, axis: &str, length: &str| {
            let value = |what: &str, which: &str| plane[&*format!("{what}_{which}")];
            let along = at.checked_sub(value("CRTC", axis)).filter(|&along| along < value("CRTC", length))?;
            Some(((value("SRC", axis) + along * value("SRC", length) / value("CRTC", length)) >> 16) as usize)
        };
        let hit = planes
            .iter()
            .rev()
            .find_map(|plane| Some((plane, within(plane, x, "X", "W")?, within(plane, y, "Y", "H")?)));
        let Some((plane, x, y)) = hit else { return Some(0) };
        let info = self.card.get_planar_framebuffer(from_u32(plane["FB_ID"] as u32)?).ok()?;
        let memory = info
            .buffers()
            .map(|handle| handle.map(|handle| self.card.buffer_to_prime_fd(handle, drm::CLOEXEC).unwrap()));
        for handle in info.buffers().into_iter().flatten() {
            drop(self.card.close_buffer(handle));
        }
        let byte = |index: usize, x: usize, y: usize| {
            read(
                memory[index].as_ref().unwrap(),
                info.offsets()[index] as usize + y * info.pitches()[index] as usize + x,
            )
        };
        let colours =
            Colours { matrix: [BT601, BT709][plane["COLOR_ENCODING"] as usize], full_range: plane["COLOR_RANGE"] == 1 };
        let pixel = match info.pixel_format() {
            DrmFourcc::Nv12 => colours.decode([byte(0, x, y), byte(1, x & !1, y / 2), byte(1, x | 1, y / 2)]),
            DrmFourcc::Yuv420 => colours.decode([byte(0, x, y), byte(1, x / 2, y / 2), byte(2, x / 2, y / 2)]),
            _ => u32::from_le_bytes([byte(0, x * 4, y), byte(0, x * 4 + 1, y), byte(0, x * 4 + 2, y), 0]),
        };
        if self.in_use() == planes { Some(pixel) } else { None }
    }
}

fn read(dmabuf: &OwnedFd, offset: usize) -> u8 {
    #[allow(unsafe_code)]
    // SAFETY: a dma-buf cannot shrink, and any value is a valid byte.
    let memory = unsafe { memmap2::MmapOptions::new().len(offset + 1).map(&dmabuf.as_fd()) }.unwrap();
    memory[offset]
}
