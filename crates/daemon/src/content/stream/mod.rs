//! Raw video from a descriptor: read on a thread of its own, and placed on vblanks.

mod cadence;
pub mod container;
mod reader;

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::geometry::{Depth, Rect, Size};
use paneld_base::keyword::keywords;
use paneld_core::care::liveness::ContentOwner;
use paneld_graphics::drawing::compose::{BufferTransform, Composer, Layer, LayerPixels};
use paneld_graphics::drawing::fit::Fit;
use paneld_graphics::pixels::fingerprint::{Fingerprint, Sampling};
use paneld_graphics::pixels::yuv::{SampleRange, YuvEncoding, YuvImage, YuvLayout, YuvMatrix};
use paneld_graphics::pixels::{Image, RenderTarget};
use paneld_os::wake::{Waker, lock};
use tokio::sync::oneshot;

use super::{Change, FrameSource, SourceKind, SourceLabel};
use cadence::Cadence;
pub use reader::play;

pub const LONGEST_SIDE: u32 = 4096;
pub const RATES: std::ops::RangeInclusive<f64> = 0.1..=240.0;

keywords! {
    /// As FFmpeg names them.
    #[derive(Default)]
    pub enum StreamFormat {
        #[default]
        Bgr0 = "bgr0",
        Rgb0 = "rgb0",
        X2rgb10le = "x2rgb10le",
        Nv12 = "nv12",
        Yuv420p = "yuv420p",
    }
}

impl StreamFormat {
    /// Takes GStreamer's name for `yuv420p` too.
    pub fn parse(word: &str) -> Result<Self, String> {
        if word.eq_ignore_ascii_case("i420") { Ok(Self::Yuv420p) } else { word.parse() }
    }

    /// The usual ones, but for what the caller has said.
    pub fn colours(
        self,
        size: Size,
        matrix: Option<YuvMatrix>,
        range: Option<SampleRange>,
    ) -> Result<YuvEncoding, String> {
        if self.packing().is_none() && (matrix.is_some() || range.is_some()) {
            return Err(format!("a matrix and a range are for nv12 and yuv420p, but the format is {self}"));
        }
        let usual = YuvEncoding::usual_for(size);
        Ok(YuvEncoding { matrix: matrix.unwrap_or(usual.matrix), range: range.unwrap_or(usual.range) })
    }

    fn packing(self) -> Option<YuvLayout> {
        match self {
            Self::Nv12 => Some(YuvLayout::Nv12),
            Self::Yuv420p => Some(YuvLayout::I420),
            Self::Bgr0 | Self::Rgb0 | Self::X2rgb10le => None,
        }
    }
}

keywords! {
    pub enum StreamEnd {
        Finished = "finished",
        Replaced = "replaced",
        Broken = "broken",
    }
}

#[derive(Clone, Copy, Debug)]
pub struct StreamOptions {
    pub size: Size,
    pub fps: f64,
    pub format: StreamFormat,
    pub fit: Fit,
    /// For YUV.
    pub colours: YuvEncoding,
}

impl StreamOptions {
    /// In bytes.
    fn frame_length(&self) -> usize {
        let planes = self.format.packing().map(|packing| packing.planes(self.size).map(Size::area).sum());
        planes.unwrap_or(self.size.area() * 4) as usize
    }

    /// What to say of `file`, which is of this `kind` and not raw frames.
    pub fn decoding_advice(&self, kind: &str, file: &str) -> String {
        let Self { size: size @ Size { width, height }, format, fit, .. } = *self;
        let fps = (self.fps * 1000.0).round() / 1000.0;
        let (mut scale, mut flags) = (format!("scale={width}:{height}"), format!("--size {size} --fps {fps}"));
        if format != StreamFormat::default() {
            flags += &format!(" --format {format}");
        }
        if format.packing().is_some() {
            let YuvEncoding { matrix, range } = self.colours;
            scale += &format!(":out_color_matrix={matrix}:out_range={range}");
            flags += &format!(" --matrix {matrix} --range {range}");
        }
        if fit != Fit::default() {
            flags += &format!(" --fit {fit}");
        }
        let decode = format!("ffmpeg -i {file} -vf {scale} -r {fps} -f rawvideo -pix_fmt {format} -");
        format!("this is {kind}, not raw frames; decode it first: {decode} | panelctl play {flags}")
    }
}

