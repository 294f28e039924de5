//! The sections for a sign that runs itself, and what makes them right.

use std::path::PathBuf;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Config;
use super::validate::name;
use crate::care::ambient::{BRIGHTEST_LUX, CurvePoint, USUAL_CURVE};
use crate::care::liveness::LivenessLimits;
use crate::document::Mistakes;
use crate::schedule::{Dates, OpeningPeriod, Schedule};

const MOST_WINDOWS: usize = 100;
const MOST_DATES: usize = 1000;
const MOST_POINTS: usize = 32;
const WEEK_S: f64 = 604_800.0;

/// Opening hours, in local time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ScheduleConfig {
    /// Weekly windows, such as "Mon-Fri 07:00-22:00". By default, all day.
    pub on: Option<Vec<String>>,
    /// Days on which no window starts: "2027-12-25", "*-01-01", "2027-08-02 to 2027-08-15".
    #[serde(default)]
    pub closed: Vec<String>,
}

impl ScheduleConfig {
    pub fn read(&self, mistakes: &mut Mistakes) -> Schedule {
        fn each<T>(
            key: &str,
            texts: &[String],
            parse: fn(&str) -> Result<T, String>,
            mistakes: &mut Mistakes,
        ) -> Vec<T> {
            let one = |(index, text): (usize, &String)| {
                parse(text).map_err(|cause| mistakes.add(&format!("{key}[{index}]"), cause)).ok()
            };
            texts.iter().enumerate().filter_map(one).collect()
        }
        let on = self.on.as_deref();
        let windows = each("schedule.on", on.unwrap_or_default(), OpeningPeriod::parse, mistakes).concat();
        let closed = each("schedule.closed", &self.closed, Dates::parse, mistakes);
        mistakes.require(on != Some(&[]), "schedule.on", "it is empty, so the sign would never be lit");
        mistakes.require(on.is_some() || !self.closed.is_empty(), "schedule", "it needs \"on\" or \"closed\"");
        mistakes.require(
            windows.len() <= MOST_WINDOWS,
            "schedule.on",
            format_args!("it may have {MOST_WINDOWS} windows"),
        );
        mistakes.require(
            closed.len() <= MOST_DATES,
            "schedule.closed",
            format_args!("it may have {MOST_DATES} entries"),
        );
        Schedule::new(windows, closed)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AmbientLightConfig {
    /// An IIO device's name, label or parent device.
    pub sensor: String,
    /// From the dark to the light.
    #[serde(default = "usual_curve")]
    pub curve: Vec<CurvePoint>,
}

fn usual_curve() -> Vec<CurvePoint> {
    USUAL_CURVE.into()
}

impl From<String> for AmbientLightConfig {
    fn from(sensor: String) -> Self {
        Self { sensor, curve: usual_curve() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FallbackConfig {
    /// Shown when the app or stream has gone or frozen. Without it, that is only reported.
    pub picture: Option<PathBuf>,
    /// For how long its pixels may stay the same. By default, for ever.
    pub frozen_s: Option<f64>,
    /// For how long its last frame stays once it has gone.
    #[serde(default = "two_seconds")]
    pub gone_s: f64,
}

fn two_seconds() -> f64 {
    2.0
}

impl From<String> for FallbackConfig {
    fn from(picture: String) -> Self {
        Self { picture: Some(picture.into()), frozen_s: None, gone_s: two_seconds() }
    }
}

impl FallbackConfig {
    pub fn limits(&self) -> LivenessLimits {
        let span = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
        LivenessLimits { frozen: self.frozen_s.map(span), gone: span(self.gone_s) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TouchConfig {
    /// The touchscreen's name in evdev.
    pub device: String,
    /// Six numbers, as in libinput's matrix, from the device's range of 0 to 1 to the whole panel's before any rotation.
    pub calibration: Option<Vec<f64>>,
}

impl From<String> for TouchConfig {
    fn from(device: String) -> Self {
        Self { device, calibration: None }
    }
}

impl TouchConfig {
    pub fn matrix(&self) -> [f64; 6] {
        self.calibration
            .as_deref()
            .and_then(|numbers| numbers.try_into().ok())
            .unwrap_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
    }
}

pub(super) fn validate(config: &Config, mistakes: &mut Mistakes) {
    if let Some(AmbientLightConfig { sensor, curve }) = config.ambient_light.as_deref() {
        name("ambient_light.sensor", Some(sensor), mistakes);
        validate_curve(curve, mistakes);
    }
    if let Some(fallback) = config.fallback.as_deref() {
        // Pixels are compared about once a second.
        mistakes.within("fallback.frozen_s", fallback.frozen_s, 2.0, WEEK_S);
        mistakes.within("fallback.gone_s", fallback.gone_s, 0.0, WEEK_S);
    }
    if let Some(touch) = config.touch.as_deref() {
        name("touch.device", Some(&touch.device), mistakes);
        let (key, [a, b, _, d, e, _]) = ("touch.calibration", touch.matrix());
        let count = touch.calibration.as_ref().map_or(6, Vec::len);
        mistakes.require(count == 6, key, format_args!("it has {count} numbers, and needs 6, as [1, 0, 0, 0, 1, 0]"));
        mistakes.require((a * e - b * d).abs() > 1e-6, key, "it puts every touch on one line");
        mistakes.require(
            touch.matrix().iter().all(|n| n.abs() <= 100.0),
            key,
            "it counts in screenfuls, and not in pixels",
        );
    }
}

fn validate_curve(curve: &[CurvePoint], mistakes: &mut Mistakes) {
    let is_sized = (2..=MOST_POINTS).contains(&curve.len());
    mistakes.require(is_sized, "ambient_light.curve", format_args!("it must have 2 to {MOST_POINTS} points"));
    for (index, point) in curve.iter().enumerate().filter(|_| is_sized) {
        let [lux, percent] = ["lux", "percent"].map(|key| format!("ambient_light.curve[{index}].{key}"));
        let is_sound =
            mistakes.within(&lux, point.lux, 0.0, BRIGHTEST_LUX) & mistakes.within(&percent, point.percent, 1.0, 100.0);
        if let Some(before) = curve[..index].last().filter(|_| is_sound) {
            mistakes.require(point.lux > before.lux, &lux, "each point must have more than the one before");
            mistakes.require(
                point.percent >= before.percent,
                &percent,
                "a curve that falls would make the panel hunt its own light",
            );
        }
    }
}
