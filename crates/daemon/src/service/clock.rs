//! The wall clock and the local time zone, which the schedule follows. The simulator can set this clock.

use std::path::Path;
use std::sync::Mutex;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use paneld_core::schedule::LocalTime;
use paneld_os::thread::lock;

pub const ZONE_FILE: &str = "/etc/localtime";

/// Reads the zone that `date` would use. jiff's own lookup is not used, because it caches an old zone for minutes.
pub fn local_zone() -> Result<TimeZone, String> {
    if std::env::var_os("TZ").is_some() {
        return TimeZone::try_system().map_err(|error| format!("cannot use TZ: {error}"));
    }
    let target = Path::new(ZONE_FILE).read_link().unwrap_or_default();
    let name = target.to_str().and_then(|path| path.split_once("zoneinfo/")).map_or("local time", |(_, name)| name);
    match std::fs::read(ZONE_FILE) {
        Ok(bytes) => TimeZone::tzif(name, &bytes).map_err(|error| error.to_string()),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound && !Path::new(ZONE_FILE).is_symlink() => {
            Ok(TimeZone::UTC)
        }
        Err(error) => Err(error.to_string()),
    }
    .map_err(|why| format!("cannot use {ZONE_FILE}: {why}"))
}

#[derive(Default)]
pub struct WallClock {
    /// The zone is read when it is first needed, and is None until then.
    zone: Mutex<Option<Result<TimeZone, String>>>,
    /// How far this clock is ahead of the system's. It is zero except in the simulator.
    offset: Mutex<SignedDuration>,
}

impl WallClock {
    /// Has the zone read again at its next use.
    pub fn forget_zone(&self) {
        *lock(&self.zone) = None;
    }

    pub fn zone(&self) -> Result<TimeZone, String> {
        lock(&self.zone).get_or_insert_with(local_zone).clone()
    }

    /// Falls back on UTC if the zone cannot be read.
    pub fn read(&self) -> LocalTime {
        let now = Timestamp::now();
        LocalTime { now: now.checked_add(self.offset()).unwrap_or(now), zone: self.zone().unwrap_or(TimeZone::UTC) }
    }

    pub fn offset(&self) -> SignedDuration {
        *lock(&self.offset)
    }

    /// Sets this clock, which then runs on from `now`.
    pub fn simulate(&self, now: Timestamp) {
        *lock(&self.offset) = now.duration_since(Timestamp::now());
    }
}