#[derive(Default)]
struct Queue {
    ready: VecDeque<Vec<u32>>,
    spare: Vec<Vec<u32>>,
    /// Set by the reader when it has no more.
    end: Option<(StreamEnd, String)>,
    cancelled: bool,
    report: Option<oneshot::Sender<(StreamEnd, String)>>,
}

pub struct StreamChannel {
    queue: Mutex<Queue>,
    reader: Waker,
}

impl StreamChannel {
    pub fn cancel(&self) {
        lock(&self.queue).cancelled = true;
        self.reader.wake();
        self.report((StreamEnd::Replaced, "another source took the screen".into()));
    }

    fn report(&self, ending: (StreamEnd, String)) {
        if let Some(report) = lock(&self.queue).report.take() {
            let _ = report.send(ending);
        }
    }
}

struct Stream {
    options: StreamOptions,
    channel: Arc<StreamChannel>,
    shown: Option<Vec<u32>>,
    cadence: Cadence,
    /// Frames passed over because the stream is faster than the panel.
    skipped: u32,
    has_ended: bool,
}

impl Stream {
    fn content(&self) -> LayerPixels<'_> {
        let (StreamOptions { size, format, colours, .. }, frame) =
            (self.options, self.shown.as_deref().unwrap_or_default());
        let depth = if format == StreamFormat::X2rgb10le { Depth::Ten } else { Depth::Eight };
        match format.packing() {
            Some(packing) => LayerPixels::Video(YuvImage::packed(bytemuck::cast_slice(frame), packing, size, colours)),
            None => LayerPixels::Rgb(Image::packed(frame, size, depth)),
        }
    }
}

impl FrameSource for Stream {
    fn label(&self) -> SourceLabel {
        let StreamOptions { size, fps, format, .. } = self.options;
        SourceLabel {
            kind: SourceKind::Stream,
            name: format!("{size} {format} at {} fps", (fps * 1000.0).round() / 1000.0),
        }
    }

    fn advance(&mut self, screen: Size, period: Duration) -> Option<Change> {
        let mut queue = lock(&self.channel.queue);
        let after = loop {
            let Some(frame) = queue.ready.pop_front() else {
                // The last frame is shown even if the cadence had no vblank for it.
                self.skipped = self.skipped.checked_sub(1).filter(|_| queue.end.is_some())?;
                break 1;
            };
            let Some(previous) = self.shown.replace(frame) else { break 1 };
            queue.spare.push(previous);
            self.channel.reader.wake();
            match self.cadence.next(self.options.fps, period) {
                0 => self.skipped += 1,
                vblanks => break vblanks,
            }
        };
        let damage = self.options.fit.place(self.options.size, screen).to;
        Some(Change { damage, after: Some(after), skipped: std::mem::take(&mut self.skipped) })
    }

    fn print(&self, grain: Sampling) -> Option<Fingerprint> {
        let mut print = Fingerprint::EMPTY;
        self.content().add_to(&mut print, false, grain);
        Some(print)
    }

    fn holder(&self) -> ContentOwner {
        if self.has_ended { ContentOwner::Gone } else { ContentOwner::Live }
    }

    fn draw(&mut self, target: &mut RenderTarget, region: Rect, composer: &mut Composer) -> io::Result<()> {
        let (content, placement) = (self.content(), self.options.fit.place(self.options.size, target.size));
        composer.draw(
            &[Layer { content, transform: BufferTransform::default(), placement, translucent: false }],
            target,
            region,
        );
        Ok(())
    }

    fn caught_up(&mut self) {
        let mut queue = lock(&self.channel.queue);
        if queue.ready.is_empty()
            && self.skipped == 0
            && let Some(end) = queue.end.take()
        {
            queue.spare.clear();
            drop(queue);
            self.has_ended = true;
            self.channel.report(end);
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.channel.cancel();
    }
}
