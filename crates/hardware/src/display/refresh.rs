//! Measures the real refresh rate from vblanks, because some drivers accept any mode and then generate another clock.

use std::time::Duration;

use paneld_base::time::Time;

use super::Vblank;

/// The rate is measured over this time, which is long enough for a timestamp's jitter to vanish.
pub const WINDOW: Duration = Duration::from_secs(1);
/// Two rates within this share count as the same. It is more than the error of a crystal or a fractional PLL, and less
/// than one line in a hundred.
const TOLERANCE: f64 = 0.005;

#[derive(Default)]
pub struct RefreshMeter {
    window_start: Option<VblankSample>,
    /// The rate over the last whole window.
    pub hz: Option<f64>,
    /// The rate over the window before that.
    previous_hz: Option<f64>,
}

#[derive(Clone, Copy)]
struct VblankSample {
    vblank: Vblank,
    taken_at: Time,
}

/// No vblank has come for a whole window.
pub struct Stalled;

impl RefreshMeter {
    /// Forgets the present window, because the vblank counter does not run while the video is off.
    pub fn restart(&mut self) {
        self.window_start = None;
    }

    /// Takes the latest vblank, and works out the rate once a whole window has passed.
    pub fn sample(&mut self, vblank: Vblank, now: Time) -> Result<(), Stalled> {
        let sample = VblankSample { vblank, taken_at: now };
        let start = *self.window_start.get_or_insert(sample);
        if now - start.taken_at < WINDOW {
            return Ok(());
        }
        self.window_start = Some(sample);
        let frames = vblank.sequence.wrapping_sub(start.vblank.sequence);
        let elapsed = vblank.at - start.vblank.at;
        if frames == 0 {
            return Err(Stalled);
        }
        self.previous_hz = self.hz;
        self.hz = if elapsed.is_zero() { None } else { Some(f64::from(frames) / elapsed.as_secs_f64()) };
        Ok(())
    }

    /// Returns the measured rate if it is steady and not the `nominal` one.
    ///
    /// Two windows must agree: a busy system can stamp one vblank late, but a wrong clock is wrong twice in the same
    /// way.
    pub fn deviating(&self, nominal: f64) -> Option<f64> {
        let differ = |a: f64, b: f64| (a / b - 1.0).abs() > TOLERANCE;
        let hz = self.hz?;
        let previous_hz = self.previous_hz?;
        (differ(hz, nominal) && differ(previous_hz, nominal) && !differ(hz, previous_hz)).then_some(hz)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_late_timestamp_is_no_wrong_clock_and_the_counter_may_wrap() {
        let mut meter = RefreshMeter::default();
        for (second, late_ms) in [(0, 0), (1, 0), (2, 12), (3, 0), (4, 0), (5, 0)] {
            let now = Time(Duration::from_secs(second));
            let vblank = Vblank {
                sequence: (u32::MAX - 200).wrapping_add(60 * second as u32),
                at: now + Duration::from_millis(late_ms),
            };
            assert!(meter.sample(vblank, now).is_ok());
            assert_eq!(meter.deviating(60.0), None);
        }
        assert_eq!(meter.deviating(50.0), Some(60.0));
    }
}
