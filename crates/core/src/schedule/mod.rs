//! Opening hours: decides whether the sign should be on at a given moment, and when that next changes.
//!
//! A schedule is a list of weekly [`OpeningPeriod`]s and of closed [`Dates`], both in local time. The manual calls a
//! period a *window*. Nothing here reads a clock: the caller passes in a [`LocalTime`].
//!
//! A period starts or ends the first time that the local clock reaches or passes its time. So a change in an hour that
//! daylight saving skips comes with the jump, and a repeated hour changes nothing twice.

mod dates;
mod periods;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use dates::Dates;
use jiff::civil::{Date, DateTime, date};
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use paneld_base::keyword::keywords;
pub use periods::OpeningPeriod;

/// Outside these dates the clock is taken to be wrong. A player without a battery starts in 1970, or on the day on
/// which its systemd was built.
const PLAUSIBLE: Range<Date> = date(2026, 1, 1)..date(2100, 1, 1);
/// How far ahead the next change is looked for. The search ends at the first change, which is usually within a day.
const HORIZON: SignedDuration = SignedDuration::from_hours(800 * 24);
const DAY: SignedDuration = SignedDuration::from_hours(24);

keywords! {
    /// Why the schedule has the sign on or off.
    pub enum ScheduleState {
        Open = "open",
        Closed = "closed",
        ClosedDate = "closed-date",
        Overridden = "overridden",
        ClockWrong = "clock-wrong",
    }
}

/// A reading of the wall clock, with the time zone in which the schedule applies.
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

    /// Formats `moment` in this zone, as in "Fri 2027-12-24 22:00 CET".
    pub fn describe(&self, moment: Timestamp) -> String {
        let local = self.zone.to_datetime(moment).strftime("%a %Y-%m-%d %H:%M").to_string();
        format!("{local} {}", self.zone.to_offset_info(moment).abbreviation())
    }

    /// Returns the moment at which the local clock first reaches or passes `local`.
    fn reaches(&self, local: DateTime) -> Option<Timestamp> {
        let candidates = self.zone.to_ambiguous_timestamp(local);
        let earliest = candidates.earlier().ok()?;
        match candidates.offset() {
            AmbiguousOffset::Gap { .. } => self.zone.following(earliest).next().map(|jump| jump.timestamp()),
            _ => Some(earliest),
        }
    }
}

/// A `SetPower` request that was made under a schedule. It lasts until the schedule next switches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerOverride {
    pub on: bool,
    /// When the request was made, by the clock as it then was, right or wrong.
    pub asked_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScheduleStatus {
    pub on: bool,
    pub why: ScheduleState,
    /// When the schedule itself next switches, which also ends an override.
    pub next_change: Option<Timestamp>,
}

impl ScheduleStatus {
    /// Whether the schedule itself has the sign on, whatever a request says. An override is kept only while it differs
    /// from the schedule.
    pub fn is_open(&self) -> bool {
        self.on != (self.why == ScheduleState::Overridden)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// The periods, sorted by the time of day at which they start.
    periods: Vec<OpeningPeriod>,
    closed: Vec<Dates>,
}

impl Schedule {
    /// A schedule without periods is on all day, except on its closed dates.
    pub fn new(mut periods: Vec<OpeningPeriod>, closed: Vec<Dates>) -> Self {
        if periods.is_empty() {
            periods.push(OpeningPeriod::ALWAYS);
        }
        periods.sort_by_key(|period| period.minutes.start);
        Self { periods, closed }
    }

    pub fn is_closed_on(&self, day: Date) -> bool {
        self.closed.iter().any(|dates| dates.contain(day))
    }

    /// Returns the spans of time that start on `day`, in order. They may overlap.
    fn spans_of_day(&self, clock: &LocalTime, day: Date) -> impl Iterator<Item = Range<Timestamp>> {
        let at = move |minute: u16| {
            let local = DateTime::from(day).checked_add(SignedDuration::from_mins(minute.into())).ok()?;
            clock.reaches(local)
        };
        self.periods
            .iter()
            .filter(move |period| period.starts_on(day.weekday()))
            .filter_map(move |period| Some(at(period.minutes.start)?..at(period.minutes.end)?))
            .filter(|span| !span.is_empty())
    }

