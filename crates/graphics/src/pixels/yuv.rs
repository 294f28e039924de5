//! Converts 4:2:0 video to XRGB8888, with the vector code of the `yuv` crate.
//!
//! Any part of a frame can be drawn, and gives exactly the pixels that drawing the whole frame would. Where the target
//! needs no rotation and has 8 bits, the conversion writes straight to it. Otherwise it goes through scratch memory, a
//! strip of rows at a time.

use paneld_base::geometry::{Depth, Rect, Size};
use paneld_base::keyword::keywords;
use yuv::{YuvBiPlanarImage, YuvConversionMode, YuvPlanarImage, YuvRange, YuvStandardMatrix};

use super::{Image, RenderTarget};

/// This many rows are converted at a time, where they cannot go straight to the target.
const STRIP_ROWS: i64 = 128;
/// The width of the widest vector loop. Pixels beyond its last whole step are rounded differently, so a part is widened
/// to multiples of this. Those are then always the same pixels.
const VECTOR_PIXELS: i64 = 64;

keywords! {
    pub enum YuvMatrix {
        Bt601 = "bt601",
        Bt709 = "bt709",
        Bt2020 = "bt2020",
    }
}

keywords! {
    #[derive(Default)]
    pub enum SampleRange {
        #[default]
        Limited = "limited",
        Full = "full",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct YuvEncoding {
    pub matrix: YuvMatrix,
    pub range: SampleRange,
}

impl YuvEncoding {
    /// Returns what players assume of video that does not state its encoding.
    pub fn usual_for(size: Size) -> Self {
        Self {
            matrix: if size.height > 576 { YuvMatrix::Bt709 } else { YuvMatrix::Bt601 },
            range: SampleRange::Limited,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum YuvLayout {
    /// One plane of luma, and one of interleaved Cb and Cr.
    Nv12,
    /// Three planes: luma, Cb and Cr.
    I420,
}

impl YuvLayout {
    /// Returns each plane's size, as the bytes in a row and the number of rows.
    pub fn planes(self, size: Size) -> impl Iterator<Item = Size> {
        let half = Size::new(size.width.div_ceil(2), size.height.div_ceil(2));
        let chroma = match self {
            Self::Nv12 => [Some(Size::new(half.width * 2, half.height)), None],
            Self::I420 => [Some(half); 2],
        };
        std::iter::once(size).chain(chroma.into_iter().flatten())
    }
}

#[derive(Clone, Copy, Default)]
pub struct YuvPlane<'a> {
    pub bytes: &'a [u8],
    /// The bytes from one row to the next.
    pub stride: u32,
}

#[derive(Clone, Copy)]
pub struct YuvImage<'a> {
    pub layout: YuvLayout,
    /// NV12 leaves the third plane empty.
    pub planes: [YuvPlane<'a>; 3],
    pub size: Size,
    pub colours: YuvEncoding,
}

impl<'a> YuvImage<'a> {
    /// Takes a frame with no gaps between its rows or planes, as FFmpeg writes it.
    pub fn packed(mut bytes: &'a [u8], layout: YuvLayout, size: Size, colours: YuvEncoding) -> Self {
        let mut planes = [YuvPlane::default(); 3];
        for (plane, extent) in planes.iter_mut().zip(layout.planes(size)) {
            let (plane_bytes, remainder) = bytes.split_at_checked(extent.area() as usize).unwrap_or_default();
            *plane = YuvPlane { bytes: plane_bytes, stride: extent.width };
            bytes = remainder;
        }
        Self { layout, planes, size, colours }
    }

    /// Draws `part` of the video with its top left corner at `x`, `y`.
    pub fn draw(&self, part: Rect, target: &mut RenderTarget, x: i64, y: i64, scratch: &mut Vec<u32>) {
        let across = x - part.left;
        let down = y - part.top;
        let part = part.clip(self.size.rect());
        if part.is_empty() {
            return;
        }
        // Two rows share their chroma, so they are converted together.
        let round_up = |edge: i64, step: i64| (edge + step - 1) / step * step;
        let aligned = Rect {
            left: part.left / VECTOR_PIXELS * VECTOR_PIXELS,
            top: part.top & !1,
            right: round_up(part.right, VECTOR_PIXELS),
            bottom: round_up(part.bottom, 2),
        };
        let aligned = aligned.clip(self.size.rect());
        if aligned == part
            && let Some((pixels, stride)) = target.direct_rows(part.moved(across, down))
        {
            return self.convert(part, pixels, stride);
        }
        for top in (aligned.top..aligned.bottom).step_by(STRIP_ROWS as usize) {
            let strip = Rect { top, bottom: aligned.bottom.min(top + STRIP_ROWS), ..aligned };
            scratch.resize(strip.size().area() as usize, 0);
            self.convert(strip, scratch, strip.size().width as usize);
            let wanted = strip.clip(part);
            let image = Image::packed(scratch, strip.size(), Depth::Eight).crop(wanted.moved(-strip.left, -strip.top));
            target.blit(image, wanted.left + across, wanted.top + down);
        }
    }

    /// Returns `part` as a video of its own, with each plane cut to whole strides. Returns `None` if a plane ends too
    /// soon.
    fn cut(&self, part: Rect) -> Option<Self> {
        let corner = self.layout.planes(Size::new(part.left as u32, part.top as u32));
        let mut cut = Self { size: part.size(), ..*self };
        for ((plane, skipped), kept) in cut.planes.iter_mut().zip(corner).zip(self.layout.planes(part.size())) {
            let start = skipped.height as usize * plane.stride as usize + skipped.width as usize;
            plane.bytes = plane.bytes.get(start..)?.get(..kept.height as usize * plane.stride as usize)?;
        }
        Some(cut)
    }

    /// Converts `part` into `pixels`. The `yuv` crate needs whole strides, which the last rows may not have. Those rows
    /// then go through a copy.
    fn convert(&self, part: Rect, pixels: &mut [u32], stride: usize) {
        if self.convert_in_place(part, pixels, stride) {
            return;
        }
        let last = Rect { top: (part.bottom - 1) & !1, ..part };
        self.convert_in_place(Rect { bottom: last.top, ..part }, pixels, stride);

        let size = last.size();
        let mut bytes = Vec::new();
        let corner = self.layout.planes(Size::new(last.left as u32, last.top as u32));
        for ((plane, skipped), kept) in self.planes.iter().zip(corner).zip(self.layout.planes(size)) {
            for y in skipped.height..skipped.height + kept.height {
                let start = y as usize * plane.stride as usize + skipped.width as usize;
                bytes.extend_from_slice(plane.bytes.get(start..start + kept.width as usize).unwrap_or_default());
            }
        }
        let width = size.width as usize;
        let mut converted = vec![0; size.area() as usize];
        YuvImage::packed(&bytes, self.layout, size, self.colours).convert_whole(&mut converted, width);
        let rows = pixels.chunks_mut(stride).skip((last.top - part.top) as usize);
        for (row, converted) in rows.zip(converted.chunks(width)) {
            row[..width].copy_from_slice(converted);
        }
    }

    /// Converts `part` without a copy. Returns false, and does nothing, if its last row lacks a whole stride on either
    /// side.
    fn convert_in_place(&self, part: Rect, pixels: &mut [u32], stride: usize) -> bool {
        let Some(pixels) = pixels.get_mut(..part.size().height as usize * stride) else { return false };
        let Some(cut) = self.cut(part) else { return false };
        cut.convert_whole(pixels, stride);
        true
    }

    /// Converts the whole frame. If it has no rows, or its planes are too short, `pixels` stay as they were.
    fn convert_whole(&self, pixels: &mut [u32], stride: usize) {
        let Size { width, height } = self.size;
        let [luma, first, second] = self.planes;
        let range = match self.colours.range {
            SampleRange::Limited => YuvRange::Limited,
            SampleRange::Full => YuvRange::Full,
        };
        let matrix = match self.colours.matrix {
            YuvMatrix::Bt601 => YuvStandardMatrix::Bt601,
            YuvMatrix::Bt709 => YuvStandardMatrix::Bt709,
            YuvMatrix::Bt2020 => YuvStandardMatrix::Bt2020,
        };
        let YuvPlane { bytes: y_plane, stride: y_stride } = luma;
        let bytes = bytemuck::cast_slice_mut(pixels);
        let pitch = stride as u32 * 4;
        let _ = match self.layout {
            YuvLayout::Nv12 => {
                let YuvPlane { bytes: uv_plane, stride: uv_stride } = first;
                let image = YuvBiPlanarImage { y_plane, y_stride, uv_plane, uv_stride, width, height };
                yuv::yuv_nv12_to_bgra(&image, bytes, pitch, range, matrix, YuvConversionMode::Balanced)
            }
            YuvLayout::I420 => {
                let YuvPlane { bytes: u_plane, stride: u_stride } = first;
                let YuvPlane { bytes: v_plane, stride: v_stride } = second;
                let image = YuvPlanarImage { y_plane, y_stride, u_plane, u_stride, v_plane, v_stride, width, height };
                yuv::yuv420_to_bgra(&image, bytes, pitch, range, matrix)
            }
        };
    }
}
