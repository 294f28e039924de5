//! A year, minute by minute, against a plain reference. That has its own calendar and its own rules for summer time.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use paneld_core::power::Level;
use paneld_core::schedule::LocalTime;
use paneld_hardware::hardware_loop::requests::{Requests, ScheduleDecision};
use serde_json::json;

use super::rig::{P650, setup};

const DAY: i64 = 1440;
/// 2027-01-01, a Friday, in minutes since 1970.
const NEW_YEAR: i64 = 20_819 * DAY;
const MONTHS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const SEEDS: u64 = 6;

/// A name, the offset in minutes at New Year, and each change as its day of 2027, its minute in UTC and the new offset.
type Zone = (&'static str, i64, &'static [(i64, i64, i64)]);
const ZONES: [Zone; 4] = [
    ("Europe/Berlin", 60, &[(86, 60, 120), (303, 60, 60)]),
    ("America/New_York", -300, &[(72, 420, -240), (310, 360, -300)]),
    ("Australia/Lord_Howe", 660, &[(92, 900, 630), (274, 930, 660)]),
    ("Asia/Kolkata", 330, &[]),
];

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: i64) -> i64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as i64 % limit
    }

    /// Half are in the small hours, where the clocks change.
    fn time_of_day(&mut self) -> i64 {
        if self.below(2) == 0 { 60 + 10 * self.below(13) } else { self.below(DAY) }
    }
}

/// The configuration's section, and whether each local minute from a week before New Year is marked on.
fn random_schedule(dice: &mut Dice) -> (serde_json::Value, Vec<bool>) {
    const NAMES: [&str; 7] = ["Fri", "sat", "SUN", "Monday", "Tue", "wed", "Thurs"];
    let closed = Vec::from_iter((0..dice.below(30)).map(|_| dice.below(365)));
    let (mut marks, mut on) = (vec![false; 380 * DAY as usize], Vec::new());
    for _ in 0..=dice.below(4) {
        let (first, more, start, end) = (dice.below(7), dice.below(7), dice.time_of_day(), dice.time_of_day());
        let end = if end == start { (end + 1) % DAY } else { end };
        let [from, to] = [first, first + more].map(|day| NAMES[day as usize % 7]);
        on.push(format!("{from}–{to} {}:{:02} - {}:{:02}", start / 60, start % 60, end / 60, end % 60));
        for day in (0..378).filter(|day| (day + 7 - first) % 7 <= more && !closed.contains(&(day - 7))) {
            marks[(day * DAY + start) as usize..][..(end - start).rem_euclid(DAY) as usize].fill(true);
        }
    }
    let date = |&(mut day): &i64| {
        let month = MONTHS.iter().take_while(|&&length| (day >= length).then(|| day -= length).is_some()).count();
        format!("2027-{}-{}", month + 1, day + 1)
    };
    (json!({ "on": on, "closed": Vec::from_iter(closed.iter().map(date)) }), marks)
}

fn run_year((name, winter, jumps): Zone, seed: u64) -> u32 {
    let dice = &mut Dice(seed);
    let (section, marks) = random_schedule(dice);
    let setup = setup(P650, |config| config["schedule"] = section.clone());
    let zone = TimeZone::get(name).expect("tzdata is installed");

    let (mut latest_local, mut was_open, mut wish) = (0, false, None);
    let (mut requests, mut saved, mut down_until, mut switches) = (None::<Requests>, json!({}), 0, 0);
    for minute in 0..365 * DAY {
        let offset = jumps.iter().rfind(|(day, at, _)| day * DAY + at <= minute).map_or(winter, |&(.., offset)| offset);
        latest_local = (7 * DAY + minute + offset).max(latest_local);
        let is_open = marks[latest_local as usize];
        wish = wish.filter(|_| was_open == is_open);
        was_open = is_open;

        if dice.below(4000) == 0 {
            (requests, down_until) = (None, minute + [0, 3, 700, 3000][dice.below(4) as usize]);
        }
        if minute < down_until {
            continue;
        }
        let asked = (dice.below(1500) == 0).then(|| dice.below(2) == 0);
        wish = asked.or(wish);
        // Like the daemon, it wakes only at a start, for a request, and at the change that it was told of.
        let now = Timestamp::from_second((NEW_YEAR + minute) * 60).unwrap();
        let requests = requests.get_or_insert_with(|| Requests {
            choices: serde_json::from_value(saved.clone()).unwrap(),
            ..Requests::new(setup.hardware.clone())
        });
        if asked.is_some() || requests.scheduled.is_none_or(|verdict| verdict.next_change.is_some_and(|at| at <= now)) {
            let asked = asked.map(Level::from);
            requests.apply_schedule(
                ScheduleDecision::new(setup.schedule.as_ref(), requests.choices, asked, || LocalTime {
                    now,
                    zone: zone.clone(),
                }),
                asked,
            );
            (saved, switches) = (json!(requests.choices), switches + 1);
        }
        assert_eq!(requests.power() == Level::On, wish.unwrap_or(is_open), "{name} at {now}, with {section}");
    }
    switches
}

#[test]
fn every_minute_of_a_year_agrees_with_a_plain_reference() {
    for (number, zone) in (0..).zip(ZONES) {
        (0..SEEDS).for_each(|seed| assert!(run_year(zone, number * SEEDS + seed) > 365));
    }
}
