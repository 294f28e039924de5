//! A simulated touchscreen: a pipe that carries evdev's multitouch events, with the panel's pixels as coordinates.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::sync::Mutex;

use input_linux::sys::{ABS_MT_POSITION_X, ABS_MT_POSITION_Y, ABS_MT_SLOT, ABS_MT_TRACKING_ID};
use input_linux::{EventKind, InputEvent};
use nix::fcntl::OFlag;
use paneld_base::geometry::Size;
use paneld_os::thread::lock;
use paneld_protocol::relay::TouchAxes;

/// How many touches the screen tracks at once.
pub const FINGERS: u32 = 10;

#[derive(Default)]
pub struct Touchscreen {
    /// The write end of the pipe, once the touchscreen has been opened.
    writer: Mutex<Option<File>>,
}

impl Touchscreen {
    /// Returns a descriptor that reads like an evdev device, and the ranges of its axes.
    pub fn open(&self, panel: Size) -> io::Result<(OwnedFd, TouchAxes)> {
        let (reader, writer) = nix::unistd::pipe2(OFlag::O_CLOEXEC | OFlag::O_NONBLOCK)?;
        *lock(&self.writer) = Some(writer.into());
        Ok((reader, TouchAxes { x: (0, panel.width as i32 - 1), y: (0, panel.height as i32 - 1), has_slots: true }))
    }

    /// Moves `finger` to `at`, or lifts it if `at` is `None`. Like a real touch, the event is lost if nobody listens.
    pub fn put(&self, finger: u32, at: Option<(u32, u32)>) {
        let mut values = vec![(ABS_MT_SLOT, finger as i32), (ABS_MT_TRACKING_ID, at.map_or(-1, |_| finger as i32))];
        if let Some((x, y)) = at {
            values.extend([(ABS_MT_POSITION_X, x as i32), (ABS_MT_POSITION_Y, y as i32)]);
        }
        // An event that is all zeros is `SYN_REPORT`.
        let report = InputEvent::zeroed();
        let events = values.into_iter().map(|(code, value)| InputEvent {
            kind: EventKind::Absolute,
            code: code as u16,
            value,
            ..report
        });
        let bytes = Vec::from_iter(events.chain([report]).flat_map(InputEvent::into_bytes));
        if let Some(pipe) = lock(&self.writer).as_mut() {
            // A full or closed pipe only loses this touch.
            let _ = pipe.write(&bytes);
        }
    }
}
