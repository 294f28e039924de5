//! Copies an [`Image`] to a [`RenderTarget`], and fills rectangles.
//!
//! A target is never read, and is written in runs along its rows, because scanout memory is write-combined on most
//! SoCs. So a rotation by a quarter transposes the source into a small tile, and copies the tile's rows to the target.

use paneld_base::geometry::{Depth, Rect, Rotation, Size};

use super::vector::{prefetch, transpose};
use super::{narrow, widen};

/// A rotation by a quarter goes through a tile of this many source columns and rows, which stays in the cache.
const TILE_COLUMNS: usize = 64;
const TILE_ROWS: usize = 64;
/// The pixels in one cache line.
const CACHE_LINE: usize = 16;

/// Pixels to read. Its constructor checks that every row lies within the slice.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    pixels: &'a [u32],
    stride: usize,
    pub size: Size,
    pub depth: Depth,
}

impl<'a> Image<'a> {
    /// `stride` is in pixels. If there are too few `pixels`, the image is empty.
    pub fn new(pixels: &'a [u32], stride: usize, size: Size, depth: Depth) -> Self {
        let needed = u64::from(size.height.saturating_sub(1)) * stride as u64 + u64::from(size.width);
        let is_complete = stride >= size.width as usize && pixels.len() as u64 >= needed;
        Self { pixels, stride, size: if is_complete { size } else { Size::default() }, depth }
    }

    /// Makes an image with no gap between its rows.
    pub fn packed(pixels: &'a [u32], size: Size, depth: Depth) -> Self {
        Self::new(pixels, size.width as usize, size, depth)
    }

    pub fn crop(self, rect: Rect) -> Self {
        let rect = rect.clip(self.size.rect());
        if rect.is_empty() {
            return Self { size: Size::default(), ..self };
        }
        let pixels = &self.pixels[rect.top as usize * self.stride + rect.left as usize..];
        Self { pixels, size: rect.size(), ..self }
    }

    /// Returns all the pixels, if there is no gap between the rows.
    pub fn contiguous(&self) -> Option<&'a [u32]> {
        (self.stride == self.size.width as usize).then(|| &self.pixels[..self.size.area() as usize])
    }

    #[inline]
    pub fn row(&self, y: usize) -> &'a [u32] {
        &self.pixels[y * self.stride..][..self.size.width as usize]
    }
}

/// Pixels to draw on, addressed as the viewer sees them.
pub struct RenderTarget<'a> {
    pixels: &'a mut [u32],
    stride: usize,
    /// The size as the viewer sees it.
    pub size: Size,
    depth: Depth,
    rotation: Rotation,
    /// This is added to every position. It moves the whole picture by a few pixels, against image sticking.
    pub shift: (i64, i64),
}

impl<'a> RenderTarget<'a> {
    /// `stored` is the size in memory, where the picture lies rotated by `rotation`. `stride` is in pixels.
    pub fn new(pixels: &'a mut [u32], stride: usize, stored: Size, depth: Depth, rotation: Rotation) -> Self {
        let size = rotation.rotate_size(Image::new(pixels, stride, stored, depth).size);
        Self { pixels, stride, size, depth, rotation, shift: (0, 0) }
    }

    /// Returns row `y` of `stored`, which is a rectangle in memory's coordinates.
    fn row(&mut self, stored: Rect, y: usize) -> &mut [u32] {
        &mut self.pixels[(stored.top as usize + y) * self.stride..][stored.left as usize..stored.right as usize]
    }

    /// Fills `rect` with `colour`, which is XRGB2101010 whatever the depth of the target.
    pub fn fill(&mut self, rect: Rect, colour: u32) {
        let rect = rect.moved(self.shift.0, self.shift.1).clip(self.size.rect());
        if rect.is_empty() {
            return;
        }
        let stored = self.rotation.rotate_rect(rect, self.size);
        let pixel = if self.depth == Depth::Ten { colour } else { narrow(colour) };
        for y in 0..stored.size().height as usize {
            self.row(stored, y).fill(pixel);
        }
    }

    /// Blackens all but `kept`, and with it the edge that a shift uncovers.
    pub fn clear_around(&mut self, kept: Rect) {
        self.clear_between(kept, self.size.rect().moved(-self.shift.0, -self.shift.1));
    }

    /// Blackens what lies in `region` but not in `kept`.
    pub fn clear_between(&mut self, kept: Rect, region: Rect) {
        let kept = kept.clip(region);
        if kept.is_empty() {
            return self.fill(region, 0);
        }
        self.fill(Rect { bottom: kept.top, ..region }, 0);
        self.fill(Rect { top: kept.bottom, ..region }, 0);
        self.fill(Rect { left: region.left, right: kept.left, ..kept }, 0);
        self.fill(Rect { left: kept.right, right: region.right, ..kept }, 0);
    }

    /// Returns the memory of `rect` and its stride, if upright XRGB8888 can be written there without conversion.
    pub(super) fn direct_rows(&mut self, rect: Rect) -> Option<(&mut [u32], usize)> {
        let rect = rect.moved(self.shift.0, self.shift.1);
        let needs_conversion = self.rotation != Rotation::None || self.depth != Depth::Eight;
        if needs_conversion || rect.is_empty() || !self.size.rect().covers(rect) {
            return None;
        }
        let index = |x: i64, y: i64| y as usize * self.stride + x as usize;
        let range = index(rect.left, rect.top)..index(rect.right, rect.bottom - 1);
        Some((&mut self.pixels[range], self.stride))
    }

