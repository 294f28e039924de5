//! Fits a stream's frame rate to the panel's refresh rate.
//!
//! Each frame stays for a whole number of vblanks. The rounding error is carried over to the next frame, so the stream
//! never drifts.

use std::time::Duration;

/// Says for how many vblanks each frame stays, such as 3, 2, 3, 2 for 24 frames a second at 60 Hz.
#[derive(Default)]
pub struct Cadence {
    /// How much longer than their exact time the frames so far have stayed, in vblanks.
    excess: f64,
}

impl Cadence {
    /// Returns the next frame's count of vblanks. A count of 0 means that the frame is skipped.
    pub fn next(&mut self, fps: f64, period: Duration) -> u32 {
        // The rate is rounded to a thousandth of a hertz, so that a period in whole nanoseconds adds no drift.
        let refresh = (1000.0 / period.as_secs_f64()).round() / 1000.0;
        let exact = refresh / fps - self.excess;
        // The margin keeps a floating-point error from rounding a whole number up.
        let vblanks = (exact - 1e-6).ceil().max(0.0);
        self.excess = vblanks - exact;
        vblanks as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn vblank_counts(fps: f64, refresh: f64) -> impl Iterator<Item = u32> {
        let mut cadence = Cadence::default();
        std::iter::repeat_with(move || cadence.next(fps, Duration::from_secs_f64(1.0 / refresh)))
    }

    #[test]
    fn film_and_video_rates_get_their_usual_cadence() {
        let first = |fps, refresh| vblank_counts(fps, refresh).take(6).collect::<Vec<_>>();
        assert_eq!(first(24.0, 60.0), [3, 2, 3, 2, 3, 2]);
        assert_eq!(first(25.0, 50.0), [2; 6]);
        assert_eq!(first(24.0, 48.0), [2; 6]);
        assert_eq!(first(25.0, 60.0), [3, 2, 3, 2, 2, 3]);
        assert_eq!(first(120.0, 60.0), [1, 0, 1, 0, 1, 0]);
    }

    #[test]
    fn a_day_of_frames_takes_a_day() {
        for (frames, fps) in [(5_184_000, 60.0), (2_073_600, 24.0), (2_071_529, 24000.0 / 1001.0)] {
            let vblanks: u32 = vblank_counts(fps, 60.0).take(frames).sum();
            assert!(vblanks.abs_diff(24 * 3600 * 60) <= 2, "{fps} fps took {vblanks} vblanks");
        }
    }
}
