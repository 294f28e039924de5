//! The real refresh rate, from vblanks. Some drivers accept any mode and make another clock.

use std::time::Duration;

use paneld_base::time::Time;

use super::Vblank;

/// Long enough for a timestamp's jitter to vanish.
pub const WINDOW: Duration = Duration::from_secs(1);
/// Wider than a crystal's error or a fractional PLL's, and narrower than one line in a hundred.
const TOLERANCE: f64 = 0.005;

#[derive(Default)]
pub struct RefreshMeter {
    /// The last sample, and when it was taken.
    from: Option<(Vblank, Time)>,
    pub hz: Option<f64>,
    hz_before: Option<f64>,
}

/// No vblank has come for a whole window.
pub struct Stalled;

impl RefreshMeter {
    /// The counter does not run while video is off.
    pub fn restart(&mut self) {
        self.from = None;
    }

    pub fn sample(&mut self, vblank: Vblank, now: Time) -> Result<(), Stalled> {
        let (from, taken) = *self.from.get_or_insert((vblank, now));
        if now - taken < WINDOW {
            return Ok(());
        }
        self.from = Some((vblank, now));
        let (frames, span) = (vblank.sequence.wrapping_sub(from.sequence), vblank.at - from.at);
        if frames == 0 {
            return Err(Stalled);
        }
        self.hz_before = self.hz;
        self.hz = (!span.is_zero()).then(|| f64::from(frames) / span.as_secs_f64());
        Ok(())
    }

    /// The measured rate, if it is steady and not the `nominal` one. A busy system can stamp one
    /// vblank late, but a wrong clock is wrong twice in the same way.
    pub fn deviating(&self, nominal: f64) -> Option<f64> {
        let differ = |a: f64, b: f64| (a / b - 1.0).abs() > TOLERANCE;
        let (hz, before) = (self.hz?, self.hz_before?);
        (differ(hz, nominal) && differ(before, nominal) && !differ(hz, before)).then_some(hz)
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
