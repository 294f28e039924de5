//! A touchscreen that counts in the panel's pixels: a pipe that carries evdev's events.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::sync::Mutex;

use input_linux::sys::{ABS_MT_POSITION_X, ABS_MT_POSITION_Y, ABS_MT_SLOT, ABS_MT_TRACKING_ID};
use input_linux::{EventKind, InputEvent};
use nix::fcntl::OFlag;
use paneld_base::geometry::Size;
use paneld_os::wake::lock;
use paneld_protocol::relay::TouchAxes;

pub const FINGERS: u32 = 10;

#[derive(Default)]
pub struct Touchscreen(Mutex<Option<File>>);

impl Touchscreen {
    pub fn open(&self, panel: Size) -> io::Result<(OwnedFd, TouchAxes)> {
        let (reader, writer) = nix::unistd::pipe2(OFlag::O_CLOEXEC | OFlag::O_NONBLOCK)?;
        *lock(&self.0) = Some(writer.into());
        Ok((reader, TouchAxes { x: (0, panel.width as i32 - 1), y: (0, panel.height as i32 - 1), has_slots: true }))
    }

    /// None lifts the finger. Like a real touch, it is lost if nobody listens.
    pub fn put(&self, finger: u32, at: Option<(u32, u32)>) {
        let mut values = vec![(ABS_MT_SLOT, finger as i32), (ABS_MT_TRACKING_ID, at.map_or(-1, |_| finger as i32))];
        values.extend(at.into_iter().flat_map(|(x, y)| [(ABS_MT_POSITION_X, x as i32), (ABS_MT_POSITION_Y, y as i32)]));
        let report = InputEvent::zeroed();
        let events = values.into_iter().map(|(code, value)| InputEvent {
            kind: EventKind::Absolute,
            code: code as u16,
            value,
            ..report
        });
        let bytes = Vec::from_iter(events.chain([report]).flat_map(InputEvent::into_bytes));
        lock(&self.0).iter_mut().for_each(|pipe| drop(pipe.write(&bytes)));
    }
}
