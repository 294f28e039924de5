//! The [`HardwarePlan`]: what the hardware loop and the board need of a configuration and its profile, with every
//! default filled in.

use std::sync::Arc;

use paneld_base::geometry::{Rect, Size};
use paneld_base::keyword::keywords;
use paneld_base::time::from_ms;

use super::Config;
use super::care::{MissedMaximumPolicy, SensorKind};
use super::connections::{self, LineAssignment};
use super::display::{DisplayConfig, DisplayOwner};
use super::wiring::{PwmConfig, PwmFrequency};
use crate::care::ambient::CurvePoint;
use crate::care::heat;
use crate::care::stillness::StickingPolicy;
use crate::document::Mistakes;
use crate::panel::brightness::{Brightness, Curve, DimmingRange};
use crate::panel::mode::{Mode, ModeRequest};
use crate::panel::profile::{LedDriver, Mapping, Pdim, Profile, StillRule};
use crate::panel::range::Range;
use crate::panel::timing_table::TimingTable;
use crate::power::det;
use crate::power::plan::PowerPlan;

/// The least duty for an LED driver on the board, about which the panel's datasheet says nothing.
const BOARD_DRIVERS_LEAST_DUTY_PERCENT: f64 = 5.0;
/// The default PWM frequency for VDIM. It is fast enough for a small RC filter, and within a PCA9685's 1526 Hz.
const VDIM_FREQUENCY_HZ: f64 = 1500.0;

#[derive(Debug, PartialEq)]
pub struct HardwarePlan {
    pub power: Arc<PowerPlan>,
    /// The GPIO lines, in the order in which they are claimed.
    pub lines: Vec<LineAssignment>,
    pub display: DisplayPlan,
    pub backlight: BacklightPlan,
    pub det: det::DetSettings,
    pub care: CarePlan,
    pub missed_maximum: MissedMaximumPolicy,
}

impl HardwarePlan {
    pub(super) fn new(config: &Config, profile: &Profile, mistakes: &mut Mistakes) -> Self {
        let (lines, power) = connections::connect(config, profile, mistakes);
        Self {
            power: power.into(),
            lines,
            display: DisplayPlan::new(config, profile),
            backlight: BacklightPlan::new(config, profile),
            det: det::DetSettings {
                policy: config.det.policy,
                retries: config.det.retries,
                retry_delay: from_ms(config.det.retry_delay_ms),
                settle: from_ms(config.det.settle_ms.unwrap_or(profile.backlight.det_settle_ms)),
                debounce: from_ms(config.det.debounce_ms),
            },
            care: CarePlan::new(config, profile),
            missed_maximum: config.missed_maximum.unwrap_or_default(),
        }
    }

    pub fn det_line(&self) -> Option<&LineAssignment> {
        self.lines.iter().find(|line| line.signal.is_none())
    }

    /// Whether both switch the same lines, the same dimming device and the same connector.
    pub fn has_same_devices(&self, other: &Self) -> bool {
        let pwm =
            |plan: &Self| plan.backlight.pwm.as_ref().map(|(pwm, _)| PwmConfig { frequency_hz: None, ..pwm.clone() });
        self.lines == other.lines
            && pwm(self) == pwm(other)
            && self.backlight.device == other.backlight.device
            && self.display.section.connector == other.display.section.connector
            && self.display.section.card == other.display.section.card
            && self.display.is_owned == other.display.is_owned
    }
}

#[derive(Debug, PartialEq)]
pub struct DisplayPlan {
    /// The `display` section, which says where the panel is connected and how buffers are made.
    pub section: DisplayConfig,
    /// Whether paneld is DRM master. Otherwise a compositor is, and paneld follows its video.
    pub is_owned: bool,
    pub mapping: Mapping,
    pub panel_size: Size,
    /// The part of the panel that the viewer can see.
    pub visible: Rect,
    /// The mode to set if the connector offers none that is acceptable.
    pub mode: Mode,
    pub(super) wanted: ModeRequest,
    /// This decides which of the connector's modes are acceptable.
    pub(super) table: TimingTable,
}

impl DisplayPlan {
    fn new(config: &Config, profile: &Profile) -> Self {
        let section = config.display.clone();
        let panel_size = Size::new(profile.pixels.width.into(), profile.pixels.height.into());
        let whole = panel_size.rect();
        let visible = section.visible.map_or(whole, |area| {
            let left = i64::from(area.x);
            let top = i64::from(area.y);
            let end = |start: i64, length: Option<u16>, edge| length.map_or(edge, |length| start + i64::from(length));
            Rect { left, top, right: end(left, area.width, whole.right), bottom: end(top, area.height, whole.bottom) }
        });
        let wanted = match (section.timing, section.refresh_hz) {
            (Some(exact), _) => {
                ModeRequest::Exactly(profile.timing.timing(exact.clock_khz, exact.htotal, exact.vtotal))
            }
            (None, Some(hz)) => ModeRequest::Refresh(hz),
            (None, None) => ModeRequest::Any,
        };
        Self {
            is_owned: section.owner == DisplayOwner::Paneld,
            mapping: connections::mapping(config, profile),
            mode: profile.timing.mode(wanted.build(profile).unwrap_or(profile.timing.typical)),
            table: profile.timing.clone(),
            section,
            panel_size,
            visible,
            wanted,
        }
    }

    /// Returns the size of the picture as the viewer sees it, after rotation.
    pub fn picture_size(&self) -> Size {
        self.section.rotation.rotate_size(self.visible.size())
    }

