//! The wall clock and its zone, as the schedule sees them.

use std::path::Path;
use std::sync::Mutex;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use paneld_core::schedule::LocalTime;
use paneld_os::wake::lock;

pub const ZONE_FILE: &str = "/etc/localtime";

/// As `date` has it. The crate's own lookup would keep an old zone for minutes.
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
    /// None until a schedule needs it.
    zone: Mutex<Option<Result<TimeZone, String>>>,
    /// How far the simulator's is ahead.
    lead: Mutex<SignedDuration>,
}

impl WallClock {
    pub fn forget_zone(&self) {
        *lock(&self.zone) = None;
    }

    pub fn zone(&self) -> Result<TimeZone, String> {
        lock(&self.zone).get_or_insert_with(local_zone).clone()
    }

    pub fn read(&self) -> LocalTime {
        let now = Timestamp::now();
        LocalTime { now: now.checked_add(self.lead()).unwrap_or(now), zone: self.zone().unwrap_or(TimeZone::UTC) }
    }

    pub fn lead(&self) -> SignedDuration {
        *lock(&self.lead)
    }

    pub fn simulate(&self, now: Timestamp) {
        *lock(&self.lead) = now.duration_since(Timestamp::now());
    }
}
