//! Judging DET, the backlight's fault output, and deciding what follows from a fault.
//!
//! DET is an open collector with a pull-up, so it also reads "fault" while the backlight is
//! unpowered or still striking. It is judged only once the light has been on for a while.

use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::time::{Time, back_off};
use serde::{Deserialize, Serialize};

use super::Level;

/// With the longest debounce, this still reports a fault within 100 ms.
pub const POLL_PERIOD: Duration = Duration::from_millis(30);
/// A backlight that has burnt this long without a fault gets all its retries back.
const PROVEN_AFTER: Duration = Duration::from_secs(300);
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
        /// Switch the backlight off, try again a few times, then rest.
        #[default]
        Retry = "retry",
        Report = "report",
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DetSettings {
    pub policy: DetPolicy,
    pub retries: u32,
    pub retry_delay: Duration,
    pub settle: Duration,
    pub debounce: Duration,
}

/// What is done about a fault.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum DetResponse {
    Reported,
    Retry {
        attempt: u32,
        of: u32,
        after: Duration,
    },
    #[serde(rename = "Rest")]
    Latched {
        retries: u32,
    },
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

/// What the faults so far have led to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DetRetries {
    used: u32,
    /// Why the backlight is kept off, and until when.
    hold: Option<(DetResponse, Option<Time>)>,
}

pub struct DetMonitor {
    settings: DetSettings,
    status: DetStatus,
    /// From when DET counts, while the light is on.
    judged_from: Option<Time>,
    /// The verdict on this spell of light, and since when it has stood.
    verdict: Option<(Level, Time)>,
    /// A reading that differs from the verdict, and since when.
    candidate: Option<(Level, Time)>,
    retries: DetRetries,
}

impl DetMonitor {
    pub fn new(settings: DetSettings, wired: bool, earlier: DetRetries) -> Self {
        let (status, retries) = match (wired, earlier.hold) {
            (false, _) => (DetStatus::Unwired, DetRetries::default()),
            (true, None) => (DetStatus::Unknown, earlier),
            (true, Some(_)) => (DetStatus::Fault, earlier),
        };
        let mut watch = Self { settings, status, judged_from: None, verdict: None, candidate: None, retries };
        watch.reconfigure(settings);
        watch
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

    /// Why the backlight must be off, if it must.
    pub fn hold(&self) -> Option<DetResponse> {
        self.retries.hold.map(|(response, _)| response)
    }

    /// Follows the light and the clock.
    pub fn update(&mut self, lit: bool, now: Time) {
        if self.status == DetStatus::Unwired {
            return;
        }
        if let Some((Level::Off, since)) = self.verdict
            && now - since >= PROVEN_AFTER
        {
            self.retries.used = 0;
        }
        if self.retries.hold.is_some_and(|(_, until)| until.is_some_and(|until| now >= until)) {
            self.retries.hold = None;
        }
        if lit && self.retries.hold.is_none() {
            self.judged_from.get_or_insert(now + self.settings.settle);
        } else {
            self.judged_from = None;
            self.forget();
        }
    }

    /// Drops the verdict, because the light is off or the line cannot be read.
    pub fn forget(&mut self) {
        (self.verdict, self.candidate) = (None, None);
        // While a fault keeps the light off, that fault is still the news.
        if self.retries.hold.is_none() && self.status != DetStatus::Unwired {
            self.status = DetStatus::Unknown;
        }
    }

    pub fn is_judging(&self, now: Time) -> bool {
        self.judged_from.is_some_and(|from| now >= from)
    }

    /// When the line has to be read even if it shows no edge.
    pub fn next_reading(&self) -> Option<Time> {
        match (self.candidate, self.verdict) {
            (Some((_, since)), _) => Some(since + self.settings.debounce),
            (None, None) => self.judged_from,
            (None, Some(_)) => None,
        }
    }

    pub fn retry_at(&self) -> Option<Time> {
        self.retries.hold?.1
    }

    /// Takes a reading, where on means fault. Returns the response if that makes a new fault.
    pub fn sample(&mut self, level: Level, now: Time) -> Option<DetResponse> {
        if self.verdict.is_some_and(|(verdict, _)| verdict == level) {
            self.candidate = None;
            return None;
        }
        let since = self.candidate.filter(|&(seen, _)| seen == level).map_or(now, |(_, since)| since);
        if now - since < self.settings.debounce {
            self.candidate = Some((level, since));
            return None;
        }
        (self.verdict, self.candidate) = (Some((level, now)), None);
        self.status = if level == Level::On { DetStatus::Fault } else { DetStatus::Normal };
        (level == Level::On).then(|| self.respond(now))
    }

    fn respond(&mut self, now: Time) -> DetResponse {
        let DetSettings { policy, retries, retry_delay, .. } = self.settings;
        if policy == DetPolicy::Report {
            return DetResponse::Reported;
        }
        let (response, until) = if self.retries.used < retries {
            let after = back_off(retry_delay, self.retries.used, LONGEST_RETRY);
            self.retries.used += 1;
            (DetResponse::Retry { attempt: self.retries.used, of: retries, after }, Some(now + after))
        } else {
            (DetResponse::Latched { retries }, None)
        };
        self.retries.hold = Some((response, until));
        response
    }

    pub fn clear(&mut self) {
        self.retries = DetRetries::default();
    }
}
