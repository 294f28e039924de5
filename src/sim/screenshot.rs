//! What the simulated panel shows, as a picture.

use std::io;
use std::os::unix::fs::FileExt;

use super::world::World;
use crate::drawing::canvas::Layout;
use crate::pixels::{Depth, Size, narrow};

impl World {
    /// The picture in the scanout buffer, as rows of 8-bit RGB.
    pub fn screenshot(&self) -> io::Result<(Size, Vec<u8>)> {
        let buffer = self
            .on_screen
            .and_then(|id| self.buffers.get(&id))
            .ok_or_else(|| io::Error::other("no video is running"))?;
        let Layout { size, depth, .. } = self.layout;
        let mut pixels = vec![0u32; (self.pitch() / 4 * size.height) as usize];
        buffer.read_exact_at(bytemuck::cast_slice_mut(&mut pixels), 0)?;
        let visible = pixels.chunks(self.pitch() as usize / 4).flat_map(|row| &row[..size.width as usize]);
        let bytes = visible.map(|&pixel| if depth == Depth::Ten { narrow(pixel) } else { pixel }.to_be_bytes());
        Ok((size, bytes.flat_map(|[_, red, green, blue]| [red, green, blue]).collect()))
    }
}

pub fn encode_png(size: Size, rgb: &[u8]) -> io::Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size.width, size.height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    writer.finish()?;
    Ok(file)
}
