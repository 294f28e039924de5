//! A fast hash of a picture's pixels, by which the motion detector tells one picture from another without keeping a
//! copy.

use paneld_base::geometry::Depth;

use super::yuv::{SampleRange, YuvImage};
use super::{Image, rgb10};

/// This is 2^64 divided by the golden ratio. It is odd, so multiplying by it loses no bits.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Which rows are read. The variant's value is the step from one row to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampling {
    Fine = 1,
    Coarse = 32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fingerprint {
    pub sum: u64,
    /// Whether no colour of any pixel is above a sixteenth of its range.
    pub is_black: bool,
}

/// Each operation here can be inverted, so a change in one word always changes the sum.
fn mix(sum: u64, word: u64) -> u64 {
    (sum ^ word).wrapping_mul(MULTIPLIER).rotate_left(29)
}

impl Fingerprint {
    pub const EMPTY: Self = Self { sum: 0, is_black: true };

    /// Adds an image. Its top bits count only if it `has_alpha`, since a client may leave anything in them otherwise.
    pub fn add_image(&mut self, image: Image, has_alpha: bool, sampling: Sampling) {
        let (colour_bits, bright_bits) = match image.depth {
            Depth::Eight => (0xff_ffff, 0xf0_f0f0),
            Depth::Ten => (rgb10(0x3ff, 0x3ff, 0x3ff), rgb10(0x3c0, 0x3c0, 0x3c0)),
        };
        for y in (0..image.size.height as usize).step_by(sampling as usize) {
            self.add_row(
                bytemuck::cast_slice(image.row(y)),
                if has_alpha { u32::MAX } else { colour_bits },
                bright_bits,
            );
        }
    }

    pub fn add_video(&mut self, video: &YuvImage, sampling: Sampling) {
        // In limited range, black is 16, so one bit more may be set.
        let bright_bits = if video.colours.range == SampleRange::Full { 0xf0f0_f0f0 } else { 0xe0e0_e0e0 };
        // Only the first plane, which is the luma, decides whether the picture is black.
        let planes = video.planes.iter().zip(video.layout.planes(video.size));
        for ((plane, extent), bright_bits) in planes.zip([bright_bits, 0, 0]) {
            let rows = plane.bytes.chunks(plane.stride.max(1) as usize).take(extent.height as usize);
            for row in rows.step_by(sampling as usize) {
                self.add_row(row.get(..extent.width as usize).unwrap_or(row), u32::MAX, bright_bits);
            }
        }
    }

    /// Adds a row. The two masks apply to each four bytes: only `hashed_bits` count, and any of `bright_bits` that is
    /// set shows that the picture is not black.
    fn add_row(&mut self, row: &[u8], hashed_bits: u32, bright_bits: u32) {
        let twice = |bits: u32| u64::from(bits) << 32 | u64::from(bits);
        let hashed_bits = twice(hashed_bits);
        let (blocks, remainder) = row.as_chunks::<32>();
        let mut last = [0; 32];
        last[..remainder.len()].copy_from_slice(remainder);
        // There are four sums, so that no multiplication waits for the one before.
        let mut sums = [1, 2, 3, 4].map(|lane| mix(MULTIPLIER, lane));
        let mut set_bits = 0;
        for block in blocks.iter().chain([&last]) {
            for (sum, word) in sums.iter_mut().zip(block.as_chunks().0) {
                let word = u64::from_ne_bytes(*word) & hashed_bits;
                *sum = mix(*sum, word);
                set_bits |= word;
            }
        }
        self.sum = sums.into_iter().fold(mix(self.sum, MULTIPLIER), mix);
        self.is_black &= set_bits & twice(bright_bits) == 0;
    }
}

#[cfg(test)]
mod tests {
    use paneld_base::geometry::Size;

    use super::*;
    use crate::pixels::yuv::{YuvEncoding, YuvLayout};

    const SIZE: Size = Size::new(13, 6);

    fn of(pixels: &[u32], stride: usize) -> Fingerprint {
        let mut fingerprint = Fingerprint::EMPTY;
        fingerprint.add_image(Image::new(pixels, stride, SIZE, Depth::Eight), false, Sampling::Fine);
        fingerprint
    }

    #[test]
    fn every_bit_of_colour_counts_and_no_other() {
        let plain = [0; 16 * 6];
        let mut sums = std::collections::HashSet::new();
        for (index, bit) in (0..plain.len()).flat_map(|index| (0..32).map(move |bit| (index, bit))) {
            let mut changed = plain;
            changed[index] = 1 << bit;
            let fingerprint = of(&changed, 16);
            let is_seen = index % 16 < 13 && bit < 24;
            assert_eq!(fingerprint.sum != of(&plain, 16).sum, is_seen, "{index} {bit}");
            assert_eq!(fingerprint.is_black, !is_seen || bit % 8 < 4, "{index} {bit}");
            assert!(sums.insert(fingerprint.sum) || !is_seen, "a dot that moves makes another picture");
        }
    }

    #[test]
    fn video_is_black_by_its_luma_and_changes_with_any_plane() {
        for layout in [YuvLayout::Nv12, YuvLayout::I420] {
            let of = |bytes: &[u8]| {
                let mut fingerprint = Fingerprint::EMPTY;
                fingerprint
                    .add_video(&YuvImage::packed(bytes, layout, SIZE, YuvEncoding::usual_for(SIZE)), Sampling::Fine);
                fingerprint
            };
            let black = [[16; 13 * 6].as_slice(), &[128; 2 * 7 * 3]].concat();
            for index in 0..black.len() {
                let mut changed = black.clone();
                changed[index] = 40;
                assert!(of(&changed).sum != of(&black).sum && of(&changed).is_black == (index >= 13 * 6), "{index}");
            }
        }
    }
}
