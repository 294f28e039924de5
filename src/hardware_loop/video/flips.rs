//! Flipping to the painter's frames while video runs, and noticing when that fails.

use std::time::Duration;

use super::Phase;
use crate::board::Board;
use crate::common::fault::{Fault, FaultKind};
use crate::common::time::Time;
use crate::display::Vblank;
use crate::display::frame_queue::Cues;
use crate::hardware_loop::Controller;
use crate::hw::DeviceError;
use crate::power::Signal;

const FLIP_PATIENCE: Duration = Duration::from_secs(1);
/// A second look at an overdue event, in case it was this thread that had stalled.
const GRACE: Duration = Duration::from_millis(100);
const FLIP_RETRY: Duration = Duration::from_millis(50);
const MOST_FLIP_FAILURES: u32 = 20;

impl<B: Board> Controller<B> {
    pub(in crate::hardware_loop) fn flipped(&mut self, vblank: Vblank) {
        let video = &mut self.video;
        let Phase::Running { picture_by, .. } = &mut video.phase else { return };
        if let Some(novel) = video.pacer.flipped(vblank, |outcome| video.queue.report(outcome)) {
            (*picture_by, video.overdue) = (Time::default(), None);
            if novel {
                self.stillness.picture_changed(self.board.now());
            }
        }
    }

    pub(in crate::hardware_loop) fn present(&mut self) -> Option<Time> {
        let (now, video) = (self.board.now(), &mut self.video);
        let (run, picture_by) = match video.phase {
            Phase::Running { run, picture_by } => (Some(run), Some(picture_by).filter(|&by| by > now)),
            _ => (None, None),
        };
        while let Some(frame) = video.queue.next_frame() {
            video.pacer.accept(frame, |outcome| video.queue.report(outcome));
        }
        video.pacer.recall_before(video.queue.newest_source(), |outcome| video.queue.report(outcome));
        video.queue.cue(Cues { run, period: video.period(), relief: self.stillness.relief() });
        let next_flip = run.and_then(|_| self.flip(now));
        [next_flip, self.check_overdue(now), picture_by].into_iter().flatten().min()
    }

    fn flip(&mut self, now: Time) -> Option<Time> {
        let video = &mut self.video;
        let (frame, due) = video.pacer.next(video.period())?;
        let due = due.max(video.flip_retry_at);
        if now < due {
            return Some(due);
        }
        match self.board.flip(&frame.buffer) {
            Ok(()) => {
                video.pacer.flip_queued();
                (video.overdue, video.flip_failures, video.restart_tried) =
                    (Some((now + FLIP_PATIENCE, false)), 0, false);
                return None;
            }
            // A client's buffer is no evidence against the display.
            Err(_) if frame.buffer.imported => video.pacer.give_up_next(|outcome| video.queue.report(outcome)),
            Err(error) if error.absent => self.signal_failed(Signal::Lvds, &error),
            // A modeset may cure it. If one did not, an old picture is better than endless restarts.
            Err(error) if video.flip_failures >= MOST_FLIP_FAILURES && !video.restart_tried => {
                video.restart_tried = true;
                self.signal_failed(Signal::Lvds, &error);
            }
            Err(error) => {
                let pause = if video.restart_tried { FLIP_PATIENCE } else { FLIP_RETRY };
                (video.flip_failures, video.flip_retry_at) = (video.flip_failures.saturating_add(1), now + pause);
                if video.flip_failures == 1 {
                    self.report(Fault::new(FaultKind::Display, format!("{error}; trying again")));
                }
            }
        }
        Some(now)
    }

    fn check_overdue(&mut self, now: Time) -> Option<Time> {
        match self.video.overdue? {
            (at, _) if now < at => Some(at),
            (_, false) => Some(self.video.overdue.insert((now + GRACE, true)).0),
            (_, true) => {
                self.signal_failed(Signal::Lvds, &DeviceError::failed("a flip never finished; restarting the panel"));
                Some(now)
            }
        }
    }
}