    /// Returns the spans of time for which the sign is on, from before `from` until after `until`. Spans that overlap
    /// or touch are merged.
    fn spans(&self, clock: &LocalTime, from: Timestamp, until: Timestamp) -> impl Iterator<Item = Range<Timestamp>> {
        // The extra days take in periods that run past midnight.
        let first = clock.zone.to_datetime(from - DAY * 2).date();
        let last = clock.zone.to_datetime(until + DAY).date();
        let days = std::iter::successors(Some(first), |day| day.tomorrow().ok()).take_while(move |&day| day <= last);
        let open_days = days.filter(|&day| !self.is_closed_on(day));
        let mut pieces = open_days.flat_map(move |day| self.spans_of_day(clock, day)).peekable();
        std::iter::from_fn(move || {
            let mut span = pieces.next()?;
            while let Some(piece) = pieces.next_if(|piece| piece.start <= span.end) {
                span.end = span.end.max(piece.end);
            }
            Some(span)
        })
    }

    /// Returns each switch after `from` and up to `until`: its time, and whether the sign is on from then.
    pub fn changes(
        &self,
        clock: &LocalTime,
        from: Timestamp,
        until: Timestamp,
    ) -> impl Iterator<Item = (Timestamp, bool)> {
        let edges = self.spans(clock, from, until).flat_map(|span| [(span.start, true), (span.end, false)]);
        edges.skip_while(move |&(at, _)| at <= from).take_while(move |&(at, _)| at <= until)
    }

    /// Decides whether the sign is on now. Also returns the override that the caller should keep for the next call.
    ///
    /// An override ends once the schedule switches between its time and now, even if the clock was set back.
    pub fn decide(&self, clock: &LocalTime, request: Option<PowerOverride>) -> (ScheduleStatus, Option<PowerOverride>) {
        let has_valid_time =
            |request: PowerOverride| LocalTime { now: request.asked_at, ..clock.clone() }.is_plausible();
        if !clock.is_plausible() {
            // With a wrong clock the sign is on, unless it was switched off since the clock was lost. An older override
            // may have run out.
            let is_overridden = request.is_some_and(|request| !request.on && !has_valid_time(request));
            let why = if is_overridden { ScheduleState::Overridden } else { ScheduleState::ClockWrong };
            return (ScheduleStatus { on: !is_overridden, why, next_change: None }, request);
        }

        let now = clock.now;
        let is_open = self.spans(clock, now, now).any(|span| span.contains(&now));
        let mut kept = None;
        if let Some(mut request) = request {
            // An override that was made under a wrong clock counts from when the clock is set.
            if !has_valid_time(request) {
                request.asked_at = now;
            }
            let has_expired =
                || self.changes(clock, request.asked_at.min(now), request.asked_at.max(now)).next().is_some();
            if request.on != is_open && !has_expired() {
                kept = Some(request);
            }
        }
        let why = if kept.is_some() {
            ScheduleState::Overridden
        } else if is_open {
            ScheduleState::Open
        } else if self.is_closed_on(clock.date()) {
            ScheduleState::ClosedDate
        } else {
            ScheduleState::Closed
        };
        let next_change = self.changes(clock, now, now + HORIZON).next().map(|(at, _)| at);
        (ScheduleStatus { on: kept.map_or(is_open, |request| request.on), why, next_change }, kept)
    }
}

/// Normalises what a person typed or pasted: the result is in lower case, has ASCII in place of full-width characters,
/// and has a single "-" for each kind of dash and for words such as "to".
fn normalise(text: &str) -> String {
    /// The distance in Unicode from an ASCII character to its full-width form.
    const FULL_WIDTH_OFFSET: u32 = 0xfee0;
    let plain = |c: char| match c {
        '‐'..='―' | '−' | 'ー' | '~' | '～' | '〜' | '﹘' | '﹣' => '-',
        '！'..='｝' => char::from_u32(c as u32 - FULL_WIDTH_OFFSET).unwrap_or(c),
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
