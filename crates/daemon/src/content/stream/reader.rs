//! The thread that reads a stream's frames.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use paneld_os::wake::{self, Waker, lock};
use tokio::sync::oneshot;

use super::cadence::Cadence;
use super::{Queue, Stream, StreamChannel, StreamEnd, StreamFormat, StreamOptions, container};
use crate::content::handle::{RenderHandle, SourceOffer};

/// One being shown, one ready, one being read. With no more, a fast writer is held back.
const FRAMES: usize = 3;

pub struct Started {
    pub channel: Arc<StreamChannel>,
    pub serial: u64,
    pub ended: oneshot::Receiver<(StreamEnd, String)>,
}

/// Starts reading. The stream takes the screen with its first whole frame. The reader keeps
/// `permit` for as long as it lives.
pub fn play(
    input: File,
    options: StreamOptions,
    render: Arc<RenderHandle>,
    permit: impl Send + 'static,
) -> io::Result<Started> {
    let (report, ended) = oneshot::channel();
    let queue = Queue { spare: vec![Vec::new(); FRAMES], report: Some(report), ..Queue::default() };
    let channel = Arc::new(StreamChannel { queue: queue.into(), reader: Waker::new()? });
    // A pipe's usual 64 KiB would take two switches of task for every eight rows.
    let _ = nix::fcntl::fcntl(&input, nix::fcntl::F_SETPIPE_SZ(1 << 20));
    let serial = render.reserve();
    let mut reader = Reader { input, options, channel: channel.clone(), render, serial, frames: 0 };
    wake::spawn("stream", move || {
        reader.run();
        drop(permit);
    })?;
    Ok(Started { channel, serial, ended })
}

struct Reader {
    input: File,
    options: StreamOptions,
    channel: Arc<StreamChannel>,
    render: Arc<RenderHandle>,
    serial: u64,
    frames: u64,
}

impl Reader {
    fn run(&mut self) {
        let length = self.options.frame_length();
        let end = match self.read_frames() {
            Ok(0) if self.frames > 0 => (StreamEnd::Finished, format!("{} frames", self.frames)),
            Ok(0) => (StreamEnd::Broken, "the stream ended before its first frame".into()),
            Ok(rest) => {
                let advice = "check its size and pixel format";
                (
                    StreamEnd::Broken,
                    format!("the stream ended {rest} bytes into frame {} of {length} bytes; {advice}", self.frames + 1),
                )
            }
            Err(error) if error.kind() == io::ErrorKind::InvalidData => (StreamEnd::Broken, error.to_string()),
            Err(error) => (StreamEnd::Broken, format!("cannot read the stream: {error}")),
        };
        if self.frames == 0 {
            return self.channel.report(end);
        }
        lock(&self.channel.queue).end = Some(end);
        self.render.queue.painter.wake();
    }

    /// Returns how many bytes came after the last whole frame.
    fn read_frames(&mut self) -> io::Result<usize> {
        let length = self.options.frame_length();
        // A tiny frame must not wait for those after it, so only what has come already is added to it.
        let mut head = [0; container::HEAD_LENGTH];
        let count = self.fill(&mut head, length.min(container::HEAD_LENGTH))?;
        let mut early = &head[..count];
        if let Some(kind) = container::recognise(early) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, self.options.decoding_advice(kind, "FILE")));
        }
        loop {
            let mut frame = self.await_spare()?;
            if frame.is_empty() {
                frame = bytemuck::try_zeroed_vec(length.div_ceil(4)).map_err(|()| io::ErrorKind::OutOfMemory)?;
            }
            let bytes = &mut bytemuck::cast_slice_mut(&mut frame)[..length];
            let start = early.read(bytes)?;
            let filled = start + self.fill(&mut bytes[start..], length - start)?;
            if filled < length {
                return Ok(filled);
            }
            if self.options.format == StreamFormat::Rgb0 {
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
                    has_ended: false,
                };
                self.render.offer(self.serial, SourceOffer::Source(Box::new(stream)));
            }
            self.render.queue.painter.wake();
        }
    }

    fn check_wanted(&self) -> io::Result<()> {
        if lock(&self.channel.queue).cancelled { Err(io::ErrorKind::ConnectionAborted.into()) } else { Ok(()) }
    }

    fn await_spare(&self) -> io::Result<Vec<u32>> {
        loop {
            self.channel.reader.reset();
            self.check_wanted()?;
            if let Some(frame) = lock(&self.channel.queue).spare.pop() {
                return Ok(frame);
            }
            wake::sleep(&mut [wake::readable(&self.channel.reader)], None);
        }
    }

    /// Reads until it has at `least` that many, or the stream ends.
    fn fill(&mut self, bytes: &mut [u8], least: usize) -> io::Result<usize> {
        let mut filled = 0;
        while filled < least {
            let mut watched = [wake::readable(&self.input), wake::readable(&self.channel.reader)];
            wake::sleep(&mut watched, None);
            let [readable, rung] = watched.map(|source| wake::fired(&source));
            if rung {
                self.channel.reader.reset();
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
