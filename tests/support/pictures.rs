//! Makes pictures for paneld to show, and holds those that are read back from a screen.

use std::fs::File;
use std::io::{Seek, Write};

pub const RED: u32 = 0xff0000;
pub const GREEN: u32 = 0x00ff00;
pub const BLUE: u32 = 0x0000ff;
pub const WHITE: u32 = 0xffffff;
pub const QUARTERS: [u32; 4] = [RED, GREEN, BLUE, WHITE];

/// A picture in memory. Its pixels are XRGB8888, or XRGB2101010 if it was read from a 10-bit screen.
#[derive(Clone, PartialEq)]
pub struct Bitmap {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<u32>,
}

impl Bitmap {
    pub fn from_fn(width: usize, height: usize, pixel: impl Fn(usize, usize) -> u32) -> Self {
        Self { width, height, pixels: (0..width * height).map(|index| pixel(index % width, index / width)).collect() }
    }

    pub fn plain(width: usize, height: usize, colour: u32) -> Self {
        Self { width, height, pixels: vec![colour; width * height] }
    }

    /// Makes a picture whose quarters are red, green, blue and white, in reading order.
    pub fn quartered(width: usize, height: usize) -> Self {
        Self::from_fn(width, height, |x, y| QUARTERS[y * 2 / height * 2 + x * 2 / width])
    }

    /// Makes gradients with noise over them, which compress about as well as a photograph.
    pub fn photo(width: usize, height: usize) -> Self {
        Self::from_fn(width, height, |x, y| {
            let grain =
                ((x * 7919 + y * 104_729) as u32).wrapping_mul(0x9e37_79b9).rotate_left(13).wrapping_mul(0x85eb_ca6b)
                    >> 28;
            ((x * 200 / width) << 16 | (y * 200 / height) << 8 | ((x ^ y) / 16 % 200)) as u32 + grain * 0x01_0101
        })
    }

    pub fn at(&self, x: usize, y: usize) -> u32 {
        self.pixels[y * self.width + x]
    }

    /// Samples each quarter in reading order, and rounds each channel to none or full so that lossy formats compare
    /// equal.
    pub fn quarters(&self) -> [u32; 4] {
        [(3, 3), (5, 3), (3, 5), (5, 5)]
            .map(|(x, y)| (self.at(self.width * x / 8, self.height * y / 8) >> 7 & 0x01_0101) * 0xff)
    }

    /// Returns what a viewer sees in the area `[x, y, width, height]` of a scanout that is rotated clockwise by
    /// `degrees`.
    pub fn upright(&self, [left, top, width, height]: [usize; 4], degrees: usize) -> Self {
        let (across, down) = if degrees % 180 == 90 { (height, width) } else { (width, height) };
        Self::from_fn(across, down, |x, y| {
            let (x, y) = on_panel((x, y), (width, height), degrees);
            self.at(left + x, top + y)
        })
    }

    pub fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.pixels)
    }

    fn rgb(&self) -> Vec<u8> {
        self.pixels.iter().flat_map(|pixel| pixel.to_be_bytes().into_iter().skip(1)).collect()
    }

    pub fn png(&self) -> Vec<u8> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        encoder.write_header().unwrap().write_image_data(&self.rgb()).unwrap();
        file
    }

    pub fn jpeg(&self) -> Vec<u8> {
        let mut file = Vec::new();
        let mut encoder = jpeg_encoder::Encoder::new(&mut file, 90);
        encoder.set_sampling_factor(jpeg_encoder::SamplingFactor::R_4_2_0);
        encoder.encode(self.bytes(), self.width as u16, self.height as u16, jpeg_encoder::ColorType::Bgra).unwrap();
        file
    }

    pub fn from_png(file: &[u8]) -> Self {
        let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
        let mut rgb = vec![0; reader.output_buffer_size().unwrap()];
        let info = reader.next_frame(&mut rgb).unwrap();
        let pixels =
            rgb.as_chunks().0.iter().map(|&[red, green, blue]| u32::from_be_bytes([0, red, green, blue])).collect();
        Self { width: info.width as usize, height: info.height as usize, pixels }
    }
}

/// Maps a viewer's pixel to its position in an area of the panel whose picture is rotated clockwise by `degrees`.
pub fn on_panel((x, y): (usize, usize), (width, height): (usize, usize), degrees: usize) -> (usize, usize) {
    match degrees {
        0 => (x, y),
        90 => (width - 1 - y, x),
        180 => (width - 1 - x, height - 1 - y),
        270 => (y, height - 1 - x),
        _ => panic!("{degrees} is not a rotation"),
    }
}

/// Returns an unnamed file that holds `bytes`, positioned at its start.
pub fn file_of(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file.rewind().unwrap();
    file
}
