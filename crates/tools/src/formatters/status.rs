//! The text of `panelctl status`. It is meant to be read at a glance, so warnings come near the top and rows that do
//! not apply are left out.

use paneld_base::geometry::Rotation;
use paneld_base::text::plain;
use paneld_core::config::DimmingMethod;
use paneld_core::power::Level;
use paneld_daemon::service::report::{DarkRequestReport, DisplayReport, Report, WaylandReport};
use paneld_hardware::display::pacer::FrameCounts;

/// Formats a duration in the largest unit of which it has at least two.
pub fn duration(seconds: u64) -> String {
    match seconds {
        ..120 => format!("{seconds} s"),
        120..7200 => format!("{} min", seconds / 60),
        7200..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}

/// Says who last asked for a dark panel, and when.
pub fn dark_request(last: &DarkRequestReport) -> String {
    format!("{} ago, {}", duration(last.seconds_ago), last.request.describe(&last.caller))
}

fn counts(FrameCounts { presented, missed, dropped }: FrameCounts) -> String {
    format!("{presented} presented, {missed} missed, {dropped} dropped")
}

fn brightness(report: &Report) -> String {
    let backlight = &report.backlight;
    let how = match (backlight.dimming, backlight.duty_percent) {
        (DimmingMethod::OnOff, _) | (_, None) => "on/off only: any level above 0 is full".into(),
        (method, Some(duty)) => format!("{method}, {duty:.1} % duty"),
    };
    let cap = if backlight.ceiling < report.brightness {
        format!(", capped at {} by heat", backlight.ceiling)
    } else {
        String::new()
    };
    format!("{}{cap} ({how})", report.brightness)
}

fn output(display: &DisplayReport) -> String {
    let DisplayReport { output, buffers, depth, rotation, .. } = display;
    let rotated = match (rotation, output.rotated_by_plane) {
        (Rotation::None, _) => String::new(),
        (_, by_plane) => {
            format!(", turned {}° {}", *rotation as u32, if by_plane { "by the plane" } else { "in software" })
        }
    };
    let kms = if output.atomic { "atomic" } else { "legacy" };
    format!(
        "{} on {} ({}, {kms}), {buffers} buffers, {} bits{rotated}",
        output.connector, output.card, output.driver, *depth as u32
    )
}

#[derive(Default)]
struct StatusTable {
    text: String,
}

impl StatusTable {
    fn row(&mut self, name: &str, value: impl AsRef<str>) {
        self.text += &format!("{name:<15}{}\n", plain(value.as_ref()));
    }
}

pub fn text(report: &Report) -> String {
    let mut table = StatusTable::default();
    power_rows(report, &mut table);
    picture_rows(report, &mut table);
    health_rows(report, &mut table);
    table.text
}

fn power_rows(report: &Report, table: &mut StatusTable) {
    table.row("Panel", &report.panel);
    let reason = if report.reason.is_empty() { String::new() } else { format!(": {}", report.reason) };
    table.row("Power", format!("{}{reason}", report.power_state));
    if let Some(last) = report.last_dark_request.as_ref().filter(|_| !report.should_be_lit) {
        table.row("Last request", dark_request(last));
    }
    for warning in &report.warnings {
        table.row("Warning", &warning.detail);
    }
    if let Some(schedule) = &report.schedule {
        let next = schedule.next_change.as_ref().map(|next| format!("; {} at {}", Level::from(next.on), next.local));
        table.row("Schedule", format!("{}: {}{}", Level::from(schedule.on), schedule.reason, next.unwrap_or_default()));
    }
    table.row("Brightness", brightness(report));
    table.row("DET", report.det_status.word());
    if let Some(on) = report.local_dimming {
        table.row("Local dimming", Level::from(on).word());
    }
    if let Some(temperature) = &report.temperature {
        let reading = temperature.celsius.map_or("no reading".into(), |celsius| format!("{celsius:.1} °C"));
        table.row("Temperature", format!("{reading} ({}, limit {} °C)", temperature.kind, temperature.limit_celsius));
    }
    if let Some(light) = &report.ambient_light {
        let reading = light.lux.map_or("no reading".into(), |lux| format!("{lux:.0} lux"));
        table.row("Ambient light", format!("{reading}; {:.0} % of the brightness", light.percent));
    }
}

fn picture_rows(report: &Report, table: &mut StatusTable) {
    if let Some(display) = &report.display {
        let measured = display.measured_refresh_hz.map(|hz| format!(", measured {hz:.2} Hz")).unwrap_or_default();
        table.row("Mode", format!("{}{measured}", display.output.mode));
        table.row("Output", output(display));
    }
    if let Some(source) = &report.source {
        let direct = if source.direct { ", without a copy" } else { "" };
        table.row("Source", format!("{} {}{direct}; {}", source.label.kind, source.label.name, counts(source.frames)));
        table.row("All frames", counts(report.frames));
    }
    if let Some(content) = &report.content {
        let black = if content.black { ", black" } else { "" };
        let fallback = if content.shows_fallback { "; the fallback is shown" } else { "" };
        table.row("Content", format!("{}{black}{fallback}", content.state));
    }
    if let Some(touch) = &report.touch {
        table.row("Touch", format!("{}, {}", touch.device, if touch.connected { "connected" } else { "absent" }));
    }
    if let Some(WaylandReport { version, older, windows }) = &report.wayland {
        let mut value = format!("{windows} window{}", if *windows == 1 { "" } else { "s" });
        if *older {
            value += &format!("; it runs the older version {version} until its apps have gone");
        }
        table.row("Wayland", value);
    }
    if let Some(still) = &report.still {
        table
            .row("Still for", format!("{}; {:.1} h in the last day", duration(still.seconds), still.hours_in_last_day));
    }
}

fn health_rows(report: &Report, table: &mut StatusTable) {
    let wear = &report.wear;
    let life = match (wear.life_used_percent, wear.rated_hours) {
        (Some(used), Some(rated)) => format!(", {used:.2} % of its rated {rated} h"),
        _ => String::new(),
    };
    table.row("Backlight", format!("{:.1} h{life}", wear.backlight_hours));
    table.row(
        "Wear",
        format!("{:.1} h powered, {} power cycles, {} faults", wear.panel_hours, wear.power_cycles, wear.faults),
    );
    if let Some(timing) = &report.timing {
        let priority = if timing.realtime { "real-time priority" } else { "ordinary priority" };
        let memory = if timing.memory_locked { ", memory locked" } else { "" };
        table.row("Timing", format!("{priority}{memory}, {} maxima missed", timing.maxima_missed));
    }
    if let Some(id) = &report.identity {
        let size = format!("{}\", {}x{}", id.inches, id.width, id.height);
        table.row("EEPROM", format!("{}, {size}, {} bits, {} Hz", id.part_number, id.bits, id.rate_class));
    }
    if let Some(last) = &report.last_fault {
        table.row(
            "Last fault",
            format!("{} ago, {}: {}", duration(last.seconds_ago), last.fault.kind, last.fault.detail),
        );
    }
    if let Some(lines @ 1..) = report.dropped_log_lines {
        table.row("Log", format!("{lines} lines dropped, because the journal did not take them"));
    }
    for rule in &report.unenforced {
        table.row("Not enforced", rule);
    }
    if !report.assumed.is_empty() {
        table.row("Assumed", report.assumed.keys().cloned().collect::<Vec<_>>().join(", "));
    }
}
