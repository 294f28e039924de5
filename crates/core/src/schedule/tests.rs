//! Tests of how periods and dates are parsed, and of what a schedule decides around changes of the clock.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use proptest::prelude::*;

use super::{Dates, LocalTime, OpeningPeriod, PowerOverride, Schedule, ScheduleState};

pub fn schedule(on: &[&str], closed: &[&str]) -> Schedule {
    let periods = on.iter().flat_map(|text| OpeningPeriod::parse(text).unwrap());
    Schedule::new(periods.collect(), closed.iter().map(|text| Dates::parse(text).unwrap()).collect())
}

fn berlin(moment: &str) -> LocalTime {
    LocalTime { now: moment.parse().unwrap(), zone: TimeZone::get("Europe/Berlin").expect("tzdata is installed") }
}

#[test]
fn a_window_may_be_typed_in_many_ways() {
    let same = |usual: &str, others: &[&str]| {
        for other in others {
            assert_eq!(OpeningPeriod::parse(other), OpeningPeriod::parse(usual), "{other}");
        }
        assert!(OpeningPeriod::parse(usual).is_ok());
    };
    same(
        "Mon-Fri 07:00-22:00",
        &[
            "MON–FRI 7:00–22:00",
            "mon — fri   7:00 -- 22:00",
            "Monday to Friday: 7.00 to 22.00",
            "Mo-Fr 0700-2200",
            "Mon.-Fri. 7-22",
            "weekdays from 7 a.m. until 10 P.M.",
            "Mon,Tues, Wed Thurs & Fridays 7h00−22h",
            "Mon..Fri\u{a0}07:00:00～22:00:00",
            "Ｍｏｎ－Ｆｒｉ ７：００－２２：００",
        ],
    );
    same("Sat,Sun,Mon 12:00-24:00", &["Sat-Mon noon-midnight", "weekend and Mon 12pm-0:00"]);
    same("Mon-Sun 00:00-24:00", &["all day", "Every day 0-24", "daily 24 hours"]);
    assert_eq!(
        OpeningPeriod::parse("Sat 9:00-12:00, 14:00-1:00"),
        Ok(schedule(&["Sat 9-12", "Sat 14-01"], &[]).periods)
    );
    assert_eq!(OpeningPeriod::parse("Sat 09:30-01:00").unwrap()[0].minutes, 570..1500);
}

#[test]
fn a_window_or_a_date_with_no_meaning_or_two_is_refused_with_the_cause() {
    for (text, cause) in [
        ("", "no times"),
        ("Mon-Fri", "no times"),
        ("Mom 7:00-8:00", "\"mom\" is no day"),
        ("T 7:00-8:00", "\"t\" is no day"),
        ("Mon 7:00", "no range of times"),
        ("Mon 7:00-8:00, Sat 9:00-10:00", "\"sat\" is no range of times"),
        ("Mon 7:00-25:00", "\"25:00\" is no time"),
        ("Mon 7:60-9:00", "\"7:60\" is no time"),
        ("Mon 7:5-9:00", "\"7:5\" is no time"),
        ("Mon 13pm-2pm", "\"13pm\" is no time"),
        ("Mon 9-5", "two meanings"),
        ("Mon 1-5pm", "two meanings"),
        ("Mon 9am-5", "two meanings"),
        ("Mon 24:00-2:00", "cannot start at 24:00"),
        ("Mon 7:00-7:00", "ends when it starts"),
    ] {
        assert!(OpeningPeriod::parse(text).unwrap_err().contains(cause), "{text}: {:?}", OpeningPeriod::parse(text));
    }
    for (text, cause) in [
        ("25.12.2027", "year first"),
        ("12/25/27", "year first"),
        ("Christmas", "year first"),
        ("2027-02-29", "month 2 has no day 29"),
        ("2027-25-12", "no month 25"),
        ("2027-12-26 to 2027-12-24", "ends before"),
        ("*-12-24 to 2027-12-26", "both its ends"),
    ] {
        assert!(Dates::parse(text).unwrap_err().contains(cause), "{text}");
    }
}

