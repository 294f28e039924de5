//! The sections of the configuration for a sign that runs unattended, and their checks: `schedule`, `ambient_light`,
//! `fallback` and `touch`.

use paneld_base::keyword::keywords;
use std::path::PathBuf;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Config;
use super::validate::check_name;
use crate::care::ambient::{BRIGHTEST_LUX, CurvePoint, USUAL_CURVE};
use crate::care::liveness::LivenessLimits;
use crate::document::Mistakes;
use crate::schedule::{Dates, OpeningPeriod, Schedule};

const MAX_PERIODS: usize = 100;
const MAX_CLOSED_DATES: usize = 1000;
const MAX_CURVE_POINTS: usize = 32;
const WEEK_S: f64 = 604_800.0;
const IDENTITY_MATRIX: [f64; 6] = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0];

/// The opening hours, in local time. The panel is off outside them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ScheduleConfig {
    /// The weekly periods in which the panel is on, such as "Mon-Fri 07:00-22:00". The default is all day.
    pub on: Option<Vec<String>>,
    /// The days on which no period starts, such as "2027-12-25", "*-01-01" or "2027-08-02 to 2027-08-15".
    #[serde(default)]
    pub closed: Vec<String>,
}

impl ScheduleConfig {
    /// Parses the section. An entry that is wrong is added to `mistakes` and left out.
    pub fn read(&self, mistakes: &mut Mistakes) -> Schedule {
        let on = self.on.as_deref();
        let periods = parse_list("schedule.on", on.unwrap_or_default(), OpeningPeriod::parse, mistakes).concat();
        let closed = parse_list("schedule.closed", &self.closed, Dates::parse, mistakes);
        mistakes.require(on != Some(&[]), "schedule.on", "it is empty, so the sign would never be lit");
        mistakes.require(on.is_some() || !self.closed.is_empty(), "schedule", "it needs \"on\" or \"closed\"");
        mistakes.require(
            periods.len() <= MAX_PERIODS,
            "schedule.on",
            format_args!("it may have {MAX_PERIODS} windows"),
        );
        mistakes.require(
            closed.len() <= MAX_CLOSED_DATES,
            "schedule.closed",
            format_args!("it may have {MAX_CLOSED_DATES} entries"),
        );
        Schedule::new(periods, closed)
    }
}

fn parse_list<T>(key: &str, texts: &[String], parse: fn(&str) -> Result<T, String>, mistakes: &mut Mistakes) -> Vec<T> {
    let entries = texts.iter().enumerate();
    entries.filter_map(|(index, text)| mistakes.ok_or_add(&format!("{key}[{index}]"), parse(text))).collect()
}

/// A light sensor, by which paneld scales the brightness.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AmbientLightConfig {
    /// An IIO device, by its name, its label or its parent device.
    pub sensor: String,
    /// The points of the curve from illuminance to brightness, the darkest first.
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

/// What to do when the app or the stream has gone or frozen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FallbackConfig {
    /// The path of a picture to show instead. Without one, paneld only warns.
    pub picture: Option<PathBuf>,
    /// How many seconds the pixels may stay the same before the content counts as frozen. By default, it never does.
    pub frozen_s: Option<f64>,
    /// How many seconds the last frame stays on screen after the app or the stream has gone.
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
        let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
        LivenessLimits { frozen: self.frozen_s.map(duration), gone: duration(self.gone_s) }
    }
}

/// A touchscreen, whose touches go to Wayland apps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TouchConfig {
    /// The touchscreen's name in evdev.
    pub device: String,
    /// The six numbers of a libinput calibration matrix. It maps the device's range of 0 to 1 to the whole panel's,
    /// before any rotation.
    pub calibration: Option<Vec<f64>>,
}

impl From<String> for TouchConfig {
    fn from(device: String) -> Self {
        Self { device, calibration: None }
    }
}

impl TouchConfig {
    /// Returns the calibration, or the identity if there is none or it has the wrong length.
    pub fn matrix(&self) -> [f64; 6] {
        let numbers = self.calibration.as_deref().unwrap_or_default();
        numbers.try_into().unwrap_or(IDENTITY_MATRIX)
    }
}

pub(super) fn validate(config: &Config, mistakes: &mut Mistakes) {
    if let Some(AmbientLightConfig { sensor, curve }) = config.ambient_light.as_deref() {
        check_name("ambient_light.sensor", Some(sensor), mistakes);
        validate_curve(curve, mistakes);
    }
    if let Some(fallback) = config.fallback.as_deref() {
        // Pixels are compared about once a second.
        mistakes.within("fallback.frozen_s", fallback.frozen_s, 2.0, WEEK_S);
        mistakes.within("fallback.gone_s", fallback.gone_s, 0.0, WEEK_S);
    }
    if let Some(touch) = config.touch.as_deref() {
        check_name("touch.device", Some(&touch.device), mistakes);
        let key = "touch.calibration";
        let [a, b, _, d, e, _] = touch.matrix();
        let determinant = a * e - b * d;
        let count = touch.calibration.as_ref().map_or(6, Vec::len);
        mistakes.require(count == 6, key, format_args!("it has {count} numbers, and needs 6, as [1, 0, 0, 0, 1, 0]"));
        mistakes.require(determinant.abs() > 1e-6, key, "it puts every touch on one line");
        mistakes.require(
            touch.matrix().iter().all(|n| n.abs() <= 100.0),
            key,
            "it counts in screenfuls, and not in pixels",
        );
    }
}

fn validate_curve(curve: &[CurvePoint], mistakes: &mut Mistakes) {
    if !(2..=MAX_CURVE_POINTS).contains(&curve.len()) {
        mistakes.add("ambient_light.curve", format_args!("it must have 2 to {MAX_CURVE_POINTS} points"));
        return;
    }
    for (index, point) in curve.iter().enumerate() {
        let lux_key = format!("ambient_light.curve[{index}].lux");
        let percent_key = format!("ambient_light.curve[{index}].percent");
        let lux_is_valid = mistakes.within(&lux_key, point.lux, 0.0, BRIGHTEST_LUX);
        let percent_is_valid = mistakes.within(&percent_key, point.percent, 1.0, 100.0);
        if lux_is_valid
            && percent_is_valid
            && let Some(before) = curve[..index].last()
        {
            mistakes.require(point.lux > before.lux, &lux_key, "each point must have more than the one before");
            mistakes.require(
                point.percent >= before.percent,
                &percent_key,
                "a curve that falls would make the panel hunt its own light",
            );
        }
    }
}

keywords! {
    pub enum PowerAtBoot {
        Saved = "saved",
        /// A saved request for power off or for brightness 0 is dropped. Opening hours still apply.
        On = "on",
        /// The panel stays off until a request, or until the schedule next opens.
        Off = "off",
    }
}
