//! Works out where a picture of one size goes on a screen of another, and which part of it is seen.

use fast_image_resize::{FilterType, ResizeAlg, ResizeOptions};
use paneld_base::geometry::{Rect, Size};
use paneld_base::keyword::keywords;
use serde::{Deserialize, Serialize};

keywords! {
    #[derive(Default)]
    pub enum Fit {
        /// Shows all of the picture, with black bars.
        #[default]
        Whole = "fit",
        /// Fills the screen, and cuts off the picture's edges.
        Fill = "fill",
        /// Fills the screen with all of the picture, and distorts its shape.
        Stretch = "stretch",
        /// Shows the picture pixel for pixel, in the middle of the screen.
        Centre = "centre",
    }
}

/// A part of a picture. Its edges are in the picture's pixels, and need not be whole numbers.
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

/// Says that `crop` of a picture is scaled to the rectangle `to` on the screen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    pub crop: Crop,
    pub to: Rect,
}

impl Placement {
    /// Returns the placement without what lies outside `bounds` on the screen.
    pub fn clip(self, bounds: Rect) -> Self {
        let Self { crop, to } = self;
        let visible = to.clip(bounds);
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

    /// Returns the crop as whole pixels, if those go to the screen one for one.
    pub fn unscaled(&self) -> Option<Rect> {
        let Crop { left, top, width, height } = self.crop;
        let size = self.to.size();
        let is_same_size = width == f64::from(size.width) && height == f64::from(size.height);
        let is_on_whole_pixels = left.fract() == 0.0 && top.fract() == 0.0;
        (is_same_size && is_on_whole_pixels).then(|| size.rect().moved(left as i64, top as i64))
    }

    /// Returns the scaler's options for a picture of `size`. The crop is kept inside the picture, whatever the
    /// rounding.
    pub fn resize_options(&self, size: Size, filter: FilterType) -> ResizeOptions {
        let Crop { left, top, width, height } = self.crop;
        let options = ResizeOptions::new().resize_alg(ResizeAlg::Convolution(filter));
        options.use_alpha(false).crop(
            left,
            top,
            clamp_crop_length(size.width, left, width),
            clamp_crop_length(size.height, top, height),
        )
    }
}

/// Returns a crop's `length`, less what rounding has put past the edge of a picture whose side is `whole`. The scaler
/// refuses a crop that reaches outside.
pub fn clamp_crop_length(whole: u32, start: f64, length: f64) -> f64 {
    length.min((f64::from(whole) - start).next_down())
}

impl Fit {
    /// Parses the keyword, in its American spelling too.
    pub fn parse(word: &str) -> Result<Self, String> {
        if word.eq_ignore_ascii_case("center") { Ok(Self::Centre) } else { word.parse() }
    }

    /// Returns where the whole picture lies, which may reach past the screen.
    pub fn frame(self, picture: Size, screen: Size) -> Rect {
        let ratio = |to: u32, from: u32| f64::from(to) / f64::from(from.max(1));
        let across = ratio(screen.width, picture.width);
        let down = ratio(screen.height, picture.height);
        let (across, down) = match self {
            Self::Whole => (across.min(down), across.min(down)),
            Self::Fill => (across.max(down), across.max(down)),
            Self::Stretch => (across, down),
            Self::Centre => (1.0, 1.0),
        };
        let scaled = |length: u32, by: f64| ((f64::from(length) * by).round() as i64).max(1);
        let width = scaled(picture.width, across);
        let height = scaled(picture.height, down);
        Rect::new((i64::from(screen.width) - width) / 2, (i64::from(screen.height) - height) / 2, width, height)
    }

    /// Returns the part of the picture that is seen, and where it lies.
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
        let whole = Crop::whole(Size::new(4000, 3000));
        let screen = Rect::new(0, 0, 1920, 1080);
        assert_eq!(place(Fit::Whole), Placement { crop: whole, to: Rect::new(240, 0, 1440, 1080) });
        assert_eq!(place(Fit::Fill), Placement { crop: Crop { top: 375.0, height: 2250.0, ..whole }, to: screen });
        assert_eq!(place(Fit::Stretch), Placement { crop: whole, to: screen });
        assert_eq!(place(Fit::Centre).unscaled(), Some(screen.moved(1040, 960)));
    }
}
