//! Weekly windows, as people type them. Each error completes "KEY is VALUE, but …".

use std::ops::Range;

use jiff::civil::Weekday;
use paneld_base::text::quote;

use super::plain_form;

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const EVERY_DAY: u8 = 0x7f;
const MIDNIGHT: u16 = 24 * 60;
const EXAMPLE: &str = "a window is written as \"Mon-Fri 07:00-22:00\"";

#[derive(Clone, Debug, PartialEq)]
pub struct OpeningPeriod {
    /// A bit for each, from Monday.
    days: u8,
    /// From the midnight that begins its day.
    pub(super) minutes: Range<u16>,
}

impl OpeningPeriod {
    pub(super) const ALWAYS: Self = Self { days: EVERY_DAY, minutes: 0..MIDNIGHT };

    pub(super) fn starts_on(&self, day: Weekday) -> bool {
        self.days >> day.to_monday_zero_offset() & 1 == 1
    }

    /// One for each range of times in `text`.
    pub fn parse(text: &str) -> Result<Vec<Self>, String> {
        let mut text = plain_form(text);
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
        (0..=(last + 7 - first) % 7).for_each(|step| days |= 1 << ((first + step) % 7));
    }
    Ok(if days == 0 { EVERY_DAY } else { days })
}

fn parse_times(range: &str) -> Result<Range<u16>, String> {
    let is_range = |(_, end): &(&str, &str)| !end.contains('-') && range.starts_with(|c: char| c.is_ascii_digit());
    let (start, end) = range.split_once('-').filter(is_range).ok_or_else(|| {
        format!("{} is no range of times; {EXAMPLE}, and other days with other times get their own", quote(range))
    })?;
    let (from, to) = (parse_time(start)?, parse_time(end)?);
    let could_be_afternoon = |text: &str, minute| !text.ends_with('m') && !text.starts_with('0') && minute < 12 * 60;
    let is_unclear = match (start.ends_with('m'), end.ends_with('m')) {
        (false, false) => end.len() <= 2 && to < from && from <= 12 * 60 && could_be_afternoon(end, to),
        (true, false) => could_be_afternoon(end, to),
        (_, true) => end.ends_with("pm") && could_be_afternoon(start, from),
    };
    match (from, to) {
        _ if is_unclear => {
            Err(format!("{} has two meanings; write it on the 24-hour clock, as 09:00-17:00", quote(range)))
        }
        (MIDNIGHT, _) => Err("a window cannot start at 24:00; write 00:00 on the next day".into()),
        _ if from == to => Err("it ends when it starts; write 00:00-24:00 for a whole day".into()),
        _ => Ok(from..if to < from { to + MIDNIGHT } else { to }),
    }
}

fn parse_time(text: &str) -> Result<u16, String> {
    let half = [("am", 0), ("pm", 12)].into_iter().find_map(|(name, hours)| Some((text.strip_suffix(name)?, hours)));
    let figures = half.map_or(text.trim_end_matches('h'), |(figures, _)| figures);
    let number = |digits: &str| digits.parse::<u16>().ok().filter(|_| digits.len() <= 2);
    let read = || {
        let (hour, minute) = match Vec::from_iter(figures.split([':', '.', 'h']))[..] {
            [hour, minute] | [hour, minute, "00"] if minute.len() == 2 => (hour, minute),
            [both] if both.len() > 2 => both.split_at_checked(both.len() - 2)?,
            [hour] => (hour, "00"),
            _ => return None,
        };
        let (hour, minute) = (number(hour)?, number(minute).filter(|&minute| minute < 60)?);
        let hour = half.map_or(Some(hour), |(_, hours)| (1..=12).contains(&hour).then_some(hour % 12 + hours))?;
        Some(hour * 60 + minute).filter(|&minute| minute <= MIDNIGHT)
    };
    read().ok_or_else(|| format!("{} is no time of day; times go from 00:00 to 24:00", quote(text)))
}
