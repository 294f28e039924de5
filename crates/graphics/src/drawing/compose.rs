//! Drawing a stack of pictures over black, with as few copies as it allows.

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
    pub fn add_to(self, print: &mut Fingerprint, has_alpha: bool, grain: Sampling) {
        match self {
            Self::Rgb(image) => print.add_image(image, has_alpha, grain),
            Self::Video(video) => print.add_video(&video, grain),
        }
    }
}

/// What makes a layer upright: a clockwise turn, and then a mirroring.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BufferTransform {
    pub rotation: Rotation,
    pub mirrored: bool,
}

pub struct Layer<'a> {
    pub content: LayerPixels<'a>,
    pub transform: BufferTransform,
    /// Within the screen. The crop is of the content once it is upright.
    pub placement: Placement,
    /// Whether the top byte is premultiplied alpha.
    pub translucent: bool,
}

/// Scratch memory, kept from frame to frame. It stays empty unless something is turned, scaled or blended.
#[derive(Default)]
pub struct Composer {
    preparer: Preparer,
    blended: Vec<u32>,
}

impl Composer {
    /// `layers` go from the bottom up. Nothing outside `region` is touched, but for the edge that a shift uncovers.
    pub fn draw(&mut self, layers: &[Layer], target: &mut RenderTarget, region: Rect) {
        let region = region.clip(target.size.rect());
        if region.is_empty() {
            return;
        }
        target.clear_around(target.size.rect());
        // Over black, premultiplied alpha changes nothing, so the bottom layer is never blended.
        if !layers.iter().skip(1).any(|layer| layer.translucent && !layer.placement.to.clip(region).is_empty()) {
            target.clear_between(layers.first().map_or(Rect::default(), |bottom| bottom.placement.to), region);
            return layers.iter().for_each(|layer| self.preparer.copy(layer, region, target, (0, 0)));
        }
        // Blending reads what is below, and scanout memory must not be read.
        let (size, width) = (region.size(), region.size().width as usize);
        self.blended.clear();
        self.blended.resize(size.area() as usize, 0);
        for (index, layer) in layers.iter().enumerate() {
            if index == 0 || !layer.translucent {
                let mut below = RenderTarget::new(&mut self.blended, width, size, Depth::Eight, Rotation::None);
                self.preparer.copy(layer, region, &mut below, (region.left, region.top));
                continue;
            }
            let (image, at) = self.preparer.part(layer, region);
            let at = at.moved(-region.left, -region.top);
            for y in 0..image.size.height as usize {
                let below = &mut self.blended[(at.top as usize + y) * width + at.left as usize..];
                below.iter_mut().zip(image.row(y)).for_each(|(below, &above)| *below = over(above, *below));
            }
        }
        target.blit(Image::packed(&self.blended, size, Depth::Eight), region.left, region.top);
    }
}

fn over(above: u32, below: u32) -> u32 {
    let (above, below) = (above.to_le_bytes(), below.to_le_bytes());
    let rest = 255 - u16::from(above[3]);
    u32::from_le_bytes(std::array::from_fn(|i| {
        above[i].saturating_add(((u16::from(below[i]) * rest + 127) / 255) as u8)
    }))
}

/// Brings a layer to RGB, upright and at the screen's scale.
#[derive(Default)]
struct Preparer {
    resizer: Resizer,
    strip: Vec<u32>,
    upright: Vec<u32>,
    scaled: Vec<u32>,
}

impl Preparer {
    /// Copies what `layer` has in `region` to a target whose top left corner is at `origin` of the screen.
    fn copy(&mut self, layer: &Layer, region: Rect, target: &mut RenderTarget, origin: (i64, i64)) {
        let (to, at) = (layer.placement.to, layer.placement.to.clip(region));
        let (x, y) = (at.left - origin.0, at.top - origin.1);
        match (layer.content, layer.placement.unscaled()) {
            (LayerPixels::Video(video), Some(from)) if layer.transform == BufferTransform::default() => {
                video.draw(at.moved(from.left - to.left, from.top - to.top), target, x, y, &mut self.strip)
            }
            _ => target.blit(self.part(layer, region).0, x, y),
        }
    }

    /// The pixels of `layer` that fall in `region`, and where they go.
    fn part<'a>(&'a mut self, layer: &Layer<'a>, region: Rect) -> (Image<'a>, Rect) {
        let (to, at) = (layer.placement.to, layer.placement.to.clip(region));
        if at.is_empty() {
            return (Image::packed(&[], Size::default(), Depth::Eight), at);
        }
        let unscaled = layer.placement.unscaled();
        let is_scalable = |image: &Image| image.contiguous().is_some() && image.depth == Depth::Eight;
        let image = match layer.content {
            LayerPixels::Rgb(image)
                if layer.transform == BufferTransform::default() && (unscaled.is_some() || is_scalable(&image)) =>
            {
                image
            }
            content => right(content, layer.transform, &mut self.upright, &mut self.strip),
        };
        let whole = match unscaled {
            Some(pixels) => image.crop(pixels),
            None => scale(image, layer.placement, &mut self.resizer, &mut self.scaled),
        };
        (whole.crop(at.moved(-to.left, -to.top)), at)
    }
}

/// All of `content`, upright and packed.
fn right<'a>(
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
        pixels.chunks_mut(size.width.max(1) as usize).for_each(<[u32]>::reverse);
    }
    Image::packed(pixels, size, Depth::Eight)
}

fn scale<'a>(image: Image, placement: Placement, resizer: &mut Resizer, scaled: &'a mut Vec<u32>) -> Image<'a> {
    let (size, pixels) = (placement.to.size(), image.contiguous().unwrap_or_default());
    scaled.resize(size.area() as usize, 0);
    if let &[dot] = pixels {
        scaled.fill(dot);
        return Image::packed(scaled, size, Depth::Eight);
    }
    let from = TypedImageRef::<U8x4>::from_buffer(image.size.width, image.size.height, bytemuck::cast_slice(pixels));
    let to = TypedImage::<U8x4>::from_buffer(size.width, size.height, bytemuck::cast_slice_mut(scaled));
    let options = placement.resize_options(image.size, FilterType::Bilinear);
    let is_visible = placement.crop.width.min(placement.crop.height) > 0.0;
    let resized = from.ok().zip(to.ok()).filter(|_| is_visible);
    if resized.and_then(|(from, mut to)| resizer.resize_typed(&from, &mut to, &options).ok()).is_none() {
        scaled.fill(0);
    }
    Image::packed(scaled, size, Depth::Eight)
}
