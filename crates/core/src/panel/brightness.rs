//! Converts the brightness that a user asks for to the duty of the dimming signal.
//!
//! Levels 1 to 100 span the panel's legal duties. By default they are equal steps of CIE lightness, because the eye is
//! more sensitive to a change in dim light than in bright light.

use paneld_base::keyword::keywords;
use serde::{Deserialize, Serialize};

/// A level from 0 to 100, where 0 is dark, 1 is the panel's lowest legal duty, and 100 is full light.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Brightness(u8);

impl Brightness {
    pub const DARK: Self = Self(0);
    pub const FULL: Self = Self(100);

    pub fn level(self) -> f64 {
        self.0.into()
    }

    /// Adds `by`, and stops at 0 and at 100.
    pub fn step(self, by: i32) -> Self {
        Self(i32::from(self.0).saturating_add(by).clamp(0, 100) as u8)
    }
}

impl TryFrom<u32> for Brightness {
    type Error = &'static str;

    fn try_from(level: u32) -> Result<Self, Self::Error> {
        if level <= 100 { Ok(Self(level as u8)) } else { Err("expected from 0 to 100") }
    }
}

impl From<Brightness> for u32 {
    fn from(brightness: Brightness) -> Self {
        brightness.0.into()
    }
}

/// The share of a PWM period for which the dimming signal is active, in millionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Duty(u32);

impl Duty {
    pub const ZERO: Self = Self(0);

    pub fn from_fraction(fraction: f64) -> Self {
        Self((fraction.clamp(0.0, 1.0) * 1e6).round() as u32)
    }

    pub fn fraction(self) -> f64 {
        f64::from(self.0) / 1e6
    }

    /// Returns this share of `whole`, rounded up so that it never falls below the lowest legal duty.
    pub fn of(self, whole: u64) -> u64 {
        (u128::from(whole) * u128::from(self.0)).div_ceil(1_000_000) as u64
    }
}

keywords! {
    /// How the brightness levels are spread over the backlight's range.
    #[derive(Default)]
    pub enum Curve {
        /// The levels are equal steps of CIE 1976 lightness.
        #[default]
        Perceptual = "perceptual",
        /// The levels are equal steps of duty.
        Linear = "linear",
    }
}

/// The light and the duty at brightness 1, and the duty at brightness 100. Each is a fraction from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DimmingRange {
    pub(crate) least_light: f64,
    pub(crate) least_duty: f64,
    pub(crate) full_duty: f64,
}

impl DimmingRange {
    pub const ON_OFF: Self = Self { least_light: 1.0, least_duty: 1.0, full_duty: 1.0 };

    /// Makes the range for PWM dimming, where the light is proportional to the duty.
    pub fn pdim(least_duty_percent: f64) -> Self {
        let least = least_duty_percent / 100.0;
        Self { least_light: least, least_duty: least, full_duty: 1.0 }
    }

    /// Makes the range for dimming by voltage. `full_duty` is the duty whose filtered voltage gives full light.
    pub fn vdim(least_light_percent: f64, full_duty: f64) -> Self {
        // 0 V is a legal VDIM, but it would read back as "off" to a process that adopts the panel.
        const FLOOR: f64 = 0.01;
        let at_zero = least_light_percent / 100.0;
        Self { least_light: at_zero + (1.0 - at_zero) * FLOOR, least_duty: full_duty * FLOOR, full_duty }
    }

    /// Returns the duty for a brightness `level`, which may lie between two steps during a fade.
    pub fn duty(&self, curve: Curve, level: f64) -> Duty {
        let position = (level.clamp(1.0, 100.0) - 1.0) / 99.0;
        let share = match curve {
            Curve::Perceptual if self.least_light < 1.0 => {
                let light = luminance(interpolate(lightness(self.least_light), 1.0, position));
                (light - self.least_light) / (1.0 - self.least_light)
            }
            _ => position,
        };
        Duty::from_fraction(interpolate(self.least_duty, self.full_duty, share.clamp(0.0, 1.0)))
    }
}

fn interpolate(from: f64, to: f64, share: f64) -> f64 {
    from + (to - from) * share
}

/// CIE lightness is linear in luminance below its knee, with this slope. Both are on a scale of 0 to 1.
const DARK_SLOPE: f64 = 24389.0 / 2700.0;
/// The lightness at which the linear part ends.
const KNEE: f64 = 0.08;

/// Converts relative luminance to CIE 1976 lightness, both from 0 to 1.
pub fn lightness(luminance: f64) -> f64 {
    if luminance * DARK_SLOPE <= KNEE { luminance * DARK_SLOPE } else { 1.16 * luminance.cbrt() - 0.16 }
}

fn luminance(lightness: f64) -> f64 {
    if lightness <= KNEE { lightness / DARK_SLOPE } else { ((lightness + 0.16) / 1.16).powi(3) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_is_the_least_legal_duty_and_every_step_is_brighter() {
        for &curve in Curve::ALL {
            for least in [0.1, 5.0, 30.0] {
                let duties: Vec<_> = (1..=100).map(|n| DimmingRange::pdim(least).duty(curve, n.into())).collect();
                assert_eq!(duties[0], Duty::from_fraction(least / 100.0));
                assert_eq!(duties[99], Duty::from_fraction(1.0));
                assert!(duties.is_sorted_by(|a, b| a < b));
            }
        }
    }

    #[test]
    fn the_middle_level_is_half_way_in_lightness_or_in_duty() {
        // 5 % is L* 26.7; half way to 100 is L* 63.4, which is 32.0 %.
        let middle = |curve| DimmingRange::pdim(5.0).duty(curve, 50.5).fraction();
        assert!((middle(Curve::Perceptual) - 0.320).abs() < 0.001);
        assert_eq!(middle(Curve::Linear), 0.525);
    }

    #[test]
    fn vdim_stays_under_the_full_voltage_on_a_higher_rail() {
        let range = DimmingRange::vdim(30.0, 3.3 / 5.0);
        assert_eq!(range.duty(Curve::Perceptual, 100.0).fraction(), 0.66);
        assert_eq!(range.duty(Curve::Perceptual, 1.0).fraction(), 0.0066);
    }

    #[test]
    fn a_coarse_device_is_rounded_up() {
        assert_eq!(Duty::from_fraction(0.05).of(7), 1);
        assert_eq!(Duty::from_fraction(0.30).of(5_555_556), 1_666_667);
    }
}