    /// Copies `image` with its top left corner at `x`, `y`, as far as it fits.
    pub fn blit(&mut self, image: Image, x: i64, y: i64) {
        let x = x + self.shift.0;
        let y = y + self.shift.1;
        let rect = image.size.rect().moved(x, y).clip(self.size.rect());
        if rect.is_empty() {
            return;
        }
        let image = image.crop(rect.moved(-x, -y));
        let stored = self.rotation.rotate_rect(rect, self.size);
        let depths = DepthChange { from: image.depth, to: self.depth };
        let height = image.size.height as usize;
        match self.rotation {
            Rotation::None => match image.contiguous() {
                // Neither side has a gap between its rows, so all of them go in one copy.
                Some(all) if image.stride == self.stride => {
                    copy_row(&mut self.pixels[stored.top as usize * self.stride..][..all.len()], all, depths);
                }
                _ => {
                    for y in 0..height {
                        copy_row(self.row(stored, y), image.row(y), depths);
                    }
                }
            },
            Rotation::Half => {
                for y in 0..height {
                    mirror_row(self.row(stored, y), image.row(height - 1 - y), depths);
                }
            }
            Rotation::Right | Rotation::Left => self.blit_quarter_turned(image, stored),
        }
    }

    fn blit_quarter_turned(&mut self, image: Image, stored: Rect) {
        let width = image.size.width as usize;
        let height = image.size.height as usize;
        let depths = DepthChange { from: image.depth, to: self.depth };
        let clockwise = self.rotation == Rotation::Right;
        let mut tile = [[0; TILE_ROWS]; TILE_COLUMNS];
        for start in (0..height).step_by(TILE_ROWS) {
            let run = TILE_ROWS.min(height - start);
            for left in (0..width).step_by(TILE_COLUMNS) {
                // Clockwise, the source is read from the bottom up, so that the target is still written forwards.
                let row = |y: usize| &image.row(if clockwise { height - 1 - start - y } else { start + y })[left..];
                transpose_into(&mut tile, run, row);
                for (x, column) in (left..width).zip(&tile) {
                    let to = self.row(stored, if clockwise { x } else { width - 1 - x });
                    copy_row(&mut to[start..][..run], &column[..run], depths);
                }
            }
        }
    }
}

/// Transposes `height` rows into `tile`. Each `row` runs on to the image's edge, so that the next tile's part of it can
/// be prefetched meanwhile.
fn transpose_into<'a>(tile: &mut [[u32; TILE_ROWS]; TILE_COLUMNS], height: usize, row: impl Fn(usize) -> &'a [u32]) {
    let width = row(0).len().min(TILE_COLUMNS);
    // Most of the tile is transposed in blocks of four by four pixels.
    let block_width = width & !3;
    let block_height = height & !3;
    for top in (0..block_height).step_by(4) {
        let rows: [_; 4] = std::array::from_fn(|i| row(top + i));
        for ahead in (TILE_COLUMNS..2 * TILE_COLUMNS).step_by(CACHE_LINE) {
            rows.iter().filter_map(|row| row.get(ahead)).for_each(prefetch);
        }
        let [a, b, c, d] = rows.map(|row| row.as_chunks::<4>().0);
        let blocks = a.iter().zip(b).zip(c).zip(d);
        for ((((a, b), c), d), columns) in blocks.zip(tile.as_chunks_mut::<4>().0) {
            for (column, pixels) in columns.iter_mut().zip(transpose([*a, *b, *c, *d])) {
                column[top..top + 4].copy_from_slice(&pixels);
            }
        }
    }
    // The pixels that the blocks leave over, to the right and below, are moved one by one.
    let first_row = if block_width == width { block_height } else { 0 };
    for y in first_row..height {
        let done = if y < block_height { block_width } else { 0 };
        for (column, &pixel) in tile.iter_mut().zip(row(y)).skip(done) {
            column[y] = pixel;
        }
    }
}

#[derive(Clone, Copy)]
struct DepthChange {
    from: Depth,
    to: Depth,
}

#[inline]
fn copy_row(to: &mut [u32], from: &[u32], depths: DepthChange) {
    if depths.from == depths.to { to.copy_from_slice(from) } else { convert(to, from.iter(), depths) }
}

#[inline]
fn mirror_row(to: &mut [u32], from: &[u32], depths: DepthChange) {
    convert(to, from.iter().rev(), depths);
}

/// Each case has a plain loop of its own, which the compiler vectorises.
#[inline]
fn convert<'a>(to: &mut [u32], from: impl Iterator<Item = &'a u32>, depths: DepthChange) {
    let pairs = to.iter_mut().zip(from);
    match depths {
        DepthChange { from: Depth::Eight, to: Depth::Ten } => pairs.for_each(|(to, &from)| *to = widen(from)),
        DepthChange { from: Depth::Ten, to: Depth::Eight } => pairs.for_each(|(to, &from)| *to = narrow(from)),
        _ => pairs.for_each(|(to, &from)| *to = from),
    }
}
