//! A decoded picture's samples, of 8 or 16 bits, before they are packed into pixels.

use fast_image_resize::PixelTrait;
use fast_image_resize::pixels::{U8x3, U16x3};

pub enum Samples {
    Eight(Vec<u8>),
    Sixteen(Vec<u16>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Channels {
    Grey,
    GreyAlpha,
    Rgb,
    Rgba,
    /// The samples are amounts of ink, so 0 is white.
    Cmyk,
}

pub trait Sample: bytemuck::Pod + Into<u32> + TryFrom<u32> + Default {
    /// The highest value.
    const FULL: u32;
    /// The scaler's type for a pixel of three such samples.
    type Rgb: PixelTrait;
}

impl Sample for u8 {
    const FULL: u32 = 0xff;
    type Rgb = U8x3;
}

impl Sample for u16 {
    const FULL: u32 = 0xffff;
    type Rgb = U16x3;
}

/// Returns the picture as RGB over a black background. CMYK is returned as it is.
///
/// This comes before the scaling, so that the colours of transparent pixels cannot bleed into their neighbours.
pub fn over_black<S: Sample>(mut samples: Vec<S>, channels: Channels) -> Vec<S> {
    let premultiply =
        |sample: S, alpha: S| S::try_from((sample.into() * alpha.into() + S::FULL / 2) / S::FULL).unwrap_or_default();
    match channels {
        Channels::Rgb | Channels::Cmyk => samples,
        Channels::Grey => samples.into_iter().flat_map(|grey| [grey; 3]).collect(),
        Channels::GreyAlpha => {
            samples.as_chunks().0.iter().flat_map(|&[grey, alpha]| [premultiply(grey, alpha); 3]).collect()
        }
        Channels::Rgba => {
            // This is done in place, since the picture may be very large.
            let pixels = samples.len() / 4;
            for pixel in 0..pixels {
                let rgb: [S; 3] =
                    std::array::from_fn(|channel| premultiply(samples[pixel * 4 + channel], samples[pixel * 4 + 3]));
                samples[pixel * 3..][..3].copy_from_slice(&rgb);
            }
            samples.truncate(pixels * 3);
            samples
        }
    }
}
