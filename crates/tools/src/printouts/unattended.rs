//! `paneld check` on a sign that runs itself.

use jiff::SignedDuration;
use paneld_core::config::Setup;
use paneld_core::schedule::{LocalTime, Schedule};

pub fn coming_week(schedule: &Schedule, clock: &LocalTime) -> Vec<String> {
    if !clock.is_plausible() {
        return vec![format!("The clock says {}, so the sign stays lit until it is set.", clock.date())];
    }
    let (week_end, word) = (clock.now + SignedDuration::from_hours(7 * 24), |on| if on { "on" } else { "off" });
    let present = format!("{}  {} (now)", clock.describe(clock.now), word(schedule.decide(clock, None).0.on));
    let changes =
        schedule.changes(clock, clock.now, week_end).map(|(at, on)| format!("{}  {}", clock.describe(at), word(on)));
    let days = std::iter::successors(Some(clock.date()), |day| day.tomorrow().ok()).take(8);
    let closed =
        days.filter(|&day| schedule.is_closed_on(day)).map(|day| format!("{}  closed", day.strftime("%a %Y-%m-%d")));
    let mut rows = Vec::from_iter(closed.chain([present]).chain(changes));
    rows.sort_by_key(|row| row.get(4..14).map(String::from));
    rows
}

pub fn features(setup: &Setup) -> Vec<String> {
    let config = &setup.config;
    let light = config.ambient_light.as_ref().map(|light| {
        let points =
            Vec::from_iter(light.curve.iter().map(|point| format!("{} % at {} lux", point.percent, point.lux)));
        format!("Ambient light, from {}, scales the brightness to {}.", light.sensor, points.join(", "))
    });
    let fallback = config.fallback.as_ref().map(|fallback| {
        let frozen = fallback
            .frozen_s
            .map_or("never frozen".into(), |seconds| format!("frozen after {seconds} s without a change"));
        let remedy = fallback.picture.as_ref().map_or("That is only reported".into(), |path| {
            format!("Then {}{} is shown", path.display(), if path.is_file() { "" } else { ", which is not there now," })
        });
        format!("An app or a stream is gone {} s after its end, and {frozen}. {remedy}.", fallback.gone_s)
    });
    let touch = config
        .touch
        .as_ref()
        .map(|touch| format!("Touch, from {:?}, with the calibration {:?}.", touch.device, touch.matrix()));
    [light, fallback, touch].into_iter().flatten().collect()
}
