//! Drawing a stack of pictures over black, with as few copies as it allows.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::U8x4;
use fast_image_resize::{FilterType, Resizer};

use super::fit::Placement;
use crate::pixels::{Depth, Image, Rect, Rotation, Size, Target};

pub struct Layer<'a> {
    pub image: Image<'a>,
    /// Within the screen.
    pub placement: Placement,
    /// Whether the top byte is premultiplied alpha.
    pub translucent: bool,
}

/// Scratch memory, kept from frame to frame. It stays empty unless something is scaled or blended.
#[derive(Default)]
pub struct Composer {
    scaler: Scaler,
    blended: Vec<u32>,
}

impl Composer {
    /// `layers` go from the bottom up.
    pub fn draw(&mut self, layers: &[Layer], target: &mut Target, region: Rect) {
        let Some((bottom, upper)) = layers.split_first() else { return target.clear_around(Rect::default()) };
        let region = region.clip(target.size.rect());
        // Over black, premultiplied alpha changes nothing, so the bottom layer is never blended.
        if !upper.iter().any(|layer| layer.translucent) {
            if !bottom.placement.to.covers(region) || target.shift != (0, 0) {
                target.clear_around(bottom.placement.to);
            }
            for layer in layers {
                let (image, at) = self.scaler.part(layer, region);
                target.blit(image, at.left, at.top);
            }
            return;
        }
        // Blending reads what is below, and scanout memory must not be read.
        let (size, width) = (region.size(), region.size().width as usize);
        self.blended.clear();
        self.blended.resize(size.area() as usize, 0);
        for layer in layers {
            let (image, at) = self.scaler.part(layer, region);
            let at = at.moved(-region.left, -region.top);
            if !layer.translucent {
                Target::new(&mut self.blended, width, size, Depth::Eight, Rotation::None).blit(image, at.left, at.top);
                continue;
            }
            for y in 0..image.size.height as usize {
                let below = &mut self.blended[(at.top as usize + y) * width + at.left as usize..];
                below.iter_mut().zip(image.row(y)).for_each(|(below, &above)| *below = over(above, *below));
            }
        }
        if target.shift != (0, 0) {
            target.clear_around(target.size.rect());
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

#[derive(Default)]
struct Scaler {
    resizer: Resizer,
    packed: Vec<u32>,
    scaled: Vec<u32>,
}

impl Scaler {
    /// The pixels of `layer` that fall in `region`, at the screen's scale, and where they go.
    fn part<'a>(&'a mut self, layer: &Layer<'a>, region: Rect) -> (Image<'a>, Rect) {
        let (to, at) = (layer.placement.to, layer.placement.to.clip(region));
        let whole = match layer.placement.unscaled() {
            _ if at.is_empty() => layer.image.crop(Rect::default()),
            Some(pixels) => layer.image.crop(pixels),
            None => self.scale(layer.image, layer.placement),
        };
        (whole.crop(at.moved(-to.left, -to.top)), at)
    }

    fn scale(&mut self, image: Image, placement: Placement) -> Image<'_> {
        let size = placement.to.size();
        self.scaled.resize(size.area() as usize, 0);
        if image.size == Size::new(1, 1) {
            self.scaled.fill(image.row(0)[0]);
            return Image::packed(&self.scaled, size, image.depth);
        }
        let pixels = image.contiguous().filter(|_| image.depth == Depth::Eight).unwrap_or_else(|| {
            self.packed.resize(image.size.area() as usize, 0);
            Target::new(&mut self.packed, image.size.width as usize, image.size, Depth::Eight, Rotation::None)
                .blit(image, 0, 0);
            &self.packed
        });
        let from =
            TypedImageRef::<U8x4>::from_buffer(image.size.width, image.size.height, bytemuck::cast_slice(pixels));
        let to = TypedImage::<U8x4>::from_buffer(size.width, size.height, bytemuck::cast_slice_mut(&mut self.scaled));
        let options = placement.resize_options(image.size, FilterType::Bilinear);
        let resized =
            from.ok().zip(to.ok()).and_then(|(from, mut to)| self.resizer.resize_typed(&from, &mut to, &options).ok());
        if resized.is_none() {
            self.scaled.fill(0);
        }
        Image::packed(&self.scaled, size, Depth::Eight)
    }
}
