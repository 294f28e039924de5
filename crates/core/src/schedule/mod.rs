//! Opening hours: what a schedule asks for at a moment, and when that next changes.
//!
//! A window's edge falls due the first time that the local clock reaches or passes it. So one in a skipped hour
//! comes with the jump, and a repeated hour changes nothing twice.

mod dates;
#[cfg(test)]
mod tests;
mod windows;

use std::ops::Range;

pub use dates::Dates;
use jiff::civil::{Date, DateTime, date};
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use paneld_base::keyword::keywords;
pub use windows::OpeningPeriod;

/// A player without a battery starts in 1970, or on the day on which its systemd was built.
const PLAUSIBLE: Range<Date> = date(2026, 1, 1)..date(2100, 1, 1);
/// How far ahead the next change is looked for.
const HORIZON: SignedDuration = SignedDuration::from_hours(800 * 24);
const DAY: SignedDuration = SignedDuration::from_hours(24);

keywords! {
    pub enum ScheduleState {
        Open = "open",
        Closed = "closed",
        ClosedDate = "closed-date",
        Overridden = "overridden",
        ClockWrong = "clock-wrong",
    }
}

#[derive(Clone)]
pub struct LocalTime {
    pub now: Timestamp,
    pub zone: TimeZone,
}

impl LocalTime {
    pub fn is_plausible(&self) -> bool {
        PLAUSIBLE.contains(&self.date())
    }

    pub fn date(&self) -> Date {
        self.zone.to_datetime(self.now).date()
    }

    pub fn zone_name(&self) -> &str {
        self.zone.iana_name().unwrap_or("local time")
    }

    /// Such as "Fri 2027-12-24 22:00 CET".
    pub fn describe(&self, moment: Timestamp) -> String {
        let local = self.zone.to_datetime(moment).strftime("%a %Y-%m-%d %H:%M").to_string();
        format!("{local} {}", self.zone.to_offset_info(moment).abbreviation())
    }

    /// When the local clock first reaches or passes `local`.
    fn reaches(&self, local: DateTime) -> Option<Timestamp> {
        let candidates = self.zone.to_ambiguous_timestamp(local);
        let earliest = candidates.earlier().ok()?;
        match candidates.offset() {
            AmbiguousOffset::Gap { .. } => self.zone.following(earliest).next().map(|jump| jump.timestamp()),
            _ => Some(earliest),
        }
    }
}

/// A `SetPower` under a schedule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerOverride {
    pub on: bool,
    /// By the clock as it then was, right or wrong.
    pub asked_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScheduleStatus {
    pub on: bool,
    pub why: ScheduleState,
    /// When the schedule itself next switches, which also ends an override.
    pub next_change: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// By their start.
    windows: Vec<OpeningPeriod>,
    closed: Vec<Dates>,
}

impl Schedule {
    /// Without windows, it is on all day.
    pub fn new(mut windows: Vec<OpeningPeriod>, closed: Vec<Dates>) -> Self {
        windows.extend(windows.is_empty().then_some(OpeningPeriod::ALWAYS));
        windows.sort_by_key(|window| window.minutes.start);
        Self { windows, closed }
    }

    pub fn is_closed_on(&self, day: Date) -> bool {
        self.closed.iter().any(|dates| dates.contain(day))
    }

    /// The times for which it is on, from the day before `from` until after `until`. None touches the next.
    fn spans(&self, clock: &LocalTime, from: Timestamp, until: Timestamp) -> impl Iterator<Item = Range<Timestamp>> {
        let [first, last] = [from - DAY * 2, until + DAY].map(|moment| clock.zone.to_datetime(moment).date());
        let days = std::iter::successors(Some(first), |day| day.tomorrow().ok()).take_while(move |&day| day <= last);
        let of_day = move |day: Date| {
            let at = move |minute: u16| {
                clock.reaches(DateTime::from(day).checked_add(SignedDuration::from_mins(minute.into())).ok()?)
            };
            let windows = self.windows.iter().filter(move |window| window.starts_on(day.weekday()));
            windows.filter_map(move |window| Some(at(window.minutes.start)?..at(window.minutes.end)?))
        };
        let open_days = days.filter(|&day| !self.is_closed_on(day));
        let mut pieces = open_days.flat_map(of_day).filter(|piece| !piece.is_empty()).peekable();
        std::iter::from_fn(move || {
            let mut span = pieces.next()?;
            while let Some(piece) = pieces.next_if(|piece| piece.start <= span.end) {
                span.end = span.end.max(piece.end);
            }
            Some(span)
        })
    }

    /// Each switch after `from` and up to `until`, and whether it is on from then.
    pub fn changes(
        &self,
        clock: &LocalTime,
        from: Timestamp,
        until: Timestamp,
    ) -> impl Iterator<Item = (Timestamp, bool)> {
        let edges = self.spans(clock, from, until).flat_map(|span| [(span.start, true), (span.end, false)]);
        edges.skip_while(move |&(at, _)| at <= from).take_while(move |&(at, _)| at <= until)
    }

    /// Returns the override too, as it is to be kept. It ends once a change lies between it and now, in either direction.
    pub fn decide(&self, clock: &LocalTime, wish: Option<PowerOverride>) -> (ScheduleStatus, Option<PowerOverride>) {
        let now = clock.now;
        let is_dated = |wish: &PowerOverride| LocalTime { now: wish.asked_at, ..clock.clone() }.is_plausible();
        if !clock.is_plausible() {
            // One from before the clock was lost may have run out.
            let on = wish.is_none_or(|wish| wish.on || is_dated(&wish));
            return (
                ScheduleStatus {
                    on,
                    why: if on { ScheduleState::ClockWrong } else { ScheduleState::Overridden },
                    next_change: None,
                },
                wish,
            );
        }
        let on = self.spans(clock, now, now).any(|span| span.contains(&now));
        let wish = wish.map(|wish| if is_dated(&wish) { wish } else { PowerOverride { asked_at: now, ..wish } });
        let holds = |wish: &PowerOverride| {
            wish.on != on && self.changes(clock, wish.asked_at.min(now), wish.asked_at.max(now)).next().is_none()
        };
        let wish = wish.filter(holds);
        let why = match (wish, on) {
            (Some(_), _) => ScheduleState::Overridden,
            (None, true) => ScheduleState::Open,
            (None, false) if self.is_closed_on(clock.date()) => ScheduleState::ClosedDate,
            (None, false) => ScheduleState::Closed,
        };
        let next_change = self.changes(clock, now, now + HORIZON).next().map(|(at, _)| at);
        (ScheduleStatus { on: wish.map_or(on, |wish| wish.on), why, next_change }, wish)
    }
}

/// Lower case, with plain digits and colons, and "-" for each dash and for "to".
fn plain_form(text: &str) -> String {
    let plain = |c: char| match c {
        '‐'..='―' | '−' | 'ー' | '~' | '～' | '〜' | '﹘' | '﹣' => '-',
        '！'..='｝' => char::from_u32(c as u32 - 0xfee0).unwrap_or(c),
        _ => c,
    };
    let text = text.chars().map(plain).collect::<String>().to_lowercase();
    let words = text.split_whitespace().map(|word| match word {
        "to" | "till" | "until" | "through" | "thru" => "-",
        _ => word,
    });
    let mut text = Vec::from_iter(words).join(" ").replace("..", "-");
    for (long, short) in [(" -", "-"), ("- ", "-"), ("---", "-"), ("--", "-")] {
        text = text.replace(long, short);
    }
    text
}
