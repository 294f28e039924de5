//! Turns readings of the ambient light into a factor for the brightness, called the *share*.
//!
//! The filter keeps a *level* in lux, and a curve maps that to the share. The level moves only when all but one of the
//! last readings agree that it should, so headlights and passers-by change nothing. The sensor may also see the panel's
//! own light. That cannot make the brightness oscillate: the curve never falls, so the panel's light can only push the
//! level further the same way.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::reading::{FIRST_READING_TIMEOUT, SensorReading};
use crate::fault::{Fault, FaultKind};

/// How often the sensor is read.
pub const PERIOD: Duration = Duration::from_secs(3);
/// How many readings the filter looks at.
const WINDOW: usize = 6;
/// Readings must differ from the level by this ratio, plus [`NOISE_LUX`], to move it.
const HYSTERESIS_RATIO: f64 = 1.2;
const NOISE_LUX: f64 = 1.0;
/// The level is kept for this long without a good reading. After that the panel returns to the brightness asked for.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(15);
/// A reading above this means that the sensor is broken.
pub const BRIGHTEST_LUX: f64 = 1e6;

/// At this much light, the panel has this share of the brightness that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CurvePoint {
    pub lux: f64,
    pub percent: f64,
}

/// The curve that applies unless the configuration gives one.
pub const USUAL_CURVE: [CurvePoint; 3] = [
    CurvePoint { lux: 1.0, percent: 20.0 },
    CurvePoint { lux: 100.0, percent: 60.0 },
    CurvePoint { lux: 1000.0, percent: 100.0 },
];

/// Interpolates between the points on a logarithmic scale, which is how the eye sees. The curve is flat beyond its
/// ends.
fn share_at(curve: &[CurvePoint], lux: f64) -> f64 {
    let above = curve.partition_point(|point| point.lux < lux);
    let percent = match (curve[..above].last(), curve.get(above)) {
        (Some(low), Some(high)) => {
            let along = (lux.ln_1p() - low.lux.ln_1p()) / (high.lux.ln_1p() - low.lux.ln_1p());
            low.percent + (high.percent - low.percent) * along
        }
        (low, high) => low.or(high).map_or(100.0, |end| end.percent),
    };
    percent / 100.0
}

#[derive(Clone, Debug, PartialEq)]
pub struct AmbientFilter {
    pub curve: Arc<[CurvePoint]>,
    /// The last readings, newest first.
    recent: [f64; WINDOW],
    /// The filtered light in lux, which the brightness follows. `None` leaves the brightness as it was asked for.
    pub level: Option<f64>,
    /// The last reading. It is `None` before the first one, and while the sensor has failed.
    pub lux: Option<f64>,
    /// Why the sensor has failed, if it has.
    pub failure: Option<Arc<str>>,
    /// When the last good reading was taken, or else when the filter was created.
    read_at: Time,
}

impl AmbientFilter {
    /// `level` is the level that an earlier process had reached, if there was one.
    pub fn new(curve: Arc<[CurvePoint]>, level: Option<f64>, now: Time) -> Self {
        Self { curve, recent: [level.unwrap_or_default(); WINDOW], level, lux: None, failure: None, read_at: now }
    }

    /// Returns the factor for the brightness, from 0 to 1.
    pub fn share(&self) -> f64 {
        self.level.map_or(1.0, |lux| share_at(&self.curve, lux))
    }

    /// Returns until when the backlight waits for the first reading, if it still does.
    pub fn awaited_until(&self, now: Time) -> Option<Time> {
        let until = self.read_at + FIRST_READING_TIMEOUT;
        (self.level.is_none() && self.failure.is_none() && now < until).then_some(until)
    }

    /// Takes the latest reading, which may be one that it has seen before. Returns a fault when the sensor starts to
    /// fail.
    pub fn update(&mut self, reading: Option<&SensorReading>, now: Time) -> Option<Fault> {
        let is_overdue = now - self.read_at > FAILURE_TIMEOUT;
        let cause = match reading {
            Some(SensorReading { value: Err(error), .. }) => error.clone(),
            Some(SensorReading { value: Ok(lux), .. }) if !(0.0..=BRIGHTEST_LUX).contains(lux) => {
                format!("the light sensor reads {lux} lux, which cannot be right").into()
            }
            Some(&SensorReading { value: Ok(lux), at }) if at > self.read_at || self.has_had_no_reading() => {
                self.add_reading(lux, at);
                return None;
            }
            _ if is_overdue => format!("the light sensor has not answered for {FAILURE_TIMEOUT:?}").into(),
            _ => return None,
        };
        self.lux = None;
        if is_overdue {
            // A sign that stays dim by day is as good as dark, so the dimming ends.
            self.level = None;
        }
        let had_failed = self.failure.is_some();
        self.failure = Some(cause.clone());
        if had_failed { None } else { Some(Fault::new(FaultKind::Sensor, cause)) }
    }

