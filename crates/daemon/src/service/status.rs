//! Builds the status [`Report`] from the hardware loop's snapshot, the painter's state and the daemon's diagnostics.

use std::sync::atomic::Ordering::Relaxed;

use paneld_base::time::Time;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::power::Level;
use paneld_core::schedule::{LocalTime, ScheduleState, ScheduleStatus};
use paneld_hardware::display::pacer::FrameCounts;
use paneld_hardware::hardware_loop::snapshot::Snapshot;
use paneld_os::thread::lock;
use paneld_os::{logging, realtime};
use paneld_protocol::relay::PeerVersion;

use super::report::{
    AmbientReport, BacklightReport, ChangeReport, ContentReport, DisplayReport, LastFault, Report, ScheduleReport,
    SignalReport, SourceReport, StillReport, TemperatureReport, TimingReport, TouchReport, WaylandReport, WearReport,
};
use super::{Service, TouchState};
use crate::content::apps::WaylandPresence;

/// Returns the warnings that follow from the hardware loop's present state.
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

fn schedule_report(status: ScheduleStatus, clock: &LocalTime) -> ScheduleReport {
    let ScheduleStatus { on, why, next_change } = status;
    let reason = match why {
        ScheduleState::Open => "within the opening hours",
        ScheduleState::Closed => "outside the opening hours",
        ScheduleState::ClosedDate => "today is a closed date",
        ScheduleState::Overridden => "by request, until the next change",
        ScheduleState::ClockWrong => "the date is plainly wrong",
    };
    let next_change = next_change.map(|at| ChangeReport {
        on: !status.is_open(),
        at: at.display_with_offset(clock.zone.to_offset(at)).to_string(),
        unix_seconds: at.as_second(),
        local: clock.describe(at),
    });
    ScheduleReport { state: why, on, reason: reason.into(), zone: clock.zone_name().into(), next_change }
}

impl Service {
    pub fn report(&self) -> Report {
        let setup = self.setup();
        let snapshot = self.snapshots.latest().borrow().clone();
        let source = self.render.current_source();
        let diagnostics = lock(&self.diagnostics);
        let plan = &setup.hardware.power;
        let status = &snapshot.status;
        let wear = self.wear();
        let display = &setup.config.display;
        let backlight_hours = wear.backlight_seconds / 3600.0;
        let rated_hours = setup.profile.care.life_hours;
        let WaylandPresence { version: peer, windows } = self.render.presence();
        let condition = *self.render.condition.borrow();
        Report {
            timing: Some(TimingReport {
                realtime: realtime::is_granted(),
                memory_locked: diagnostics.memory_is_locked,
                maxima_missed: snapshot.maxima_missed,
                over_budget: realtime::HARDWARE.demotions(),
            }),
            open: Some(status.scheduled.is_none_or(|scheduled| scheduled.is_open())),
            // Only the bus knows its callers, so it fills this in.
            last_dark_request: None,
            dropped_log_lines: Some(logging::dropped_lines()),
            unix_seconds: Some(jiff::Timestamp::now().as_second()),
            screenshots: self.render.screenshots.load(Relaxed),
            should_be_lit: snapshot.should_be_lit,
            schedule: status.scheduled.map(|scheduled| schedule_report(scheduled, &self.clock.read())),
            ambient_light: snapshot
                .ambient
                .as_ref()
                .map(|ambient| AmbientReport { lux: ambient.lux, percent: (ambient.share() * 1000.0).round() / 10.0 }),
            content: condition.filter(|condition| condition.is_watched).map(|condition| ContentReport {
                state: condition.health,
                black: condition.is_black,
                shows_fallback: condition.shows_fallback,
            }),
            touch: setup.config.touch.as_ref().map(|touch| TouchReport {
                device: touch.device.clone(),
                connected: *self.touch_state.borrow() == TouchState::Connected,
            }),
            wayland: peer.map(|peer| WaylandReport {
                older: peer.is_older_than(&PeerVersion::current()),
                version: peer.version,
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
            source: source.label.map(|label| SourceReport {
                label,
                direct: source.direct,
                state: condition.map(|condition| condition.owner),
                black: condition.map(|condition| condition.looks_black),
                frames: if snapshot.frames.source == source.serial {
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
            identity: diagnostics.identity.clone(),
            last_fault: diagnostics
                .last_fault
                .clone()
                .map(|(fault, at)| LastFault { fault, seconds_ago: (Time::now() - at).as_secs() }),
            warnings: diagnostics
                .warnings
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
