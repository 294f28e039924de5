//! The status in full, as `GetStatus` and `panelctl status --json` give it.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use paneld_base::geometry::{Depth, Rotation};
use paneld_base::time::Time;
use paneld_core::care::liveness::ContentHealth;
use paneld_core::config::DimmingMethod;
use paneld_core::config::care::SensorKind;
use paneld_core::config::display::BufferKind;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::panel::signals::Role;
use paneld_core::power::Level;
use paneld_core::power::det::DetStatus;
use paneld_core::schedule::{LocalTime, ScheduleState, ScheduleStatus};
use paneld_hardware::device::eeprom::PanelIdentity;
use paneld_hardware::display::OutputDescription;
use paneld_hardware::display::pacer::FrameCounts;
use paneld_hardware::hardware_loop::snapshot::{PowerState, Snapshot};
use paneld_os::realtime;
use paneld_os::wake::lock;
use paneld_protocol::relay::PeerVersion;
use serde::{Deserialize, Serialize};

use super::Service;
use crate::content::SourceLabel;
use crate::content::apps::WaylandPresence;

/// What the daemon knows beyond the hardware loop's snapshot.
#[derive(Default)]
pub struct Notes {
    pub last_fault: Option<(Fault, Time)>,
    pub identity: Option<PanelIdentity>,
    pub memory_is_locked: bool,
    /// Troubles that last until something is mended.
    pub standing: BTreeMap<FaultKind, String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub version: String,
    pub panel: String,
    pub power_state: PowerState,
    pub lit: bool,
    /// Why the panel is not lit, or empty.
    pub reason: String,
    pub brightness: u32,
    pub det_status: DetStatus,
    /// None unless a pin for it is wired.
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
    pub unenforced: Vec<String>,
    pub assumed: BTreeMap<String, String>,
    /// Those that paneld switches, by their roles.
    #[serde(default)]
    pub signals: Vec<SignalReport>,
    /// None while the Wayland process is not running.
    #[serde(default)]
    pub wayland: Option<WaylandReport>,
    /// By the requests and the schedule, whatever stands in the way.
    #[serde(default)]
    pub should_be_lit: bool,
    /// Since paneld started.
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
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TimingReport {
    /// Whether the hardware loop was granted real-time priority.
    pub realtime: bool,
    pub memory_locked: bool,
    /// Since the service started, restarts included.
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
    /// In RFC 3339, with the zone's offset.
    pub at: String,
    pub unix_seconds: i64,
    /// For a person.
    pub local: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AmbientReport {
    /// None while the sensor has failed.
    pub lux: Option<f64>,
    /// Of the brightness that was asked for.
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
    /// Than the daemon's. An upgrade leaves it running for as long as an app is connected.
    pub older: bool,
    pub windows: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SignalReport {
    pub name: String,
    pub role: Role,
    /// None while it is being switched, or is not known.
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
    pub direct: bool,
    pub frames: FrameCounts,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct StillReport {
    pub seconds: u64,
    pub hours_in_last_day: f64,
    /// What comparing pixels has cost both processes since paneld started.
    #[serde(default)]
    pub comparing_cpu_seconds: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TemperatureReport {
    /// None while the sensor has failed.
    pub celsius: Option<f64>,
    pub kind: SensorKind,
    pub limit_celsius: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct WearReport {
    pub panel_hours: f64,
    pub backlight_hours: f64,
    /// None if the profile gives no life.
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

fn warnings(snapshot: &Snapshot) -> impl Iterator<Item = Fault> {
    let warn = |applies: bool, kind, detail: &str| applies.then(|| Fault::new(kind, detail));
    let heat = snapshot.heat.as_ref();
    [
        warn(snapshot.refresh_deviates, FaultKind::Refresh, "the measured refresh is not the mode's"),
        warn(
            heat.is_some_and(|heat| heat.state.ceiling < 100.0 && !heat.state.too_hot),
            FaultKind::Heat,
            "the brightness is capped, as the temperature nears its limit",
        ),
        warn(
            heat.is_some_and(|heat| heat.state.too_cold),
            FaultKind::Cold,
            "the temperature is below the panel's range",
        ),
        heat.and_then(|heat| heat.failure.as_ref())
            .map(|failure| Fault::new(FaultKind::Sensor, format!("{failure}; heat is unwatched"))),
        snapshot.ambient.as_ref().and_then(|ambient| ambient.failure.as_ref()).map(|failure| {
            Fault::new(FaultKind::Sensor, format!("{failure}; the brightness does not follow the light"))
        }),
        warn(
            snapshot.still.too_long,
            FaultKind::StillPicture,
            "the picture has stood longer than the datasheet advises",
        ),
        warn(
            snapshot.still.too_much,
            FaultKind::StillPicture,
            "the last day had more still picture than the datasheet advises",
        ),
    ]
    .into_iter()
    .flatten()
    .chain(snapshot.stalls.iter().map(|(_, fault)| fault.clone()))
}

fn schedule_report(ScheduleStatus { on, why, next_change }: ScheduleStatus, clock: &LocalTime) -> ScheduleReport {
    let reason = match why {
        ScheduleState::Open => "within the opening hours",
        ScheduleState::Closed => "outside the opening hours",
        ScheduleState::ClosedDate => "today is a closed date",
        ScheduleState::Overridden => "by request, until the next change",
        ScheduleState::ClockWrong => "the date is plainly wrong",
    };
    let next_change = next_change.map(|at| ChangeReport {
        on: on == (why == ScheduleState::Overridden),
        at: at.display_with_offset(clock.zone.to_offset(at)).to_string(),
        unix_seconds: at.as_second(),
        local: clock.describe(at),
    });
    ScheduleReport { state: why, on, reason: reason.into(), zone: clock.zone_name().into(), next_change }
}

impl Service {
    /// Sets or ends a lasting trouble. A new one is also reported as a fault.
    pub fn set_warning(&self, kind: FaultKind, detail: Option<String>) {
        let standing = &mut lock(&self.notes).standing;
        match detail {
            Some(detail) if standing.insert(kind, detail.clone()).as_ref() != Some(&detail) => {
                self.report_fault(Fault { kind, detail })
            }
            Some(_) => {}
            None => drop(standing.remove(&kind)),
        }
    }

    /// Ends a lasting trouble only if its detail has this start.
    pub fn clear_warning(&self, kind: FaultKind, start: &str) {
        lock(&self.notes).standing.retain(|&standing, detail| standing != kind || !detail.starts_with(start));
    }

    pub fn report(&self) -> Report {
        let (setup, snapshot, showing) =
            (self.setup(), self.snapshots.latest().borrow().clone(), self.render.current_source());
        let (notes, plan) = (lock(&self.notes), &setup.hardware.power);
        let (status, wear, display) = (&snapshot.status, snapshot.wear, &setup.config.display);
        let (backlight_hours, rated_hours) = (wear.backlight_seconds / 3600.0, setup.profile.care.life_hours);
        let WaylandPresence { version: greeting, windows } = self.render.presence();
        let condition = *self.render.condition.borrow();
        Report {
            timing: Some(TimingReport {
                realtime: realtime::is_granted(),
                memory_locked: notes.memory_is_locked,
                maxima_missed: snapshot.maxima_missed,
                over_budget: realtime::HARDWARE.easings(),
            }),
            screenshots: self.render.screenshots.load(Relaxed),
            should_be_lit: snapshot.should_be_lit,
            schedule: status.scheduled.map(|verdict| schedule_report(verdict, &self.clock.read())),
            ambient_light: snapshot
                .ambient
                .as_ref()
                .map(|ambient| AmbientReport { lux: ambient.lux, percent: (ambient.share() * 1000.0).round() / 10.0 }),
            content: condition.map(|condition| ContentReport {
                state: condition.health,
                black: condition.is_black,
                shows_fallback: condition.shows_fallback,
            }),
            touch: setup.config.touch.as_ref().map(|touch| TouchReport {
                device: touch.device.clone(),
                connected: *self.touchscreen.borrow() == Some(true),
            }),
            wayland: greeting.map(|greeting| WaylandReport {
                older: greeting.is_older_than(&PeerVersion::current()),
                version: greeting.version,
                windows,
            }),
            version: env!("CARGO_PKG_VERSION").into(),
            panel: setup.profile.name.clone(),
            power_state: status.power_state,
            lit: snapshot.lit,
            reason: status.reason_text(),
            brightness: status.brightness.into(),
            det_status: status.det_status,
            local_dimming: (!plan.local_dimming.is_empty()).then_some(status.local_dimming == Level::On),
            backlight: BacklightReport {
                dimming: setup.hardware.backlight.method,
                duty_percent: snapshot.duty.map(|duty| duty.of(1_000_000) as f64 / 1e4),
                ceiling: snapshot.heat.as_ref().map_or(100, |heat| heat.state.ceiling as u32),
            },
            display: snapshot.display.as_deref().map(|output| DisplayReport {
                output: output.clone(),
                refresh_hz: output.mode.refresh_hz(),
                measured_refresh_hz: snapshot.measured_hz,
                buffers: display.buffers,
                depth: display.depth,
                rotation: display.rotation,
            }),
            source: showing.label.map(|label| SourceReport {
                label,
                direct: showing.direct,
                frames: if snapshot.frames.source == showing.serial {
                    snapshot.frames.of_source
                } else {
                    FrameCounts::default()
                },
            }),
            frames: snapshot.frames.all,
            still: setup.hardware.display.is_owned.then(|| StillReport {
                seconds: snapshot.still.now.as_secs(),
                hours_in_last_day: snapshot.still.last_day.as_secs_f64() / 3600.0,
                comparing_cpu_seconds: self.render.comparison_time().as_secs_f64(),
            }),
            temperature: snapshot.heat.as_ref().zip(setup.config.thermal.as_ref()).map(|(heat, thermal)| {
                TemperatureReport { celsius: heat.celsius, kind: thermal.kind, limit_celsius: heat.limits.hot }
            }),
            wear: WearReport {
                panel_hours: wear.panel_seconds / 3600.0,
                backlight_hours,
                rated_hours,
                life_used_percent: rated_hours.map(|rated| backlight_hours / f64::from(rated) * 100.0),
                power_cycles: wear.power_cycles,
                faults: wear.faults,
            },
            identity: notes.identity.clone(),
            last_fault: notes
                .last_fault
                .clone()
                .map(|(fault, at)| LastFault { fault, seconds_ago: (Time::now() - at).as_secs() }),
            warnings: notes
                .standing
                .iter()
                .map(|(&kind, detail)| Fault::new(kind, detail))
                .chain(warnings(&snapshot))
                .collect(),
            unenforced: plan.unenforced.clone(),
            assumed: setup.profile.assumed.clone(),
            signals: Vec::from_iter(
                plan.order.iter().map(|&signal| SignalReport {
                    name: plan.name(signal),
                    role: plan.signals[signal].role,
                    on: snapshot
                        .levels
                        .iter()
                        .find(|(_, signals)| signals.has(signal))
                        .map(|(level, _)| level == Level::On),
                }),
            ),
        }
    }
}
