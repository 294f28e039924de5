//! Plays raw video from a file descriptor.
//!
//! A thread for each stream reads whole frames into a few buffers, which go round between it and the painter through a
//! [`StreamChannel`]. The painter takes a frame whenever it has a free canvas, and says for how many vblanks the one
//! before it should stay. So the display sets the pace, and a writer that is too fast blocks.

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
use paneld_os::poll::Waker;
use paneld_os::thread::lock;
use tokio::sync::oneshot;

use super::{Change, FrameSource, SourceKind};
use cadence::Cadence;
pub use reader::play;

/// The greatest width or height of a stream's frames, in pixels.
pub const LONGEST_SIDE: u32 = 4096;
/// The frame rates that a stream may have.
pub const RATES: std::ops::RangeInclusive<f64> = 0.1..=240.0;

keywords! {
    /// The pixel formats of a stream, under FFmpeg's names.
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

    /// Returns the YUV encoding: what the caller has given, and otherwise what is usual for frames of this size.
    pub fn colours(
        self,
        size: Size,
        matrix: Option<YuvMatrix>,
        range: Option<SampleRange>,
    ) -> Result<YuvEncoding, String> {
        if self.yuv_layout().is_none() && (matrix.is_some() || range.is_some()) {
            return Err(format!("a matrix and a range are for nv12 and yuv420p, but the format is {self}"));
        }
        let usual = YuvEncoding::usual_for(size);
        Ok(YuvEncoding { matrix: matrix.unwrap_or(usual.matrix), range: range.unwrap_or(usual.range) })
    }

    /// Returns `None` for an RGB format.
    fn yuv_layout(self) -> Option<YuvLayout> {
        match self {
            Self::Nv12 => Some(YuvLayout::Nv12),
            Self::Yuv420p => Some(YuvLayout::I420),
            Self::Bgr0 | Self::Rgb0 | Self::X2rgb10le => None,
        }
    }
}

keywords! {
    /// Why a stream has ended.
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
    /// This applies only to the YUV formats.
    pub colours: YuvEncoding,
}

impl StreamOptions {
    /// Returns the length of one frame, in bytes.
    fn frame_length(&self) -> usize {
        let length = match self.format.yuv_layout() {
            Some(layout) => layout.planes(self.size).map(Size::area).sum(),
            None => self.size.area() * 4,
        };
        length as usize
    }

    /// Returns the message for a `file` that is of this `kind` and not raw frames. It has a command that plays the
    /// file.
    pub fn decoding_advice(&self, kind: &str, file: &str) -> String {
        let Self { size: size @ Size { width, height }, format, fit, .. } = *self;
        let fps = (self.fps * 1000.0).round() / 1000.0;
        let mut scale = format!("scale={width}:{height}");
        let mut flags = format!("--size {size} --fps {fps}");
        if format != StreamFormat::default() {
            flags += &format!(" --format {format}");
        }
        if format.yuv_layout().is_some() {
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
struct StreamQueue {
    /// The frames that have been read, and that the painter has yet to take.
    ready: VecDeque<Vec<u32>>,
    /// The buffers that the reader may fill. Each is empty until its first use.
    spare: Vec<Vec<u32>>,
    /// The reader sets this when it has no more frames. It is reported once they have all been shown.
    end: Option<(StreamEnd, String)>,
    cancelled: bool,
    /// This tells the caller why the stream ended, with a message. Only the first reason is sent.
    report: Option<oneshot::Sender<(StreamEnd, String)>>,
}

/// What a stream's reader thread shares with the painter.
pub struct StreamChannel {
    queue: Mutex<StreamQueue>,
    reader: Waker,
}

impl StreamChannel {
    /// Stops the reader, and tells the caller that the stream was replaced.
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

/// The painter's end of a stream.
struct Stream {
    options: StreamOptions,
    channel: Arc<StreamChannel>,
    /// The frame that the painter draws. It is `None` until the first is taken.
    current: Option<Vec<u32>>,
    cadence: Cadence,
    /// How many frames have been passed over since the last `Change`, because the stream is faster than the panel.
    skipped: u32,
    has_ended: bool,
}

impl Stream {
    fn content(&self) -> LayerPixels<'_> {
        let StreamOptions { size, format, colours, .. } = self.options;
        let frame = self.current.as_deref().unwrap_or_default();
        let depth = if format == StreamFormat::X2rgb10le { Depth::Ten } else { Depth::Eight };
        match format.yuv_layout() {
            Some(layout) => LayerPixels::Video(YuvImage::packed(bytemuck::cast_slice(frame), layout, size, colours)),
            None => LayerPixels::Rgb(Image::packed(frame, size, depth)),
        }
    }
}

impl FrameSource for Stream {
    fn kind(&self) -> SourceKind {
        SourceKind::Stream
    }

    fn name(&self) -> String {
        let StreamOptions { size, fps, format, .. } = self.options;
        format!("{size} {format} at {} fps", (fps * 1000.0).round() / 1000.0)
    }

    fn advance(&mut self, screen: Size, period: Duration) -> Option<Change> {
        let mut queue = lock(&self.channel.queue);
        let after = loop {
            let Some(frame) = queue.ready.pop_front() else {
                if self.skipped == 0 || queue.end.is_none() {
                    return None;
                }
                // The stream's last frame is shown even if the cadence had no vblank for it.
                self.skipped -= 1;
                break 1;
            };
            let Some(previous) = self.current.replace(frame) else { break 1 };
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

    fn fingerprint(&self, sampling: Sampling) -> Option<Fingerprint> {
        let mut fingerprint = Fingerprint::EMPTY;
        self.content().add_to(&mut fingerprint, false, sampling);
        Some(fingerprint)
    }

    fn owner(&self) -> ContentOwner {
        if self.has_ended { ContentOwner::Gone } else { ContentOwner::Live }
    }

    fn draw(&mut self, target: &mut RenderTarget, region: Rect, composer: &mut Composer) -> io::Result<()> {
        let placement = self.options.fit.place(self.options.size, target.size);
        let layer =
            Layer { content: self.content(), transform: BufferTransform::default(), placement, translucent: false };
        composer.draw(&[layer], target, region);
        Ok(())
    }

    fn all_frames_shown(&mut self) {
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
