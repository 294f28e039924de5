//! Pixels as a PNG of 8-bit RGB.

use std::io::{self, Write};

pub use png::Compression;

use paneld_base::geometry::Depth;
use paneld_graphics::pixels::{Image, narrow};

pub fn encode(image: Image, compression: Compression, file: impl Write) -> io::Result<()> {
    let pixels = (0..image.size.height as usize).flat_map(|y| image.row(y));
    let bytes = pixels.map(|&pixel| if image.depth == Depth::Ten { narrow(pixel) } else { pixel }.to_be_bytes());
    let mut encoder = png::Encoder::new(file, image.size.width, image.size.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(compression);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&Vec::from_iter(bytes.flat_map(|[_, red, green, blue]| [red, green, blue])))?;
    Ok(writer.finish()?)
}
