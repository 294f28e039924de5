//! The sections of the configuration that protect the panel: `det`, `thermal` and `missed_maximum`.

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::power::det::DetPolicy;

/// What to do when the backlight reports a fault on its DET output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DetConfig {
    /// "retry" switches the backlight off and tries again, and "report" leaves it on.
    pub policy: DetPolicy,
    /// The number of retries, up to 1000.
    pub retries: u32,
    /// The delay before the first retry. It doubles each time, up to an hour.
    pub retry_delay_ms: f64,
    /// How long DET is ignored after the backlight comes on. The default is the profile's figure.
    pub settle_ms: Option<f64>,
    /// The debounce time of the DET line, up to 50.
    pub debounce_ms: f64,
}

impl Default for DetConfig {
    fn default() -> Self {
        Self { policy: DetPolicy::default(), retries: 3, retry_delay_ms: 1000.0, settle_ms: None, debounce_ms: 20.0 }
    }
}

/// A temperature sensor, by which paneld dims a hot panel and then switches it off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ThermalConfig {
    /// A hwmon device by its name or its parent device, or a thermal zone by its type or as thermal_zoneN.
    pub sensor: String,
    /// The number N in hwmon's tempN_input.
    #[serde(default = "first_channel")]
    pub channel: u32,
    #[serde(default)]
    pub kind: SensorKind,
    /// The temperature limit in °C. It defaults to the profile's, and must not be above it.
    pub limit_c: Option<f64>,
    /// How many degrees below the limit dimming begins.
    #[serde(default = "five_degrees")]
    pub derate_c: f64,
    /// How many degrees below the limit the panel must cool before it comes on again.
    #[serde(default = "five_degrees")]
    pub hysteresis_c: f64,
}

fn first_channel() -> u32 {
    1
}

fn five_degrees() -> f64 {
    5.0
}

impl From<String> for ThermalConfig {
    fn from(sensor: String) -> Self {
        Self {
            sensor,
            channel: first_channel(),
            kind: SensorKind::default(),
            limit_c: None,
            derate_c: five_degrees(),
            hysteresis_c: five_degrees(),
        }
    }
}

keywords! {
    /// Whether the sensor measures the air or the panel's surface. That decides which of the datasheet's limits
    /// applies.
    #[derive(Default)]
    pub enum SensorKind {
        #[default]
        Ambient = "ambient",
        Surface = "surface",
    }
}

keywords! {
    /// What to do when a power-up misses one of the datasheet's maxima.
    #[derive(Default)]
    pub enum MissedMaximumPolicy {
        /// paneld reports it, powers down in order as far as is needed, and powers up again.
        #[default]
        Repeat = "repeat",
        Report = "report",
    }
}
