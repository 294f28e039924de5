//! Flips to the painter's frames while the video runs, and deals with flips that are refused or never finish.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::stillness::StickingAction;
use paneld_core::fault::FaultKind;
use paneld_core::power::Signal;

use super::{VideoControl, VideoPhase};
use crate::device::DeviceError;
use crate::display::Vblank;
use crate::display::frame_queue::RenderHints;
use crate::display::framebuffer::Buffer;
use crate::hardware_loop::action::{Action, Next};

const FLIP_TIMEOUT: Duration = Duration::from_secs(1);
/// An overdue flip gets this much longer, in case it was this thread that had stalled and the event is waiting.
const GRACE_PERIOD: Duration = Duration::from_millis(100);
/// The pause after a refused flip.
const FLIP_RETRY: Duration = Duration::from_millis(50);
/// After this many refusals in a row the panel is restarted, once.
const MAX_FLIP_FAILURES: u32 = 20;

/// When the flip that is under way must have finished.
#[derive(Clone, Copy)]
pub(super) enum FlipDeadline {
    Timeout(Time),
    /// The timeout has passed, and this is the end of the grace period.
    Grace(Time),
}

impl VideoControl {
    pub fn flipped(&mut self, vblank: Vblank) {
        let VideoPhase::Running { picture_deadline, .. } = &mut self.phase else { return };
        let was_awaited = self.pacer.flipped(vblank, |outcome| self.queue.report(outcome));
        if was_awaited {
            *picture_deadline = Time::default();
            self.flip_deadline = None;
            self.flip_failures = 0;
            self.restart_tried = false;
        }
    }

    pub fn flip_refused(&mut self, error: DeviceError, now: Time) -> Option<Action> {
        self.flip_deadline = None;
        if !self.is_running() {
            return None;
        }
        let was_canvas = self.pacer.refused(|outcome| self.queue.report(outcome));
        if !was_canvas {
            // The refusal of a Wayland client's buffer does not show that the display is at fault.
            return None;
        }
        if error.absent {
            return Some(Action::Fail(Signal::VIDEO, error));
        }
        // A modeset may cure it. If one did not, an old picture is better than endless restarts.
        if self.flip_failures >= MAX_FLIP_FAILURES && !self.restart_tried {
            self.restart_tried = true;
            return Some(Action::Fail(Signal::VIDEO, error));
        }
        self.flip_failures = self.flip_failures.saturating_add(1);
        self.flip_retry_at = now + if self.restart_tried { FLIP_TIMEOUT } else { FLIP_RETRY };
        if self.flip_failures > 1 {
            return None;
        }
        Some(Action::report(FaultKind::Display, format!("{error}; trying again")))
    }

    /// Returns whether the picture has moved since the last call.
    pub fn take_motion(&self) -> bool {
        self.queue.take_motion()
    }

    /// Takes the painter's new frames, updates its hints, and passes the frame that is due to `flip`.
    pub fn present(&mut self, sticking: StickingAction, is_lit: bool, flip: impl FnOnce(&Buffer), now: Time) -> Next {
        while let Some(frame) = self.queue.next_frame() {
            self.pacer.accept(frame, |outcome| self.queue.report(outcome));
        }
        self.pacer.discard_sources_before(self.queue.newest_source(), |outcome| self.queue.report(outcome));
        self.send_hints(sticking, is_lit);

        let mut frame_due = None;
        let mut picture_due = None;
        if let VideoPhase::Running { picture_deadline, .. } = self.phase {
            frame_due = self.flip_if_due(flip, now);
            if picture_deadline > now {
                picture_due = Some(picture_deadline);
            }
        }
        let timeout = self.check_flip_deadline(now);
        let wake_at = [frame_due, timeout.wake_at, picture_due].into_iter().flatten().min();
        Next::wake_at(wake_at).with(timeout.action)
    }

    fn send_hints(&mut self, sticking: StickingAction, is_lit: bool) {
        let run = match self.phase {
            VideoPhase::Running { run, .. } => Some(run),
            VideoPhase::Stopped => None,
        };
        let hints = RenderHints { run, period: self.period(), sticking_action: sticking, is_lit };
        if hints != self.hints {
            self.hints = hints;
            self.queue.set_hints(hints);
        }
    }

    /// Flips to the next frame, or returns when that will be due.
    fn flip_if_due(&mut self, flip: impl FnOnce(&Buffer), now: Time) -> Option<Time> {
        let (frame, due) = self.pacer.next(self.period())?;
        let due = due.max(self.flip_retry_at);
        if now < due {
            return Some(due);
        }
        flip(&frame.buffer);
        self.pacer.flip_queued();
        self.flip_deadline = Some(FlipDeadline::Timeout(now + FLIP_TIMEOUT));
        None
    }

    fn check_flip_deadline(&mut self, now: Time) -> Next {
        match self.flip_deadline {
            None => Next::default(),
            Some(FlipDeadline::Timeout(at) | FlipDeadline::Grace(at)) if now < at => Next::wake_at(at),
            Some(FlipDeadline::Timeout(_)) => {
                self.flip_deadline = Some(FlipDeadline::Grace(now + GRACE_PERIOD));
                Next::wake_at(now + GRACE_PERIOD)
            }
            Some(FlipDeadline::Grace(_)) => {
                let error = DeviceError::failed("a flip never finished; restarting the panel");
                Next::wake_at(now).with(Action::Fail(Signal::VIDEO, error))
            }
        }
    }
}
