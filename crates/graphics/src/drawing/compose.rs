//! Draws a stack of layers over black, with as few copies as the stack allows.
//!
//! An opaque layer that needs no transform and no scaling goes straight to the target. Any other is first made upright,
//! and then scaled, in scratch memory. If a layer is translucent, the whole region is composed in scratch memory and
//! copied once, because blending reads what lies below, and scanout memory is far too slow to read.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::U8x4;
use fast_image_resize::{FilterType, Resizer};
use paneld_base::geometry::{Depth, Rect, Rotation, Size};

use super::fit::Placement;
use crate::pixels::fingerprint::{Fingerprint, Sampling};
use crate::pixels::yuv::YuvImage;
use crate::pixels::{Image, RenderTarget};

#[derive(Clone, Copy)]
pub enum LayerPixels<'a> {
    Rgb(Image<'a>),
    Video(YuvImage<'a>),
}

impl LayerPixels<'_> {
    pub fn add_to(self, fingerprint: &mut Fingerprint, has_alpha: bool, sampling: Sampling) {
        match self {
            Self::Rgb(image) => fingerprint.add_image(image, has_alpha, sampling),
            Self::Video(video) => fingerprint.add_video(&video, sampling),
        }
    }
}

/// What makes a layer upright: a clockwise rotation, and then a mirroring from left to right.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BufferTransform {
    pub rotation: Rotation,
    pub mirrored: bool,
}

pub struct Layer<'a> {
    pub content: LayerPixels<'a>,
    pub transform: BufferTransform,
    /// Where the layer goes on the screen. The crop applies to the content once it is upright.
    pub placement: Placement,
    /// Whether the top byte is premultiplied alpha.
    pub translucent: bool,
}

/// Holds scratch memory from frame to frame. That stays empty unless something is rotated, scaled or blended.
#[derive(Default)]
pub struct Composer {
    scratch: LayerScratch,
    blended: Vec<u32>,
}

impl Composer {
    /// Draws `layers`, from the bottom up. Nothing outside `region` is touched, but for the edge that a shift uncovers.
    pub fn draw(&mut self, layers: &[Layer], target: &mut RenderTarget, region: Rect) {
        let region = region.clip(target.size.rect());
        if region.is_empty() {
            return;
        }
        target.clear_around(target.size.rect());
        // Over black, premultiplied alpha changes nothing, so the bottom layer is never blended.
        let needs_blending = |layer: &Layer| layer.translucent && !layer.placement.to.clip(region).is_empty();
        if layers.iter().skip(1).any(needs_blending) {
            self.blend(layers, region);
            target.blit(Image::packed(&self.blended, region.size(), Depth::Eight), region.left, region.top);
            return;
        }
        let covered = layers.first().map_or(Rect::default(), |bottom| bottom.placement.to);
        target.clear_between(covered, region);
        for layer in layers {
            self.scratch.copy(layer, region, target, (0, 0));
        }
    }

    /// Composes `region` of the layers in `self.blended`.
    fn blend(&mut self, layers: &[Layer], region: Rect) {
        let size = region.size();
        let width = size.width as usize;
        self.blended.clear();
        self.blended.resize(size.area() as usize, 0);
        for (index, layer) in layers.iter().enumerate() {
            if index == 0 || !layer.translucent {
                let mut below = RenderTarget::new(&mut self.blended, width, size, Depth::Eight, Rotation::None);
                self.scratch.copy(layer, region, &mut below, (region.left, region.top));
                continue;
            }
            let (image, at) = self.scratch.part(layer, region);
            let at = at.moved(-region.left, -region.top);
            for y in 0..image.size.height as usize {
                let row = &mut self.blended[(at.top as usize + y) * width + at.left as usize..];
                for (below, &above) in row.iter_mut().zip(image.row(y)) {
                    *below = over(above, *below);
                }
            }
        }
    }
}

/// Blends one pixel over another. `above` has premultiplied alpha.
fn over(above: u32, below: u32) -> u32 {
    let above = above.to_le_bytes();
    let below = below.to_le_bytes();
    let transparency = 255 - u16::from(above[3]);
    u32::from_le_bytes(std::array::from_fn(|i| {
        above[i].saturating_add(((u16::from(below[i]) * transparency + 127) / 255) as u8)
    }))
}

