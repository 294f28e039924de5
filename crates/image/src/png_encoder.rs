//! Encodes pixels as a PNG of 8-bit RGB, for screenshots of the real display and of the simulator.

use std::io::{self, Write};

pub use png::Compression;

use paneld_base::geometry::Depth;
use paneld_graphics::pixels::{Image, narrow};

pub fn encode(image: Image, compression: Compression, file: impl Write) -> io::Result<()> {
    let pixels = (0..image.size.height as usize).flat_map(|y| image.row(y));
    let to_rgb = |&pixel: &u32| {
        let pixel = if image.depth == Depth::Ten { narrow(pixel) } else { pixel };
        let [_, red, green, blue] = pixel.to_be_bytes();
        [red, green, blue]
    };
    let mut encoder = png::Encoder::new(file, image.size.width, image.size.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(compression);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&Vec::from_iter(pixels.flat_map(to_rgb)))?;
    Ok(writer.finish()?)
}
