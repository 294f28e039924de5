//! What the simulated panel shows, as a picture.

use std::io;
use std::os::unix::fs::FileExt;

use super::world::World;
use crate::drawing::canvas::Layout;
use crate::pixels::{Image, png};

impl World {
    /// Copies the scanout buffer, and returns what makes a PNG of it once the world has been let go of.
    pub fn screenshot(&self) -> io::Result<impl FnOnce() -> io::Result<Vec<u8>> + use<>> {
        let buffer = self
            .on_screen
            .and_then(|id| self.buffers.get(&id))
            .ok_or_else(|| io::Error::other("no video is running"))?;
        let (Layout { size, depth, .. }, stride) = (self.layout, self.pitch() as usize / 4);
        let mut pixels = vec![0u32; stride * size.height as usize];
        buffer.read_exact_at(bytemuck::cast_slice_mut(&mut pixels), 0)?;
        Ok(move || {
            let mut file = Vec::new();
            png::encode(Image::new(&pixels, stride, size, depth), png::Compression::Fast, &mut file).map(|()| file)
        })
    }
}
