//! What of a new configuration can be applied under a lit panel.

use super::Setup;
use super::wiring::PwmConfig;
use crate::panel::profile::Profile;

impl Setup {
    /// What a reload makes of `self` under a panel that runs with `old`, and the sections that must wait.
    pub fn reloaded_over(&self, old: &Self) -> (Self, Vec<String>) {
        let (rewired, mut config) = (old.changes_needing_power_cycle(self), self.config.clone());
        if rewired.contains(&"display") {
            config.display = old.config.display.clone();
        }
        config.gpio = old.config.gpio.clone();
        if rewired.contains(&"backlight") {
            let (curve, default_brightness) = (config.backlight.curve, config.backlight.default_brightness);
            config.backlight.0 =
                super::wiring::BacklightConfig { curve, default_brightness, ..old.config.backlight.0.clone() };
        }
        // The profile's own figures may decide the mode or the PWM's frequency. And the other keys were
        // checked against the new panel and the new wiring, so they may not suit the old.
        let mut candidates = [&self.profile, &old.profile]
            .into_iter()
            .filter_map(|profile| Self::new(config.clone(), profile.clone()).ok());
        let applied = candidates
            .find(|candidate| !rewired.contains(&"panel") && old.changes_needing_power_cycle(candidate).is_empty());
        let applied = applied.unwrap_or_else(|| old.clone());
        let [wanted, got] = [&self.config, &applied.config].map(|config| serde_json::json!(config));
        let keys = wanted.as_object().into_iter().flat_map(|sections| sections.keys());
        let waiting = keys.filter(|&key| {
            wanted[key] != got[key]
                || rewired.contains(&key.as_str())
                || (key == "panel" && applied.profile != self.profile)
        });
        let waiting = waiting.cloned().collect();
        (applied, waiting)
    }

    /// The sections in which `other` differs in a way that needs the panel powered down.
    pub fn changes_needing_power_cycle(&self, other: &Self) -> Vec<&'static str> {
        let (old, new) = (&self.config, &other.config);
        let display = |setup: &Self| super::display::DisplayConfig {
            refresh_hz: None,
            timing: None,
            mapping: Some(setup.hardware.display.mapping),
            ..setup.config.display.clone()
        };
        let backlight = |setup: &Self| {
            (
                setup
                    .hardware
                    .backlight
                    .pwm_and_hz()
                    .map(|(pwm, hz)| PwmConfig { frequency_hz: Some(hz), ..pwm.clone() }),
                setup.config.backlight.device.clone(),
                setup.hardware.backlight.method,
            )
        };
        // A later release may correct a profile's figures, and an upgrade must not flicker.
        let panel = |profile: &Profile| {
            let signals = &profile.signals;
            let each = |signal| (signals.name(signal).to_lowercase(), signals[signal].role, signals[signal].selects);
            (
                profile.name.clone(),
                profile.pixels,
                signals.all().iter().filter(|signal| signal.is_line()).map(each).collect::<Vec<_>>(),
            )
        };
        let sections = [
            ("panel", panel(&self.profile) != panel(&other.profile)),
            ("display", display(self) != display(other) || self.hardware.display.mode != other.hardware.display.mode),
            ("gpio", old.gpio != new.gpio),
            ("backlight", backlight(self) != backlight(other)),
        ];
        sections.into_iter().filter(|&(_, differs)| differs).map(|(name, _)| name).collect()
    }
}
