//! Protects the panel from heat.
//!
//! As the temperature nears the panel's limit, the brightness is capped ever lower. Past the limit the panel is
//! switched off until it has cooled. Cold only raises a fault. If the sensor fails, the last decision stands: a hot
//! panel stays off, and a cool one stays lit.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use super::reading::{FIRST_READING_TIMEOUT, SensorReading};
use crate::fault::{Fault, FaultKind};

/// A sensor that gives no reading for this long has failed.
const SILENCE_LIMIT: Duration = Duration::from_secs(30);
/// Outside this range, the sensor or its wiring is broken.
const PLAUSIBLE_C: std::ops::RangeInclusive<f64> = -54.0..=150.0;
/// The panel counts as too cold until it is this far above its lower limit.
const COLD_HYSTERESIS_C: f64 = 2.0;

/// The limits on the temperature, all in degrees Celsius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeatLimits {
    pub cold: f64,
    pub hot: f64,
    /// How far below `hot` the brightness starts to be capped.
    pub derate: f64,
    /// How far below `hot` the panel must cool before it comes on again.
    pub hysteresis: f64,
}

/// What the readings so far have decided. It is part of the checkpoint, so that a restart does not light a hot panel.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeatState {
    pub too_hot: bool,
    pub too_cold: bool,
    /// The highest brightness allowed, from 1 to 100.
    pub ceiling: f64,
}

impl Default for HeatState {
    fn default() -> Self {
        Self { too_hot: false, too_cold: false, ceiling: 100.0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct HeatMonitor {
    pub limits: HeatLimits,
    /// When the last reading was taken, good or bad, or else when the monitor was created.
    read_at: Time,
    /// The last reading. It is `None` before the first one, and while the sensor has failed.
    pub celsius: Option<f64>,
    /// Why the sensor has failed, if it has.
    pub failure: Option<Arc<str>>,
    pub state: HeatState,
}

impl HeatMonitor {
    pub fn new(limits: HeatLimits, state: HeatState, now: Time) -> Self {
        Self { limits, read_at: now, celsius: None, failure: None, state }
    }

    /// Returns until when the panel waits for the first reading, if it still does.
    pub fn awaited_until(&self, now: Time) -> Option<Time> {
        let until = self.read_at + FIRST_READING_TIMEOUT;
        (self.celsius.is_none() && self.failure.is_none() && now < until).then_some(until)
    }

    /// Resets the state if the sensor has failed, because no reading could then end a shutdown for heat.
    pub fn clear(&mut self) {
        if self.failure.is_some() {
            self.state = HeatState::default();
        }
    }

    pub fn with_limits(self, limits: HeatLimits) -> Self {
        Self { limits, ..self }
    }

    /// Takes the latest reading, which may be one that it has seen before. Returns a fault if one has just begun.
    pub fn update(&mut self, reading: Option<&SensorReading>, now: Time) -> Option<Fault> {
        self.read_at = self.read_at.max(reading.map(|reading| reading.at).unwrap_or_default());
        if now - self.read_at > SILENCE_LIMIT {
            return self.fail(format!("the temperature sensor has not answered for {SILENCE_LIMIT:?}").into());
        }
        match &reading?.value {
            Err(error) => self.fail(error.clone()),
            Ok(celsius) if PLAUSIBLE_C.contains(celsius) => self.apply_reading(*celsius),
            Ok(celsius) => {
                self.fail(format!("the temperature sensor reads {celsius} °C, which cannot be right").into())
            }
        }
    }

    fn fail(&mut self, cause: Arc<str>) -> Option<Fault> {
        let had_failed = self.failure.is_some();
        self.celsius = None;
        self.failure = Some(cause.clone());
        if had_failed { None } else { Some(Fault::new(FaultKind::Sensor, cause)) }
    }

    fn apply_reading(&mut self, celsius: f64) -> Option<Fault> {
        self.celsius = Some(celsius);
        self.failure = None;

        let HeatLimits { cold, hot, derate, hysteresis } = self.limits;
        let before = self.state;
        let cooled = hot - hysteresis;
        let upper_limit = if before.too_hot { cooled } else { hot };
        let lower_limit = if before.too_cold { cold + COLD_HYSTERESIS_C } else { cold };
        let headroom = if derate > 0.0 { (hot - celsius) / derate } else { 1.0 };
        self.state = HeatState {
            too_hot: celsius > upper_limit,
            too_cold: celsius < lower_limit,
            ceiling: 1.0 + 99.0 * headroom.clamp(0.0, 1.0),
        };

        if self.state.too_hot && !before.too_hot {
            let detail = format!("{celsius} °C is above the limit of {hot} °C; the panel is off until {cooled} °C");
            Some(Fault::new(FaultKind::Heat, detail))
        } else if self.state.too_cold && !before.too_cold {
            let detail = format!("{celsius} °C is below the panel's range, which starts at {cold} °C");
            Some(Fault::new(FaultKind::Cold, detail))
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn monitor() -> HeatMonitor {
        HeatMonitor::new(
            HeatLimits { cold: 0.0, hot: 50.0, derate: 5.0, hysteresis: 5.0 },
            HeatState::default(),
            Time::default(),
        )
    }

    fn read(heat: &mut HeatMonitor, celsius: Result<f64, &str>) -> Option<FaultKind> {
        let reading = SensorReading { at: Time::default(), value: celsius.map_err(Arc::from) };
        heat.update(Some(&reading), Time::default()).map(|fault| fault.kind)
    }

    #[test]
    fn the_ceiling_falls_evenly_towards_the_limit() {
        let mut heat = monitor();
        for (celsius, ceiling) in [(45.0, 100.0), (47.5, 50.5), (50.0, 1.0)] {
            assert_eq!(read(&mut heat, Ok(celsius)), None);
            assert_eq!((heat.state.ceiling, heat.state.too_hot), (ceiling, false));
        }
    }

    #[test]
    fn a_hot_panel_returns_only_past_the_hysteresis() {
        let mut heat = monitor();
        assert_eq!(read(&mut heat, Ok(50.5)), Some(FaultKind::Heat));
        assert_eq!(read(&mut heat, Ok(45.5)), None);
        assert!(heat.state.too_hot);
        read(&mut heat, Ok(45.0));
        assert!(!heat.state.too_hot);
    }

    #[test]
    fn cold_warns_once() {
        let mut heat = monitor();
        let faults = [-0.5, 0.5, -0.5, 3.0, -1.0].map(|celsius| read(&mut heat, Ok(celsius)));
        assert_eq!(faults, [Some(FaultKind::Cold), None, None, None, Some(FaultKind::Cold)]);
    }

    #[test]
    fn a_failed_sensor_is_no_reading_and_changes_no_decision() {
        for failure in [Err("I/O error"), Ok(-273.15), Ok(f64::NAN)] {
            let mut heat = monitor();
            read(&mut heat, Ok(70.0));
            assert_eq!(read(&mut heat, failure), Some(FaultKind::Sensor));
            assert_eq!(read(&mut heat, failure), None);
            assert_eq!((heat.celsius, heat.state.too_hot), (None, true));
        }
    }

    #[test]
    fn a_silent_sensor_has_failed() {
        let fault = monitor().update(None, Time(Duration::from_secs(31)));
        assert_eq!(fault.unwrap().kind, FaultKind::Sensor);
    }
}
