//! Decides which frame goes to which vblank. It does no I/O, and reads no clock.
//!
//! One flip is in flight at a time. A frame either asks to be shown at once, and then replaces any that wait, or asks
//! for a number of vblanks after the frame before it. A stream of the second kind has a cadence, such as 3, 2, 3, 2 for
//! 24 frames a second at 60 Hz. When a flip lands late, the next frames are shown sooner until the cadence has caught
//! up.
//!
//! Each frame that is accepted is reported exactly once, as shown or as discarded.

use std::collections::VecDeque;
use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use super::Vblank;
use super::frame_queue::{Frame, FrameOutcome};
use super::framebuffer::Buffer;

/// A cadence that is up to this many vblanks behind catches up. One that is further behind starts afresh.
const MAX_LAG: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameCounts {
    pub presented: u64,
    /// Frames that came later than their cadence allowed. The frames that then catch up are not counted again.
    pub missed: u64,
    /// New frames that their own source skipped or replaced, or that a plane refused. Frames that are discarded because
    /// the source or the screen has changed are not counted.
    pub dropped: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FrameStatistics {
    pub all: FrameCounts,
    /// The serial number of the source on screen.
    pub source: u64,
    /// The counts for that source alone.
    pub of_source: FrameCounts,
}

impl FrameStatistics {
    /// Applies `count` to the totals, and to the counts of `source` if that is on screen.
    fn count(&mut self, source: u64, count: impl Fn(&mut FrameCounts)) {
        count(&mut self.all);
        if source == self.source {
            count(&mut self.of_source);
        }
    }
}

#[derive(Default)]
pub struct Pacer {
    front: Option<Buffer>,
    in_flight: Option<Frame>,
    queue: VecDeque<Frame>,
    /// The vblank of the last flip since the video started.
    last_flip: Option<Vblank>,
    /// How many vblanks the last frame was behind its cadence.
    lag: u32,
    pub statistics: FrameStatistics,
}

impl Pacer {
    /// Returns the buffer on screen, or the one that the next modeset will show.
    pub fn front(&self) -> Option<&Buffer> {
        self.front.as_ref()
    }

    pub fn set_front(&mut self, buffer: Option<Buffer>) {
        self.front = buffer;
    }

    /// Queues a frame from the painter.
    pub fn accept(&mut self, frame: Frame, mut report: impl FnMut(FrameOutcome)) {
        // A frame that was drawn for a screen that has gone cannot be shown.
        if self.front.as_ref().is_none_or(|front| front.screen != frame.buffer.screen) {
            return discard(frame, report);
        }
        if frame.after.is_none() {
            for replaced in self.queue.drain(..) {
                if replaced.source == frame.source && replaced.is_new {
                    self.statistics.count(replaced.source, |counts| counts.dropped += 1);
                }
                discard(replaced, &mut report);
            }
        }
        self.queue.push_back(frame);
    }

    /// Discards the waiting frames of the sources before `source`.
    pub fn discard_sources_before(&mut self, source: u64, mut report: impl FnMut(FrameOutcome)) {
        while self.queue.front().is_some_and(|frame| frame.source < source)
            && let Some(frame) = self.queue.pop_front()
        {
            discard(frame, &mut report);
        }
    }

    /// Returns the next frame, and when to flip to it so that it lands on its vblank. There is none during a flip.
    pub fn next(&self, period: Duration) -> Option<(&Frame, Time)> {
        if self.in_flight.is_some() {
            return None;
        }
        let frame = self.queue.front()?;
        let vblanks_ahead = frame.after.map(|after| after.saturating_sub(self.lag));
        let flip_at = match (vblanks_ahead, self.last_flip) {
            // The flip comes a little after the vblank before the frame's own, which leaves most of a period to spare.
            (Some(ahead @ 2..), Some(last)) => last.at + period * (ahead - 1) + period / 8,
            // A time in the past means at once.
            _ => Time::default(),
        };
        Some((frame, flip_at))
    }

    /// Records that a flip to the frame from [`Self::next`] has begun.
    pub fn flip_queued(&mut self) {
        self.in_flight = self.queue.pop_front();
    }

    /// Records that the card refused the flip. Returns whether the frame is paneld's own, which is queued again. A
    /// client's buffer is discarded.
    pub fn refused(&mut self, mut report: impl FnMut(FrameOutcome)) -> bool {
        let Some(frame) = self.in_flight.take() else { return false };
        if !frame.buffer.is_imported() {
            self.queue.push_front(frame);
            return true;
        }
        self.statistics.count(frame.source, |counts| counts.dropped += 1);
        discard(frame, |outcome| report(FrameOutcome { refused: true, ..outcome }));
        false
    }

    /// Records that the flip landed on `vblank`. Returns whether one was in flight.
    pub fn flipped(&mut self, vblank: Vblank, mut report: impl FnMut(FrameOutcome)) -> bool {
        let Some(Frame { buffer, id, source, after, skipped, .. }) = self.in_flight.take() else { return false };
        let is_late = self.update_lag(after, vblank);
        if source != self.statistics.source {
            self.statistics.source = source;
            self.statistics.of_source = FrameCounts::default();
        }
        self.statistics.count(source, |counts| {
            counts.presented += 1;
            counts.missed += u64::from(is_late);
            counts.dropped += u64::from(skipped);
        });
        // The old front buffer is dropped before the report, so that the painter finds it free when it wakes.
        self.front = Some(buffer);
        report(FrameOutcome { frame_id: id, shown: Some(vblank), refused: false });
        true
    }

    /// Records that a frame which asked for `after` vblanks landed on `vblank`. Returns whether that was late.
    fn update_lag(&mut self, after: Option<u32>, vblank: Vblank) -> bool {
        let previous = self.last_flip.replace(vblank);
        let (Some(after), Some(previous)) = (after, previous) else {
            self.lag = 0;
            return false;
        };
        let gap = vblank.sequence.wrapping_sub(previous.sequence);
        let is_late = gap > after.saturating_sub(self.lag).max(1);
        let lag = gap.saturating_add(self.lag).saturating_sub(after);
        // With a frame for every vblank, there is no slack in which to catch up.
        let can_catch_up = lag <= MAX_LAG && (after > 1 || !is_late);
        self.lag = if can_catch_up { lag } else { 0 };
        is_late
    }

    /// Discards every frame, once the video has stopped. The front buffer is kept for the next modeset.
    pub fn discard_all(&mut self, mut report: impl FnMut(FrameOutcome)) {
        self.last_flip = None;
        for frame in self.in_flight.take().into_iter().chain(self.queue.drain(..)) {
            discard(frame, &mut report);
        }
    }
}

/// Drops the frame before it reports, so that the painter finds the buffer free when it wakes.
fn discard(frame: Frame, mut report: impl FnMut(FrameOutcome)) {
    let id = frame.id;
    drop(frame);
    report(FrameOutcome { frame_id: id, shown: None, refused: false });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::framebuffer::Framebuffer;

    const PERIOD: Duration = Duration::from_millis(16);

    fn frame(after: Option<u32>) -> Frame {
        let buffer = Framebuffer { id: 1, screen: 0, view: None, _registration: Box::new(()) }.into();
        Frame { buffer, id: 0, source: 1, after, is_new: true, skipped: 0 }
    }

    /// Shows frames, each with its `after` and a delay in vblanks. Returns the vblank that each landed on, and the
    /// counts.
    fn play(first: u32, frames: &[(u32, u32)]) -> (Vec<u32>, FrameCounts) {
        let mut pacer = Pacer::default();
        pacer.set_front(Some(frame(None).buffer));
        let mut landed = vec![];
        for &(after, delay) in frames {
            pacer.accept(frame(Some(after)), drop);
            let due = Vblank::on_grid(Time::default(), PERIOD, pacer.next(PERIOD).unwrap().1).sequence;
            let vblank = due.max(landed.last().copied().unwrap_or(0)) + 1 + delay;
            pacer.flip_queued();
            pacer.flipped(Vblank { sequence: first.wrapping_add(vblank), at: Time(PERIOD * vblank) }, drop);
            landed.push(vblank);
        }
        (landed, pacer.statistics.of_source)
    }

    #[test]
    fn a_cadence_is_kept_across_the_counters_wrap() {
        let (landed, counts) = play(u32::MAX - 5, &[(1, 0), (3, 0), (2, 0), (3, 0), (2, 0)]);
        assert_eq!(landed, [1, 4, 6, 9, 11]);
        assert_eq!(counts, FrameCounts { presented: 5, missed: 0, dropped: 0 });
    }

    #[test]
    fn after_a_late_frame_the_next_ones_catch_up_with_the_cadence() {
        let (landed, counts) = play(0, &[(1, 0), (2, 0), (2, 2), (2, 0), (2, 0), (2, 0)]);
        assert_eq!(landed, [1, 3, 7, 8, 9, 11]);
        assert_eq!(counts.missed, 1);
    }

    #[test]
    fn after_a_stall_the_cadence_starts_afresh_without_a_rush() {
        assert_eq!(play(0, &[(1, 0), (2, 100), (2, 0), (2, 0)]).0, [1, 103, 105, 107]);
    }

    #[test]
    fn a_newer_frame_replaces_one_that_waits_but_not_one_in_flight() {
        let mut pacer =
            Pacer { statistics: FrameStatistics { source: 1, ..FrameStatistics::default() }, ..Pacer::default() };
        pacer.set_front(Some(frame(None).buffer));
        pacer.accept(frame(None), drop);
        pacer.flip_queued();
        pacer.accept(frame(None), drop);
        assert!(pacer.next(PERIOD).is_none());
        pacer.accept(frame(None), drop);
        assert_eq!((pacer.statistics.of_source.dropped, pacer.queue.len()), (1, 1));
    }
}
