//! Fuzzes opening hours and closed dates. A schedule that is made of them must never switch in the past.
#![no_main]

use jiff::Timestamp;
use jiff::tz::TimeZone;
use paneld_core::schedule::{Dates, LocalTime, OpeningPeriod, Schedule};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let periods = OpeningPeriod::parse(&text).unwrap_or_default();
    let closed = Vec::from_iter(Dates::parse(&text));
    if periods.is_empty() && closed.is_empty() {
        return;
    }
    let clock = LocalTime { now: Timestamp::from_second(1_830_000_000).unwrap(), zone: TimeZone::UTC };
    let (status, _) = Schedule::new(periods, closed).decide(&clock, None);
    assert!(status.next_change.is_none_or(|change| change > clock.now));
});
