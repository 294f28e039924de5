//! The sections that say how the panel is watched over.

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::power::det::DetPolicy;

/// What to do about a backlight fault.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DetConfig {
    pub policy: DetPolicy,
    pub retries: u32,
    /// The pause before the first retry. Each later one is twice as long.
    pub retry_delay_ms: f64,
    /// How long after VBLON DET is ignored. By default, the profile's figure.
    pub settle_ms: Option<f64>,
    pub debounce_ms: f64,
}

impl Default for DetConfig {
    fn default() -> Self {
        Self { policy: DetPolicy::default(), retries: 3, retry_delay_ms: 1000.0, settle_ms: None, debounce_ms: 20.0 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ThermalConfig {
    /// A hwmon device's name or parent device, or a thermal zone's type or thermal_zoneN.
    pub sensor: String,
    /// The N of hwmon's tempN_input.
    #[serde(default = "first_channel")]
    pub channel: u32,
    #[serde(default)]
    pub kind: SensorKind,
    /// A limit below the profile's.
    pub limit_c: Option<f64>,
    /// How far below the limit dimming begins.
    #[serde(default = "five_degrees")]
    pub derate_c: f64,
    /// How far below the limit the panel comes on again.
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
    /// Which of the datasheet's limits a sensor is held against.
    #[derive(Default)]
    pub enum SensorKind {
        #[default]
        Ambient = "ambient",
        Surface = "surface",
    }
}

keywords! {
    #[derive(Default)]
    pub enum MissedMaximumPolicy {
        /// Report it, power down in order as far as is needed, and come up again.
        #[default]
        Repeat = "repeat",
        Report = "report",
    }
}
