//! Carries frames from the painter to the hardware loop, and their outcomes back.
//!
//! The painter is the daemon's thread that draws. Neither thread ever waits for the other, so slow drawing cannot delay
//! an edge. Each side leaves its message, and wakes the other.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use paneld_core::care::stillness::StickingAction;
use paneld_os::mailbox::{BoundedQueue, Mailbox};
use paneld_os::poll::Waker;
use paneld_os::watchdog::Probe;

use super::Vblank;
use super::framebuffer::Buffer;
use super::screen::Screen;

pub struct Frame {
    pub buffer: Buffer,
    /// A later frame has a higher ID.
    pub id: u64,
    /// The serial number of the source that the frame is from. A later source has a higher number.
    pub source: u64,
    /// For how many vblanks the frame before this one should stay on screen. With `None`, this frame is shown as soon
    /// as possible, in place of any that still wait.
    pub after: Option<u32>,
    /// Whether this is a new frame of the source, and not one that is shown again or altered against image sticking.
    pub is_new: bool,
    /// How many frames of this source were skipped to get to this one.
    pub skipped: u32,
}

/// What became of a frame.
#[derive(Clone, Copy)]
pub struct FrameOutcome {
    pub frame_id: u64,
    /// The vblank at which the frame reached the screen, or `None` if it never did.
    pub shown: Option<Vblank>,
    /// Whether the card refused to flip to the frame's buffer.
    pub refused: bool,
}

/// The part of the hardware loop's state that the painter needs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RenderHints {
    /// This is set while the video runs, and differs each time that it starts. After each start, the painter owes a
    /// frame.
    pub run: Option<u64>,
    /// The time between two vblanks, or zero while there is no screen.
    pub period: Duration,
    /// What the painter should do at present against image sticking.
    pub sticking_action: StickingAction,
    pub is_lit: bool,
}

impl RenderHints {
    /// Whether frames can be shown. The period is known only once there is a screen, which may come after the video.
    pub fn is_running(&self) -> bool {
        self.run.is_some() && !self.period.is_zero()
    }
}

pub enum ScreenChange {
    Added(Screen),
    Removed,
}

/// The capacity of each queue. It is far more than the painter ever has under way.
const CAPACITY: usize = 32;

pub struct FrameQueue {
    screen: Mailbox<ScreenChange>,
    hints: Mailbox<RenderHints>,
    newest_source: AtomicU64,
    has_moved: AtomicBool,
    frames: BoundedQueue<Frame>,
    outcomes: BoundedQueue<FrameOutcome>,
    /// Wakes the painter's thread.
    pub painter: Waker,
    /// The watchdog's probe of the painter.
    pub painter_probe: Probe,
    hardware: Arc<Waker>,
}

impl FrameQueue {
    pub fn new(hardware: Arc<Waker>) -> std::io::Result<Self> {
        Ok(Self {
            screen: Mailbox::default(),
            hints: Mailbox::default(),
            newest_source: AtomicU64::new(0),
            has_moved: AtomicBool::new(false),
            frames: BoundedQueue::new(CAPACITY),
            outcomes: BoundedQueue::new(CAPACITY),
            painter: Waker::new()?,
            painter_probe: Probe::default(),
            hardware,
        })
    }

    // The hardware loop calls these.

    pub fn change_screen(&self, change: ScreenChange) {
        self.screen.put(change);
        self.painter.wake();
    }

    pub fn set_hints(&self, hints: RenderHints) {
        self.hints.put(hints);
        self.painter.wake();
    }

    pub fn next_frame(&self) -> Option<Frame> {
        self.frames.pop()
    }

    /// Returns the number last given to [`Self::discard_sources_before`].
    pub fn newest_source(&self) -> u64 {
        self.newest_source.load(SeqCst)
    }

    /// Returns whether the pixels on screen have changed since the last call.
    pub fn take_motion(&self) -> bool {
        self.has_moved.swap(false, SeqCst)
    }

    pub fn report(&self, outcome: FrameOutcome) {
        self.outcomes.push(outcome);
        self.painter.wake();
    }

    // The painter calls these.

    /// Returns what has changed since the last call. The hints are read first, so that they are never newer than the
    /// screen.
    pub fn take_changes(&self) -> (Option<RenderHints>, Option<ScreenChange>) {
        (self.hints.take(), self.screen.take())
    }

    pub fn submit(&self, frame: Frame) {
        self.frames.push(frame);
        self.hardware.wake();
    }

    /// Reports that the pixels on screen have changed.
    pub fn note_motion(&self) {
        self.has_moved.store(true, SeqCst);
        self.hardware.wake();
    }

    /// Has the waiting frames of earlier sources discarded, which frees their canvases.
    pub fn discard_sources_before(&self, source: u64) {
        self.newest_source.store(source, SeqCst);
        self.hardware.wake();
    }

    pub fn next_outcome(&self) -> Option<FrameOutcome> {
        self.outcomes.pop()
    }
}
