//! A short stand-in for a picture's pixels, by which it can be told from another.

use paneld_base::geometry::Depth;

use super::yuv::{SampleRange, YuvImage};
use super::{Image, rgb10};

const ODD: u64 = 0x9e37_79b9_7f4a_7c15;

/// Which rows are read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampling {
    Fine = 1,
    Coarse = 32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fingerprint {
    pub sum: u64,
    /// No colour is above a sixteenth.
    pub is_black: bool,
}

/// Each step can be undone, so a change in one word always shows.
fn mix(sum: u64, word: u64) -> u64 {
    (sum ^ word).wrapping_mul(ODD).rotate_left(29)
}

impl Fingerprint {
    pub const EMPTY: Self = Self { sum: 0, is_black: true };

    pub fn add_image(&mut self, image: Image, has_alpha: bool, grain: Sampling) {
        let (colours, light) = match image.depth {
            Depth::Eight => (0xff_ffff, 0xf0_f0f0),
            Depth::Ten => (rgb10(0x3ff, 0x3ff, 0x3ff), rgb10(0x3c0, 0x3c0, 0x3c0)),
        };
        for y in (0..image.size.height as usize).step_by(grain as usize) {
            self.add_row(bytemuck::cast_slice(image.row(y)), if has_alpha { u32::MAX } else { colours }, light);
        }
    }

    pub fn add_video(&mut self, video: &YuvImage, grain: Sampling) {
        let light = if video.colours.range == SampleRange::Full { 0xf0f0_f0f0 } else { 0xe0e0_e0e0 };
        for ((plane, extent), light) in video.planes.iter().zip(video.layout.planes(video.size)).zip([light, 0, 0]) {
            let rows = plane.bytes.chunks(plane.stride.max(1) as usize).take(extent.height as usize);
            for row in rows.step_by(grain as usize) {
                self.add_row(row.get(..extent.width as usize).unwrap_or(row), u32::MAX, light);
            }
        }
    }

    /// Of each four bytes, the bits that `count`, and those that are `light`.
    fn add_row(&mut self, row: &[u8], count: u32, light: u32) {
        let [count, light] = [count, light].map(|bits| u64::from(bits) << 32 | u64::from(bits));
        let (blocks, rest) = row.as_chunks::<32>();
        let mut last = [0; 32];
        last[..rest.len()].copy_from_slice(rest);
        // Four sums, so that no multiplication waits for the one before.
        let (mut sums, mut seen) = ([1, 2, 3, 4].map(|lane| mix(ODD, lane)), 0);
        for block in blocks.iter().chain([&last]) {
            for (sum, word) in sums.iter_mut().zip(block.as_chunks().0) {
                let word = u64::from_ne_bytes(*word) & count;
                (*sum, seen) = (mix(*sum, word), seen | word);
            }
        }
        *self =
            Self { sum: sums.into_iter().fold(mix(self.sum, ODD), mix), is_black: self.is_black && seen & light == 0 };
    }
}

#[cfg(test)]
mod tests {
    use paneld_base::geometry::Size;

    use super::*;
    use crate::pixels::yuv::{YuvEncoding, YuvLayout};

    const SIZE: Size = Size::new(13, 6);

    fn of(pixels: &[u32], stride: usize) -> Fingerprint {
        let mut print = Fingerprint::EMPTY;
        print.add_image(Image::new(pixels, stride, SIZE, Depth::Eight), false, Sampling::Fine);
        print
    }

    #[test]
    fn every_bit_of_colour_counts_and_no_other() {
        let (plain, mut sums) = ([0; 16 * 6], std::collections::HashSet::new());
        for (index, bit) in (0..plain.len()).flat_map(|index| (0..32).map(move |bit| (index, bit))) {
            let mut changed = plain;
            changed[index] = 1 << bit;
            let (print, is_seen) = (of(&changed, 16), index % 16 < 13 && bit < 24);
            assert_eq!(print.sum != of(&plain, 16).sum, is_seen, "{index} {bit}");
            assert_eq!(print.is_black, !is_seen || bit % 8 < 4, "{index} {bit}");
            assert!(sums.insert(print.sum) || !is_seen, "a dot that moves makes another picture");
        }
    }

    #[test]
    fn video_is_black_by_its_luma_and_changes_with_any_plane() {
        for layout in [YuvLayout::Nv12, YuvLayout::I420] {
            let of = |bytes: &[u8]| {
                let mut print = Fingerprint::EMPTY;
                print.add_video(&YuvImage::packed(bytes, layout, SIZE, YuvEncoding::usual_for(SIZE)), Sampling::Fine);
                print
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
