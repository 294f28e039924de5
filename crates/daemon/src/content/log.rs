//! The painter's log.
//!
//! The painter may have real-time priority, and a log call allocates and takes locks. So the painter only queues what
//! has happened, and a task on the main thread writes it.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use paneld_os::logging::{self, LogLevel};
use paneld_os::mailbox::BoundedQueue;
use paneld_os::poll::Waker;
use paneld_protocol::relay::ScreenClaim;
use tracing::{debug, error, trace, warn};

use super::SourceKind;
use super::monitor::{FallbackChange, FallbackEnd};
use crate::async_fd;

/// This holds about two seconds of traced frames. Further events are dropped until the main thread catches up.
const EVENT_CAPACITY: usize = 256;
const PROBLEM_CAPACITY: usize = 32;

/// A decision, which is logged at `debug`, or a step of a frame, which is logged at `trace`.
#[derive(Clone, Copy)]
pub(super) enum PainterEvent {
    ScreenAdded,
    ScreenRemoved,
    NewSource { serial: u64, kind: SourceKind },
    SourceUnreadable { serial: u64 },
    Fallback(FallbackChange),
    StickingRemedy { has_interlude: bool, shift: (i64, i64) },
    StickingRemedyCancelled,
    PeerConnected,
    PeerDisconnected,
    ScreenClaimed(ScreenClaim),
    PlacementRefused { import: u32 },
    FlipRefused { id: u64 },
    FrameSubmitted { id: u64, origin: &'static str, framebuffer: u32, after: Option<u32>, is_new: bool, skipped: u32 },
    FrameShown { id: u64, vblank: u32 },
    FrameDiscarded { id: u64 },
}

impl PainterEvent {
    fn level(self) -> LogLevel {
        match self {
            Self::FrameSubmitted { .. } | Self::FrameShown { .. } | Self::FrameDiscarded { .. } => LogLevel::Trace,
            _ => LogLevel::Debug,
        }
    }

    fn write(self) {
        match self {
            Self::ScreenAdded => debug!("the painter has a screen"),
            Self::ScreenRemoved => debug!("the painter has lost its screen"),
            Self::NewSource { serial, kind } => debug!("source {serial} ({kind}) takes the screen"),
            Self::SourceUnreadable { serial } => debug!("source {serial} cannot be drawn; its last frame stays"),
            Self::Fallback(FallbackChange::Shown(health)) => debug!("the fallback is shown: the content is {health}"),
            Self::Fallback(FallbackChange::Replaced) => debug!("the fallback is shown with its reloaded picture"),
            Self::Fallback(FallbackChange::Ended(reason)) => {
                let reason = match reason {
                    FallbackEnd::ContentRecovered => "the content counts as normal again",
                    FallbackEnd::NewSource => "there is a new source",
                    FallbackEnd::Removed => "the configuration no longer has a picture",
                    FallbackEnd::Unreadable => "its picture cannot be drawn",
                };
                debug!("the fallback has ended: {reason}");
            }
            Self::StickingRemedy { has_interlude, shift } => {
                debug!(has_interlude, ?shift, "the remedy for image sticking changes");
            }
            Self::StickingRemedyCancelled => debug!("new content ends the remedy for image sticking"),
            Self::PeerConnected => debug!("the Wayland process has connected"),
            Self::PeerDisconnected => debug!("the Wayland process has disconnected"),
            Self::ScreenClaimed(claim) => debug!(?claim, "the Wayland process asks for the screen"),
            Self::PlacementRefused { import } => debug!("no plane takes client buffer {import}; the frame is refused"),
            Self::FlipRefused { id } => debug!("a plane refused frame {id}; clients' buffers are copied from now on"),
            Self::FrameSubmitted { id, origin, framebuffer, after, is_new, skipped } => {
                trace!(origin, framebuffer, after, is_new, skipped, "frame {id} is submitted");
            }
            Self::FrameShown { id, vblank } => trace!("frame {id} was shown at vblank {vblank}"),
            Self::FrameDiscarded { id } => trace!("frame {id} was discarded"),
        }
    }
}

/// A failure of the relay, which is logged whatever the level of detail.
pub(super) enum RelayProblem {
    /// The Wayland process ended while it had windows.
    PeerExited,
    PeerNotReading,
    /// The Wayland process broke the protocol, or the socket failed.
    PeerCutOff(io::Error),
    CannotExportCanvases {
        driver: String,
    },
}

impl RelayProblem {
    fn write(self) {
        match self {
            Self::PeerExited => warn!("the Wayland process has gone, and its apps with it; the picture stays"),
            Self::PeerNotReading => warn!("the Wayland process has stopped listening; the picture stays"),
            Self::PeerCutOff(error) => warn!("the Wayland process was cut off: {error}; the picture stays"),
            Self::CannotExportCanvases { driver } => {
                error!("apps cannot be shown: {driver} will not export its buffers")
            }
        }
    }
}

pub(super) struct PainterLog {
    events: BoundedQueue<PainterEvent>,
    /// Problems have a queue of their own, so that traced frames cannot crowd them out.
    problems: BoundedQueue<RelayProblem>,
    waker: Waker,
}

impl PainterLog {
    /// Spawns the task that writes the log, on the current runtime.
    pub fn start() -> io::Result<Arc<Self>> {
        let log = Arc::new(Self {
            events: BoundedQueue::new(EVENT_CAPACITY),
            problems: BoundedQueue::new(PROBLEM_CAPACITY),
            waker: Waker::new()?,
        });
        let wakeups = async_fd::readable(log.waker.as_fd().try_clone_to_owned()?)?;
        let reader = log.clone();
        tokio::spawn(async move {
            while let Ok(mut ready) = wakeups.readable().await {
                ready.clear_ready();
                reader.write_queued();
            }
        });
        Ok(log)
    }

    /// Queues an event, if its level is enabled.
    pub fn record(&self, event: PainterEvent) {
        if logging::is_enabled(event.level()) {
            self.events.push(event);
            self.waker.wake();
        }
    }

    pub fn report(&self, problem: RelayProblem) {
        self.problems.push(problem);
        self.waker.wake();
    }

    fn write_queued(&self) {
        self.waker.reset();
        // Whatever is queued after the reset wakes this task again.
        self.events.drain().for_each(PainterEvent::write);
        self.problems.drain().for_each(RelayProblem::write);
        let dropped = self.events.take_dropped();
        if dropped > 0 {
            debug!("{dropped} events of the painter were dropped, because the log did not keep up");
        }
        let dropped = self.problems.take_dropped();
        if dropped > 0 {
            warn!("{dropped} more problems with the Wayland process were not logged");
        }
    }
}
