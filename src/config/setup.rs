//! A checked configuration with its profile, and the settings that each part derives from them.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::care::{SensorKind, Thermal};
use super::connections::{self, Connection};
use super::display::Owner;
use super::wiring::{Frequency, Pwm};
use super::{Config, FORMAT, unworkable, validate};
use crate::care::heat;
use crate::common::keyword::keywords;
use crate::common::time::from_ms;
use crate::document::{Document, Error, Mistakes};
use crate::panel::brightness::DimmingRange;
use crate::panel::builtin;
use crate::panel::mode::{Mode, Timing, Wanted};
use crate::panel::profile::{Driver, Mapping, Pdim, Profile};
use crate::panel::range::Range;
use crate::panel::signals::{Role, Selection};
use crate::pixels::{Affine, Rect, Size};
use crate::power::det;
use crate::power::plan::Plan;
use crate::schedule::Schedule;

/// For the board's own LED driver, of which the panel's sheet knows nothing.
const BOARD_DRIVERS_LEAST_DUTY_PERCENT: f64 = 5.0;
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
#[serde(try_from = "Stored")]
pub struct Setup {
    pub config: Config,
    pub profile: Profile,
    /// The GPIO lines, in the order in which they are claimed.
    #[serde(skip)]
    pub lines: Vec<Connection>,
    #[serde(skip_serializing)]
    pub plan: Arc<Plan>,
    #[serde(skip)]
    pub schedule: Option<Schedule>,
}

#[derive(Deserialize)]
struct Stored {
    config: Config,
    profile: Profile,
}

impl TryFrom<Stored> for Setup {
    type Error = Mistakes;

    fn try_from(Stored { config, profile }: Stored) -> Result<Self, Mistakes> {
        let mut mistakes = Mistakes::default();
        validate::alone(&config, &mut mistakes);
        Some(Self::assemble(config, profile, &mut mistakes)).filter(|_| mistakes.is_empty()).ok_or(mistakes)
    }
}

/// How hard a file is judged.
#[derive(Clone, Copy, PartialEq)]
pub enum Scrutiny {
    /// As the daemon does: a value that costs only its own feature must not cost the picture.
    Runnable,
    /// As `paneld check` does.
    Workable,
}

impl Setup {
    pub(super) fn new(config: Config, profile: Profile) -> Option<Self> {
        Stored { config, profile }.try_into().ok()
    }

