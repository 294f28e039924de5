//! Parses the dates on which the sign stays off, such as "2027-12-24 to 2027-12-26" or "*-12-25".
//!
//! Each error message completes the sentence "KEY is VALUE, but …".

use jiff::civil::Date;

use super::normalise;

/// The year that is stored for "*". It is a leap year, so that "*-02-29" is valid.
const LEAP_YEAR: i16 = 2000;

/// A range of days that includes both its ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dates {
    first: Date,
    last: Date,
    /// Whether the range recurs every year. It may then wrap around the new year.
    is_yearly: bool,
}

impl Dates {
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = normalise(text);
        let parts = Vec::from_iter(text.split(['-', '/', '.']));
        let (first, last) = match parts[..] {
            [year, month, day] => ([year, month, day], [year, month, day]),
            [year, month, day, last_year, last_month, last_day] => {
                ([year, month, day], [last_year, last_month, last_day])
            }
            _ => return Err(wrong_form()),
        };
        let dates = Self { first: parse_date(first)?, last: parse_date(last)?, is_yearly: first[0] == "*" };
        if dates.is_yearly != (last[0] == "*") {
            return Err("both its ends must have a year, or neither".into());
        }
        if !dates.is_yearly && dates.last < dates.first {
            return Err("it ends before it starts".into());
        }
        Ok(dates)
    }

    pub(super) fn contain(&self, day: Date) -> bool {
        if !self.is_yearly {
            return (self.first..=self.last).contains(&day);
        }
        let [first, day, last] = [self.first, day, self.last].map(|date| (date.month(), date.day()));
        if first <= last { first <= day && day <= last } else { first <= day || day <= last }
    }
}

fn wrong_form() -> String {
    "a date has its year first, as in 2027-12-25, or *-12-25 for every year, or 2027-12-24 to 2027-12-26".into()
}

fn parse_date([year, month, day]: [&str; 3]) -> Result<Date, String> {
    let year = if year == "*" { Some(LEAP_YEAR) } else { year.parse().ok().filter(|_| year.len() == 4) };
    let (Some(year), Ok(month), Ok(day)) = (year, month.parse(), day.parse()) else { return Err(wrong_form()) };
    Date::new(year, month, day).map_err(|_| match month {
        1..=12 => format!("month {month} has no day {day}"),
        _ => format!("there is no month {month}; the order is year, month, day"),
    })
}