/// The memory in which a layer is converted to RGB, made upright, and brought to the screen's scale.
#[derive(Default)]
struct LayerScratch {
    resizer: Resizer,
    /// A few rows of video, on their way from YUV to the target.
    strip: Vec<u32>,
    upright: Vec<u32>,
    scaled: Vec<u32>,
}

impl LayerScratch {
    /// Copies what `layer` has in `region` to a target whose top left corner is at `origin` of the screen.
    fn copy(&mut self, layer: &Layer, region: Rect, target: &mut RenderTarget, origin: (i64, i64)) {
        let to = layer.placement.to;
        let at = to.clip(region);
        let (origin_x, origin_y) = origin;
        let x = at.left - origin_x;
        let y = at.top - origin_y;
        match (layer.content, layer.placement.unscaled()) {
            (LayerPixels::Video(video), Some(from)) if layer.transform == BufferTransform::default() => {
                video.draw(at.moved(from.left - to.left, from.top - to.top), target, x, y, &mut self.strip)
            }
            _ => {
                let (image, _) = self.part(layer, region);
                target.blit(image, x, y);
            }
        }
    }

    /// Returns the pixels of `layer` that fall in `region`, and where on the screen they go.
    fn part<'a>(&'a mut self, layer: &Layer<'a>, region: Rect) -> (Image<'a>, Rect) {
        let to = layer.placement.to;
        let at = to.clip(region);
        if at.is_empty() {
            return (Image::packed(&[], Size::default(), Depth::Eight), at);
        }
        let unscaled = layer.placement.unscaled();
        // The scaler takes only 8-bit pixels, with no gap between the rows.
        let is_scalable = |image: &Image| image.contiguous().is_some() && image.depth == Depth::Eight;
        let image = match layer.content {
            LayerPixels::Rgb(image)
                if layer.transform == BufferTransform::default() && (unscaled.is_some() || is_scalable(&image)) =>
            {
                image
            }
            content => make_upright(content, layer.transform, &mut self.upright, &mut self.strip),
        };
        let whole = match unscaled {
            Some(pixels) => image.crop(pixels),
            None => scale(image, layer.placement, &mut self.resizer, &mut self.scaled),
        };
        (whole.crop(at.moved(-to.left, -to.top)), at)
    }
}

/// Returns all of `content` as upright, packed RGB, which is stored in `pixels`.
fn make_upright<'a>(
    content: LayerPixels,
    transform: BufferTransform,
    pixels: &'a mut Vec<u32>,
    strip: &mut Vec<u32>,
) -> Image<'a> {
    let size = transform.rotation.rotate_size(match content {
        LayerPixels::Rgb(image) => image.size,
        LayerPixels::Video(video) => video.size,
    });
    pixels.resize(size.area() as usize, 0);
    let mut target = RenderTarget::new(pixels, size.width as usize, size, Depth::Eight, transform.rotation);
    match content {
        LayerPixels::Rgb(image) => target.blit(image, 0, 0),
        LayerPixels::Video(video) => video.draw(video.size.rect(), &mut target, 0, 0, strip),
    }
    if transform.mirrored {
        for row in pixels.chunks_mut(size.width.max(1) as usize) {
            row.reverse();
        }
    }
    Image::packed(pixels, size, Depth::Eight)
}

/// Returns the crop of `image` at its size on screen, which is stored in `scaled`. It is black if it cannot be scaled.
fn scale<'a>(image: Image, placement: Placement, resizer: &mut Resizer, scaled: &'a mut Vec<u32>) -> Image<'a> {
    let size = placement.to.size();
    let pixels = image.contiguous().unwrap_or_default();
    scaled.resize(size.area() as usize, 0);
    // Clients stretch a single pixel to fill an area with one colour.
    if let &[pixel] = pixels {
        scaled.fill(pixel);
        return Image::packed(scaled, size, Depth::Eight);
    }
    let from = TypedImageRef::<U8x4>::from_buffer(image.size.width, image.size.height, bytemuck::cast_slice(pixels));
    let to = TypedImage::<U8x4>::from_buffer(size.width, size.height, bytemuck::cast_slice_mut(scaled));
    let options = placement.resize_options(image.size, FilterType::Bilinear);
    let is_visible = placement.crop.width.min(placement.crop.height) > 0.0;
    let is_resized = match (from, to) {
        (Ok(from), Ok(mut to)) if is_visible => resizer.resize_typed(&from, &mut to, &options).is_ok(),
        _ => false,
    };
    if !is_resized {
        scaled.fill(0);
    }
    Image::packed(scaled, size, Depth::Eight)
}