    /// Whether a mode that the connector offers suits both the panel and the configuration.
    pub fn accepts(&self, offered: Mode) -> bool {
        self.wanted.accepts(&self.table, offered)
    }

    pub fn allowed_refresh_hz(&self) -> Range {
        self.table.frame_hz
    }
}

keywords! {
    /// How the brightness is set on this board.
    pub enum DimmingMethod {
        Pdim = "pdim",
        Vdim = "vdim",
        Device = "backlight-device",
        OnOff = "on-off",
    }
}

#[derive(Debug, PartialEq)]
pub struct BacklightPlan {
    pub method: DimmingMethod,
    pub range: DimmingRange,
    pub curve: Curve,
    pub default_brightness: Brightness,
    pub default_local_dimming: bool,
    /// The PWM input of the LED driver, if it has one, whether the driver is on the panel or on the board.
    pub pdim: Option<Pdim>,
    /// The PWM that carries the dimming signal.
    pub pwm: Option<(PwmConfig, PwmFrequency)>,
    /// The name of the backlight-class device that does so instead.
    pub device: Option<String>,
}

impl BacklightPlan {
    fn new(config: &Config, profile: &Profile) -> Self {
        let section = &config.backlight;
        let on_board = Pdim { frequency_hz: Range::default(), least_duty_percent: BOARD_DRIVERS_LEAST_DUTY_PERCENT };
        let pdim = profile.backlight.pdim.or((profile.backlight.driver == LedDriver::Board).then_some(on_board));
        let (method, range) = match (pdim, &profile.backlight.vdim) {
            (_, Some(vdim)) if section.vdim.is_some() => {
                let full_duty = vdim.full_volts / section.vdim_rail_volts.unwrap_or(vdim.full_volts);
                (DimmingMethod::Vdim, DimmingRange::vdim(vdim.least_light_percent, full_duty))
            }
            (Some(pdim), _) if section.pwm.is_some() => {
                (DimmingMethod::Pdim, DimmingRange::pdim(pdim.least_duty_percent))
            }
            (Some(pdim), _) if section.device.is_some() => {
                (DimmingMethod::Device, DimmingRange::pdim(pdim.least_duty_percent))
            }
            _ => (DimmingMethod::OnOff, DimmingRange::ON_OFF),
        };
        let pwm = match (&section.pwm, pdim, &section.vdim) {
            (Some(pwm), Some(pdim), _) => pdim_frequency(pwm, pdim).map(|frequency| (PwmConfig::clone(pwm), frequency)),
            (_, _, Some(pwm)) => Some((PwmConfig::clone(pwm), vdim_frequency(pwm))),
            _ => None,
        };
        Self {
            method,
            range,
            curve: section.curve,
            default_brightness: section.default_brightness,
            default_local_dimming: config.local_dimming,
            pdim,
            pwm,
            device: section.device.clone(),
        }
    }

    /// Returns the PWM with the frequency that is asked of it, in hertz.
    pub fn pwm_and_hz(&self) -> Option<(&PwmConfig, f64)> {
        self.pwm.as_ref().map(|(pwm, frequency)| (pwm, frequency.wanted_hz))
    }
}

/// Returns None if neither the configuration nor the profile gives a frequency.
fn pdim_frequency(pwm: &PwmConfig, pdim: Pdim) -> Option<PwmFrequency> {
    let wanted_hz = pwm.frequency_hz.or(pdim.frequency_hz.nominal())?;
    // A driver may round a frequency at the edge of the datasheet's range to just outside it.
    let lowest = pdim.frequency_hz.min.unwrap_or(wanted_hz).min(wanted_hz * 0.98);
    let highest = pdim.frequency_hz.max.unwrap_or(wanted_hz).max(wanted_hz * 1.02);
    Some(PwmFrequency { wanted_hz, legal_hz: lowest..=highest })
}

/// VDIM sees only the filtered voltage, so the frequency may be well off.
fn vdim_frequency(pwm: &PwmConfig) -> PwmFrequency {
    let wanted_hz = pwm.frequency_hz.unwrap_or(VDIM_FREQUENCY_HZ);
    PwmFrequency { wanted_hz, legal_hz: wanted_hz * 0.75..=wanted_hz * 1.25 }
}

#[derive(Debug, PartialEq)]
pub struct CarePlan {
    /// This is None without a thermometer.
    pub heat: Option<heat::HeatLimits>,
    /// This is None without a light sensor.
    pub ambient_curve: Option<Vec<CurvePoint>>,
    pub still_rule: Option<StillRule>,
    pub image_sticking: StickingPolicy,
}

impl CarePlan {
    fn new(config: &Config, profile: &Profile) -> Self {
        let heat = config.thermal.as_deref().and_then(|thermal| {
            Some(heat::HeatLimits {
                cold: profile.care.ambient_min_c.unwrap_or(f64::NEG_INFINITY),
                hot: thermal.limit_c.or(rated_limit_c(profile, thermal.kind))?,
                derate: thermal.derate_c,
                hysteresis: thermal.hysteresis_c,
            })
        });
        Self {
            heat,
            ambient_curve: config.ambient_light.as_ref().map(|light| light.curve.clone()),
            still_rule: profile.care.still,
            image_sticking: config.image_sticking,
        }
    }
}

/// Returns the datasheet's highest temperature for the place that a sensor of this kind measures.
pub(super) fn rated_limit_c(profile: &Profile, kind: SensorKind) -> Option<f64> {
    match kind {
        SensorKind::Ambient => profile.care.ambient_max_c,
        SensorKind::Surface => profile.care.surface_max_c,
    }
}
