//! The sections of `paneld check` for a sign that runs unattended: its schedule, light sensor, fallback and
//! touchscreen.

use jiff::SignedDuration;
use paneld_core::config::Setup;
use paneld_core::power::Level;
use paneld_core::schedule::{LocalTime, Schedule};

/// Returns a row for the schedule's present state, for each change in the next seven days, and for each closed day.
pub fn coming_week(schedule: &Schedule, clock: &LocalTime) -> Vec<String> {
    if !clock.is_plausible() {
        return vec![format!("The clock says {}, so the sign stays lit until it is set.", clock.date())];
    }
    let mut rows = Vec::new();
    let days = std::iter::successors(Some(clock.date()), |day| day.tomorrow().ok()).take(8);
    for day in days.filter(|&day| schedule.is_closed_on(day)) {
        rows.push((day, format!("{}  closed", day.strftime("%a %Y-%m-%d"))));
    }
    let (present, _) = schedule.decide(clock, None);
    rows.push((clock.date(), format!("{}  {} (now)", clock.describe(clock.now), Level::from(present.on))));
    let week_end = clock.now + SignedDuration::from_hours(7 * 24);
    for (at, on) in schedule.changes(clock, clock.now, week_end) {
        rows.push((clock.zone.to_datetime(at).date(), format!("{}  {}", clock.describe(at), Level::from(on))));
    }
    // The sort is stable, so the rows of one day stay in the order in which they were added.
    rows.sort_by_key(|&(day, _)| day);
    rows.into_iter().map(|(_, row)| row).collect()
}

/// Returns a row for each of the light sensor, the fallback and the touchscreen that is configured.
pub fn features(setup: &Setup) -> Vec<String> {
    let config = &setup.config;
    let mut rows = Vec::new();
    if let Some(light) = &config.ambient_light {
        let points: Vec<_> =
            light.curve.iter().map(|point| format!("{} % at {} lux", point.percent, point.lux)).collect();
        rows.push(format!("Ambient light, from {}, scales the brightness to {}.", light.sensor, points.join(", ")));
    }
    if let Some(fallback) = &config.fallback {
        let frozen = match fallback.frozen_s {
            Some(seconds) => format!("frozen after {seconds} s without a change"),
            None => "never frozen".into(),
        };
        let response = match &fallback.picture {
            Some(path) if path.is_file() => format!("Then {} is shown", path.display()),
            Some(path) => format!("Then {}, which is not there now, is shown", path.display()),
            None => "That is only reported".into(),
        };
        rows.push(format!("An app or a stream is gone {} s after its end, and {frozen}. {response}.", fallback.gone_s));
    }
    if let Some(touch) = &config.touch {
        rows.push(format!("Touch, from {:?}, with the calibration {:?}.", touch.device, touch.matrix()));
    }
    rows
}
