//! Flipping to the painter's frames while video runs, and noticing when that fails.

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
/// A second look at an overdue event, in case it was this thread that had stalled.
const GRACE: Duration = Duration::from_millis(100);
const FLIP_RETRY: Duration = Duration::from_millis(50);
const MOST_FLIP_FAILURES: u32 = 20;

impl VideoControl {
    pub fn flipped(&mut self, vblank: Vblank) {
        let VideoPhase::Running { picture_by, .. } = &mut self.phase else { return };
        if self.pacer.flipped(vblank, |outcome| self.queue.report(outcome)) {
            (*picture_by, self.overdue, self.flip_failures, self.restart_tried) = (Time::default(), None, 0, false);
        }
    }

    pub fn refused(&mut self, error: DeviceError, now: Time) -> Option<Action> {
        self.overdue = None;
        // A client's buffer is no evidence against the display.
        if !self.is_running() || !self.pacer.refused(|outcome| self.queue.report(outcome)) {
            return None;
        }
        // A modeset may cure it. If one did not, an old picture is better than endless restarts.
        let needs_restart = self.flip_failures >= MOST_FLIP_FAILURES && !self.restart_tried;
        if error.absent || needs_restart {
            self.restart_tried |= !error.absent;
            return Some(Action::Fail(Signal::VIDEO, error));
        }
        let pause = if self.restart_tried { FLIP_TIMEOUT } else { FLIP_RETRY };
        (self.flip_failures, self.flip_retry_at) = (self.flip_failures.saturating_add(1), now + pause);
        (self.flip_failures == 1).then(|| Action::report(FaultKind::Display, format!("{error}; trying again")))
    }

    /// Since this was last asked.
    pub fn has_moved(&self) -> bool {
        self.queue.take_motion()
    }

    /// Takes the painter's frames, and hands the one that is due to `flip`.
    pub fn present(&mut self, relief: StickingAction, is_lit: bool, flip: impl FnOnce(&Buffer), now: Time) -> Next {
        let (run, picture_by) = match self.phase {
            VideoPhase::Running { run, picture_by } => (Some(run), Some(picture_by).filter(|&by| by > now)),
            _ => (None, None),
        };
        while let Some(frame) = self.queue.next_frame() {
            self.pacer.accept(frame, |outcome| self.queue.report(outcome));
        }
        self.pacer.discard_sources_before(self.queue.newest_source(), |outcome| self.queue.report(outcome));
        let cues = RenderHints { run, period: self.period(), sticking_action: relief, is_lit };
        if std::mem::replace(&mut self.cues, cues) != cues {
            self.queue.set_hints(cues);
        }
        let due = run.and_then(|_| self.flip(flip, now));
        let overdue = self.check_overdue(now);
        Next::wake_at([due, overdue.wake_at, picture_by].into_iter().flatten().min()).after(overdue.action)
    }

    /// Returns when the next frame is due, if it is not yet.
    fn flip(&mut self, flip: impl FnOnce(&Buffer), now: Time) -> Option<Time> {
        let (frame, due) = self.pacer.next(self.period())?;
        let due = due.max(self.flip_retry_at);
        if now < due {
            return Some(due);
        }
        flip(&frame.buffer);
        self.pacer.flip_queued();
        self.overdue = Some((now + FLIP_TIMEOUT, false));
        None
    }

    fn check_overdue(&mut self, now: Time) -> Next {
        match self.overdue {
            None => Next::default(),
            Some((at, _)) if now < at => Next::wake_at(at),
            Some((_, false)) => Next::wake_at(self.overdue.insert((now + GRACE, true)).0),
            Some((_, true)) => Next::wake_at(now)
                .after(Action::Fail(Signal::VIDEO, DeviceError::failed("a flip never finished; restarting the panel"))),
        }
    }
}
