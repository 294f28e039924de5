//! Decides how much of a new configuration can be applied while the panel stays lit.
//!
//! A change to the panel, the display, the GPIO lines or the dimming device needs a power cycle. A reload keeps the old
//! values of those sections, and applies the others.

use super::Setup;
use super::display::DisplayConfig;
use super::wiring::{BacklightConfig, PwmConfig};
use crate::panel::profile::Profile;

impl Setup {
    /// Applies `self` to a panel that is running with `old`. Returns the setup to run with, and the sections that must
    /// wait for a restart.
    pub fn reloaded_over(&self, old: &Self) -> (Self, Vec<String>) {
        let rewired = old.changes_needing_power_cycle(self);
        let applied = self.with_wiring_of(old, &rewired).unwrap_or_else(|| old.clone());
        let wanted_config = serde_json::json!(self.config);
        let applied_config = serde_json::json!(applied.config);
        let must_wait = |section: &&String| {
            wanted_config[section] != applied_config[section]
                || rewired.contains(&section.as_str())
                || (*section == "panel" && applied.profile != self.profile)
        };
        let sections = wanted_config.as_object().into_iter().flat_map(|sections| sections.keys());
        let waiting = sections.filter(must_wait).cloned().collect();
        (applied, waiting)
    }

    /// Puts the `rewired` sections of `old` into this setup. Returns None if that is invalid, or cannot be applied
    /// without a power cycle.
    fn with_wiring_of(&self, old: &Self, rewired: &[&str]) -> Option<Self> {
        if rewired.contains(&"panel") {
            return None;
        }
        let mut config = self.config.clone();
        if rewired.contains(&"display") {
            config.display = old.config.display.clone();
        }
        config.gpio = old.config.gpio.clone();
        if rewired.contains(&"backlight") {
            *config.backlight = BacklightConfig {
                curve: config.backlight.curve,
                default_brightness: config.backlight.default_brightness,
                ..BacklightConfig::clone(&old.config.backlight)
            };
        }
        // The new profile's figures may change the mode or the PWM's frequency, so the old profile is tried too. The
        // other keys were checked against the new wiring and may not suit the old, so they are checked again.
        [&self.profile, &old.profile]
            .into_iter()
            .filter_map(|profile| Self::new(config.clone(), profile.clone()).ok())
            .find(|candidate| old.changes_needing_power_cycle(candidate).is_empty())
    }

    /// Returns the sections in which `other` differs in a way that needs the panel powered down.
    pub fn changes_needing_power_cycle(&self, other: &Self) -> Vec<&'static str> {
        let sections = [
            ("panel", is_same_panel(&self.profile, &other.profile)),
            ("display", self.has_same_display(other)),
            ("gpio", self.config.gpio == other.config.gpio),
            ("backlight", self.has_same_dimming(other)),
        ];
        sections.into_iter().filter(|&(_, is_same)| !is_same).map(|(name, _)| name).collect()
    }

    /// The mode and the mapping are compared by their effect, so that writing out a default changes nothing.
    fn has_same_display(&self, other: &Self) -> bool {
        let section = |setup: &Self| DisplayConfig {
            refresh_hz: None,
            timing: None,
            mapping: Some(setup.hardware.display.mapping),
            ..setup.config.display.clone()
        };
        section(self) == section(other) && self.hardware.display.mode == other.hardware.display.mode
    }

    fn has_same_dimming(&self, other: &Self) -> bool {
        let pwm = |setup: &Self| {
            let (pwm, hz) = setup.hardware.backlight.pwm_and_hz()?;
            Some(PwmConfig { frequency_hz: Some(hz), ..pwm.clone() })
        };
        pwm(self) == pwm(other)
            && self.config.backlight.device == other.config.backlight.device
            && self.hardware.backlight.method == other.hardware.backlight.method
    }
}

/// Compares only the name, the size and the signals. A later release may correct a profile's other figures, and an
/// upgrade must not make the panel flicker.
fn is_same_panel(a: &Profile, b: &Profile) -> bool {
    let lines = |profile: &Profile| -> Vec<_> {
        let signals = &profile.signals;
        let identity = |signal| (signals.name(signal).to_lowercase(), signals[signal].role, signals[signal].selects);
        signals.all().iter().filter(|signal| signal.is_line()).map(identity).collect()
    };
    a.name == b.name && a.pixels == b.pixels && lines(a) == lines(b)
}
