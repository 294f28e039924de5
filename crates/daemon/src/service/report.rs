//! The types of the status, which `GetStatus` and `panelctl status --json` give as JSON.
//!
//! Their keys are released and never change. A key that came after release 0.1.0 has a default, so that `panelctl` can
//! read an older daemon's status.

use std::collections::BTreeMap;

use paneld_base::geometry::{Depth, Rotation};
use paneld_base::keyword::keywords;
use paneld_core::care::liveness::{ContentHealth, ContentOwner};
use paneld_core::config::DimmingMethod;
use paneld_core::config::care::SensorKind;
use paneld_core::config::display::BufferKind;
use paneld_core::fault::Fault;
use paneld_core::panel::signals::Role;
use paneld_core::power::det::DetStatus;
use paneld_core::schedule::ScheduleState;
use paneld_hardware::device::eeprom::PanelIdentity;
use paneld_hardware::display::OutputDescription;
use paneld_hardware::display::pacer::FrameCounts;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use serde::{Deserialize, Serialize};

use crate::content::SourceLabel;

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub version: String,
    pub panel: String,
    pub power_state: PowerState,
    pub lit: bool,
    /// Why the panel is not lit. It is empty while the panel is lit.
    pub reason: String,
    pub brightness: u32,
    pub det_status: DetStatus,
    /// This is None unless a pin for local dimming is wired.
    pub local_dimming: Option<bool>,
    pub backlight: BacklightReport,
    pub display: Option<DisplayReport>,
    pub source: Option<SourceReport>,
    pub frames: FrameCounts,
    pub still: Option<StillReport>,
    pub temperature: Option<TemperatureReport>,
    pub wear: WearReport,
    pub identity: Option<PanelIdentity>,
    pub last_fault: Option<LastFault>,
    pub warnings: Vec<Fault>,
    /// The datasheet's rules that this wiring gives paneld no way to keep.
    pub unenforced: Vec<String>,
    /// The profile's figures that are not from the datasheet, each with its reason.
    pub assumed: BTreeMap<String, String>,
    /// The signals that paneld switches.
    #[serde(default)]
    pub signals: Vec<SignalReport>,
    /// This is None while the Wayland process is not running.
    #[serde(default)]
    pub wayland: Option<WaylandReport>,
    /// Whether the requests and the schedule ask for light, even if a fault prevents it.
    #[serde(default)]
    pub should_be_lit: bool,
    /// How many screenshots this process has taken.
    #[serde(default)]
    pub screenshots: u64,
    /// Each of these four is None unless it is configured.
    #[serde(default)]
    pub schedule: Option<ScheduleReport>,
    #[serde(default)]
    pub ambient_light: Option<AmbientReport>,
    #[serde(default)]
    pub content: Option<ContentReport>,
    #[serde(default)]
    pub touch: Option<TouchReport>,
    #[serde(default)]
    pub timing: Option<TimingReport>,
    /// Whether the sign is in its opening hours, whatever a request says. Without a schedule it always is.
    #[serde(default)]
    pub open: Option<bool>,
    #[serde(default)]
    pub last_dark_request: Option<DarkRequestReport>,
    /// How many lines this process could not give to the journal.
    #[serde(default)]
    pub dropped_log_lines: Option<u64>,
    /// The system's clock. It shows whether that is right, and whether a copy of the status is still being renewed.
    #[serde(default)]
    pub unix_seconds: Option<i64>,
}