#[test]
fn closed_dates_may_be_ranges_and_yearly() {
    let closed = schedule(&[], &["2027/3/1", "2027–04–01 – 2027–04–03", "*-12-31..*-01-01", "*-02-29"]);
    let days = std::iter::successors(Some(jiff::civil::date(2027, 1, 1)), |day| day.tomorrow().ok()).take(430);
    assert_eq!(
        Vec::from_iter(days.filter(|&day| closed.is_closed_on(day)).map(|day| day.to_string())).join(" "),
        "2027-01-01 2027-03-01 2027-04-01 2027-04-02 2027-04-03 2027-12-31 2028-01-01 2028-02-29"
    );
}

#[test]
fn an_edge_in_a_skipped_hour_comes_with_the_jump_and_one_in_a_repeated_hour_comes_once() {
    let changes = |window, from: &str| {
        let clock = berlin(from);
        let hours = schedule(&[window], &[]);
        let until = clock.now + jiff::SignedDuration::from_hours(12);
        Vec::from_iter(
            hours.changes(&clock, clock.now, until).map(|(at, on)| format!("{} {on}", &clock.describe(at)[15..])),
        )
    };
    assert_eq!(changes("2:30-5:00", "2027-03-28T00:00+01"), ["03:00 CEST true", "05:00 CEST false"]);
    assert_eq!(changes("2:10-2:40", "2027-03-28T00:00+01"), [""; 0]);
    assert_eq!(changes("2:10-2:40", "2027-10-31T00:00+02"), ["02:10 CEST true", "02:40 CEST false"]);
}

#[test]
fn a_closed_date_takes_the_windows_that_start_on_it() {
    let hours = schedule(&["20:00-02:00"], &["2027-12-25"]);
    let why = |moment| hours.decide(&berlin(moment), None).0.why;
    assert_eq!(
        ["2027-12-25T01:00+01", "2027-12-25T21:00+01", "2027-12-26T01:00+01", "2027-12-26T21:00+01"].map(why),
        [ScheduleState::Open, ScheduleState::ClosedDate, ScheduleState::Closed, ScheduleState::Open]
    );
    let always = schedule(&[], &["2027-12-25"]).decide(&berlin("2027-01-01T12:00Z"), None).0;
    assert_eq!((always.on, always.next_change), (true, Some(berlin("2027-12-25T00:00+01").now)));
    assert_eq!(schedule(&["all day"], &[]).decide(&berlin("2027-01-01T12:00Z"), None).0.next_change, None);
}

#[test]
fn an_override_ends_when_the_clock_is_stepped_past_a_change_in_either_direction() {
    let hours = schedule(&["07:00-22:00"], &[]);
    let request = Some(PowerOverride { on: false, asked_at: berlin("2027-06-02T12:00+02").now });
    for (moment, holds) in [("02T07:00", true), ("02T21:59", true), ("01T12:00", false), ("03T12:00", false)] {
        let (status, kept) = hours.decide(&berlin(&format!("2027-06-{moment}+02")), request);
        assert_eq!((status.on, kept), (!holds, request.filter(|_| holds)), "{moment}");
    }
}

#[test]
fn with_a_wrong_date_the_sign_is_lit_unless_it_was_switched_off_since() {
    let hours = schedule(&["07:00-22:00"], &[]);
    let noon = berlin("2027-06-02T12:00+02");
    let off = |asked_at: Timestamp| Some(PowerOverride { on: false, asked_at });
    for wrong in ["1970-01-01T00:00Z", "2025-06-26T23:00Z", "2106-02-07T01:00Z"].map(berlin) {
        for request in [None, off(noon.now)] {
            let (status, kept) = hours.decide(&wrong, request);
            assert_eq!((status.on, status.why, kept), (true, ScheduleState::ClockWrong, request));
        }
        assert!(!hours.decide(&wrong, off(wrong.now)).0.on);
        assert_eq!(hours.decide(&noon, off(wrong.now)).1, off(noon.now), "it counts from when the clock is set");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(4000) })]

    #[test]
    fn whatever_is_taken_for_a_window_lasts_a_day_at_most(text in "(Mon|sa|é|[-–,.:h *]|am|pm|[0-9]{1,5}|٣|noon){0,12}") {
        let _ = Dates::parse(&text);
        for OpeningPeriod { minutes, .. } in OpeningPeriod::parse(&text).unwrap_or_default() {
            prop_assert!(minutes.start < 1440 && (1..=1440).contains(&minutes.len()));
        }
    }
}
