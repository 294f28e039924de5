//! Takes a screenshot of the simulated panel, for the demo and for the simulator's bus interface.

use std::io;
use std::os::unix::fs::FileExt;

use paneld_graphics::drawing::canvas::CanvasGeometry;
use paneld_graphics::pixels::Image;

use crate::world::World;

pub struct Screenshot {
    pixels: Vec<u32>,
    /// The length of a row in pixels, with its padding.
    stride: usize,
    geometry: CanvasGeometry,
}

impl Screenshot {
    pub fn image(&self) -> Image<'_> {
        Image::new(&self.pixels, self.stride, self.geometry.size, self.geometry.depth)
    }
}

impl World {
    /// Copies the scanout buffer, so that the caller can encode it without holding the world's lock.
    pub fn screenshot(&self) -> io::Result<Screenshot> {
        let buffer = self
            .on_screen
            .and_then(|id| self.buffers.get(&id))
            .ok_or_else(|| io::Error::other("no video is running"))?;
        let stride = self.pitch() as usize / 4;
        let mut pixels = vec![0u32; stride * self.geometry.size.height as usize];
        buffer.read_exact_at(bytemuck::cast_slice_mut(&mut pixels), 0)?;
        Ok(Screenshot { pixels, stride, geometry: self.geometry })
    }
}
