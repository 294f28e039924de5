//! Raw video from a descriptor: read on a thread of its own, and placed on vblanks.

mod cadence;
mod reader;

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::oneshot;

use super::compose::{Composer, Layer};
use super::fit::Fit;
use super::{Change, Label, Source, SourceKind};
use crate::common::keyword::keywords;
use crate::common::wake::{Bell, lock};
use crate::pixels::{Depth, Image, Rect, Size, Target};
use cadence::Cadence;
pub use reader::play;

pub const LONGEST_SIDE: u32 = 4096;
pub const RATES: std::ops::RangeInclusive<f64> = 0.1..=240.0;

keywords! {
    /// As FFmpeg names them.
    #[derive(Default)]
    pub enum Format {
        #[default]
        Bgr0 = "bgr0",
        Rgb0 = "rgb0",
        X2rgb10le = "x2rgb10le",
    }
}

keywords! {
    pub enum Ending {
        Finished = "finished",
        Replaced = "replaced",
        Broken = "broken",
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub size: Size,
    pub fps: f64,
    pub format: Format,
    pub fit: Fit,
}

#[derive(Default)]
struct Queue {
    ready: VecDeque<Vec<u32>>,
    spare: Vec<Vec<u32>>,
    /// Set by the reader when it has no more.
    end: Option<(Ending, String)>,
    cancelled: bool,
    report: Option<oneshot::Sender<(Ending, String)>>,
}

pub struct Channel {
    queue: Mutex<Queue>,
    reader: Bell,
}

impl Channel {
    pub fn cancel(&self) {
        lock(&self.queue).cancelled = true;
        self.reader.ring();
        self.report((Ending::Replaced, "another source took the screen".into()));
    }

    fn report(&self, ending: (Ending, String)) {
        if let Some(report) = lock(&self.queue).report.take() {
            let _ = report.send(ending);
        }
    }
}

struct Stream {
    options: Options,
    channel: Arc<Channel>,
    shown: Option<Vec<u32>>,
    cadence: Cadence,
    /// Frames passed over because the stream is faster than the panel.
    skipped: u32,
}

impl Source for Stream {
    fn label(&self) -> Label {
        let Options { size, fps, format, .. } = self.options;
        Label { kind: SourceKind::Stream, name: format!("{size} {format} at {} fps", (fps * 1000.0).round() / 1000.0) }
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
            self.channel.reader.ring();
            match self.cadence.next(self.options.fps, period) {
                0 => self.skipped += 1,
                vblanks => break vblanks,
            }
        };
        let damage = self.options.fit.place(self.options.size, screen).to;
        Some(Change { damage, after: Some(after), skipped: std::mem::take(&mut self.skipped) })
    }

    fn draw(&mut self, target: &mut Target, region: Rect, composer: &mut Composer) -> io::Result<()> {
        let Options { size, format, fit, .. } = self.options;
        let depth = if format == Format::X2rgb10le { Depth::Ten } else { Depth::Eight };
        let image = Image::packed(self.shown.as_deref().unwrap_or_default(), size, depth);
        composer.draw(&[Layer { image, placement: fit.place(size, target.size), translucent: false }], target, region);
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
            self.channel.report(end);
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.channel.cancel();
    }
}
