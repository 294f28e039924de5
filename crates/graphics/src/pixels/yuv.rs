//! 4:2:0 video, and its conversion to XRGB8888 in vector registers.

use paneld_base::geometry::{Depth, Rect, Size};
use paneld_base::keyword::keywords;
use yuv::{YuvBiPlanarImage, YuvConversionMode, YuvPlanarImage, YuvRange, YuvStandardMatrix};

use super::{Image, RenderTarget};

/// Rows that are converted at a time, where they cannot go straight to the target.
const STRIP: i64 = 128;
/// The widest vector loop. Pixels beyond its last whole step are rounded differently, and must always be the same ones.
const STEP: i64 = 64;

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
    /// What players assume of video that does not say.
    pub fn usual_for(size: Size) -> Self {
        Self {
            matrix: if size.height > 576 { YuvMatrix::Bt709 } else { YuvMatrix::Bt601 },
            range: SampleRange::Limited,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum YuvLayout {
    /// Luma, then pairs of blue and red difference.
    Nv12,
    /// Luma, then blue difference, then red difference.
    I420,
}

impl YuvLayout {
    /// The bytes in a row, and the rows, of each plane.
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
    pub stride: u32,
}

#[derive(Clone, Copy)]
pub struct YuvImage<'a> {
    pub layout: YuvLayout,
    pub planes: [YuvPlane<'a>; 3],
    pub size: Size,
    pub colours: YuvEncoding,
}

impl<'a> YuvImage<'a> {
    /// With no gaps between rows or planes, as FFmpeg writes it.
    pub fn packed(mut bytes: &'a [u8], layout: YuvLayout, size: Size, colours: YuvEncoding) -> Self {
        let mut planes = [YuvPlane::default(); 3];
        for (plane, extent) in planes.iter_mut().zip(layout.planes(size)) {
            let (own, rest) = bytes.split_at_checked(extent.area() as usize).unwrap_or_default();
            (*plane, bytes) = (YuvPlane { bytes: own, stride: extent.width }, rest);
        }
        Self { layout, planes, size, colours }
    }

    /// Draws `part` of the video with its top left corner at `x`, `y`.
    pub fn draw(&self, part: Rect, target: &mut RenderTarget, x: i64, y: i64, scratch: &mut Vec<u32>) {
        let (across, down) = (x - part.left, y - part.top);
        let part = part.clip(self.size.rect());
        if part.is_empty() {
            return;
        }
        // Two rows share their colours, so they are converted together.
        let up = |edge: i64, step: i64| (edge + step - 1) / step * step;
        let whole = Rect {
            left: part.left / STEP * STEP,
            top: part.top & !1,
            right: up(part.right, STEP),
            bottom: up(part.bottom, 2),
        };
        let whole = whole.clip(self.size.rect());
        if let Some((pixels, stride)) = target.plain_rows(part.moved(across, down)).filter(|_| whole == part) {
            return self.convert(part, pixels, stride);
        }
        for top in (whole.top..whole.bottom).step_by(STRIP as usize) {
            let strip = Rect { top, bottom: whole.bottom.min(top + STRIP), ..whole };
            scratch.resize(strip.size().area() as usize, 0);
            self.convert(strip, scratch, strip.size().width as usize);
            let wanted = strip.clip(part);
            let image = Image::packed(scratch, strip.size(), Depth::Eight).crop(wanted.moved(-strip.left, -strip.top));
            target.blit(image, wanted.left + across, wanted.top + down);
        }
    }

    /// The video from the corner of `part` on, each plane cut to whole strides. None if one ends too soon for that.
    fn cut(&self, part: Rect) -> Option<Self> {
        let corner = self.layout.planes(Size::new(part.left as u32, part.top as u32));
        let mut cut = Self { size: part.size(), ..*self };
        for ((plane, skipped), kept) in cut.planes.iter_mut().zip(corner).zip(self.layout.planes(part.size())) {
            let start = skipped.height as usize * plane.stride as usize + skipped.width as usize;
            plane.bytes = plane.bytes.get(start..)?.get(..kept.height as usize * plane.stride as usize)?;
        }
        Some(cut)
    }

    /// The crate needs whole strides, which the last rows may not have. Those then go through a copy.
    fn convert(&self, part: Rect, pixels: &mut [u32], stride: usize) {
        let last = Rect { top: (part.bottom - 1) & !1, ..part };
        let mut directly = |rows: Rect| {
            let pixels = pixels.get_mut(..rows.size().height as usize * stride)?;
            self.cut(rows).map(|cut| cut.convert_whole(pixels, stride))
        };
        if directly(part).is_some() {
            return;
        }
        directly(Rect { bottom: last.top, ..part });
        let (size, mut bytes) = (last.size(), Vec::new());
        let corner = self.layout.planes(Size::new(last.left as u32, last.top as u32));
        for ((plane, skipped), kept) in self.planes.iter().zip(corner).zip(self.layout.planes(size)) {
            for y in skipped.height..skipped.height + kept.height {
                let start = y as usize * plane.stride as usize + skipped.width as usize;
                bytes.extend_from_slice(plane.bytes.get(start..start + kept.width as usize).unwrap_or_default());
            }
        }
        let (width, mut converted) = (size.width as usize, vec![0; size.area() as usize]);
        YuvImage::packed(&bytes, self.layout, size, self.colours).convert_whole(&mut converted, width);
        let rows = pixels.chunks_mut(stride).skip((last.top - part.top) as usize);
        rows.zip(converted.chunks(width)).for_each(|(row, converted)| row[..width].copy_from_slice(converted));
    }

    /// With no rows, or planes that are too short, `pixels` stay as they were.
    fn convert_whole(&self, pixels: &mut [u32], stride: usize) {
        let (Size { width, height }, [luma, first, second]) = (self.size, self.planes);
        let range = match self.colours.range {
            SampleRange::Limited => YuvRange::Limited,
            SampleRange::Full => YuvRange::Full,
        };
        let matrix = match self.colours.matrix {
            YuvMatrix::Bt601 => YuvStandardMatrix::Bt601,
            YuvMatrix::Bt709 => YuvStandardMatrix::Bt709,
            YuvMatrix::Bt2020 => YuvStandardMatrix::Bt2020,
        };
        let (y_plane, y_stride) = (luma.bytes, luma.stride);
        let (bytes, pitch) = (bytemuck::cast_slice_mut(pixels), stride as u32 * 4);
        let _ = match self.layout {
            YuvLayout::Nv12 => {
                let (uv_plane, uv_stride) = (first.bytes, first.stride);
                let image = YuvBiPlanarImage { y_plane, y_stride, uv_plane, uv_stride, width, height };
                yuv::yuv_nv12_to_bgra(&image, bytes, pitch, range, matrix, YuvConversionMode::Balanced)
            }
            YuvLayout::I420 => {
                let (u_plane, u_stride) = (first.bytes, first.stride);
                let (v_plane, v_stride) = (second.bytes, second.stride);
                let image = YuvPlanarImage { y_plane, y_stride, u_plane, u_stride, v_plane, v_stride, width, height };
                yuv::yuv420_to_bgra(&image, bytes, pitch, range, matrix)
            }
        };
    }
}
