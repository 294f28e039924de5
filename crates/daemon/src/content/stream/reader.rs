//! Reads a stream's frames on a thread of its own, so that a slow writer cannot hold up the painter.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use paneld_os::poll::{self, Waker};
use paneld_os::thread::{lock, spawn};
use tokio::sync::oneshot;

use super::cadence::Cadence;
use super::{Stream, StreamChannel, StreamEnd, StreamFormat, StreamOptions, StreamQueue, container};
use crate::content::handle::{RenderHandle, SourceOffer};

/// One frame is shown, one is ready, and one is being read. Having no more buffers holds a fast writer back.
const BUFFER_COUNT: usize = 3;

pub struct StartedStream {
    pub channel: Arc<StreamChannel>,
    pub serial: u64,
    /// This gives the reason for the end of the stream, and a message for the caller.
    pub ended: oneshot::Receiver<(StreamEnd, String)>,
}

/// Starts reading. The stream takes the screen with its first whole frame. The reader keeps
/// `permit` for as long as it lives.
pub fn play(
    input: File,
    options: StreamOptions,
    render: Arc<RenderHandle>,
    permit: impl Send + 'static,
) -> io::Result<StartedStream> {
    let (report, ended) = oneshot::channel();
    let queue = StreamQueue { spare: vec![Vec::new(); BUFFER_COUNT], report: Some(report), ..StreamQueue::default() };
    let channel = Arc::new(StreamChannel { queue: queue.into(), reader: Waker::new()? });
    // A pipe's usual 64 KiB would cost two context switches for every eight rows. This fails if it is no pipe.
    let _ = nix::fcntl::fcntl(&input, nix::fcntl::F_SETPIPE_SZ(1 << 20));
    let serial = render.reserve();
    let mut reader = StreamReader { input, options, channel: channel.clone(), render, serial, frames: 0 };
    spawn("stream", move || {
        reader.run();
        drop(permit);
    })?;
    Ok(StartedStream { channel, serial, ended })
}

struct StreamReader {
    input: File,
    options: StreamOptions,
    channel: Arc<StreamChannel>,
    render: Arc<RenderHandle>,
    serial: u64,
    /// How many whole frames have been read.
    frames: u64,
}

impl StreamReader {
    fn run(&mut self) {
        let length = self.options.frame_length();
        let end = match self.read_frames() {
            Ok(0) if self.frames > 0 => (StreamEnd::Finished, format!("{} frames", self.frames)),
            Ok(0) => (StreamEnd::Broken, "the stream ended before its first frame".into()),
            Ok(extra) => {
                let frame = self.frames + 1;
                let advice = "check its size and pixel format";
                (
                    StreamEnd::Broken,
                    format!("the stream ended {extra} bytes into frame {frame} of {length} bytes; {advice}"),
                )
            }
            Err(error) if error.kind() == io::ErrorKind::InvalidData => (StreamEnd::Broken, error.to_string()),
            Err(error) => (StreamEnd::Broken, format!("cannot read the stream: {error}")),
        };
        // Without a frame the stream was never offered to the painter, which would otherwise report the end.
        if self.frames == 0 {
            self.channel.report(end);
            return;
        }
        lock(&self.channel.queue).end = Some(end);
        self.render.queue.painter.wake();
    }

    /// Reads until the stream ends. Returns how many bytes came after the last whole frame.
    fn read_frames(&mut self) -> io::Result<usize> {
        let length = self.options.frame_length();
        // A frame that is shorter than the head must not wait for the frames after it. So this waits for one frame at
        // most, and takes more only if it has come already.
        let mut head = [0; container::HEAD_LENGTH];
        let count = self.fill(&mut head, length.min(container::HEAD_LENGTH))?;
        let mut unused_head = &head[..count];
        if let Some(kind) = container::recognise(unused_head) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, self.options.decoding_advice(kind, "FILE")));
        }
        loop {
            let mut frame = self.wait_for_spare()?;
            if frame.is_empty() {
                frame = bytemuck::try_zeroed_vec(length.div_ceil(4)).map_err(|()| io::ErrorKind::OutOfMemory)?;
            }
            let bytes = &mut bytemuck::cast_slice_mut(&mut frame)[..length];
            let start = unused_head.read(bytes)?;
            let filled = start + self.fill(&mut bytes[start..], length - start)?;
            if filled < length {
                return Ok(filled);
            }
            if self.options.format == StreamFormat::Rgb0 {
                // The painter draws only bgr0, so red and blue change places here.
                for pixel in &mut frame {
                    *pixel = pixel.swap_bytes() >> 8;
                }
            }
            lock(&self.channel.queue).ready.push_back(frame);
            self.frames += 1;
            if self.frames == 1 {
                let stream = Stream {
                    options: self.options,
                    channel: self.channel.clone(),
                    current: None,
                    cadence: Cadence::default(),
                    skipped: 0,
                    has_ended: false,
                };
                self.render.offer(self.serial, SourceOffer::Source(Box::new(stream)));
            }
            self.render.queue.painter.wake();
        }
    }

    fn check_not_cancelled(&self) -> io::Result<()> {
        if lock(&self.channel.queue).cancelled { Err(io::ErrorKind::ConnectionAborted.into()) } else { Ok(()) }
    }

    fn wait_for_spare(&self) -> io::Result<Vec<u32>> {
        loop {
            self.channel.reader.reset();
            self.check_not_cancelled()?;
            if let Some(frame) = lock(&self.channel.queue).spare.pop() {
                return Ok(frame);
            }
            poll::wait(&mut [poll::readable(&self.channel.reader)], None);
        }
    }

    /// Reads into `bytes` until it has at least `minimum` of them, or the stream ends. Returns how many it has.
    fn fill(&mut self, bytes: &mut [u8], minimum: usize) -> io::Result<usize> {
        let mut filled = 0;
        while filled < minimum {
            let mut watched = [poll::readable(&self.input), poll::readable(&self.channel.reader)];
            poll::wait(&mut watched, None);
            let [is_readable, was_woken] = watched.map(|source| poll::is_ready(&source));
            if was_woken {
                self.channel.reader.reset();
                self.check_not_cancelled()?;
            }
            if !is_readable {
                continue;
            }
            match self.input.read(&mut bytes[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}
