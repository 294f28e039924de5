//! A checked configuration with its profile, and the settings that each part derives from them.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::care::{SensorKind, Thermal};
use super::display::Owner;
use super::wiring::{Frequency, Pwm, Role};
use super::{Config, FORMAT};
use crate::care::heat;
use crate::common::keyword::keywords;
use crate::common::time::from_ms;
use crate::document::{Document, Error, Invalid};
use crate::panel::brightness::DimmingRange;
use crate::panel::builtin;
use crate::panel::mode::{Timing, Wanted};
use crate::panel::profile::{ControlPin, Mapping, Profile};
use crate::pixels::Size;
use crate::power::plan::{Plan, Wiring};
use crate::power::{BySignal, Signal, det};

/// Fast enough for a small RC filter, and within a PCA9685's 1526 Hz.
const VDIM_FREQUENCY_HZ: f64 = 1500.0;

keywords! {
    pub enum DimmingMethod {
        Pdim = "pdim",
        Vdim = "vdim",
        Device = "backlight-device",
        OnOff = "on-off",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub config: Config,
    pub profile: Profile,
}

impl Setup {
    pub fn load(path: &Path) -> Result<Self, Error> {
        if !path.exists() && path == Path::new(super::DEFAULT_PATH) {
            let advice = "`paneld doctor` looks at the board and prints a configuration to start from";
            return Err(Error(format!("{} does not exist, so no hardware was touched; {advice}", path.display())));
        }
        let folder = std::path::absolute(path).unwrap_or_default();
        Self::from_document(&Document::read(path)?, folder.parent().unwrap_or(&folder))
    }

    /// Relative paths in the document start from `folder`.
    pub fn from_document(document: &Document, folder: &Path) -> Result<Self, Error> {
        let mut config = Config { schema: None, ..document.decode(FORMAT)? };
        config.splash = config.splash.map(|splash| folder.join(splash));
        let profile = Self::find_profile(document, &config.panel, folder)?;
        let setup = Self { config, profile };
        super::validate::validate(&setup).map_err(|invalid| document.reject(invalid))?;
        Ok(setup)
    }

    fn find_profile(document: &Document, panel: &str, folder: &Path) -> Result<Profile, Error> {
        let file = folder.join(panel);
        match builtin::find(panel).filter(|_| !panel.contains('/')) {
            Some((profile, _)) => Ok(profile),
            None if panel.contains('/') || file.is_file() => Profile::from_document(&Document::read(&file)?),
            None => Err(document
                .reject(Invalid::new("panel", format!("it must be a profile's path or one of {}", builtin::names())))),
        }
    }

    /// A board with every signal of `panel` wired, as the simulator has.
    pub fn fully_wired(panel: &str) -> Result<Self, Error> {
        let document = |config: &serde_json::Value| Document::parse("the command line", config.to_string().as_bytes());
        let mut config = serde_json::json!({ "panel": panel, "thermal": "simulator" });
        let profile = Self::find_profile(&document(&config)?, panel, Path::new("."))?;
        for line in ["vdd", "vddb", "vblon", "det"].into_iter().chain(profile.control_pins.iter().map(|pin| pin.word()))
        {
            config["gpio"][line] = line.to_uppercase().into();
        }
        config["local_dimming"] = profile.control_pins.contains(&ControlPin::LdEn).into();
        if profile.backlight.pdim.is_some() {
            config["backlight"]["pwm"] = "simulator".into();
        }
        let (lcd, backlight) = (&profile.sequence_ms.lcd, &profile.sequence_ms.backlight);
        config["board"]["vdd_rise_ms"] = lcd.t1.map_or(1.0, |t1| t1.min.max(t1.max.unwrap_or(1.0).min(1.0))).into();
        config["board"]["vddb_rise_ms"] = backlight.t1.unwrap_or_default().min.into();
        Self::from_document(&document(&config)?, Path::new("."))
    }

    pub fn owns_display(&self) -> bool {
        self.config.display.owner == Owner::Paneld
    }

    pub fn mapping(&self) -> Mapping {
        let default = self.profile.mappings.first().copied();
        self.config.display.mapping.or(default).unwrap_or(Mapping::Jeida)
    }

    pub fn panel_size(&self) -> Size {
        Size::new(self.profile.pixels.width.into(), self.profile.pixels.height.into())
    }

    /// The size of the picture as the viewer sees it.
    pub fn picture_size(&self) -> Size {
        self.config.display.rotation.turn(self.panel_size())
    }

    pub fn wanted_mode(&self) -> Wanted {
        match (self.config.display.timing, self.config.display.refresh_hz) {
            (Some(exact), _) => Wanted::Exactly(Timing::of(&self.profile, exact.clock_khz, exact.htotal, exact.vtotal)),
            (None, Some(hz)) => Wanted::Refresh(hz),
            (None, None) => Wanted::Any,
        }
    }

    /// The mode for a connector that offers none.
    pub fn built_mode(&self) -> Timing {
        self.wanted_mode().build(&self.profile).unwrap_or_else(|_| Timing::typical(&self.profile))
    }

    pub fn plan(&self) -> Plan {
        let Config { board, gpio, .. } = &self.config;
        let backlight = &self.config.backlight;
        let wired = BySignal::from_fn(|signal| match signal {
            Signal::Lvds => true,
            Signal::Dimming => self.pwm().is_some() || backlight.device.is_some(),
            line => Role::of(line).is_some_and(|role| gpio.get(role).is_some()),
        });
        let wiring = Wiring {
            wired,
            vdd_rise: from_ms(board.vdd_rise_ms),
            vdd_fall: from_ms(board.vdd_fall_ms),
            vddb_rise: from_ms(board.vddb_rise_ms),
            lvdsord: (self.mapping() == Mapping::Vesa).into(),
            foreign_video: !self.owns_display(),
        };
        Plan::new(&self.profile, wiring)
    }

    /// The PWM that carries the dimming signal, and its frequency in hertz.
    pub fn pwm(&self) -> Option<(&Pwm, f64)> {
        let backlight = &self.config.backlight;
        let (pwm, usual) = match (&backlight.pwm, &self.profile.backlight.pdim) {
            (Some(pwm), Some(pdim)) => (pwm, pdim.frequency_hz.typ),
            _ => (backlight.vdim.as_ref()?, VDIM_FREQUENCY_HZ),
        };
        Some((pwm, pwm.frequency_hz.unwrap_or(usual)))
    }

    pub fn pwm_frequency(&self) -> Option<(&Pwm, Frequency)> {
        let (pwm, wanted_hz) = self.pwm()?;
        let legal_hz = match self.profile.backlight.pdim.as_ref().filter(|_| self.config.backlight.pwm.is_some()) {
            // A frequency at the window's edge may be rounded past it.
            Some(pdim) => pdim.frequency_hz.min.min(wanted_hz * 0.98)..=pdim.frequency_hz.max.max(wanted_hz * 1.02),
            // VDIM sees only the filtered voltage.
            None => wanted_hz * 0.75..=wanted_hz * 1.25,
        };
        Some((pwm, Frequency { wanted_hz, legal_hz }))
    }

    pub fn dimming(&self) -> (DimmingMethod, DimmingRange) {
        let (wiring, panel) = (&self.config.backlight, &self.profile.backlight);
        match (&panel.pdim, &panel.vdim) {
            (_, Some(vdim)) if wiring.vdim.is_some() => {
                let full_duty = vdim.full_volts / wiring.vdim_rail_volts.unwrap_or(vdim.full_volts);
                (DimmingMethod::Vdim, DimmingRange::vdim(vdim.least_light_percent, full_duty))
            }
            (Some(pdim), _) if wiring.pwm.is_some() => {
                (DimmingMethod::Pdim, DimmingRange::pdim(pdim.least_duty_percent))
            }
            (Some(pdim), _) if wiring.device.is_some() => {
                (DimmingMethod::Device, DimmingRange::pdim(pdim.least_duty_percent))
            }
            _ => (DimmingMethod::OnOff, DimmingRange::ON_OFF),
        }
    }

    pub fn det(&self) -> det::Settings {
        let det = &self.config.det;
        det::Settings {
            policy: det.policy,
            retries: det.retries,
            retry_delay: from_ms(det.retry_delay_ms),
            settle: from_ms(det.settle_ms.unwrap_or(self.profile.backlight.det_settle_ms)),
            debounce: from_ms(det.debounce_ms),
        }
    }

    pub(super) fn rated_limit_c(&self, thermal: &Thermal) -> f64 {
        match thermal.kind {
            SensorKind::Ambient => self.profile.care.ambient_max_c,
            SensorKind::Surface => self.profile.care.surface_max_c,
        }
    }

    pub fn heat_limits(&self) -> Option<heat::Limits> {
        let thermal = self.config.thermal.as_deref()?;
        Some(heat::Limits {
            cold: self.profile.care.ambient_min_c,
            hot: thermal.limit_c.unwrap_or(self.rated_limit_c(thermal)),
            derate: thermal.derate_c,
            hysteresis: thermal.hysteresis_c,
        })
    }

    /// What a reload makes of `self` under a panel that runs with `old`, and the sections that must wait.
    pub fn reloaded_over(&self, old: &Self) -> (Self, Vec<String>) {
        let (rewired, mut applied) = (old.rewired_in(self), self.clone());
        let config = &mut applied.config;
        if rewired.contains(&"display") {
            config.display = old.config.display.clone();
        }
        config.gpio = old.config.gpio.clone();
        if rewired.contains(&"backlight") {
            let (curve, default_brightness) = (config.backlight.curve, config.backlight.default_brightness);
            config.backlight.0 =
                super::wiring::Backlight { curve, default_brightness, ..old.config.backlight.0.clone() };
        }
        // The profile's own figures may decide the mode or the PWM's frequency.
        if !old.rewired_in(&applied).is_empty() {
            applied.profile = old.profile.clone();
        }
        // The other keys were checked against the new panel and the new wiring, and may not suit the old.
        if rewired.contains(&"panel") || super::validate::validate(&applied).is_err() {
            applied = old.clone();
        }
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
    pub fn rewired_in(&self, other: &Self) -> Vec<&'static str> {
        let (old, new) = (&self.config, &other.config);
        let display = |setup: &Self| super::display::Display {
            refresh_hz: None,
            timing: None,
            mapping: Some(setup.mapping()),
            ..setup.config.display.clone()
        };
        let backlight = |setup: &Self| {
            (
                setup.pwm().map(|(pwm, hz)| Pwm { frequency_hz: Some(hz), ..pwm.clone() }),
                setup.config.backlight.device.clone(),
                setup.dimming().0,
            )
        };
        // A later release may correct a profile's figures, and an upgrade must not flicker.
        let panel = |profile: &Profile| (profile.name.clone(), profile.pixels);
        let sections = [
            ("panel", panel(&self.profile) != panel(&other.profile)),
            ("display", display(self) != display(other) || self.built_mode() != other.built_mode()),
            ("gpio", old.gpio != new.gpio),
            ("backlight", backlight(self) != backlight(other)),
        ];
        sections.into_iter().filter(|&(_, differs)| differs).map(|(name, _)| name).collect()
    }
}
