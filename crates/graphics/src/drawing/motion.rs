//! Detects whether the picture moves, so that paneld can act against image sticking. It costs a small part of what the
//! frames cost.
//!
//! A source may send the same frame again and again, so the pixels must be compared. While frames arrive, they are
//! sampled once or twice a second. A sample first takes a coarse fingerprint, of a few rows. If that shows that recent
//! motion is going on, it is enough. Otherwise a fine fingerprint is taken of all rows, so that no change is too small
//! to be seen.

use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use crate::pixels::fingerprint::{Fingerprint, Sampling};

/// The intervals between samples, in rotation. They are uneven, so that nothing that blinks keeps step with them.
const INTERVALS_MS: [u64; 7] = [730, 510, 790, 610, 870, 550, 670];
/// These short intervals follow the second sample in a row that finds no motion. Two pictures that alternate could
/// otherwise look like one.
const RECHECK_INTERVALS_MS: [u64; 5] = [0, 30, 70, 130, 290];
/// Motion that was seen within this time is taken to be going on.
const RECENT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MotionSample {
    /// Whether the picture has changed since the last sample.
    pub has_moved: bool,
    /// Whether all rows were read, and found to be black.
    pub is_black: bool,
}

#[derive(Default)]
pub struct MotionDetector {
    coarse: Option<Fingerprint>,
    /// This is `None` if the last sample did not need all rows.
    fine: Option<Fingerprint>,
    /// Whether a frame has come since the last sample.
    has_new_frame: bool,
    moved_at: Option<Time>,
    due: Time,
    /// The present place in [`INTERVALS_MS`].
    interval_index: usize,
    /// How many samples in a row have found no motion.
    still_samples: usize,
}

impl MotionDetector {
    pub fn note_frame(&mut self) {
        self.has_new_frame = true;
    }

    /// Notes that another source has the screen. It is sampled at once, and in full.
    pub fn note_new_source(&mut self) {
        self.has_new_frame = true;
        self.moved_at = None;
        self.due = Time::default();
    }

    /// Returns when the next sample is due. None is due until there is a new frame.
    pub fn due(&self) -> Option<Time> {
        self.has_new_frame.then_some(self.due)
    }

    /// Takes a sample, if one is due. `read` returns `None` for pixels that cannot be read, and every frame of those
    /// counts as motion.
    pub fn sample(&mut self, now: Time, mut read: impl FnMut(Sampling) -> Option<Fingerprint>) -> Option<MotionSample> {
        if self.due()? > now {
            return None;
        }
        let was_moving = self.moved_at.is_some_and(|at| now - at <= RECENT);
        let coarse = read(Sampling::Coarse);
        let coarse_differs = coarse.is_none() || coarse != self.coarse;
        // Only all rows can show that a picture is black.
        let needs_all_rows = coarse.is_some_and(|coarse| !coarse_differs || !was_moving || coarse.is_black);
        let fine = if needs_all_rows { read(Sampling::Fine) } else { None };
        let fine_differs = match self.fine {
            Some(previous) => fine != Some(previous),
            // There is nothing to compare with. A picture that has only just stopped is taken to be the same, but a
            // frame that comes long after may differ.
            None => !was_moving,
        };
        self.coarse = coarse;
        self.fine = fine;
        self.has_new_frame = false;

        let has_moved = coarse_differs || fine_differs;
        if has_moved {
            self.moved_at = Some(now);
            self.still_samples = 0;
        } else {
            self.still_samples = self.still_samples.saturating_add(1);
        }
        self.due = now + self.next_interval();
        Some(MotionSample { has_moved, is_black: fine.is_some_and(|fine| fine.is_black) })
    }

    fn next_interval(&mut self) -> Duration {
        self.interval_index = (self.interval_index + 1) % INTERVALS_MS.len();
        let recheck = self.still_samples.checked_sub(2).and_then(|index| RECHECK_INTERVALS_MS.get(index));
        Duration::from_millis(*recheck.unwrap_or(&INTERVALS_MS[self.interval_index]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a minute of frames. `picture` gives the sums of the coarse rows and of the others at each millisecond.
    ///
    /// Returns the times at which motion was seen, and how often all rows were read.
    fn watch(frame_ms: u64, picture: impl Fn(u64) -> (u64, u64)) -> (Vec<u64>, u32) {
        let mut motion = MotionDetector::default();
        let mut full_reads = 0;
        let mut shown = (0, 0);
        let moves = (0..60_000).filter(|&ms| {
            if ms % frame_ms == 0 {
                shown = picture(ms);
                motion.note_frame();
            }
            let read = |sampling| {
                full_reads += u32::from(sampling == Sampling::Fine);
                Some(Fingerprint {
                    sum: if sampling == Sampling::Fine { shown.0 << 32 | shown.1 } else { shown.0 },
                    is_black: false,
                })
            };
            motion.sample(Time(Duration::from_millis(ms)), read).is_some_and(|sample| sample.has_moved)
        });
        (moves.collect(), full_reads)
    }

    fn longest_gap(moves: &[u64]) -> u64 {
        moves.iter().zip(moves[1..].iter().chain(&[60_000])).map(|(a, b)| b - a).max().unwrap()
    }

    #[test]
    fn video_is_read_in_full_only_once() {
        let (moves, full_reads) = watch(16, |ms| (ms, 0));
        assert!(longest_gap(&moves) < 1000 && full_reads == 1);
    }

    #[test]
    fn the_same_frame_again_is_no_motion_and_the_least_change_is() {
        let (moves, _) = watch(16, |ms| (ms.min(10_000), u64::from(ms >= 40_000)));
        let late = Vec::from_iter(moves.into_iter().filter(|&ms| ms >= 11_000));
        assert!(matches!(late[..], [40_000..41_000]), "{late:?}");
    }

    #[test]
    fn a_small_change_long_after_video_is_not_missed() {
        let mut motion = MotionDetector::default();
        let at = |second| Time(Duration::from_secs(second));
        let mut moved = |second, coarse| {
            motion.note_frame();
            motion.sample(at(second), |_| Some(Fingerprint { sum: coarse, is_black: false })).unwrap().has_moved
        };
        assert_eq!([moved(0, 0), moved(1, 1), moved(50, 1), moved(60, 1)], [true, true, true, false]);
    }

    #[test]
    fn nothing_that_blinks_keeps_step_with_the_samples() {
        for frame_ms in 16..200 {
            let (moves, _) = watch(frame_ms, |ms| (0, ms / frame_ms % 2));
            assert!(longest_gap(&moves) < 2000, "two frames in turn, each {frame_ms} ms");
        }
        for half_period in (50..=1500).step_by(10) {
            let (moves, _) = watch(10, |ms| (0, ms / half_period % 2));
            assert!(longest_gap(&moves) < 10_000, "{half_period}");
        }
    }
}
