//! The real refresh rate, from vblanks. Some drivers accept any mode and make another clock.

use std::time::Duration;

use super::Vblank;
use crate::time::Time;

/// Long enough for a timestamp's jitter to vanish.
pub const WINDOW: Duration = Duration::from_secs(1);
/// Wider than a crystal's error or a fractional PLL's, and narrower than one line in a hundred.
const TOLERANCE: f64 = 0.005;

#[derive(Default)]
pub struct RefreshMeter {
    /// The last sample, and when it was taken.
    from: Option<(Vblank, Time)>,
    pub hz: Option<f64>,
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
        self.hz = (!span.is_zero()).then(|| f64::from(frames) / span.as_secs_f64());
        Ok(())
    }

    /// The measured rate, if it is not the `nominal` one.
    pub fn deviating(&self, nominal: f64) -> Option<f64> {
        self.hz.filter(|hz| (hz / nominal - 1.0).abs() > TOLERANCE)
    }
}
