//! The text of `panelctl metrics`, which is the status in Prometheus's text format. A figure that is not known is left
//! out, so that it is never mistaken for zero.

use std::collections::BTreeMap;
use std::fmt::Display;

use paneld_base::text::plain;
use paneld_core::care::liveness::{ContentHealth, ContentOwner};
use paneld_core::fault::FaultKind;
use paneld_core::power::det::DetStatus;
use paneld_core::power::timeline::{Trace, TracedInterval};
use paneld_core::schedule::ScheduleState;
use paneld_daemon::service::report::{Report, SignalReport};
use paneld_hardware::hardware_loop::snapshot::PowerState;

#[derive(Default)]
struct MetricsPage {
    text: String,
}

impl MetricsPage {
    /// Adds a metric whose samples are pairs of formatted labels and a value. A metric without samples is left out.
    fn family(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (String, f64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let samples = super::lines(samples.into_iter().map(|(labels, value)| format!("paneld_{name}{labels} {value}")));
        if !samples.is_empty() {
            self.text += &format!("# HELP paneld_{name} {help}\n# TYPE paneld_{name} {kind}\n{samples}");
        }
    }

    /// Adds a metric with one sample and no labels, unless `value` is `None`.
    fn single(&mut self, name: &str, help: &str, value: impl Into<Option<f64>>) {
        self.family(name, help, value.into().map(|value| (String::new(), value)));
    }

    /// Adds a metric with a sample for each of `all`, labelled `key`. The sample is 1 if `holds` is true of it, and
    /// otherwise 0.
    fn states<T: Display>(&mut self, name: &str, help: &str, key: &str, all: &[T], holds: impl Fn(&T) -> bool) {
        self.family(
            name,
            help,
            all.iter().map(|state| (labels(&[(key, &state.to_string())]), f64::from(holds(state)))),
        );
    }
}

/// Formats labels as `{key="value",...}`, with the values escaped.
fn labels(pairs: &[(&str, &str)]) -> String {
    let pair =
        |(key, value): &(&str, &str)| format!("{key}=\"{}\"", plain(value).replace('\\', "\\\\").replace('"', "\\\""));
    format!("{{{}}}", pairs.iter().map(pair).collect::<Vec<_>>().join(","))
}

/// Adds the intervals of the last power-up and power-down. Prometheus refuses two samples with the same labels, so only
/// the first of those is kept.
fn intervals(trace: &Trace, page: &mut MetricsPage) {
    let mut all = BTreeMap::new();
    for (name, sequence) in [("up", &trace.power_up), ("down", &trace.power_down)] {
        for interval @ TracedInterval { symbol, from, to, .. } in &sequence.intervals {
            all.entry(labels(&[("sequence", name), ("symbol", symbol), ("from", from), ("to", to)]))
                .or_insert(interval);
        }
    }
    let samples =
        |value: fn(&TracedInterval) -> f64| all.iter().map(move |(labels, interval)| (labels.clone(), value(interval)));
    page.family(
        "interval_seconds",
        "Each interval of the last power-up and power-down.",
        samples(|interval| interval.measured_ms / 1000.0),
    );
    page.family(
        "interval_met",
        "1 if that interval was within the datasheet's limits.",
        samples(|interval| interval.met.into()),
    );
}

fn unattended(report: &Report, page: &mut MetricsPage) {
    page.single(
        "should_be_lit",
        "1 while the requests and the schedule ask for light.",
        f64::from(report.should_be_lit),
    );
    page.single("open", "1 in the opening hours, and always without a schedule.", report.open.map(f64::from));
    if let Some(source) = &report.source {
        if let Some(present) = source.state {
            page.states("source_state", "1 for the source's present state.", "state", ContentOwner::ALL, |state| {
                *state == present
            });
        }
        page.single("source_black", "1 if the picture was black when last sampled.", source.black.map(f64::from));
    }
    page.single("screenshots_total", "Screenshots taken, by any means.", report.screenshots as f64);
    let comparing = report.still.as_ref().map(|still| still.comparing_cpu_seconds);
    page.single("comparing_cpu_seconds_total", "Processor time spent on comparing pixels.", comparing);
    if let Some(schedule) = &report.schedule {
        page.states("schedule_state", "1 for the schedule's present state.", "state", ScheduleState::ALL, |state| {
            *state == schedule.state
        });
        let next = schedule.next_change.as_ref().map(|next| next.unix_seconds as f64);
        page.single("schedule_next_change_timestamp_seconds", "When the schedule next switches.", next);
    }
    if let Some(light) = &report.ambient_light {
        page.single("ambient_light_lux", "The light sensor's reading.", light.lux);
        page.single(
            "ambient_brightness_ratio",
            "The share of the brightness that the light calls for.",
            light.percent / 100.0,
        );
    }
    if let Some(content) = &report.content {
        page.states("content_state", "1 for the content's present state.", "state", ContentHealth::ALL, |state| {
            *state == content.state
        });
        page.single("content_black", "1 while the whole screen is black.", f64::from(content.black));
        page.single("fallback_shown", "1 while the fallback is on screen.", f64::from(content.shows_fallback));
    }
    page.single(
        "touch_connected",
        "1 while the touchscreen is there.",
        report.touch.as_ref().map(|touch| f64::from(touch.connected)),
    );
}

pub fn text(report: &Report, trace: &Trace) -> String {
    let mut page = MetricsPage::default();
    let Report { backlight, wear, frames, .. } = report;
    let display = report.display.as_ref();
    let still = report.still.as_ref();
    let temperature = report.temperature.as_ref();
    let info = labels(&[("panel", &report.panel), ("version", &report.version), ("dimming", backlight.dimming.word())]);
    page.family("info", "The panel and the daemon.", [(info, 1.0)]);
    page.single("up", "1 if the daemon answered.", 1.0);
    page.single(
        "clock_timestamp_seconds",
        "The player's clock when these figures were read.",
        report.unix_seconds.map(|seconds| seconds as f64),
    );
    page.single(
        "dropped_log_lines_total",
        "Lines that the daemon could not give to the journal.",
        report.dropped_log_lines.map(|lines| lines as f64),
    );
    let source = report
        .source
        .as_ref()
        .map(|source| labels(&[("kind", source.label.kind.word()), ("name", &source.label.name)]));
    page.family("source_info", "What is on screen.", source.map(|labels| (labels, 1.0)));
    page.states("power_state", "1 for the present power state.", "state", PowerState::ALL, |state| {
        *state == report.power_state
    });
    page.states("det_status", "1 for the backlight's present status.", "status", DetStatus::ALL, |status| {
        *status == report.det_status
    });
    page.states("warning", "1 while a warning of this kind stands.", "kind", FaultKind::ALL, |kind| {
        report.warnings.iter().any(|warning| warning.kind == *kind)
    });
    page.single("lit", "1 while the backlight is on.", f64::from(report.lit));
    page.single("brightness_ratio", "The brightness asked for.", f64::from(report.brightness) / 100.0);
    page.single(
        "brightness_ceiling_ratio",
        "The most that the temperature allows.",
        f64::from(backlight.ceiling) / 100.0,
    );
    page.single("duty_ratio", "The dimming signal's duty.", backlight.duty_percent.map(|percent| percent / 100.0));
    page.single("local_dimming", "1 while local dimming is on.", report.local_dimming.map(f64::from));
    page.single("mode_refresh_hertz", "The mode's refresh rate.", display.map(|display| display.refresh_hz));
    page.single(
        "measured_refresh_hertz",
        "The rate of vblanks.",
        display.and_then(|display| display.measured_refresh_hz),
    );
    page.single("frames_presented_total", "Frames shown.", frames.presented as f64);
    page.single("frames_missed_total", "Frames shown late.", frames.missed as f64);
    page.single("frames_dropped_total", "Frames replaced before they were shown.", frames.dropped as f64);
    page.single("still_seconds", "How long the picture has stood.", still.map(|still| still.seconds as f64));
    page.single(
        "recent_still_seconds",
        "Still picture in the last day.",
        still.map(|still| (still.hours_in_last_day * 3600.0).round()),
    );
    page.single(
        "temperature_celsius",
        "The sensor's reading.",
        temperature.and_then(|temperature| temperature.celsius),
    );
    page.single(
        "temperature_limit_celsius",
        "Above this the panel goes off.",
        temperature.map(|temperature| temperature.limit_celsius),
    );
    page.single("panel_seconds_total", "Time with the panel powered.", (wear.panel_hours * 3600.0).round());
    page.single("backlight_seconds_total", "Time with the backlight on.", (wear.backlight_hours * 3600.0).round());
    page.single(
        "life_used_ratio",
        "The share of the backlight's rated life that is used.",
        wear.life_used_percent.map(|percent| percent / 100.0),
    );
    page.single("power_cycles_total", "Times that the panel was powered up.", wear.power_cycles as f64);
    page.single("faults_total", "Failures of the panel or the board.", wear.faults as f64);
    let level = |signal: &SignalReport| {
        Some((labels(&[("signal", &signal.name), ("role", signal.role.word())]), f64::from(signal.on?)))
    };
    page.family("signal_on", "1 while this signal of the panel is on.", report.signals.iter().filter_map(level));
    if let Some(timing) = &report.timing {
        page.single("realtime", "1 if the hardware loop has real-time priority.", f64::from(timing.realtime));
        page.single("memory_locked", "1 if its memory is locked.", f64::from(timing.memory_locked));
        page.single("over_budget_total", "Times that it lost its priority for a second.", timing.over_budget as f64);
        page.single("maxima_missed_total", "Maxima of the datasheet that were missed.", timing.maxima_missed as f64);
    }
    unattended(report, &mut page);
    intervals(trace, &mut page);
    page.text
}
