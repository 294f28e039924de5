//! Converts to and from YUV by the standards' own formulas, sharing no code with paneld's conversion.

use super::pictures::Bitmap;

/// How colours are encoded as YUV.
#[derive(Clone, Copy, Debug)]
pub struct Colours {
    /// The weights of red and of blue in the luma, which the standards call Kr and Kb.
    pub matrix: (f64, f64),
    pub full_range: bool,
}

/// How the two chroma channels are stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Chroma {
    /// They are interleaved in one plane.
    Nv12,
    /// Each has its own plane.
    I420,
}

pub const BT601: (f64, f64) = (0.299, 0.114);
pub const BT709: (f64, f64) = (0.2126, 0.0722);
pub const BT2020: (f64, f64) = (0.2627, 0.0593);

/// A wrong matrix or range moves these colours by far more than the 3 steps that the tests allow for rounding.
pub const BARS: [u32; 8] = [0xc0_2020, 0x20_c020, 0x20_20c0, 0xe0_b090, 0x10_1010, 0xf0_f0f0, 0x20_b0b0, 0xff_0000];

/// Makes a picture of the [`BARS`], from left to right.
pub fn bars(width: usize, height: usize) -> Bitmap {
    Bitmap::from_fn(width, height, |x, _| BARS[x * 8 / width])
}

/// Returns the largest difference between two colours in any one channel.
pub fn distance(a: u32, b: u32) -> u8 {
    a.to_le_bytes().into_iter().zip(b.to_le_bytes()).take(3).map(|(a, b)| a.abs_diff(b)).max().unwrap()
}

/// Returns the largest error of any bar, where the bars span `left` to `right` and `pixel` reads the screen at an x.
pub fn worst_bar(left: usize, right: usize, pixel: impl Fn(usize) -> u32) -> u8 {
    let error = |(index, bar)| distance(pixel(left + (right - left) * (2 * index + 1) / 16), bar);
    BARS.into_iter().enumerate().map(error).max().unwrap()
}

impl Colours {
    pub fn limited(matrix: (f64, f64)) -> Self {
        Self { matrix, full_range: false }
    }

    pub fn full(matrix: (f64, f64)) -> Self {
        Self { matrix, full_range: true }
    }

    /// Returns the luma of black, the number of steps that luma spans, and the number that chroma spans.
    fn scale(self) -> (f64, f64, f64) {
        if self.full_range { (0.0, 255.0, 255.0) } else { (16.0, 219.0, 224.0) }
    }

    fn encode(self, pixel: u32) -> [u8; 3] {
        let [blue, green, red, _] = pixel.to_le_bytes().map(|byte| f64::from(byte) / 255.0);
        let (kr, kb) = self.matrix;
        let luma = kr * red + (1.0 - kr - kb) * green + kb * blue;
        let (black, steps, span) = self.scale();
        let difference = |colour: f64, share: f64| 128.0 + span * (colour - luma) / (2.0 * (1.0 - share));
        [black + steps * luma, difference(blue, kb), difference(red, kr)].map(|value| value.round() as u8)
    }

    pub fn decode(self, yuv: [u8; 3]) -> u32 {
        let [y, u, v] = yuv.map(f64::from);
        let (kr, kb) = self.matrix;
        let (black, steps, span) = self.scale();
        let luma = (y - black) / steps;
        let red = luma + 2.0 * (1.0 - kr) * (v - 128.0) / span;
        let blue = luma + 2.0 * (1.0 - kb) * (u - 128.0) / span;
        let green = (luma - kr * red - kb * blue) / (1.0 - kr - kb);
        u32::from_le_bytes([blue, green, red, 0.0].map(|value| (value * 255.0).round() as u8))
    }

    /// Encodes a picture as the two planes of NV12, or as the three of I420.
    pub fn planes(self, picture: &Bitmap, layout: Chroma) -> Vec<Vec<u8>> {
        // Most pixels equal the one before, and floating point is slow under emulation.
        let mut last_pixel = u32::MAX;
        let mut last_yuv = [0; 3];
        let mut encode = |pixel: u32| {
            if pixel != last_pixel {
                last_pixel = pixel;
                last_yuv = self.encode(pixel);
            }
            last_yuv
        };
        let luma = picture.pixels.iter().map(|&pixel| encode(pixel)[0]).collect();
        let rows = picture.pixels.chunks(picture.width).step_by(2);
        let chroma = Vec::from_iter(rows.flat_map(|row| row.iter().step_by(2)).map(|&pixel| encode(pixel)));
        let plane =
            |range: std::ops::Range<usize>| chroma.iter().flat_map(|yuv| &yuv[range.clone()]).copied().collect();
        match layout {
            Chroma::Nv12 => vec![luma, plane(1..3)],
            Chroma::I420 => vec![luma, plane(1..2), plane(2..3)],
        }
    }
}
