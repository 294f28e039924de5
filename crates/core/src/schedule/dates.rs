//! Closed dates. Each error completes "KEY is VALUE, but …".

use jiff::civil::Date;

use super::plain_form;

/// Stands for every year, and has a 29 February.
const LEAP_YEAR: i16 = 2000;

/// From the first to the last, both included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dates {
    first: Date,
    last: Date,
    is_yearly: bool,
}

impl Dates {
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = plain_form(text);
        let parts = Vec::from_iter(text.split(['-', '/', '.']));
        let (first, last) = match parts[..] {
            [year, month, day] => ([year, month, day], [year, month, day]),
            [year, month, day, last_year, last_month, last_day] => {
                ([year, month, day], [last_year, last_month, last_day])
            }
            _ => return Err(wrong_form()),
        };
        let dates = Self { first: parse_date(first)?, last: parse_date(last)?, is_yearly: first[0] == "*" };
        match dates {
            _ if dates.is_yearly != (last[0] == "*") => Err("both its ends must have a year, or neither".into()),
            Self { first, last, is_yearly: false } if last < first => Err("it ends before it starts".into()),
            _ => Ok(dates),
        }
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
