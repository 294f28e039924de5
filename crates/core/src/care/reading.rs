//! The reading that a sensor's thread hands to the hardware loop.
//!
//! Reading a sensor can block, so the loop never does it. It only looks at the latest reading.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;

/// How long the backlight waits for a sensor's first reading, before it comes on without one.
pub const FIRST_READING_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub struct SensorReading {
    pub at: Time,
    /// The value in degrees Celsius or in lux, or the message of the error that prevented the reading.
    pub value: Result<f64, Arc<str>>,
}
