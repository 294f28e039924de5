//! Draws the test patterns, with ten bits for each colour.
//!
//! The painter also uses one of them, [`Pattern::Motion`], against image sticking.

use std::time::Duration;

use paneld_base::geometry::{Depth, Rect, Size};
use paneld_base::keyword::keywords;
use paneld_core::care::liveness::ContentOwner;
use paneld_graphics::drawing::compose::Composer;
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};
use paneld_graphics::pixels::{Image, RenderTarget, rgb10, widen};

use super::{Change, FrameSource, SourceKind};

keywords! {
    pub enum Pattern {
        Black = "black",
        White = "white",
        Red = "red",
        Green = "green",
        Blue = "blue",
        ColorBars = "color-bars",
        MovingBar = "moving-bar",
        Motion = "motion",
        Stripes = "h-stripes",
        Ramps = "ramps",
        NinePoints = "nine-points",
        DotInversion = "dot-inversion",
        Border = "border",
        LvdsCheck = "lvds-check",
    }
}

/// The greatest value of a ten-bit colour.
const FULL: u32 = 1023;
const BLACK: u32 = 0;
const RED: u32 = rgb10(FULL, 0, 0);
const GREEN: u32 = rgb10(0, FULL, 0);
const BLUE: u32 = rgb10(0, 0, FULL);
const WHITE: u32 = RED | GREEN | BLUE;
const BARS: [u32; 8] = [WHITE, RED | GREEN, GREEN | BLUE, GREEN, RED | BLUE, RED, BLUE, BLACK];
const BAR_WIDTH: i64 = 64;
/// The moving patterns advance by this many pixels in each frame.
const PIXELS_PER_FRAME: i64 = 8;

pub struct PatternSource {
    pattern: Pattern,
    /// How many times the pattern has advanced.
    frame: i64,
    owner: ContentOwner,
}

impl PatternSource {
    pub fn new(pattern: Pattern) -> Self {
        Self { pattern, frame: 0, owner: ContentOwner::Fixed }
    }

    /// Returns the black screen that stands in for a splash. Unlike a pattern that was asked for, it counts as no
    /// content.
    pub fn blank() -> Self {
        Self { owner: ContentOwner::Nothing, ..Self::new(Pattern::Black) }
    }

    /// Returns where the moving bar is. It turns round at the edges, so that no frame has to repaint the whole width.
    fn bar(&self, screen: Size) -> Rect {
        let travel = (i64::from(screen.width) - BAR_WIDTH).max(1);
        let along = self.frame * PIXELS_PER_FRAME % (2 * travel);
        Rect::new(along.min(2 * travel - along), 0, BAR_WIDTH, screen.height.into())
    }

    /// Returns the colour at a point, for the patterns that are not just a few rectangles.
    fn pixel(&self, x: u32, y: u32, Size { width, height }: Size) -> u32 {
        // The four bands are grey, red, green and blue, and each rises from left to right.
        let steps = [rgb10(1, 1, 1), rgb10(1, 0, 0), rgb10(0, 1, 0), rgb10(0, 0, 1)];
        let ramp = |band: u32| x * 1024 / width * steps[band as usize];
        let white_if = |lit: bool| if lit { WHITE } else { BLACK };
        match self.pattern {
            Pattern::Stripes => white_if(y.is_multiple_of(2)),
            Pattern::DotInversion => widen(if (x + y).is_multiple_of(2) { 0x80_0080 } else { 0x00_8000 }),
            Pattern::NinePoints => {
                // Each ninth of the screen has a ring around its middle, wide enough for a luminance probe.
                let from_middle = |at: u32, length: u32| (at * 3 % length).abs_diff(length / 2) / 3;
                let distance = f64::from(from_middle(x, width)).hypot(from_middle(y, height).into());
                white_if((distance - f64::from(width.min(height) / 16)).abs() > 1.5)
            }
            // A wrong mapping breaks the ramps into bands; swapped channels shred the diagonals.
            Pattern::LvdsCheck if y * 3 / height < 2 => ramp(y * 6 / height),
            Pattern::LvdsCheck => white_if((x + y).is_multiple_of(16) || x % 16 == y % 16),
            _ => ramp(y * 4 / height),
        }
    }

    /// Draws the whole pattern in strips, so that no buffer of the whole screen is needed.
    fn draw_by_pixel(&self, target: &mut RenderTarget) {
        const ROWS: u32 = 32;
        let size = target.size;
        let mut strip = Vec::new();
        for top in (0..size.height).step_by(ROWS as usize) {
            let rows = top..size.height.min(top + ROWS);
            strip.clear();
            strip.extend(rows.clone().flat_map(|y| (0..size.width).map(move |x| self.pixel(x, y, size))));
            target.blit(Image::packed(&strip, Size::new(size.width, rows.len() as u32), Depth::Ten), 0, top.into());
        }
    }
}

impl FrameSource for PatternSource {
    fn kind(&self) -> SourceKind {
        SourceKind::Pattern
    }

    fn name(&self) -> String {
        self.pattern.to_string()
    }

    /// The pattern and its frame number determine the pixels, so none need be read.
    fn fingerprint(&self, _: Sampling) -> Option<Fingerprint> {
        let frame = if matches!(self.pattern, Pattern::MovingBar | Pattern::Motion) { self.frame } else { 0 };
        Some(Fingerprint { sum: (frame as u64) << 8 | self.pattern as u64, is_black: self.pattern == Pattern::Black })
    }

    fn owner(&self) -> ContentOwner {
        self.owner
    }

    fn advance(&mut self, screen: Size, _: Duration) -> Option<Change> {
        let before = self.bar(screen);
        self.frame += 1;
        let damage = match self.pattern {
            Pattern::MovingBar => before.join(self.bar(screen)),
            Pattern::Motion => screen.rect(),
            _ => return None,
        };
        Some(Change { damage, after: Some(1), skipped: 0 })
    }

    fn draw(&mut self, target: &mut RenderTarget, region: Rect, _: &mut Composer) -> std::io::Result<()> {
        let all = target.size.rect();
        target.clear_around(all);
        match self.pattern {
            Pattern::Black => target.fill(region, BLACK),
            Pattern::White => target.fill(region, WHITE),
            Pattern::Red => target.fill(region, RED),
            Pattern::Green => target.fill(region, GREEN),
            Pattern::Blue => target.fill(region, BLUE),
            Pattern::MovingBar => {
                target.fill(region, BLACK);
                target.fill(self.bar(target.size), WHITE);
            }
            Pattern::ColorBars | Pattern::Motion => {
                let scrolled =
                    if self.pattern == Pattern::Motion { self.frame * PIXELS_PER_FRAME % all.right } else { 0 };
                // A second set of bars lies to the left of the screen, and scrolls into it.
                for (index, colour) in (-8..8).zip(BARS.into_iter().cycle()) {
                    let edge = |index: i64| (all.right * index).div_euclid(8) + scrolled;
                    target.fill(Rect { left: edge(index), right: edge(index + 1), ..all }.clip(all), colour);
                }
            }
            Pattern::Border => {
                target.fill(all, WHITE);
                target.fill(Rect::new(1, 1, all.right - 2, all.bottom - 2), BLACK);
            }
            _ => self.draw_by_pixel(target),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
