//! Temperature: a ceiling on brightness as the limit nears, and power off past it.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use super::reading::{FIRST_READING_TIMEOUT, SensorReading};
use crate::fault::{Fault, FaultKind};

/// A sensor that hangs has failed too.
const SILENCE_LIMIT: Duration = Duration::from_secs(30);
/// Outside this, the sensor or its wiring is broken.
const PLAUSIBLE_C: std::ops::RangeInclusive<f64> = -54.0..=150.0;
const COLD_HYSTERESIS_C: f64 = 2.0;

/// In degrees Celsius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeatLimits {
    pub cold: f64,
    pub hot: f64,
    pub derate: f64,
    pub hysteresis: f64,
}

/// What the readings so far have decided.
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
    heard_at: Time,
    /// None before the first reading, and while the sensor has failed.
    pub celsius: Option<f64>,
    pub failure: Option<Arc<str>>,
    pub state: HeatState,
}

impl HeatMonitor {
    pub fn new(limits: HeatLimits, state: HeatState, now: Time) -> Self {
        Self { limits, heard_at: now, celsius: None, failure: None, state }
    }

    /// Until when the first reading is waited for, if it still is.
    pub fn awaited_until(&self, now: Time) -> Option<Time> {
        let until = self.heard_at + FIRST_READING_TIMEOUT;
        (self.celsius.is_none() && self.failure.is_none() && now < until).then_some(until)
    }

    /// Drops a state that no reading can lift any more.
    pub fn clear(&mut self) {
        if self.failure.is_some() {
            self.state = HeatState::default();
        }
    }

    pub fn with_limits(self, limits: HeatLimits) -> Self {
        Self { limits, ..self }
    }

    /// Takes the latest reading, which may be one that it has seen before.
    pub fn update(&mut self, reading: Option<&SensorReading>, now: Time) -> Option<Fault> {
        self.heard_at = self.heard_at.max(reading.map(|reading| reading.at).unwrap_or_default());
        if now - self.heard_at > SILENCE_LIMIT {
            return self.fail(format!("the temperature sensor has not answered for {SILENCE_LIMIT:?}").into());
        }
        match &reading?.value {
            Err(error) => self.fail(error.clone()),
            Ok(celsius) if PLAUSIBLE_C.contains(celsius) => self.judge(*celsius),
            Ok(celsius) => {
                self.fail(format!("the temperature sensor reads {celsius} °C, which cannot be right").into())
            }
        }
    }

    /// Without a reading, the last decision stands: a hot panel stays off and a cool one lit.
    fn fail(&mut self, why: Arc<str>) -> Option<Fault> {
        self.celsius = None;
        let is_news = self.failure.replace(why.clone()).is_none();
        is_news.then(|| Fault::new(FaultKind::Sensor, why))
    }

    fn judge(&mut self, celsius: f64) -> Option<Fault> {
        let HeatLimits { cold, hot, derate, hysteresis } = self.limits;
        let (was_hot, was_cold) = (self.state.too_hot, self.state.too_cold);
        (self.celsius, self.failure) = (Some(celsius), None);
        self.state.too_hot = celsius > if was_hot { hot - hysteresis } else { hot };
        self.state.too_cold = celsius < if was_cold { cold + COLD_HYSTERESIS_C } else { cold };
        let headroom = if derate > 0.0 { (hot - celsius) / derate } else { 1.0 };
        self.state.ceiling = 1.0 + 99.0 * headroom.clamp(0.0, 1.0);
        if self.state.too_hot && !was_hot {
            let back = hot - hysteresis;
            let detail = format!("{celsius} °C is above the limit of {hot} °C; the panel is off until {back} °C");
            return Some(Fault::new(FaultKind::Heat, detail));
        }
        (self.state.too_cold && !was_cold).then(|| {
            Fault::new(FaultKind::Cold, format!("{celsius} °C is below the panel's range, which starts at {cold} °C"))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ambient() -> HeatMonitor {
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
        let mut heat = ambient();
        for (celsius, ceiling) in [(45.0, 100.0), (47.5, 50.5), (50.0, 1.0)] {
            assert_eq!(read(&mut heat, Ok(celsius)), None);
            assert_eq!((heat.state.ceiling, heat.state.too_hot), (ceiling, false));
        }
    }

    #[test]
    fn a_hot_panel_returns_only_past_the_hysteresis() {
        let mut heat = ambient();
        assert_eq!(read(&mut heat, Ok(50.5)), Some(FaultKind::Heat));
        assert_eq!(read(&mut heat, Ok(45.5)), None);
        assert!(heat.state.too_hot);
        read(&mut heat, Ok(45.0));
        assert!(!heat.state.too_hot);
    }

    #[test]
    fn cold_warns_once() {
        let mut heat = ambient();
        let faults = [-0.5, 0.5, -0.5, 3.0, -1.0].map(|celsius| read(&mut heat, Ok(celsius)));
        assert_eq!(faults, [Some(FaultKind::Cold), None, None, None, Some(FaultKind::Cold)]);
    }

    #[test]
    fn a_failed_sensor_is_no_reading_and_changes_no_decision() {
        for failure in [Err("I/O error"), Ok(-273.15), Ok(f64::NAN)] {
            let mut heat = ambient();
            read(&mut heat, Ok(70.0));
            assert_eq!(read(&mut heat, failure), Some(FaultKind::Sensor));
            assert_eq!(read(&mut heat, failure), None);
            assert_eq!((heat.celsius, heat.state.too_hot), (None, true));
        }
    }

    #[test]
    fn a_silent_sensor_has_failed() {
        let fault = ambient().update(None, Time(Duration::from_secs(31)));
        assert_eq!(fault.unwrap().kind, FaultKind::Sensor);
    }
}
