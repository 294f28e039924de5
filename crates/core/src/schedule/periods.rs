//! Parses weekly opening periods as people type them, such as "Mon-Fri 07:00-22:00" or "weekdays 7am to 10pm".
//!
//! Text with two possible meanings is refused. Each error message completes the sentence "KEY is VALUE, but …".

use std::ops::Range;

use jiff::civil::Weekday;
use paneld_base::text::quote;

use super::normalise;

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const EVERY_DAY: u8 = 0x7f;
/// Times of day are in minutes.
const NOON: u16 = 12 * 60;
const MIDNIGHT: u16 = 24 * 60;
const EXAMPLE: &str = "a window is written as \"Mon-Fri 07:00-22:00\"";

/// One range of times on some days of the week.
#[derive(Clone, Debug, PartialEq)]
pub struct OpeningPeriod {
    /// The days on which the period starts, as a bit mask. Bit 0 is Monday.
    days: u8,
    /// The start and the end, in minutes from the midnight that begins the day. The end may lie in the next day.
    pub(super) minutes: Range<u16>,
}

impl OpeningPeriod {
    pub(super) const ALWAYS: Self = Self { days: EVERY_DAY, minutes: 0..MIDNIGHT };

    pub(super) fn starts_on(&self, day: Weekday) -> bool {
        self.days >> day.to_monday_zero_offset() & 1 == 1
    }

    /// Returns one period for each range of times in `text`.
    pub fn parse(text: &str) -> Result<Vec<Self>, String> {
        let mut text = normalise(text);
        for (words, figures) in [
            ("all day", "00:00-24:00"),
            ("24 hours", "00:00-24:00"),
            ("midnight", "12am"),
            ("noon", "12pm"),
            ("every day", "daily"),
            (" and ", ","),
            ("a.m.", "am"),
            ("p.m.", "pm"),
            (" am", "am"),
            (" pm", "pm"),
        ] {
            text = text.replace(words, figures);
        }
        let first_digit = text.find(|c: char| c.is_ascii_digit());
        let (days, times) = text.split_at(first_digit.ok_or_else(|| format!("it has no times; {EXAMPLE}"))?);
        let days = parse_days(days)?;
        items(times).map(|range| Ok(Self { days, minutes: parse_times(range)? })).collect()
    }
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split([',', ';', '&', '+', '/', ' ']).filter(|item| !item.is_empty())
}

/// Returns the days as a bit mask. Text that names no day means every day.
fn parse_days(text: &str) -> Result<u8, String> {
    let day = |word: &str| {
        let forms = [word, word.strip_suffix('s').unwrap_or(word)];
        let found = DAYS.iter().position(|day| forms.iter().any(|form| form.len() >= 2 && day.starts_with(form)));
        found.ok_or_else(|| format!("{} is no day; the days are Mon, Tue, Wed, Thu, Fri, Sat and Sun", quote(word)))
    };
    let mut days = 0;
    for item in items(&text.replace(['.', ':'], "")).filter(|&item| item != "from") {
        let (first, last) = match item.trim_end_matches('-') {
            "daily" | "everyday" => (0, 6),
            "weekday" | "weekdays" => (0, 4),
            "weekend" | "weekends" => (5, 6),
            range => {
                let (first, last) = range.split_once('-').unwrap_or((range, range));
                (day(first)?, day(last)?)
            }
        };
        // A range such as "Sat-Mon" wraps around the end of the week.
        for step in 0..=(last + 7 - first) % 7 {
            days |= 1 << ((first + step) % 7);
        }
    }
    Ok(if days == 0 { EVERY_DAY } else { days })
}

fn parse_times(range: &str) -> Result<Range<u16>, String> {
    let is_range = |(_, end): &(&str, &str)| !end.contains('-') && range.starts_with(|c: char| c.is_ascii_digit());
    let (start, end) = range.split_once('-').filter(is_range).ok_or_else(|| {
        format!("{} is no range of times; {EXAMPLE}, and other days with other times get their own", quote(range))
    })?;
    let from = parse_time(start)?;
    let to = parse_time(end)?;
    // "9-5", "9am-5" and "1-5pm" could each mean two things. A time that ends in "m" has its "am" or "pm".
    let could_be_afternoon = |text: &str, minute| !text.ends_with('m') && !text.starts_with('0') && minute < NOON;
    let is_ambiguous = match (start.ends_with('m'), end.ends_with('m')) {
        (false, false) => end.len() <= 2 && to < from && from <= NOON && could_be_afternoon(end, to),
        (true, false) => could_be_afternoon(end, to),
        (_, true) => end.ends_with("pm") && could_be_afternoon(start, from),
    };
    match (from, to) {
        _ if is_ambiguous => {
            Err(format!("{} has two meanings; write it on the 24-hour clock, as 09:00-17:00", quote(range)))
        }
        (MIDNIGHT, _) => Err("a window cannot start at 24:00; write 00:00 on the next day".into()),
        _ if from == to => Err("it ends when it starts; write 00:00-24:00 for a whole day".into()),
        _ => Ok(from..if to < from { to + MIDNIGHT } else { to }),
    }
}

/// Returns the minutes since midnight.
fn parse_time(text: &str) -> Result<u16, String> {
    let minutes = if let Some(figures) = text.strip_suffix("am") {
        twelve_hour_time(figures)
    } else if let Some(figures) = text.strip_suffix("pm") {
        twelve_hour_time(figures).map(|minutes| minutes + NOON)
    } else {
        hour_and_minute(text.trim_end_matches('h')).map(|(hour, minute)| hour * 60 + minute)
    };
    minutes
        .filter(|&minutes| minutes <= MIDNIGHT)
        .ok_or_else(|| format!("{} is no time of day; times go from 00:00 to 24:00", quote(text)))
}

/// Returns the minutes since the last noon or midnight.
fn twelve_hour_time(figures: &str) -> Option<u16> {
    let (hour, minute) = hour_and_minute(figures)?;
    (1..=12).contains(&hour).then_some(hour % 12 * 60 + minute)
}

/// Reads forms such as "7", "7:30", "7.30", "7h30", "0730" and "07:30:00".
fn hour_and_minute(figures: &str) -> Option<(u16, u16)> {
    let (hour, minute) = match Vec::from_iter(figures.split([':', '.', 'h']))[..] {
        [hour, minute] | [hour, minute, "00"] if minute.len() == 2 => (hour, minute),
        [both] if both.len() > 2 => both.split_at_checked(both.len() - 2)?,
        [hour] => (hour, "00"),
        _ => return None,
    };
    let number = |digits: &str| digits.parse::<u16>().ok().filter(|_| digits.len() <= 2);
    Some((number(hour)?, number(minute).filter(|&minute| minute < 60)?))
}
