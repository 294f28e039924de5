//! The meeting point of the painter and the hardware loop. Neither ever waits for the other.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use paneld_core::care::stillness::StickingAction;
use paneld_os::mailbox::{BoundedQueue, Mailbox};
use paneld_os::wake::Waker;

use super::Vblank;
use super::framebuffer::Buffer;
use super::screen::Screen;

pub struct Frame {
    pub buffer: Buffer,
    /// Rises with every frame.
    pub id: u64,
    /// Which source it is from. A later source has a higher number.
    pub source: u64,
    /// For how many vblanks the frame before it should stand. None shows it as soon as possible,
    /// in place of any that still wait.
    pub after: Option<u32>,
    /// Whether it is a new frame of the source, as opposed to one that is shown again or relieved.
    pub is_new: bool,
    /// How many frames of this source were passed over for it.
    pub skipped: u32,
}

/// What became of a frame.
#[derive(Clone, Copy)]
pub struct FrameOutcome {
    pub frame_id: u64,
    /// None if it was never shown.
    pub shown: Option<Vblank>,
    /// The plane would not take its buffer.
    pub refused: bool,
}

/// What the painter is told.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RenderHints {
    /// Set while video runs, and different each time it starts. Each start asks for a frame.
    pub run: Option<u64>,
    pub period: Duration,
    pub sticking_action: StickingAction,
    pub is_lit: bool,
}

impl RenderHints {
    /// The period is known only once there is a screen, which may come after the video.
    pub fn is_running(&self) -> bool {
        self.run.is_some() && !self.period.is_zero()
    }
}

pub enum ScreenChange {
    Added(Screen),
    Removed,
}

/// Far more than the painter ever keeps under way.
const MOST_FRAMES: usize = 32;

pub struct FrameQueue {
    screen: Mailbox<ScreenChange>,
    cues: Mailbox<RenderHints>,
    newest_source: AtomicU64,
    has_moved: AtomicBool,
    frames: BoundedQueue<Frame>,
    outcomes: BoundedQueue<FrameOutcome>,
    pub painter: Waker,
    hardware: Arc<Waker>,
}

impl FrameQueue {
    pub fn new(hardware: Arc<Waker>) -> std::io::Result<Self> {
        let (screen, cues, newest_source, has_moved) = Default::default();
        let (frames, outcomes) = (BoundedQueue::new(MOST_FRAMES), BoundedQueue::new(MOST_FRAMES));
        Ok(Self { screen, cues, newest_source, has_moved, frames, outcomes, painter: Waker::new()?, hardware })
    }

    // The hardware loop's side.

    pub fn change_screen(&self, change: ScreenChange) {
        self.screen.put(change);
        self.painter.wake();
    }

    pub fn set_hints(&self, cues: RenderHints) {
        self.cues.put(cues);
        self.painter.wake();
    }

    pub fn next_frame(&self) -> Option<Frame> {
        self.frames.pop()
    }

    pub fn newest_source(&self) -> u64 {
        self.newest_source.load(SeqCst)
    }

    pub fn take_motion(&self) -> bool {
        self.has_moved.swap(false, SeqCst)
    }

    pub fn report(&self, outcome: FrameOutcome) {
        self.outcomes.push(outcome);
        self.painter.wake();
    }

    // The painter's side.

    /// The cues are read first, so that they are never newer than the screen.
    pub fn take_changes(&self) -> (Option<RenderHints>, Option<ScreenChange>) {
        (self.cues.take(), self.screen.take())
    }

    pub fn submit(&self, frame: Frame) {
        self.frames.push(frame);
        self.hardware.wake();
    }

    /// The pixels on screen have changed.
    pub fn note_motion(&self) {
        self.has_moved.store(true, SeqCst);
        self.hardware.wake();
    }

    /// Gives up the waiting frames of earlier sources, which frees their canvases.
    pub fn discard_sources_before(&self, source: u64) {
        self.newest_source.store(source, SeqCst);
        self.hardware.wake();
    }

    pub fn next_outcome(&self) -> Option<FrameOutcome> {
        self.outcomes.pop()
    }
}
