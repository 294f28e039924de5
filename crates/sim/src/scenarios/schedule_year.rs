//! Checks a random schedule minute by minute for a year, against a plain reference.
//!
//! The reference has its own calendar and its own rules for summer time, so it shares no code with the schedule. Times
//! are in minutes.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use paneld_core::power::Level;
use paneld_core::schedule::LocalTime;
use paneld_hardware::hardware_loop::requests::{Requests, ScheduleDecision};
use serde_json::json;

use super::rig::{P650, setup};

const DAY: i64 = 1440;
/// The start of 2027-01-01, which is a Friday, in minutes since 1970.
const NEW_YEAR: i64 = 20_819 * DAY;
const MONTHS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const SEEDS: u64 = 6;

/// A time zone: its name, its offset in minutes at New Year, and each change as its day of 2027, its minute in UTC and
/// the new offset.
type Zone = (&'static str, i64, &'static [(i64, i64, i64)]);
const ZONES: [Zone; 4] = [
    ("Europe/Berlin", 60, &[(86, 60, 120), (303, 60, 60)]),
    ("America/New_York", -300, &[(72, 420, -240), (310, 360, -300)]),
    ("Australia/Lord_Howe", 660, &[(92, 900, 630), (274, 930, 660)]),
    ("Asia/Kolkata", 330, &[]),
];

/// A linear congruential generator, so that each seed always gives the same year.
struct Lcg {
    state: u64,
}

impl Lcg {
    fn below(&mut self, limit: i64) -> i64 {
        self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 33) as i64 % limit
    }

    /// Returns a time of day. Half of them are in the small hours, where the clocks change.
    fn time_of_day(&mut self) -> i64 {
        if self.below(2) == 0 { 60 + 10 * self.below(13) } else { self.below(DAY) }
    }
}

/// Returns the configuration's `schedule`, and whether the sign is on in each local minute from a week before New Year.
fn random_schedule(random: &mut Lcg) -> (serde_json::Value, Vec<bool>) {
    const NAMES: [&str; 7] = ["Fri", "sat", "SUN", "Monday", "Tue", "wed", "Thurs"];
    let closed = Vec::from_iter((0..random.below(30)).map(|_| random.below(365)));
    let mut is_on = vec![false; 380 * DAY as usize];
    let mut on = Vec::new();
    for _ in 0..=random.below(4) {
        let first = random.below(7);
        let more = random.below(7);
        let start = random.time_of_day();
        let end = random.time_of_day();
        let end = if end == start { (end + 1) % DAY } else { end };
        let [from, to] = [first, first + more].map(|day| NAMES[day as usize % 7]);
        on.push(format!("{from}–{to} {}:{:02} - {}:{:02}", start / 60, start % 60, end / 60, end % 60));
        for day in (0..378).filter(|day| (day + 7 - first) % 7 <= more && !closed.contains(&(day - 7))) {
            is_on[(day * DAY + start) as usize..][..(end - start).rem_euclid(DAY) as usize].fill(true);
        }
    }
    let date = |&(mut day): &i64| {
        let mut month = 0;
        while day >= MONTHS[month] {
            day -= MONTHS[month];
            month += 1;
        }
        format!("2027-{}-{}", month + 1, day + 1)
    };
    (json!({ "on": on, "closed": Vec::from_iter(closed.iter().map(date)) }), is_on)
}

/// Runs a year with random restarts and requests. Returns how often the schedule was consulted.
fn run_year((name, first_offset, changes): Zone, seed: u64) -> u32 {
    let random = &mut Lcg { state: seed };
    let (section, is_on) = random_schedule(random);
    let setup = setup(P650, |config| config["schedule"] = section.clone());
    let zone = TimeZone::get(name).expect("tzdata is installed");

    let mut latest_local = 0;
    let mut was_open = false;
    let mut requested = None;
    let mut requests = None::<Requests>;
    let mut saved = json!({});
    let mut down_until = 0;
    let mut decisions = 0;
    for minute in 0..365 * DAY {
        let offset =
            changes.iter().rfind(|(day, at, _)| day * DAY + at <= minute).map_or(first_offset, |&(.., offset)| offset);
        latest_local = (7 * DAY + minute + offset).max(latest_local);
        let is_open = is_on[latest_local as usize];
        if is_open != was_open {
            requested = None;
        }
        was_open = is_open;

        if random.below(4000) == 0 {
            requests = None;
            down_until = minute + [0, 3, 700, 3000][random.below(4) as usize];
        }
        if minute < down_until {
            continue;
        }
        let asked = (random.below(1500) == 0).then(|| random.below(2) == 0);
        requested = asked.or(requested);
        // Like the daemon, the test consults the schedule only at a start, for a request, and at the change that it
        // last announced.
        let now = Timestamp::from_second((NEW_YEAR + minute) * 60).unwrap();
        let requests = requests.get_or_insert_with(|| Requests {
            choices: serde_json::from_value(saved.clone()).unwrap(),
            ..Requests::new(setup.hardware.clone())
        });
        if asked.is_some() || requests.scheduled.is_none_or(|status| status.next_change.is_some_and(|at| at <= now)) {
            let asked = asked.map(Level::from);
            requests.apply_schedule(
                ScheduleDecision::new(setup.schedule.as_ref(), requests.choices, asked, || LocalTime {
                    now,
                    zone: zone.clone(),
                }),
                asked,
            );
            saved = json!(requests.choices);
            decisions += 1;
        }
        assert_eq!(requests.power() == Level::On, requested.unwrap_or(is_open), "{name} at {now}, with {section}");
    }
    decisions
}

#[test]
fn every_minute_of_a_year_agrees_with_a_plain_reference() {
    for (number, zone) in (0..).zip(ZONES) {
        for seed in 0..SEEDS {
            assert!(run_year(zone, number * SEEDS + seed) > 365);
        }
    }
}
