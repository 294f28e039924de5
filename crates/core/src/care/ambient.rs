//! Ambient light: the share of the asked-for brightness that the surroundings call for.
//!
//! The level moves only when all but one of the last readings agree that it should. And since the curve never falls,
//! the panel's own light can only push the level further the same way, and never back.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::reading::{FIRST_READING_TIMEOUT, SensorReading};
use crate::fault::{Fault, FaultKind};

pub const PERIOD: Duration = Duration::from_secs(3);
const WINDOW: usize = 6;
/// How far readings must lie from the level, as a ratio and in lux.
const BAND: f64 = 1.2;
const NOISE_LUX: f64 = 1.0;
/// For this long without a good reading, the level stands.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(15);
pub const BRIGHTEST_LUX: f64 = 1e6;

/// At this much light, the panel has this share of the brightness that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CurvePoint {
    pub lux: f64,
    pub percent: f64,
}

pub const USUAL_CURVE: [CurvePoint; 3] = [
    CurvePoint { lux: 1.0, percent: 20.0 },
    CurvePoint { lux: 100.0, percent: 60.0 },
    CurvePoint { lux: 1000.0, percent: 100.0 },
];

/// Straight between the points on a logarithmic scale, as the eye has, and level beyond the ends.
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
    /// The light that the brightness follows. None leaves the brightness as it was asked for.
    pub level: Option<f64>,
    /// None before the first reading, and while the sensor has failed.
    pub lux: Option<f64>,
    pub failure: Option<Arc<str>>,
    read_at: Time,
}

impl AmbientFilter {
    /// `level` is what an earlier process followed.
    pub fn new(curve: Arc<[CurvePoint]>, level: Option<f64>, now: Time) -> Self {
        Self { curve, recent: [level.unwrap_or_default(); WINDOW], level, lux: None, failure: None, read_at: now }
    }

    pub fn share(&self) -> f64 {
        self.level.map_or(1.0, |lux| share_at(&self.curve, lux))
    }

    /// Until when new light waits for the first reading, if it still does.
    pub fn awaited_until(&self, now: Time) -> Option<Time> {
        let until = self.read_at + FIRST_READING_TIMEOUT;
        (self.level.is_none() && self.failure.is_none() && now < until).then_some(until)
    }

    /// Takes the latest reading, which may be one that it has seen before.
    pub fn update(&mut self, reading: Option<&SensorReading>, now: Time) -> Option<Fault> {
        let is_overdue = now - self.read_at > FAILURE_TIMEOUT;
        let why = match reading.map(|reading| (reading.at, &reading.value)) {
            Some((at, &Ok(lux))) if (0.0..=BRIGHTEST_LUX).contains(&lux) && (at > self.read_at || self.is_new()) => {
                self.take(lux, at);
                return None;
            }
            Some((_, Err(error))) => error.clone(),
            Some((_, Ok(lux))) if !(0.0..=BRIGHTEST_LUX).contains(lux) => {
                format!("the light sensor reads {lux} lux, which cannot be right").into()
            }
            _ if is_overdue => format!("the light sensor has not answered for {FAILURE_TIMEOUT:?}").into(),
            _ => return None,
        };
        // A sign that is dim by day is as good as dark.
        (self.lux, self.level) = (None, self.level.filter(|_| !is_overdue));
        self.failure.replace(why.clone()).is_none().then(|| Fault::new(FaultKind::Sensor, why))
    }

    fn is_new(&self) -> bool {
        self.lux.is_none() && self.failure.is_none()
    }

    fn take(&mut self, lux: f64, at: Time) {
        (self.lux, self.failure, self.read_at) = (Some(lux), None, at);
        let Some(level) = self.level else {
            (self.recent, self.level) = ([lux; WINDOW], Some(lux));
            return;
        };
        self.recent.rotate_right(1);
        self.recent[0] = lux;
        let mut sorted = self.recent;
        sorted.sort_unstable_by(f64::total_cmp);
        let is_clearly_above = |high: f64, low: f64| high > low * BAND + NOISE_LUX;
        // The nearest of those that agree, so that flashes among them count for nothing.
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

    /// The share after each reading. `sensor` gets the reading's number and the share before it.
    fn run(readings: u32, mut sensor: impl FnMut(u32, f64) -> Option<Result<f64, Arc<str>>>) -> (Vec<f64>, usize) {
        let (mut ambient, mut latest, mut faults) =
            (AmbientFilter::new(USUAL_CURVE.into(), None, Time::default()), None, 0);
        let step = |number| {
            let now = Time(PERIOD * number);
            latest = sensor(number, ambient.share()).map(|value| SensorReading { at: now, value }).or(latest.take());
            // The hardware loop hands over each reading many times.
            (0..3).for_each(|_| faults += usize::from(ambient.update(latest.as_ref(), now).is_some()));
            ambient.share()
        };
        ((0..readings).map(step).collect(), faults)
    }

    #[test]
    fn the_curve_is_level_beyond_its_ends_and_logarithmic_between() {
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
            // Up to four readings in a row, again and again.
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
