//! Where a picture of one size goes on a screen of another.

use paneld_base::geometry::{Rect, Size};
use paneld_base::keyword::keywords;
use serde::{Deserialize, Serialize};

keywords! {
    #[derive(Default)]
    pub enum Fit {
        /// All of the picture, with black bars.
        #[default]
        Whole = "fit",
        /// All of the screen, with the picture's edges cut off.
        Fill = "fill",
        Stretch = "stretch",
        /// Pixel for pixel.
        Centre = "centre",
    }
}

/// A part of a picture, in fractions of its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Crop {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Crop {
    pub fn whole(size: Size) -> Self {
        Self { left: 0.0, top: 0.0, width: size.width.into(), height: size.height.into() }
    }
}

/// `crop` of a picture is scaled to `to` on the screen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    pub crop: Crop,
    pub to: Rect,
}

impl Placement {
    /// Without what lies outside `bounds`.
    pub fn clip(self, bounds: Rect) -> Self {
        let (Self { crop, to }, visible) = (self, self.to.clip(bounds));
        if visible.is_empty() {
            return Self { crop, to: Rect::default() };
        }
        let across = |length: i64| length as f64 * crop.width / (to.right - to.left) as f64;
        let down = |length: i64| length as f64 * crop.height / (to.bottom - to.top) as f64;
        let crop = Crop {
            left: crop.left + across(visible.left - to.left),
            top: crop.top + down(visible.top - to.top),
            width: across(visible.right - visible.left),
            height: down(visible.bottom - visible.top),
        };
        if visible == to { self } else { Self { crop, to: visible } }
    }

    /// The picture's pixels, if they go to the screen one for one.
    pub fn unscaled(&self) -> Option<Rect> {
        let (crop, size) = (self.crop, self.to.size());
        let same = (crop.width, crop.height) == (size.width.into(), size.height.into());
        (same && crop.left.fract() == 0.0 && crop.top.fract() == 0.0)
            .then(|| size.rect().moved(crop.left as i64, crop.top as i64))
    }

    /// For a picture of `size`, with the crop kept inside it whatever the rounding.
    pub fn resize_options(
        &self,
        size: Size,
        filter: fast_image_resize::FilterType,
    ) -> fast_image_resize::ResizeOptions {
        let Crop { left, top, width, height } = self.crop;
        let options =
            fast_image_resize::ResizeOptions::new().resize_alg(fast_image_resize::ResizeAlg::Convolution(filter));
        options.use_alpha(false).crop(left, top, inside(size.width, left, width), inside(size.height, top, height))
    }
}

/// A crop's `length`, less what rounding has put past the `whole` picture's edge.
pub fn inside(whole: u32, start: f64, length: f64) -> f64 {
    length.min((f64::from(whole) - start).next_down())
}

impl Fit {
    /// Takes the American spelling too.
    pub fn parse(word: &str) -> Result<Self, String> {
        if word.eq_ignore_ascii_case("center") { Ok(Self::Centre) } else { word.parse() }
    }

    /// Where the whole picture lies. That may reach past the screen.
    pub fn frame(self, picture: Size, screen: Size) -> Rect {
        let ratio = |to: u32, from: u32| f64::from(to) / f64::from(from.max(1));
        let (across, down) = (ratio(screen.width, picture.width), ratio(screen.height, picture.height));
        let (across, down) = match self {
            Self::Whole => (across.min(down), across.min(down)),
            Self::Fill => (across.max(down), across.max(down)),
            Self::Stretch => (across, down),
            Self::Centre => (1.0, 1.0),
        };
        let scaled = |length: u32, by: f64| ((f64::from(length) * by).round() as i64).max(1);
        let (width, height) = (scaled(picture.width, across), scaled(picture.height, down));
        Rect::new((i64::from(screen.width) - width) / 2, (i64::from(screen.height) - height) / 2, width, height)
    }

    pub fn place(self, picture: Size, screen: Size) -> Placement {
        Placement { crop: Crop::whole(picture), to: self.frame(picture, screen) }.clip(screen.rect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_four_by_three_photo_on_a_wide_screen() {
        let place = |fit: Fit| fit.place(Size::new(4000, 3000), Size::new(1920, 1080));
        let (whole, screen) = (Crop::whole(Size::new(4000, 3000)), Rect::new(0, 0, 1920, 1080));
        assert_eq!(place(Fit::Whole), Placement { crop: whole, to: Rect::new(240, 0, 1440, 1080) });
        assert_eq!(place(Fit::Fill), Placement { crop: Crop { top: 375.0, height: 2250.0, ..whole }, to: screen });
        assert_eq!(place(Fit::Stretch), Placement { crop: whole, to: screen });
        assert_eq!(place(Fit::Centre).unscaled(), Some(screen.moved(1040, 960)));
    }
}