    fn has_had_no_reading(&self) -> bool {
        self.lux.is_none() && self.failure.is_none()
    }

    fn add_reading(&mut self, lux: f64, at: Time) {
        self.lux = Some(lux);
        self.failure = None;
        self.read_at = at;
        let Some(level) = self.level else {
            self.recent = [lux; WINDOW];
            self.level = Some(lux);
            return;
        };
        self.recent.rotate_right(1);
        self.recent[0] = lux;
        let mut sorted = self.recent;
        sorted.sort_unstable_by(f64::total_cmp);
        let is_clearly_above = |high: f64, low: f64| high > low * HYSTERESIS_RATIO + NOISE_LUX;
        // The level moves only to the nearest of the readings that agree, so a flash among them counts for nothing.
        if is_clearly_above(sorted[1], level) {
            self.level = Some(sorted[1]);
        } else if is_clearly_above(level, sorted[WINDOW - 2]) {
            self.level = Some(sorted[WINDOW - 2]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the share after each reading, and the number of faults. `sensor` gets the reading's number and the share
    /// before it, and returns `None` if it does not answer.
    fn run(readings: u32, mut sensor: impl FnMut(u32, f64) -> Option<Result<f64, Arc<str>>>) -> (Vec<f64>, usize) {
        let mut ambient = AmbientFilter::new(USUAL_CURVE.into(), None, Time::default());
        let mut latest = None;
        let mut shares = Vec::new();
        let mut faults = 0;
        for number in 0..readings {
            let now = Time(PERIOD * number);
            if let Some(value) = sensor(number, ambient.share()) {
                latest = Some(SensorReading { at: now, value });
            }
            // The hardware loop hands over each reading many times.
            for _ in 0..3 {
                faults += usize::from(ambient.update(latest.as_ref(), now).is_some());
            }
            shares.push(ambient.share());
        }
        (shares, faults)
    }

    #[test]
    fn the_curve_is_flat_beyond_its_ends_and_logarithmic_between() {
        assert_eq!([0.0, 1.0, 100.0, 1000.0, 9e4].map(|lux| share_at(&USUAL_CURVE, lux)), [0.2, 0.2, 0.6, 1.0, 1.0]);
        assert!((share_at(&USUAL_CURVE, 317.0) - 0.8).abs() < 0.001);
    }

    #[test]
    fn a_lasting_change_is_followed_at_the_fifth_reading() {
        for (before, after, shares) in [(0.0, 5000.0, [0.2, 1.0]), (5000.0, 0.0, [1.0, 0.2])] {
            let (seen, _) = run(20, |number, _| Some(Ok(if number < 10 { before } else { after })));
            assert_eq!(seen, [[shares[0]; 14].as_slice(), &[shares[1]; 6]].concat());
        }
    }

    #[test]
    fn headlights_passers_by_and_noise_move_nothing() {
        for (steady, passing) in [(1.0, 9000.0), (1000.0, 3.0), (100.0, 119.0), (0.0, 0.9)] {
            // The disturbance lasts for up to four readings in a row, and keeps coming back.
            for length in 1..=4 {
                let (seen, _) = run(100, |number, _| Some(Ok(if number % 6 >= 6 - length { passing } else { steady })));
                assert!(seen.iter().all(|&share| share == seen[0]), "{steady} {passing} {length}");
            }
        }
    }

    #[test]
    fn the_panels_own_light_never_turns_the_level_back() {
        for own_lux in [10.0, 100.0, 500.0, 2000.0, 50_000.0] {
            for (before, after) in [(0.0, 0.0), (5000.0, 0.0), (5000.0, 30.0), (0.0, 300.0)] {
                let sensor = |number, share: f64| {
                    let ripple = if number % 2 == 0 { 1.05 } else { 0.95 };
                    Some(Ok(if number < 50 { before } else { after } + own_lux * share.powi(2) * ripple))
                };
                let (seen, _) = run(300, sensor);
                let since = &seen[50..];
                assert!(since.is_sorted() || since.is_sorted_by(|a, b| a >= b), "{own_lux} {before} {after}");
                assert_eq!(since[100], since[249]);
            }
        }
    }

    #[test]
    fn a_sensor_that_stays_failed_gives_back_the_full_brightness_and_one_glitch_does_not() {
        for failure in [Some(Err("I/O error".into())), Some(Ok(-5.0)), Some(Ok(f64::NAN)), None] {
            let (seen, faults) =
                run(30, |number, _| if (10..20).contains(&number) { failure.clone() } else { Some(Ok(0.0)) });
            assert_eq!((seen, faults), ([[0.2; 15].as_slice(), &[1.0; 5], &[0.2; 10]].concat(), 1), "{failure:?}");
            let (seen, _) = run(30, |number, _| if number == 10 { failure.clone() } else { Some(Ok(0.0)) });
            assert_eq!(seen, [0.2; 30]);
        }
    }
}
