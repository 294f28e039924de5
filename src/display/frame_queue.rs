//! The meeting point of the painter and the hardware loop. Neither ever waits for the other.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::Vblank;
use super::buffer::{Buffer, Screen};
use crate::care::stillness::Relief;
use crate::common::wake::{Bell, lock};

pub struct Frame {
    pub buffer: Buffer,
    /// Rises with every frame.
    pub ticket: u64,
    /// Which source it is from. A later source has a higher number.
    pub source: u64,
    /// For how many vblanks the frame before it should stand. None shows it as soon as possible,
    /// in place of any that still wait.
    pub after: Option<u32>,
    /// Whether it is a new frame of the source, as opposed to one that is shown again or relieved.
    pub novel: bool,
    /// How many frames of this source were passed over for it.
    pub skipped: u32,
}

/// What became of a frame.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub ticket: u64,
    /// None if it was never shown.
    pub shown: Option<Vblank>,
    /// The plane would not take its buffer.
    pub refused: bool,
}

/// What the painter is told.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cues {
    /// Set while video runs, and different each time it starts. Each start asks for a frame.
    pub run: Option<u64>,
    pub period: Duration,
    pub relief: Relief,
    pub is_lit: bool,
}

impl Cues {
    /// The period is known only once there is a screen, which may come after the video.
    pub fn is_running(&self) -> bool {
        self.run.is_some() && !self.period.is_zero()
    }
}

pub enum ScreenChange {
    Came(Screen),
    Went,
}

#[derive(Default)]
struct Shared {
    /// Until the painter takes it.
    screen: Option<ScreenChange>,
    cues: Cues,
    newest_source: u64,
    has_moved: bool,
    /// Both are short, because the painter keeps few frames under way.
    frames: VecDeque<Frame>,
    outcomes: VecDeque<Outcome>,
}

pub struct FrameQueue {
    shared: Mutex<Shared>,
    pub painter: Bell,
    hardware: Arc<Bell>,
}

impl FrameQueue {
    pub fn new(hardware: Arc<Bell>) -> std::io::Result<Self> {
        Ok(Self { shared: Mutex::default(), painter: Bell::new()?, hardware })
    }

    // The hardware loop's side.

    pub fn change_screen(&self, change: ScreenChange) {
        lock(&self.shared).screen = Some(change);
        self.painter.ring();
    }

    pub fn cue(&self, cues: Cues) {
        if std::mem::replace(&mut lock(&self.shared).cues, cues) != cues {
            self.painter.ring();
        }
    }

    pub fn next_frame(&self) -> Option<Frame> {
        lock(&self.shared).frames.pop_front()
    }

    pub fn newest_source(&self) -> u64 {
        lock(&self.shared).newest_source
    }

    pub fn take_motion(&self) -> bool {
        std::mem::take(&mut lock(&self.shared).has_moved)
    }

    pub fn report(&self, outcome: Outcome) {
        lock(&self.shared).outcomes.push_back(outcome);
        self.painter.ring();
    }

    // The painter's side.

    pub fn news(&self) -> (Option<ScreenChange>, Cues) {
        let mut shared = lock(&self.shared);
        (shared.screen.take(), shared.cues)
    }

    pub fn submit(&self, frame: Frame) {
        lock(&self.shared).frames.push_back(frame);
        self.hardware.ring();
    }

    /// The pixels on screen have changed.
    pub fn note_motion(&self) {
        lock(&self.shared).has_moved = true;
        self.hardware.ring();
    }

    /// Gives up the waiting frames of earlier sources, which frees their canvases.
    pub fn recall_before(&self, source: u64) {
        lock(&self.shared).newest_source = source;
        self.hardware.ring();
    }

    pub fn next_outcome(&self) -> Option<Outcome> {
        lock(&self.shared).outcomes.pop_front()
    }
}
