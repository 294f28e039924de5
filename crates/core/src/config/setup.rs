//! The [`Setup`]: a configuration and its profile, checked against each other, with all that is derived from the two.

use std::sync::Arc;

use paneld_base::geometry::Affine;

use super::hardware_plan::HardwarePlan;
use super::{Config, validate};
use crate::document::{DocumentError, Mistakes};
use crate::panel::profile::{LedDriver, Profile};
use crate::panel::signals::{Role, Selection};
use crate::schedule::Schedule;

#[derive(Clone, Debug, PartialEq)]
pub struct Setup {
    pub config: Config,
    pub profile: Profile,
    pub hardware: Arc<HardwarePlan>,
    pub schedule: Option<Schedule>,
}

impl Setup {
    pub fn new(config: Config, profile: Profile) -> Result<Self, Mistakes> {
        let mut mistakes = Mistakes::default();
        validate::alone(&config, &mut mistakes);
        let setup = Self::derive(config, profile, &mut mistakes);
        if mistakes.is_empty() { Ok(setup) } else { Err(mistakes) }
    }

    /// Always returns a setup, so that every mistake is found in one pass. It is usable only if none was added.
    pub(super) fn derive(config: Config, profile: Profile, mistakes: &mut Mistakes) -> Self {
        let hardware = HardwarePlan::new(&config, &profile, mistakes).into();
        let schedule = config.schedule.as_ref().map(|hours| hours.read(mistakes));
        let setup = Self { config, profile, hardware, schedule };
        validate::against_the_panel(&setup, mistakes);
        setup
    }

    /// Makes up a board on which every signal of `profile` is wired, as the simulator has. `panel` names it in errors.
    pub fn fully_wired(panel: &str, profile: Profile) -> Result<Self, DocumentError> {
        let signals = &profile.signals;
        let mut config = serde_json::json!({ "panel": panel, "gpio": { "det": "DET" } });
        for signal in signals.all().iter().filter(|signal| signal.is_line()) {
            let name = signals.name(signal);
            let spec = &signals[signal];
            config["gpio"][name] = name.into();
            // The simulator's supplies are quick, but no quicker than the datasheet allows.
            let rise = spec.rise_ms.clone().unwrap_or_default();
            let usual = if spec.role == Role::LcdSupply { rise.max.unwrap_or(1.0).min(1.0) } else { 0.0 };
            if spec.role.is_supply() {
                config["board"]["rise_ms"][name] = usual.max(rise.min.unwrap_or(0.0)).into();
            }
        }
        config["local_dimming"] = (!signals.selecting(Selection::LocalDimming).is_empty()).into();
        if profile.care.ambient_max_c.is_some() {
            config["thermal"] = "simulator".into();
        }
        match (&profile.backlight.pdim, profile.backlight.driver) {
            (Some(_), _) => config["backlight"]["pwm"] = "simulator".into(),
            (None, LedDriver::Board) => {
                config["backlight"]["pwm"] = serde_json::json!({ "chip": "simulator", "frequency_hz": 1000 })
            }
            (None, LedDriver::Panel) => {}
        }
        let config = serde_json::from_value(config).map_err(|error| DocumentError(error.to_string()))?;
        Self::new(config, profile)
            .map_err(|mistakes| DocumentError(format!("{panel}, with every signal wired: {mistakes}")))
    }

    /// Maps a touchscreen's range of 0 to 1 to the picture's pixels. Returns None if no touchscreen is configured.
    pub fn touch_map(&self) -> Option<Affine> {
        let panel = self.hardware.display.panel_size;
        let visible = self.hardware.display.visible;
        let to_visible = [panel.width.into(), 0.0, -visible.left as f64, 0.0, panel.height.into(), -visible.top as f64];
        let calibrated = Affine(self.config.touch.as_ref()?.matrix()).then(Affine(to_visible));
        Some(calibrated.then(self.config.display.rotation.inverse().as_affine(visible.size())))
    }
}
