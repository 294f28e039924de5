//! What a sensor's thread hands to the hardware loop.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;

/// How long new light waits for a sensor's first reading.
pub const FIRST_READING_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub struct SensorReading {
    pub at: Time,
    /// In degrees Celsius, or in lux.
    pub value: Result<f64, Arc<str>>,
}
