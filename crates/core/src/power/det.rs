//! Debounces DET, the backlight's fault output, and decides what follows from a fault.
//!
//! DET is an open collector with a pull-up, so it also reads "fault" while the backlight is
//! unpowered or still striking. So it counts only once the light has been on for the settling time.
//!
//! By default a fault switches the backlight off. It is tried again after a pause that doubles each time, and stays off
//! once the retries are used up. The hardware loop reads the line, and passes each reading to [`DetMonitor::sample`].

use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::time::{Time, back_off};
use serde::{Deserialize, Serialize};

use super::Level;

/// How often DET is read if its line has no interrupt. With the longest debounce, this still reports a fault within 100
/// ms.
pub const POLL_PERIOD: Duration = Duration::from_millis(30);
/// A backlight that has been on for this long without a fault gets all its retries back.
const RETRIES_RESET_AFTER: Duration = Duration::from_secs(300);
const LONGEST_RETRY: Duration = Duration::from_secs(3600);

keywords! {
    pub enum DetStatus {
        Normal = "normal",
        Fault = "fault",
        Unknown = "unknown",
        Unwired = "unwired",
    }
}

keywords! {
    #[derive(Default)]
    pub enum DetPolicy {
        /// Switch the backlight off, try again a few times, then leave it off.
        #[default]
        Retry = "retry",
        Report = "report",
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DetSettings {
    pub policy: DetPolicy,
    pub retries: u32,
    /// The pause before the first retry.
    pub retry_delay: Duration,
    /// How long DET is ignored after the light comes on.
    pub settle: Duration,
    /// How long a new level must last before it counts.
    pub debounce: Duration,
}

/// What is done about a fault.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum DetResponse {
    /// The backlight stays on.
    Reported,
    /// The backlight goes off, and is tried again after a pause.
    Retry { attempt: u32, of: u32, after: Duration },
    /// The retries are used up, so the backlight stays off until the fault is cleared.
    #[serde(rename = "Rest")]
    Latched { retries: u32 },
}

impl std::fmt::Display for DetResponse {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("DET reports a backlight fault; ")?;
        match self {
            Self::Reported => f.write_str("the backlight stays on, as det.policy asks"),
            Self::Retry { attempt, of, after } => {
                write!(f, "the backlight is off for {after:?} before retry {attempt} of {of}")
            }
            Self::Latched { retries } => write!(f, "after {retries} retries the backlight stays off until ClearFault"),
        }
    }
}

/// What the faults so far have led to. It is part of the checkpoint, so that a restart does not grant new retries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DetRetries {
    used: u32,
    /// Why the backlight is kept off, and until when. Without a time, it is until the fault is cleared.
    hold: Option<(DetResponse, Option<Time>)>,
}

#[derive(Clone, Copy)]
struct LevelSince {
    level: Level,
    since: Time,
}

pub struct DetMonitor {
    settings: DetSettings,
    status: DetStatus,
    /// When the settling time ends. It is `None` while the light is off.
    settled_at: Option<Time>,
    /// The debounced level, if there has been one since the light came on.
    debounced: Option<LevelSince>,
    /// A level that differs from the debounced one, and has not yet lasted long enough to replace it.
    candidate: Option<LevelSince>,
    retries: DetRetries,
}

impl DetMonitor {
    /// `earlier` is what the previous process left in the checkpoint.
    pub fn new(settings: DetSettings, wired: bool, earlier: DetRetries) -> Self {
        let status = if !wired {
            DetStatus::Unwired
        } else if earlier.hold.is_some() {
            DetStatus::Fault
        } else {
            DetStatus::Unknown
        };
        let retries = if wired { earlier } else { DetRetries::default() };
        let mut monitor = Self { settings, status, settled_at: None, debounced: None, candidate: None, retries };
        monitor.reconfigure(settings);
        monitor
    }

    pub fn reconfigure(&mut self, settings: DetSettings) {
        self.settings = settings;
        if settings.policy == DetPolicy::Report {
            self.clear();
        }
    }

    pub fn retries(&self) -> DetRetries {
        self.retries
    }

    pub fn status(&self) -> DetStatus {
        self.status
    }

    /// Returns why the backlight must be off, if it must.
    pub fn hold(&self) -> Option<DetResponse> {
        self.retries.hold.map(|(response, _)| response)
    }

    /// Advances the timers, and starts or cancels the settling time as the light comes and goes.
    pub fn update(&mut self, lit: bool, now: Time) {
        if self.status == DetStatus::Unwired {
            return;
        }
        if let Some(LevelSince { level: Level::Off, since }) = self.debounced
            && now - since >= RETRIES_RESET_AFTER
        {
            self.retries.used = 0;
        }
        if self.retry_at().is_some_and(|retry_at| now >= retry_at) {
            self.retries.hold = None;
        }
        if lit && self.retries.hold.is_none() {
            self.settled_at.get_or_insert(now + self.settings.settle);
        } else {
            self.settled_at = None;
            self.forget();
        }
    }

    /// Forgets the debounced level, because the light is off or the line cannot be read.
    pub fn forget(&mut self) {
        self.debounced = None;
        self.candidate = None;
        // While a fault keeps the light off, the status goes on reporting that fault.
        if self.retries.hold.is_none() && self.status != DetStatus::Unwired {
            self.status = DetStatus::Unknown;
        }
    }

    /// Returns whether readings count, which they do once the light has been on for the settling time.
    pub fn is_judging(&self, now: Time) -> bool {
        self.settled_at.is_some_and(|settled_at| now >= settled_at)
    }

    /// Returns when the line has to be read even if it shows no edge.
    pub fn next_reading(&self) -> Option<Time> {
        match (self.candidate, self.debounced) {
            (Some(candidate), _) => Some(candidate.since + self.settings.debounce),
            (None, None) => self.settled_at,
            (None, Some(_)) => None,
        }
    }

    /// Returns when the backlight may come on again, if it is waiting for a retry.
    pub fn retry_at(&self) -> Option<Time> {
        let (_, until) = self.retries.hold?;
        until
    }

    /// Takes a reading, where on means fault. Returns the response if the reading confirms a new fault.
    pub fn sample(&mut self, level: Level, now: Time) -> Option<DetResponse> {
        if self.debounced.is_some_and(|debounced| debounced.level == level) {
            self.candidate = None;
            return None;
        }
        let since = match self.candidate {
            Some(candidate) if candidate.level == level => candidate.since,
            _ => now,
        };
        if now - since < self.settings.debounce {
            self.candidate = Some(LevelSince { level, since });
            return None;
        }
        self.debounced = Some(LevelSince { level, since: now });
        self.candidate = None;
        if level == Level::Off {
            self.status = DetStatus::Normal;
            return None;
        }
        self.status = DetStatus::Fault;
        Some(self.respond(now))
    }

    fn respond(&mut self, now: Time) -> DetResponse {
        let DetSettings { policy, retries, retry_delay, .. } = self.settings;
        if policy == DetPolicy::Report {
            return DetResponse::Reported;
        }
        if self.retries.used >= retries {
            let response = DetResponse::Latched { retries };
            self.retries.hold = Some((response, None));
            return response;
        }
        let after = back_off(retry_delay, self.retries.used, LONGEST_RETRY);
        self.retries.used += 1;
        let response = DetResponse::Retry { attempt: self.retries.used, of: retries, after };
        self.retries.hold = Some((response, Some(now + after)));
        response
    }

    /// Lets the backlight come on again, with all its retries.
    pub fn clear(&mut self) {
        self.retries = DetRetries::default();
    }
}
