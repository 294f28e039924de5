//! The status, to be read at a glance: trouble first, and nothing that does not apply.

use paneld_base::geometry::Rotation;
use paneld_base::text::plain;
use paneld_core::config::DimmingMethod;
use paneld_core::power::Level;
use paneld_daemon::service::report::{DisplayReport, Report, WaylandReport};
use paneld_hardware::display::pacer::FrameCounts;

pub fn ago(seconds: u64) -> String {
    match seconds {
        ..120 => format!("{seconds} s"),
        120..7200 => format!("{} min", seconds / 60),
        7200..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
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
    let turn = match (rotation, output.rotated_by_plane) {
        (Rotation::None, _) => String::new(),
        (_, by_plane) => {
            format!(", turned {}° {}", *rotation as u32, if by_plane { "by the plane" } else { "in software" })
        }
    };
    let kms = if output.atomic { "atomic" } else { "legacy" };
    format!(
        "{} on {} ({}, {kms}), {buffers} buffers, {} bits{turn}",
        output.connector, output.card, output.driver, *depth as u32
    )
}

pub fn text(report: &Report) -> String {
    let mut rows: Vec<(&str, String)> = vec![("Panel", report.panel.clone())];
    let reason = if report.reason.is_empty() { String::new() } else { format!(": {}", report.reason) };
    rows.push(("Power", format!("{}{reason}", report.power_state)));
    rows.extend(report.warnings.iter().map(|warning| ("Warning", warning.detail.clone())));
    rows.extend(report.schedule.as_ref().map(|schedule| {
        let next = schedule.next_change.as_ref().map(|next| format!("; {} at {}", Level::from(next.on), next.local));
        ("Schedule", format!("{}: {}{}", Level::from(schedule.on), schedule.reason, next.unwrap_or_default()))
    }));
    rows.extend([("Brightness", brightness(report)), ("DET", report.det_status.to_string())]);
    rows.extend(report.local_dimming.map(|on| ("Local dimming", if on { "on" } else { "off" }.into())));
    rows.extend(report.temperature.as_ref().map(|temperature| {
        let reading = temperature.celsius.map_or("no reading".into(), |celsius| format!("{celsius:.1} °C"));
        ("Temperature", format!("{reading} ({}, limit {} °C)", temperature.kind, temperature.limit_celsius))
    }));
    rows.extend(report.ambient_light.as_ref().map(|light| {
        let reading = light.lux.map_or("no reading".into(), |lux| format!("{lux:.0} lux"));
        ("Ambient light", format!("{reading}; {:.0} % of the brightness", light.percent))
    }));
    if let Some(display) = &report.display {
        let measured = display.measured_refresh_hz.map(|hz| format!(", measured {hz:.2} Hz")).unwrap_or_default();
        rows.extend([("Mode", format!("{}{measured}", display.output.mode)), ("Output", output(display))]);
    }
    if let Some(source) = &report.source {
        let direct = if source.direct { ", without a copy" } else { "" };
        rows.push((
            "Source",
            format!("{} {}{direct}; {}", source.label.kind, source.label.name, counts(source.frames)),
        ));
        rows.push(("All frames", counts(report.frames)));
    }
    rows.extend(report.content.as_ref().map(|content| {
        let remarks = [(content.black, ", black"), (content.shows_fallback, "; the fallback is shown")];
        (
            "Content",
            content.state.to_string()
                + &String::from_iter(remarks.map(|(applies, text)| if applies { text } else { "" })),
        )
    }));
    rows.extend(
        report.touch.as_ref().map(|touch| {
            ("Touch", format!("{}, {}", touch.device, if touch.connected { "connected" } else { "absent" }))
        }),
    );
    rows.extend(report.wayland.as_ref().map(|WaylandReport { version, older, windows }| {
        let age = older.then(|| format!("; it runs the older version {version} until its apps have gone"));
        ("Wayland", format!("{windows} window{}{}", if *windows == 1 { "" } else { "s" }, age.unwrap_or_default()))
    }));
    rows.extend(report.still.as_ref().map(|still| {
        ("Still for", format!("{}; {:.1} h in the last day", ago(still.seconds), still.hours_in_last_day))
    }));
    let wear = &report.wear;
    let life = wear
        .life_used_percent
        .zip(wear.rated_hours)
        .map(|(used, rated)| format!(", {used:.2} % of its rated {rated} h"));
    rows.push(("Backlight", format!("{:.1} h{}", wear.backlight_hours, life.unwrap_or_default())));
    rows.push((
        "Wear",
        format!("{:.1} h powered, {} power cycles, {} faults", wear.panel_hours, wear.power_cycles, wear.faults),
    ));
    rows.extend(report.timing.as_ref().map(|timing| {
        let priority = if timing.realtime { "real-time priority" } else { "ordinary priority" };
        let memory = if timing.memory_locked { ", memory locked" } else { "" };
        ("Timing", format!("{priority}{memory}, {} maxima missed", timing.maxima_missed))
    }));
    rows.extend(report.identity.as_ref().map(|id| {
        (
            "EEPROM",
            format!(
                "{}, {}\", {}x{}, {} bits, {} Hz",
                id.part_number, id.inches, id.width, id.height, id.bits, id.rate_class
            ),
        )
    }));
    rows.extend(report.last_fault.as_ref().map(|last| {
        ("Last fault", format!("{} ago, {}: {}", ago(last.seconds_ago), last.fault.kind, last.fault.detail))
    }));
    rows.extend(report.unenforced.iter().map(|gap| ("Not enforced", gap.clone())));
    if !report.assumed.is_empty() {
        rows.push(("Assumed", report.assumed.keys().cloned().collect::<Vec<_>>().join(", ")));
    }
    super::lines(rows.into_iter().map(|(name, value)| format!("{name:<15}{}", plain(&value))))
}
