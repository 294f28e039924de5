//! Shrinks a picture while its rows arrive, so that no more than a screenful is ever held.
//!
//! Each batch of rows is first narrowed by the scaler. Each narrowed row is then added, with its Catmull-Rom weight, to
//! the few rows of the result that it contributes to. A row of the result is finished once the filter has passed it.
//!
//! Along an axis that is not to shrink, the picture is only cropped. Any enlarging is left to `render`.

use std::collections::VecDeque;
use std::ops::Range;

use fast_image_resize::{FilterType, ResizeAlg, ResizeOptions};
use paneld_base::geometry::Size;
use paneld_graphics::drawing::fit::{Crop, Placement, clamp_crop_length};
use paneld_protocol::image::ImageError;

use super::render::resize;
use super::samples::Sample;

/// How far the Catmull-Rom filter reaches to either side, in pixels of the result.
const FILTER_RADIUS: f64 = 2.0;

/// A placement along one axis.
#[derive(Clone, Copy)]
struct CropAxis {
    /// The picture's side, in pixels.
    whole: u32,
    /// Where the crop starts.
    start: f64,
    /// The crop's length.
    length: f64,
    /// The crop's length on screen.
    wanted: u32,
}

impl CropAxis {
    fn ratio(self) -> f64 {
        self.length / f64::from(self.wanted)
    }

    fn shrinks(self) -> bool {
        self.ratio() > 1.0
    }

    /// Returns the pixels that the filter reads.
    fn needed(self) -> Range<u32> {
        let margin = FILTER_RADIUS * self.ratio().max(1.0);
        (self.start - margin) as u32..((self.start + self.length + margin).ceil() as u32).min(self.whole)
    }

    /// Returns the same axis of the shrinker's result.
    fn of_result(self) -> Self {
        if self.shrinks() {
            return Self { whole: self.wanted, start: 0.0, length: self.wanted.into(), ..self };
        }
        let kept = self.needed();
        Self { whole: kept.len() as u32, start: self.start - f64::from(kept.start), ..self }
    }
}

fn catmull_rom(distance: f64) -> f32 {
    let weight = match distance.abs() {
        near @ ..1.0 => (1.5 * near - 2.5) * near * near + 1.0,
        far @ ..FILTER_RADIUS => ((2.5 - 0.5 * far) * far - 4.0) * far + 2.0,
        _ => 0.0,
    };
    weight as f32
}

/// A row of the result that is still being added to.
struct OpenRow {
    /// Where the row's centre lies, in rows of the source.
    centre: f64,
    sums: Vec<f32>,
    /// The sum of the weights so far, by which `sums` are divided at the end.
    weight: f32,
}

pub struct Shrinker<S> {
    across: CropAxis,
    down: CropAxis,
    placement: Placement,
    /// How many rows of the source have arrived.
    rows_seen: u32,
    /// How many rows of the result have been begun.
    rows_opened: u32,
    open: VecDeque<OpenRow>,
    result: Vec<S>,
}

impl<S: Sample> Shrinker<S> {
    pub fn new(size: Size, placement @ Placement { crop, to }: Placement) -> Self {
        let across = CropAxis { whole: size.width, start: crop.left, length: crop.width, wanted: to.size().width };
        let down = CropAxis { whole: size.height, start: crop.top, length: crop.height, wanted: to.size().height };
        let result = Vec::with_capacity(across.of_result().whole as usize * down.of_result().whole as usize * 3);
        Self { across, down, placement, rows_seen: 0, rows_opened: 0, open: VecDeque::new(), result }
    }

    /// Takes the next whole rows of RGB.
    pub fn push(&mut self, rgb: &[S]) -> Result<(), ImageError> {
        let CropAxis { whole, start, length, wanted } = self.across;
        let needed = self.down.needed();
        let row_length = whole as usize * 3;
        let first = self.rows_seen;
        self.rows_seen += (rgb.len() / row_length) as u32;
        let rows = first.max(needed.start)..self.rows_seen.min(needed.end);
        if rows.is_empty() {
            return Ok(());
        }
        let count = rows.len();
        let rgb = &rgb[(rows.start - first) as usize * row_length..][..count * row_length];
        if self.across.shrinks() {
            // The crop has the exact height, unlike that of `Placement::resize_options`, so that the scaler makes no
            // vertical pass.
            let options = ResizeOptions::new().resize_alg(ResizeAlg::Convolution(FilterType::CatmullRom));
            let options = options.crop(start, 0.0, clamp_crop_length(whole, start, length), count as f64);
            let narrowed = resize(rgb, Size::new(whole, count as u32), Size::new(wanted, count as u32), &options)?;
            for (y, row) in rows.zip(narrowed.chunks(wanted as usize * 3)) {
                self.add_row(y, row);
            }
        } else {
            let columns = self.across.needed();
            for (y, row) in rows.zip(rgb.chunks(row_length)) {
                self.add_row(y, &row[columns.start as usize * 3..columns.end as usize * 3]);
            }
        }
        Ok(())
    }

    fn add_row(&mut self, y: u32, row: &[S]) {
        if !self.down.shrinks() {
            return self.result.extend_from_slice(row);
        }
        let at = f64::from(y) + 0.5;
        let ratio = self.down.ratio();
        while self.rows_opened < self.down.wanted {
            let centre = self.down.start + (f64::from(self.rows_opened) + 0.5) * ratio;
            if centre - FILTER_RADIUS * ratio > at {
                break;
            }
            self.open.push_back(OpenRow { centre, sums: vec![0.0; row.len()], weight: 0.0 });
            self.rows_opened += 1;
        }
        for open in &mut self.open {
            let weight = catmull_rom((at - open.centre) / ratio);
            for (sum, &sample) in open.sums.iter_mut().zip(row) {
                // A signed number converts to a float in one vector instruction.
                *sum += weight * sample.into() as i32 as f32;
            }
            open.weight += weight;
        }
        while self.open.front().is_some_and(|open| open.centre + FILTER_RADIUS * ratio <= at) {
            self.close_row();
        }
    }

    fn close_row(&mut self) {
        let Some(OpenRow { sums, weight, .. }) = self.open.pop_front() else { return };
        let sample = |sum: f32| S::try_from(((sum / weight + 0.5) as u32).min(S::FULL)).unwrap_or_default();
        self.result.extend(sums.into_iter().map(sample));
    }

    pub fn finish(mut self) -> Shrunk<S> {
        while !self.open.is_empty() {
            self.close_row();
        }
        let across = self.across.of_result();
        let down = self.down.of_result();
        let crop = Crop { left: across.start, top: down.start, width: across.length, height: down.length };
        Shrunk {
            samples: self.result,
            size: Size::new(across.whole, down.whole),
            placement: Placement { crop, ..self.placement },
        }
    }
}

/// A shrunk picture in RGB, and where on the screen it goes.
pub struct Shrunk<S> {
    pub samples: Vec<S>,
    pub size: Size,
    pub placement: Placement,
}
