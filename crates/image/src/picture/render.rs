//! Makes one screenful of a decoded picture: puts it over black, scales it, converts it to sRGB, and rotates it
//! upright.
//!
//! The colours are converted after the scaling, so that the cost depends on the screen's size and not on the file's.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::{FilterType, ResizeOptions, Resizer};
use paneld_base::geometry::{Depth, Size};
use paneld_graphics::drawing::fit::Placement;
use paneld_graphics::pixels::{Image, RenderTarget, rgb10};
use paneld_protocol::image::{DecodeJob, ImageError};

use super::colour;
use super::decode::Decoded;
use super::samples::{Channels, Sample, Samples, over_black};

pub fn render(decoded: Decoded, job: DecodeJob) -> Result<Vec<u32>, ImageError> {
    let Decoded { size, samples, channels, profile, orientation, placement, .. } = decoded;
    // Every step works on the picture as the file stores it. Only the last copy rotates it.
    let placement = placement.unwrap_or_else(|| super::place(job, size, orientation));
    let samples = match samples {
        Samples::Eight(inks) if channels == Channels::Cmyk => {
            Samples::Eight(scale(&colour::cmyk_to_rgb(&inks, profile.as_ref()), size, placement)?)
        }
        Samples::Eight(samples) => Samples::Eight(scale(&over_black(samples, channels), size, placement)?),
        Samples::Sixteen(samples) => Samples::Sixteen(scale(&over_black(samples, channels), size, placement)?),
    };
    let (mut pixels, depth) = match (samples, profile.filter(|profile| !colour::is_srgb(profile))) {
        (Samples::Eight(rgb), None) => (pack(&rgb, Depth::Eight), Depth::Eight),
        (Samples::Sixteen(rgb), None) => (pack(&rgb, job.depth), job.depth),
        (Samples::Sixteen(rgb), Some(profile)) => (pack(&colour::to_srgb(rgb, &profile), job.depth), job.depth),
        (Samples::Eight(rgb), Some(profile)) => {
            // The conversion runs in 16 bits, so that it adds no banding.
            let rgb = rgb.into_iter().map(|sample| u16::from(sample) * 0x101).collect();
            (pack(&colour::to_srgb(rgb, &profile), job.depth), job.depth)
        }
    };
    let scaled = placement.to.size();
    if orientation.mirrored {
        for row in pixels.chunks_mut(scaled.width as usize) {
            row.reverse();
        }
    }
    let mut screen = vec![0; job.screen.area() as usize];
    let mut target =
        RenderTarget::new(&mut screen, job.screen.width as usize, job.screen, job.depth, orientation.rotation);
    target.blit(Image::packed(&pixels, scaled, depth), placement.to.left, placement.to.top);
    Ok(screen)
}

/// Returns the placement's crop of `rgb`, at its size on screen.
fn scale<S: Sample>(rgb: &[S], size: Size, placement: Placement) -> Result<Vec<S>, ImageError> {
    let Some(part) = placement.unscaled() else {
        return resize(rgb, size, placement.to.size(), &placement.resize_options(size, FilterType::CatmullRom));
    };
    let rows = rgb.chunks(size.width as usize * 3).take(part.bottom as usize).skip(part.top as usize);
    Ok(rows.map(|row| &row[part.left as usize * 3..part.right as usize * 3]).collect::<Vec<_>>().concat())
}

/// Scales RGB samples from `size` to `scaled`.
pub fn resize<S: Sample>(rgb: &[S], size: Size, scaled: Size, options: &ResizeOptions) -> Result<Vec<S>, ImageError> {
    let failed = |error: &dyn std::fmt::Display| ImageError::BadImage(format!("cannot scale the picture: {error}"));
    let from = TypedImageRef::<S::Rgb>::from_buffer(size.width, size.height, bytemuck::cast_slice(rgb))
        .map_err(|error| failed(&error))?;
    let mut result = vec![S::default(); scaled.area() as usize * 3];
    let mut to = TypedImage::<S::Rgb>::from_buffer(scaled.width, scaled.height, bytemuck::cast_slice_mut(&mut result))
        .map_err(|error| failed(&error))?;
    Resizer::new().resize_typed(&from, &mut to, options).map_err(|error| failed(&error))?;
    Ok(result)
}

/// Rounds RGB samples to `depth`, and packs each three into a pixel.
fn pack<S: Sample>(rgb: &[S], depth: Depth) -> Vec<u32> {
    let pixels = rgb.as_chunks::<3>().0.iter();
    let scaled = |sample: S, full: u32| {
        if full == S::FULL { sample.into() } else { (sample.into() * full + S::FULL / 2) / S::FULL }
    };
    match depth {
        Depth::Eight => pixels
            .map(|&[red, green, blue]| scaled(red, 255) << 16 | scaled(green, 255) << 8 | scaled(blue, 255))
            .collect(),
        Depth::Ten => pixels
            .map(|&[red, green, blue]| rgb10(scaled(red, 1023), scaled(green, 1023), scaled(blue, 1023)))
            .collect(),
    }
}
