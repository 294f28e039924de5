//! Whether the pixels move, for a small part of what the frames cost.
//!
//! New frames get a look once or twice a second. While they keep moving, a few rows show that. Only when those
//! are the same are all rows read, so no change is too small.

use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use crate::pixels::fingerprint::{Fingerprint, Sampling};

/// Uneven, so that nothing that blinks keeps step with the looks.
const GAPS_MS: [u64; 7] = [730, 510, 790, 610, 870, 550, 670];
/// From the second look that finds nothing, since two pictures in turn can look like one.
const DOUBTING_GAPS_MS: [u64; 5] = [0, 30, 70, 130, 290];
/// Motion that was seen this lately is still going on.
const LATELY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MotionSample {
    pub has_moved: bool,
    pub is_black: bool,
}

#[derive(Default)]
pub struct MotionDetector {
    coarse: Option<Fingerprint>,
    /// None if the last look did without.
    fine: Option<Fingerprint>,
    has_news: bool,
    moved_at: Option<Time>,
    due: Time,
    looks: usize,
    /// In a row.
    still_looks: usize,
}

impl MotionDetector {
    pub fn note_frame(&mut self) {
        self.has_news = true;
    }

    /// For another source, which is looked at in full and at once.
    pub fn note_new_source(&mut self) {
        (self.has_news, self.moved_at, self.due) = (true, None, Time::default());
    }

    pub fn due(&self) -> Option<Time> {
        self.has_news.then_some(self.due)
    }

    /// Looks if that is due. `read` gives None for pixels that cannot be read, whose every frame counts as motion.
    pub fn sample(&mut self, now: Time, mut read: impl FnMut(Sampling) -> Option<Fingerprint>) -> Option<MotionSample> {
        self.due().filter(|&due| due <= now)?;
        let is_moving = self.moved_at.is_some_and(|at| now - at <= LATELY);
        let coarse = read(Sampling::Coarse);
        let differs = std::mem::replace(&mut self.coarse, coarse) != coarse || coarse.is_none();
        let is_enough = coarse.is_none_or(|coarse| differs && is_moving && !coarse.is_black);
        let fine = if is_enough { None } else { read(Sampling::Fine) };
        // With nothing to hold it against, a picture that has just stopped has not moved, and one that comes later may have.
        let has_moved = std::mem::replace(&mut self.fine, fine).map_or(!is_moving, |old| Some(old) != fine) || differs;
        self.moved_at = if has_moved { Some(now) } else { self.moved_at };
        (self.has_news, self.looks) = (false, (self.looks + 1) % GAPS_MS.len());
        self.still_looks = if has_moved { 0 } else { self.still_looks.saturating_add(1) };
        let doubting = self.still_looks.checked_sub(2).and_then(|doubts| DOUBTING_GAPS_MS.get(doubts));
        self.due = now + Duration::from_millis(*doubting.unwrap_or(&GAPS_MS[self.looks]));
        Some(MotionSample { has_moved, is_black: fine.is_some_and(|fine| fine.is_black) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `picture` gives the coarse and the fine rows at each millisecond. Returns when motion was seen, and how often all rows were read.
    fn watch(frame_ms: u64, picture: impl Fn(u64) -> (u64, u64)) -> (Vec<u64>, u32) {
        let (mut motion, mut full_reads, mut shown) = (MotionDetector::default(), 0, (0, 0));
        let moves = (0..60_000).filter(|&ms| {
            if ms % frame_ms == 0 {
                shown = picture(ms);
                motion.note_frame();
            }
            let read = |grain| {
                full_reads += u32::from(grain == Sampling::Fine);
                Some(Fingerprint {
                    sum: if grain == Sampling::Fine { shown.0 << 32 | shown.1 } else { shown.0 },
                    is_black: false,
                })
            };
            motion.sample(Time(Duration::from_millis(ms)), read).is_some_and(|sight| sight.has_moved)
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
        let (mut motion, at) = (MotionDetector::default(), |second| Time(Duration::from_secs(second)));
        let mut look = |second, coarse| {
            motion.note_frame();
            motion.sample(at(second), |_| Some(Fingerprint { sum: coarse, is_black: false })).unwrap().has_moved
        };
        assert_eq!([look(0, 0), look(1, 1), look(50, 1), look(60, 1)], [true, true, true, false]);
    }

    #[test]
    fn nothing_that_blinks_keeps_step_with_the_looks() {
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