keywords! {
    /// A request that makes the panel dark.
    pub enum DarkRequest {
        PowerOff = "power-off",
        BrightnessZero = "brightness-0",
        Sleep = "sleep",
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct DarkRequestReport {
    pub request: DarkRequest,
    pub caller: CallerIdentity,
    pub seconds_ago: u64,
}

/// Who made a call. Each part that could not be found out is None.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CallerIdentity {
    /// The unique name of the caller's connection, such as ":1.42".
    pub bus_name: String,
    pub pid: Option<u32>,
    pub uid: Option<u32>,
    pub unit: Option<String>,
    pub command: Option<String>,
}

impl DarkRequest {
    /// Says in a sentence that `caller` made this request.
    pub fn describe(self, caller: &CallerIdentity) -> String {
        let mut text = format!("caller {}", caller.bus_name);
        let parts = [
            caller.pid.map(|pid| format!("PID {pid}")),
            caller.uid.map(|uid| format!("UID {uid}")),
            caller.unit.as_ref().map(|unit| format!("unit {unit}")),
            // The caller chooses its command line, so the quotes keep that from posing as the rest of the sentence.
            caller.command.as_ref().map(|command| format!("command {command:?}")),
        ];
        let known = Vec::from_iter(parts.into_iter().flatten());
        if !known.is_empty() {
            text += &format!(" ({})", known.join(", "));
        }
        text + match self {
            Self::PowerOff => " asked for power off",
            Self::BrightnessZero => " asked for brightness 0",
            Self::Sleep => " asked for power off during a suspend",
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TimingReport {
    /// Whether the hardware loop was granted real-time priority.
    pub realtime: bool,
    pub memory_locked: bool,
    /// How many maxima were missed since the service started. The count goes on through restarts.
    pub maxima_missed: u64,
    /// How often this process's hardware loop has lost its priority for using too much of the processor.
    pub over_budget: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ScheduleReport {
    pub state: ScheduleState,
    pub on: bool,
    pub reason: String,
    pub zone: String,
    pub next_change: Option<ChangeReport>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ChangeReport {
    /// What the schedule asks for from then.
    pub on: bool,
    /// The time in RFC 3339, with the zone's offset.
    pub at: String,
    pub unix_seconds: i64,
    /// The same time, written for a person to read.
    pub local: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AmbientReport {
    /// This is None while the sensor has failed.
    pub lux: Option<f64>,
    /// The share of the requested brightness that the ambient light calls for.
    pub percent: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ContentReport {
    pub state: ContentHealth,
    pub black: bool,
    pub shows_fallback: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TouchReport {
    pub device: String,
    pub connected: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct WaylandReport {
    pub version: String,
    /// Whether its version is older than the daemon's. An upgrade leaves it running for as long as an app is connected.
    pub older: bool,
    pub windows: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SignalReport {
    pub name: String,
    pub role: Role,
    /// This is None while the signal is being switched, or its level is not known.
    pub on: Option<bool>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct BacklightReport {
    pub dimming: DimmingMethod,
    pub duty_percent: Option<f64>,
    /// The highest brightness that the temperature allows.
    pub ceiling: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct DisplayReport {
    #[serde(flatten)]
    pub output: OutputDescription,
    pub refresh_hz: f64,
    pub measured_refresh_hz: Option<f64>,
    pub buffers: BufferKind,
    pub depth: Depth,
    pub rotation: Rotation,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SourceReport {
    #[serde(flatten)]
    pub label: SourceLabel,
    /// Whether the source's last frame went to a plane without a copy.
    pub direct: bool,
    pub frames: FrameCounts,
    /// Unlike [`ContentReport`], these two need no `fallback` section, and allow no time for the content to come back.
    #[serde(default)]
    pub state: Option<ContentOwner>,
    #[serde(default)]
    pub black: Option<bool>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StillReport {
    /// How long the present picture has stood still.
    pub seconds: u64,
    pub hours_in_last_day: f64,
    /// What comparing pixels has cost both processes since paneld started.
    #[serde(default)]
    pub comparing_cpu_seconds: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TemperatureReport {
    /// This is None while the sensor has failed.
    pub celsius: Option<f64>,
    pub kind: SensorKind,
    pub limit_celsius: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct WearReport {
    pub panel_hours: f64,
    pub backlight_hours: f64,
    /// The backlight's rated life. It is None if the profile gives none.
    pub rated_hours: Option<u32>,
    pub life_used_percent: Option<f64>,
    pub power_cycles: u64,
    pub faults: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LastFault {
    #[serde(flatten)]
    pub fault: Fault,
    pub seconds_ago: u64,
}
