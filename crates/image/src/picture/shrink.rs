//! Shrinking a picture while its rows arrive, so that no more than a screenful is ever held.
//!
//! Along a side that is not to shrink, it only crops. What is left to enlarge is the renderer's.

use std::collections::VecDeque;
use std::ops::Range;

use fast_image_resize::{FilterType, ResizeAlg, ResizeOptions};
use paneld_base::geometry::Size;
use paneld_graphics::drawing::fit::{Crop, Placement, inside};
use paneld_protocol::image::ImageError;

use super::render::resize;
use super::samples::Sample;

/// How far Catmull and Rom's filter reaches to either side.
const REACH: f64 = 2.0;

/// One direction of a placement.
#[derive(Clone, Copy)]
struct Side {
    whole: u32,
    start: f64,
    length: f64,
    wanted: u32,
}

impl Side {
    fn ratio(self) -> f64 {
        self.length / f64::from(self.wanted)
    }

    fn shrinks(self) -> bool {
        self.ratio() > 1.0
    }

    /// The pixels that the filter looks at.
    fn needed(self) -> Range<u32> {
        let margin = REACH * self.ratio().max(1.0);
        (self.start - margin) as u32..((self.start + self.length + margin).ceil() as u32).min(self.whole)
    }

    /// The same for the result.
    fn after(self) -> Self {
        match self.shrinks() {
            true => Self { whole: self.wanted, start: 0.0, length: self.wanted.into(), ..self },
            false => {
                Self { whole: self.needed().len() as u32, start: self.start - f64::from(self.needed().start), ..self }
            }
        }
    }
}

fn catmull_rom(distance: f64) -> f32 {
    (match distance.abs() {
        near @ ..1.0 => (1.5 * near - 2.5) * near * near + 1.0,
        far @ ..REACH => ((2.5 - 0.5 * far) * far - 4.0) * far + 2.0,
        _ => 0.0,
    }) as f32
}

/// A row of the result that is still being added to.
struct OpenRow {
    middle: f64,
    sums: Vec<f32>,
    weight: f32,
}

pub struct Shrinker<S> {
    across: Side,
    down: Side,
    placement: Placement,
    rows_seen: u32,
    rows_opened: u32,
    open: VecDeque<OpenRow>,
    result: Vec<S>,
}

impl<S: Sample> Shrinker<S> {
    pub fn new(size: Size, placement @ Placement { crop, to }: Placement) -> Self {
        let across = Side { whole: size.width, start: crop.left, length: crop.width, wanted: to.size().width };
        let down = Side { whole: size.height, start: crop.top, length: crop.height, wanted: to.size().height };
        let result = Vec::with_capacity(across.after().whole as usize * down.after().whole as usize * 3);
        Self { across, down, placement, rows_seen: 0, rows_opened: 0, open: VecDeque::new(), result }
    }

    /// Takes the next whole rows of RGB.
    pub fn push(&mut self, rgb: &[S]) -> Result<(), ImageError> {
        let (Side { whole, start, length, wanted }, needed) = (self.across, self.down.needed());
        let (row_length, first) = (whole as usize * 3, self.rows_seen);
        self.rows_seen += (rgb.len() / row_length) as u32;
        let rows = first.max(needed.start)..self.rows_seen.min(needed.end);
        if rows.is_empty() {
            return Ok(());
        }
        let (rgb, count) = (&rgb[(rows.start - first) as usize * row_length..][..rows.len() * row_length], rows.len());
        if self.across.shrinks() {
            let options = ResizeOptions::new().resize_alg(ResizeAlg::Convolution(FilterType::CatmullRom));
            let options = options.crop(start, 0.0, inside(whole, start, length), count as f64);
            let narrow = resize(rgb, Size::new(whole, count as u32), Size::new(wanted, count as u32), &options)?;
            rows.zip(narrow.chunks(wanted as usize * 3)).for_each(|(y, row)| self.add_row(y, row));
        } else {
            let columns = self.across.needed();
            let kept = rgb.chunks(row_length).map(|row| &row[columns.start as usize * 3..columns.end as usize * 3]);
            rows.zip(kept).for_each(|(y, row)| self.add_row(y, row));
        }
        Ok(())
    }

    fn add_row(&mut self, y: u32, row: &[S]) {
        if !self.down.shrinks() {
            return self.result.extend_from_slice(row);
        }
        let (at, ratio) = (f64::from(y) + 0.5, self.down.ratio());
        while self.rows_opened < self.down.wanted {
            let middle = self.down.start + (f64::from(self.rows_opened) + 0.5) * ratio;
            if middle - REACH * ratio > at {
                break;
            }
            self.open.push_back(OpenRow { middle, sums: vec![0.0; row.len()], weight: 0.0 });
            self.rows_opened += 1;
        }
        for open in &mut self.open {
            let weight = catmull_rom((at - open.middle) / ratio);
            open.sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += weight * sample.into() as i32 as f32);
            open.weight += weight;
        }
        while self.open.front().is_some_and(|open| open.middle + REACH * ratio <= at) {
            self.close_row();
        }
    }

    fn close_row(&mut self) {
        let Some(OpenRow { sums, weight, .. }) = self.open.pop_front() else { return };
        let sample = |sum: f32| S::try_from(((sum / weight + 0.5) as u32).min(S::FULL)).unwrap_or_default();
        self.result.extend(sums.into_iter().map(sample));
    }

    /// The samples, their size, and where they go.
    pub fn finish(mut self) -> (Vec<S>, Size, Placement) {
        (0..self.open.len()).for_each(|_| self.close_row());
        let (across, down) = (self.across.after(), self.down.after());
        let crop = Crop { left: across.start, top: down.start, width: across.length, height: down.length };
        (self.result, Size::new(across.whole, down.whole), Placement { crop, ..self.placement })
    }
}
