//! Which frame goes to which vblank. One flip is in flight at a time. No I/O, and no clock.

use std::collections::VecDeque;
use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use super::Vblank;
use super::frame_queue::{Frame, FrameOutcome};
use super::framebuffer::Buffer;

/// A cadence that is this many vblanks behind catches up. Further behind, it starts afresh.
const LONGEST_DEBT: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameCounts {
    pub presented: u64,
    /// Shown, but later than the vblank that it was meant for.
    pub missed: u64,
    /// Replaced before it could be shown.
    pub dropped: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FrameStatistics {
    pub all: FrameCounts,
    /// The source on screen, and its share.
    pub source: u64,
    pub of_source: FrameCounts,
}

impl FrameStatistics {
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
    last: Option<Vblank>,
    /// How many vblanks the last frame was behind its cadence.
    debt: u32,
    pub statistics: FrameStatistics,
}

impl Pacer {
    /// The buffer on screen, or the one that the next modeset will show.
    pub fn front(&self) -> Option<&Buffer> {
        self.front.as_ref()
    }

    pub fn set_front(&mut self, buffer: Option<Buffer>) {
        self.front = buffer;
    }

    pub fn accept(&mut self, frame: Frame, mut report: impl FnMut(FrameOutcome)) {
        if self.front.as_ref().is_none_or(|front| front.screen != frame.buffer.screen) {
            return discard(frame, report);
        }
        if frame.after.is_none() {
            for passed in self.queue.drain(..) {
                if passed.source == frame.source && passed.is_new {
                    self.statistics.count(passed.source, |counts| counts.dropped += 1);
                }
                discard(passed, &mut report);
            }
        }
        self.queue.push_back(frame);
    }

    pub fn discard_sources_before(&mut self, source: u64, mut report: impl FnMut(FrameOutcome)) {
        while self.queue.front().is_some_and(|frame| frame.source < source) {
            self.queue.pop_front().into_iter().for_each(|frame| discard(frame, &mut report));
        }
    }

    /// The next frame, and when to flip to it so that it lands on its vblank.
    pub fn next(&self, period: Duration) -> Option<(&Frame, Time)> {
        let frame = self.queue.front().filter(|_| self.in_flight.is_none())?;
        let at = match (frame.after.map(|after| after.saturating_sub(self.debt)), self.last) {
            // A little after the vblank before its own, which leaves most of a frame to spare.
            (Some(gap @ 2..), Some(last)) => last.at + period * (gap - 1) + period / 8,
            _ => Time::default(),
        };
        Some((frame, at))
    }

    pub fn flip_queued(&mut self) {
        self.in_flight = self.queue.pop_front();
    }

    /// A client's buffer is given up. Returns whether it was a canvas, which is tried again.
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

    /// Returns whether a flip was awaited.
    pub fn flipped(&mut self, vblank: Vblank, mut report: impl FnMut(FrameOutcome)) -> bool {
        let Some(Frame { buffer, id, source, after, skipped, .. }) = self.in_flight.take() else { return false };
        let late = match (after, self.last.replace(vblank)) {
            (Some(after), Some(last)) => {
                let gap = vblank.sequence.wrapping_sub(last.sequence);
                let late = gap > after.saturating_sub(self.debt).max(1);
                let debt = gap.saturating_add(self.debt).saturating_sub(after);
                // With a frame for every vblank there is no slack in which to catch up.
                self.debt = if debt <= LONGEST_DEBT && (after > 1 || !late) { debt } else { 0 };
                late
            }
            _ => {
                self.debt = 0;
                false
            }
        };
        if source != self.statistics.source {
            (self.statistics.source, self.statistics.of_source) = (source, FrameCounts::default());
        }
        self.statistics.count(source, |counts| {
            counts.presented += 1;
            counts.missed += u64::from(late);
            counts.dropped += u64::from(skipped);
        });
        // Before the report, so that the painter finds the old buffer free when it wakes.
        self.front = Some(buffer);
        report(FrameOutcome { frame_id: id, shown: Some(vblank), refused: false });
        true
    }

    /// Lets go of all but the front buffer, once video has stopped.
    pub fn discard_all(&mut self, mut report: impl FnMut(FrameOutcome)) {
        self.last = None;
        for frame in self.in_flight.take().into_iter().chain(self.queue.drain(..)) {
            discard(frame, &mut report);
        }
    }
}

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

    /// Shows frames with the given holds and delays, and returns the vblank that each landed on.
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
    fn a_late_frame_does_not_move_the_ones_after_it() {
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