    fn assemble(config: Config, profile: Profile, mistakes: &mut Mistakes) -> Self {
        let (lines, plan) = connections::connect(&config, &profile, mistakes);
        let schedule = config.schedule.as_ref().map(|hours| hours.read(mistakes));
        let setup = Self { config, profile, lines, plan: plan.into(), schedule };
        validate::against_the_panel(&setup, mistakes);
        setup
    }

    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::from_file(path, &Self::read(path)?, Scrutiny::Runnable)
    }

    /// For `paneld check`, which takes a profile too, and then wires all its signals.
    pub fn check(path: &Path) -> Result<Self, Error> {
        match Self::read(path)? {
            document if Profile::is_in(&document) => {
                Self::with_all_of(&path.to_string_lossy(), Profile::from_document(&document)?)
            }
            document => Self::from_file(path, &document, Scrutiny::Workable),
        }
    }

    fn read(path: &Path) -> Result<Document, Error> {
        if !path.exists() && path == Path::new(super::DEFAULT_PATH) {
            let advice = "`paneld doctor` looks at the board and prints a configuration to start from";
            return Err(Error(format!("{} does not exist, so no hardware was touched; {advice}", path.display())));
        }
        Document::read(path)
    }

    fn from_file(path: &Path, document: &Document, scrutiny: Scrutiny) -> Result<Self, Error> {
        let path = std::path::absolute(path).unwrap_or_default();
        Self::from_document(document, path.parent().unwrap_or(&path), scrutiny)
    }

    /// Relative paths in the document start from `folder`.
    pub fn from_document(document: &Document, folder: &Path, scrutiny: Scrutiny) -> Result<Self, Error> {
        document.format(FORMAT)?;
        let mut mistakes = Mistakes::default();
        let Some(config) = document.decode::<Config>(&mut mistakes) else { return document.conclude(None, mistakes) };
        validate::alone(&config, &mut mistakes);
        if scrutiny == Scrutiny::Workable {
            unworkable::find(&config, &mut mistakes);
        }
        let mut config = Config { schema: None, ..config };
        let fallback = config.fallback.as_mut().and_then(|fallback| fallback.0.picture.as_mut());
        config.splash.iter_mut().chain(fallback).for_each(|path| *path = folder.join(&path));
        match Self::find_profile(&config.panel, folder) {
            Some(Ok(profile)) => document.conclude(Some(Self::assemble(config, profile, &mut mistakes)), mistakes),
            Some(Err(Error(in_profile))) => Err(Error(
                document
                    .conclude(Some(()), mistakes)
                    .err()
                    .map_or(in_profile.clone(), |own| format!("{}\n{in_profile}", own.0)),
            )),
            None => {
                mistakes.add("panel", format_args!("it must be a profile's path or one of {}", builtin::names()));
                document.conclude(None, mistakes)
            }
        }
    }

    /// None if `panel` is neither a built-in one nor a file.
    fn find_profile(panel: &str, folder: &Path) -> Option<Result<Profile, Error>> {
        let file = folder.join(panel);
        let read = || Profile::from_document(&Document::read(&file)?);
        let built_in = (!panel.contains('/')).then(|| builtin::find(panel)).flatten();
        built_in.map(|(profile, _)| Ok(profile)).or_else(|| (panel.contains('/') || file.is_file()).then(read))
    }

    /// By a built-in name or a path, as on the command line.
    pub fn profile_named(panel: &str) -> Result<Profile, Error> {
        let unknown =
            || Err(Error(format!("{panel:?} is neither a file nor a built-in panel; there is {}", builtin::names())));
        Self::find_profile(panel, Path::new("")).unwrap_or_else(unknown)
    }

    /// A board with every signal of `panel` wired, as the simulator has.
    pub fn fully_wired(panel: &str) -> Result<Self, Error> {
        Self::with_all_of(panel, Self::profile_named(panel)?)
    }

    pub fn with_all_of(panel: &str, profile: Profile) -> Result<Self, Error> {
        let signals = &profile.signals;
        let mut config = serde_json::json!({ "panel": panel, "gpio": { "det": "DET" } });
        for signal in signals.all().iter().filter(|signal| signal.is_line()) {
            let (name, traits) = (signals.name(signal), &signals[signal]);
            config["gpio"][name] = name.into();
            // The simulator's supplies are quick.
            let rise = traits.rise_ms.clone().unwrap_or_default();
            let usual = if traits.role == Role::LcdSupply { rise.max.unwrap_or(1.0).min(1.0) } else { 0.0 };
            if traits.role.is_supply() {
                config["board"]["rise_ms"][name] = usual.max(rise.min.unwrap_or(0.0)).into();
            }
        }
        config["local_dimming"] = (!signals.selecting(Selection::LocalDimming).is_empty()).into();
        if profile.care.ambient_max_c.is_some() {
            config["thermal"] = "simulator".into();
        }
        match (&profile.backlight.pdim, profile.backlight.driver) {
            (Some(_), _) => config["backlight"]["pwm"] = "simulator".into(),
            (None, Driver::Board) => {
                config["backlight"]["pwm"] = serde_json::json!({ "chip": "simulator", "frequency_hz": 1000 })
            }
            (None, Driver::Panel) => {}
        }
        let config = serde_json::from_value(config).map_err(|error| Error(error.to_string()))?;
        Stored { config, profile }
            .try_into()
            .map_err(|mistakes| Error(format!("{panel}, with every signal wired: {mistakes}")))
    }

    pub fn owns_display(&self) -> bool {
        self.config.display.owner == Owner::Paneld
    }

    pub fn mapping(&self) -> Mapping {
        connections::mapping(&self.config, &self.profile)
    }

    pub fn det_line(&self) -> Option<&Connection> {
        self.lines.iter().find(|connection| connection.signal.is_none())
    }

    pub fn panel_size(&self) -> Size {
        Size::new(self.profile.pixels.width.into(), self.profile.pixels.height.into())
    }

    /// The part of the panel that can be seen.
    pub fn visible(&self) -> Rect {
        let whole = self.panel_size().rect();
        self.config.display.visible.map_or(whole, |area| {
            let (left, top) = (i64::from(area.x), i64::from(area.y));
            let end = |start: i64, length: Option<u16>, edge| length.map_or(edge, |length| start + i64::from(length));
            Rect { left, top, right: end(left, area.width, whole.right), bottom: end(top, area.height, whole.bottom) }
        })
    }

    /// The size of the picture as the viewer sees it.
    pub fn picture_size(&self) -> Size {
        self.config.display.rotation.turn(self.visible().size())
    }

    /// From a touchscreen's range of 0 to 1 to the picture's pixels.
    pub fn touch_map(&self) -> Option<Affine> {
        let (panel, visible) = (self.panel_size(), self.visible());
        let to_visible = [panel.width.into(), 0.0, -visible.left as f64, 0.0, panel.height.into(), -visible.top as f64];
        let calibrated = Affine(self.config.touch.as_ref()?.matrix()).then(Affine(to_visible));
        Some(calibrated.then(self.config.display.rotation.undone().as_affine(visible.size())))
    }

    pub fn wanted_mode(&self) -> Wanted {
        match (self.config.display.timing, self.config.display.refresh_hz) {
            (Some(exact), _) => {
                Wanted::Exactly(self.profile.timing.timing(exact.clock_khz, exact.htotal, exact.vtotal))
            }
            (None, Some(hz)) => Wanted::Refresh(hz),
            (None, None) => Wanted::Any,
        }
    }

    /// The timing for a connector that offers none.
    pub fn built_mode(&self) -> Timing {
        self.wanted_mode().build(&self.profile).unwrap_or(self.profile.timing.typical)
    }

    /// The same, with its porches and polarities.
    pub fn mode(&self) -> Mode {
        self.profile.timing.mode(self.built_mode())
    }

    /// What the backlight's driver takes as a PWM.
    pub fn pdim(&self) -> Option<Pdim> {
        let boards = Pdim { frequency_hz: Range::default(), least_duty_percent: BOARD_DRIVERS_LEAST_DUTY_PERCENT };
        self.profile.backlight.pdim.or((self.profile.backlight.driver == Driver::Board).then_some(boards))
    }

    /// The PWM that carries the dimming signal, and its frequency in hertz.
    pub fn pwm(&self) -> Option<(&Pwm, f64)> {
        let backlight = &self.config.backlight;
        let (pwm, usual) = match (&backlight.pwm, self.pdim()) {
            (Some(pwm), Some(pdim)) => (pwm, pdim.frequency_hz.nominal()),
            _ => (backlight.vdim.as_ref()?, Some(VDIM_FREQUENCY_HZ)),
        };
        Some((pwm, pwm.frequency_hz.or(usual)?))
    }

    pub fn pwm_frequency(&self) -> Option<(&Pwm, Frequency)> {
        let (pwm, wanted_hz) = self.pwm()?;
        let legal_hz = match self.pdim().filter(|_| self.config.backlight.pwm.is_some()).map(|pdim| pdim.frequency_hz) {
            // A frequency at the window's edge may be rounded past it.
            Some(Range { min, max, .. }) => {
                min.unwrap_or(wanted_hz).min(wanted_hz * 0.98)..=max.unwrap_or(wanted_hz).max(wanted_hz * 1.02)
            }
            // VDIM sees only the filtered voltage.
            None => wanted_hz * 0.75..=wanted_hz * 1.25,
        };
        Some((pwm, Frequency { wanted_hz, legal_hz }))
    }

    pub fn dimming(&self) -> (DimmingMethod, DimmingRange) {
        let wiring = &self.config.backlight;
        match (self.pdim(), &self.profile.backlight.vdim) {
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

    pub(super) fn rated_limit_c(&self, thermal: &Thermal) -> Option<f64> {
        match thermal.kind {
            SensorKind::Ambient => self.profile.care.ambient_max_c,
            SensorKind::Surface => self.profile.care.surface_max_c,
        }
    }

    pub fn heat_limits(&self) -> Option<heat::Limits> {
        let thermal = self.config.thermal.as_deref()?;
        Some(heat::Limits {
            cold: self.profile.care.ambient_min_c.unwrap_or(f64::NEG_INFINITY),
            hot: thermal.limit_c.or(self.rated_limit_c(thermal))?,
            derate: thermal.derate_c,
            hysteresis: thermal.hysteresis_c,
        })
    }
}
