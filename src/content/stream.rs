//! Raw video from a descriptor: read on a thread of its own, and placed on vblanks.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::oneshot;

use super::compose::{Composer, Layer};
use super::easel::{Easel, Offer};
use super::fit::Fit;
use super::{Change, Label, Source, SourceKind};
use crate::keyword::keywords;
use crate::pixels::{Depth, Image, Rect, Size, Target};
use crate::wake::{self, Bell, lock};

pub const LONGEST_SIDE: u32 = 4096;
pub const RATES: std::ops::RangeInclusive<f64> = 0.1..=240.0;
/// One being shown, one ready, one being read. With no more, a fast writer is held back.
const FRAMES: usize = 3;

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

/// How many vblanks each frame stands: 3, 2, 3, 2 for 24 frames a second on 60.
#[derive(Default)]
struct Cadence {
    /// How far the frames so far are ahead of their exact times, in vblanks.
    ahead: f64,
}

impl Cadence {
    fn next(&mut self, fps: f64, period: Duration) -> u32 {
        // Taken to a thousandth of a hertz, so that a period in whole nanoseconds adds no drift.
        let refresh = (1000.0 / period.as_secs_f64()).round() / 1000.0;
        let exact = refresh / fps - self.ahead;
        let vblanks = (exact - 1e-6).ceil().max(0.0);
        self.ahead = vblanks - exact;
        vblanks as u32
    }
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

pub struct Started {
    pub channel: Arc<Channel>,
    pub serial: u64,
    pub ended: oneshot::Receiver<(Ending, String)>,
}

/// Starts reading. The stream takes the screen with its first whole frame. The reader keeps
/// `permit` for as long as it lives.
pub fn play(input: File, options: Options, easel: Arc<Easel>, permit: impl Send + 'static) -> io::Result<Started> {
    let (report, ended) = oneshot::channel();
    let queue = Queue { spare: vec![Vec::new(); FRAMES], report: Some(report), ..Queue::default() };
    let channel = Arc::new(Channel { queue: queue.into(), reader: Bell::new()? });
    // A pipe's usual 64 KiB would take two switches of task for every eight rows.
    let _ = nix::fcntl::fcntl(&input, nix::fcntl::F_SETPIPE_SZ(1 << 20));
    let serial = easel.reserve();
    let mut reader = Reader { input, options, channel: channel.clone(), easel, serial, frames: 0 };
    wake::spawn("stream", move || {
        reader.run();
        drop(permit);
    })?;
    Ok(Started { channel, serial, ended })
}

struct Reader {
    input: File,
    options: Options,
    channel: Arc<Channel>,
    easel: Arc<Easel>,
    serial: u64,
    frames: u64,
}

impl Reader {
    fn run(&mut self) {
        let length = self.options.size.area() * 4;
        let end = match self.read_frames() {
            Ok(0) if self.frames > 0 => (Ending::Finished, format!("{} frames", self.frames)),
            Ok(0) => (Ending::Broken, "the stream ended before its first frame".into()),
            Ok(rest) => {
                let advice = "check its size and pixel format";
                (
                    Ending::Broken,
                    format!("the stream ended {rest} bytes into frame {} of {length} bytes; {advice}", self.frames + 1),
                )
            }
            Err(error) => (Ending::Broken, format!("cannot read the stream: {error}")),
        };
        if self.frames == 0 {
            return self.channel.report(end);
        }
        lock(&self.channel.queue).end = Some(end);
        self.easel.link.painter.ring();
    }

    /// Returns how many bytes came after the last whole frame.
    fn read_frames(&mut self) -> io::Result<usize> {
        loop {
            let mut frame = self.await_spare()?;
            if frame.is_empty() {
                frame = bytemuck::try_zeroed_vec(self.options.size.area() as usize)
                    .map_err(|()| io::ErrorKind::OutOfMemory)?;
            }
            let filled = self.fill(bytemuck::cast_slice_mut(&mut frame))?;
            if filled < frame.len() * 4 {
                return Ok(filled);
            }
            if self.options.format == Format::Rgb0 {
                frame.iter_mut().for_each(|pixel| *pixel = pixel.swap_bytes() >> 8);
            }
            lock(&self.channel.queue).ready.push_back(frame);
            self.frames += 1;
            if self.frames == 1 {
                let stream = Stream {
                    options: self.options,
                    channel: self.channel.clone(),
                    shown: None,
                    cadence: Cadence::default(),
                    skipped: 0,
                };
                self.easel.offer(self.serial, Offer::Source(Box::new(stream)));
            }
            self.easel.link.painter.ring();
        }
    }

    fn check_wanted(&self) -> io::Result<()> {
        if lock(&self.channel.queue).cancelled { Err(io::ErrorKind::ConnectionAborted.into()) } else { Ok(()) }
    }

    fn await_spare(&self) -> io::Result<Vec<u32>> {
        loop {
            self.channel.reader.silence();
            self.check_wanted()?;
            if let Some(frame) = lock(&self.channel.queue).spare.pop() {
                return Ok(frame);
            }
            wake::sleep(&mut [wake::readable(&self.channel.reader)], None);
        }
    }

    fn fill(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() {
            let mut watched = [wake::readable(&self.input), wake::readable(&self.channel.reader)];
            wake::sleep(&mut watched, None);
            let [readable, rung] = watched.map(|source| wake::fired(&source));
            if rung {
                self.channel.reader.silence();
                self.check_wanted()?;
            }
            match readable.then(|| self.input.read(&mut bytes[filled..])) {
                Some(Ok(0)) => break,
                Some(Ok(count)) => filled += count,
                Some(Err(error)) if !matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                    return Err(error);
                }
                _ => {}
            }
        }
        Ok(filled)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn holds(fps: f64, refresh: f64) -> impl Iterator<Item = u32> {
        let mut cadence = Cadence::default();
        std::iter::repeat_with(move || cadence.next(fps, Duration::from_secs_f64(1.0 / refresh)))
    }

    #[test]
    fn film_and_video_rates_get_their_usual_cadence() {
        let first = |fps, refresh| holds(fps, refresh).take(6).collect::<Vec<_>>();
        assert_eq!(first(24.0, 60.0), [3, 2, 3, 2, 3, 2]);
        assert_eq!(first(25.0, 50.0), [2; 6]);
        assert_eq!(first(24.0, 48.0), [2; 6]);
        assert_eq!(first(25.0, 60.0), [3, 2, 3, 2, 2, 3]);
        assert_eq!(first(120.0, 60.0), [1, 0, 1, 0, 1, 0]);
    }

    #[test]
    fn a_day_of_frames_takes_a_day() {
        for (frames, fps) in [(5_184_000, 60.0), (2_073_600, 24.0), (2_071_529, 24000.0 / 1001.0)] {
            let vblanks: u32 = holds(fps, 60.0).take(frames).sum();
            assert!(vblanks.abs_diff(24 * 3600 * 60) <= 2, "{fps} fps took {vblanks} vblanks");
        }
    }
}
