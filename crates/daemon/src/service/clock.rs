//! The wall clock and the local time zone, which the schedule follows. The simulator can set this clock.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};
use paneld_core::schedule::LocalTime;
use paneld_os::thread::lock;

use crate::files;

const ZONE_FILE: &str = "/etc/localtime";
/// Where the zones that `TZ` names are, unless `TZDIR` says otherwise.
const ZONE_FOLDER: &str = "/usr/share/zoneinfo";
/// The largest zone has 4 kB.
const ZONE_LIMIT: usize = 1 << 20;
const READ_TIMEOUT: Duration = Duration::from_secs(2);

/// Reads the zone that `date` would use. jiff's own lookup is not used, because it reads the disk on the calling thread
/// and caches an old zone for minutes.
fn local_zone() -> io::Result<TimeZone> {
    let with_source = |source, error: io::Error| io::Error::new(error.kind(), format!("cannot use {source}: {error}"));
    match std::env::var_os("TZ") {
        Some(name) => zone_named(&name.to_string_lossy()).map_err(|error| with_source("TZ", error)),
        None => system_zone().map_err(|error| with_source(ZONE_FILE, error)),
    }
}

fn system_zone() -> io::Result<TimeZone> {
    match files::read_link(ZONE_FILE.as_ref(), READ_TIMEOUT) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(TimeZone::UTC),
        Err(error) if error.kind() == io::ErrorKind::TimedOut => Err(error),
        target => zone_in_file(ZONE_FILE.as_ref(), name_in(&target.unwrap_or_default())),
    }
}

/// `name` is a rule such as "CET-1CEST,M3.5.0,M10.5.0/3", the name of a zone, or the path of a zone's file.
fn zone_named(name: &str) -> io::Result<TimeZone> {
    if name.is_empty() || name == "UTC" {
        return Ok(TimeZone::UTC);
    }
    if let Ok(zone) = TimeZone::posix(name) {
        return Ok(zone);
    }
    let name = name.trim_start_matches(':');
    let path = std::env::var_os("TZDIR").map_or(ZONE_FOLDER.into(), PathBuf::from).join(name);
    zone_in_file(&path, if name.starts_with('/') { name_in(&path) } else { name })
}

fn name_in(path: &Path) -> &str {
    path.to_str().and_then(|path| path.split_once("zoneinfo/")).map_or("local time", |(_, name)| name)
}

fn zone_in_file(path: &Path, name: &str) -> io::Result<TimeZone> {
    let bytes = files::read(path, ZONE_LIMIT, READ_TIMEOUT)?;
    TimeZone::tzif(name, &bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error.to_string()))
}

/// The zone in use.
#[derive(Clone)]
struct KnownZone {
    zone: TimeZone,
    /// Why the last attempt to read the zone failed.
    problem: Option<String>,
}

#[derive(Default)]
pub struct WallClock {
    /// This is None until the zone is first needed. The daemon reads it ahead of that, off its main thread.
    zone: Mutex<Option<KnownZone>>,
    /// How far this clock is ahead of the system's. It is zero except in the simulator.
    offset: Mutex<SignedDuration>,
}

impl WallClock {
    /// Makes a clock that is this many seconds ahead of UTC until the zone can be read.
    pub fn assuming_utc_offset(seconds: i32) -> Self {
        let zone = Offset::from_seconds(seconds).unwrap_or(Offset::UTC).to_time_zone();
        Self { zone: Some(KnownZone { zone, problem: None }).into(), ..Self::default() }
    }

    /// Reads the zone again, which may block for some seconds. A zone that is missing or damaged gives UTC. If it is
    /// the disk that fails, the zone stays as it was, so that the sign does not close at the wrong hour.
    pub fn reload_zone(&self) {
        let loaded = local_zone();
        let mut known = lock(&self.zone);
        *known = Some(match loaded {
            Ok(zone) => KnownZone { zone, problem: None },
            Err(error) => {
                let is_wrong = matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::InvalidData);
                let previous = known.take().filter(|_| !is_wrong);
                KnownZone { zone: previous.map_or(TimeZone::UTC, |known| known.zone), problem: Some(error.to_string()) }
            }
        });
    }

    fn known_zone(&self) -> KnownZone {
        if lock(&self.zone).is_none() {
            self.reload_zone();
        }
        lock(&self.zone).clone().unwrap_or(KnownZone { zone: TimeZone::UTC, problem: None })
    }

    /// Fails if the zone could not be read. [`Self::read`] then uses another.
    pub fn zone(&self) -> Result<TimeZone, String> {
        let KnownZone { zone, problem } = self.known_zone();
        problem.map_or(Ok(zone), Err)
    }

    /// Returns how many seconds the zone is ahead of UTC now, or None if it has never been needed.
    pub fn utc_offset(&self) -> Option<i32> {
        lock(&self.zone).as_ref().map(|known| known.zone.to_offset(Timestamp::now()).seconds())
    }

    pub fn read(&self) -> LocalTime {
        let now = Timestamp::now();
        LocalTime { now: now.checked_add(self.offset()).unwrap_or(now), zone: self.known_zone().zone }
    }

    pub fn offset(&self) -> SignedDuration {
        *lock(&self.offset)
    }

    /// Sets this clock, which then runs on from `now`.
    pub fn simulate(&self, now: Timestamp) {
        *lock(&self.offset) = now.duration_since(Timestamp::now());
    }
}
