//! Flipping to the painter's frames while video runs, and noticing when that fails.

use std::time::Duration;

use super::{Phase, Video};
use crate::care::stillness::Relief;
use crate::common::fault::FaultKind;
use crate::common::time::Time;
use crate::display::Vblank;
use crate::display::buffer::Buffer;
use crate::display::frame_queue::Cues;
use crate::hardware_loop::action::{Action, Next};
use crate::hw::{DeviceError, Result};
use crate::power::Signal;

const FLIP_PATIENCE: Duration = Duration::from_secs(1);
/// A second look at an overdue event, in case it was this thread that had stalled.
const GRACE: Duration = Duration::from_millis(100);
const FLIP_RETRY: Duration = Duration::from_millis(50);
const MOST_FLIP_FAILURES: u32 = 20;

impl Video {
    pub fn flipped(&mut self, vblank: Vblank) {
        let Phase::Running { picture_by, .. } = &mut self.phase else { return };
        if self.pacer.flipped(vblank, |outcome| self.queue.report(outcome)).is_some() {
            (*picture_by, self.overdue) = (Time::default(), None);
        }
    }

    /// Since this was last asked.
    pub fn has_moved(&self) -> bool {
        self.queue.take_motion()
    }

    /// Takes the painter's frames, and hands the one that is due to `flip`.
    pub fn present(
        &mut self,
        relief: Relief,
        is_lit: bool,
        flip: impl FnOnce(&Buffer) -> Result<()>,
        now: Time,
    ) -> Next {
        let (run, picture_by) = match self.phase {
            Phase::Running { run, picture_by } => (Some(run), Some(picture_by).filter(|&by| by > now)),
            _ => (None, None),
        };
        while let Some(frame) = self.queue.next_frame() {
            self.pacer.accept(frame, |outcome| self.queue.report(outcome));
        }
        self.pacer.recall_before(self.queue.newest_source(), |outcome| self.queue.report(outcome));
        self.queue.cue(Cues { run, period: self.period(), relief, is_lit });
        let next = if run.is_some() { self.flip(flip, now) } else { Next::default() };
        let overdue = self.check_overdue(now);
        Next::wake_at([next.wake_at, overdue.wake_at, picture_by].into_iter().flatten().min())
            .after(next.action.or(overdue.action))
    }

    fn flip(&mut self, flip: impl FnOnce(&Buffer) -> Result<()>, now: Time) -> Next {
        let Some((frame, due)) = self.pacer.next(self.period()) else { return Next::default() };
        let due = due.max(self.flip_retry_at);
        if now < due {
            return Next::wake_at(due);
        }
        let action = match flip(&frame.buffer) {
            Ok(()) => {
                self.pacer.flip_queued();
                (self.overdue, self.flip_failures, self.restart_tried) = (Some((now + FLIP_PATIENCE, false)), 0, false);
                return Next::default();
            }
            // A client's buffer is no evidence against the display.
            Err(_) if frame.buffer.is_imported() => {
                self.pacer.give_up_next(|outcome| self.queue.report(outcome));
                None
            }
            Err(error) if error.absent => Some(Action::Fail(Signal::VIDEO, error)),
            // A modeset may cure it. If one did not, an old picture is better than endless restarts.
            Err(error) if self.flip_failures >= MOST_FLIP_FAILURES && !self.restart_tried => {
                self.restart_tried = true;
                Some(Action::Fail(Signal::VIDEO, error))
            }
            Err(error) => {
                let pause = if self.restart_tried { FLIP_PATIENCE } else { FLIP_RETRY };
                (self.flip_failures, self.flip_retry_at) = (self.flip_failures.saturating_add(1), now + pause);
                (self.flip_failures == 1).then(|| Action::report(FaultKind::Display, format!("{error}; trying again")))
            }
        };
        Next::wake_at(now).after(action)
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
