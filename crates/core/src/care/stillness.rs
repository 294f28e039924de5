//! Image sticking: how long the picture has stood, and when to relieve the panel.

use std::time::Duration;

use paneld_base::keyword::keywords;
use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use crate::fault::{Fault, FaultKind};
use crate::panel::profile::StillRule;

/// A picture counts towards the day's still hours once it has stood this long.
const STILL_AFTER: Duration = Duration::from_secs(10);
const QUARTER_HOUR: Duration = Duration::from_secs(15 * 60);
const QUARTERS_A_DAY: usize = 96;
/// The P650HVN05.1's figures, for a policy on a panel whose datasheet has none.
const USUAL_RULE: StillRule = StillRule { minutes: 5.0, motion_seconds: 10.0, hours_a_day: 20.0 };

keywords! {
    #[derive(Default)]
    pub enum StickingPolicy {
        #[default]
        Report = "report",
        Motion = "motion",
        Shift = "shift",
    }
}

/// What the painter should do against sticking.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StickingAction {
    /// Show motion in place of the content. Each interlude is known by its end.
    pub interlude: Option<Time>,
    /// How many steps the content has gone along its orbit.
    pub shifts: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StillTimes {
    pub now: Duration,
    pub last_day: Duration,
    /// Whether each is past the profile's rule.
    pub too_long: bool,
    pub too_much: bool,
}

/// The last day's still time, in whole seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StillDay {
    /// The ring of quarter hours, in rows as short as serde wants them.
    seconds: [[u16; QUARTERS_A_DAY / 4]; 4],
    quarter: u64,
    too_much: bool,
}

pub struct StillnessMonitor {
    pub rule: Option<StillRule>,
    pub policy: StickingPolicy,
    /// Since when the picture has stood, while the LCD runs.
    since: Option<Time>,
    counted_to: Time,
    relieved_at: Time,
    /// Still time in each of the last day's quarter hours, as a ring.
    quarters: [Duration; QUARTERS_A_DAY],
    quarter: u64,
    action: StickingAction,
    times: StillTimes,
}

impl StillnessMonitor {
    pub fn new(rule: Option<StillRule>, policy: StickingPolicy, day: StillDay) -> Self {
        let (since, counted_to, relieved_at, action) = Default::default();
        let quarters = std::array::from_fn(|quarter| Duration::from_secs(day.seconds.as_flattened()[quarter].into()));
        let times = StillTimes { last_day: quarters.iter().sum(), too_much: day.too_much, ..StillTimes::default() };
        Self { rule, policy, since, counted_to, relieved_at, quarters, quarter: day.quarter, action, times }
    }

    pub fn day(&self) -> StillDay {
        let mut day = StillDay { quarter: self.quarter, too_much: self.times.too_much, ..StillDay::default() };
        for (seconds, still) in day.seconds.as_flattened_mut().iter_mut().zip(self.quarters) {
            *seconds = still.as_secs().try_into().unwrap_or(u16::MAX);
        }
        day
    }

    pub fn picture_changed(&mut self, now: Time) {
        self.count(now);
        (self.since, self.action) = (Some(now), StickingAction::default());
    }

    fn count(&mut self, now: Time) {
        let quarter = now.0.as_secs() / QUARTER_HOUR.as_secs();
        for passed in (self.quarter + 1..=quarter).take(QUARTERS_A_DAY) {
            self.quarters[(passed % QUARTERS_A_DAY as u64) as usize] = Duration::ZERO;
        }
        self.quarter = quarter;
        if let Some(since) = self.since.filter(|&since| now - since >= STILL_AFTER) {
            self.quarters[(quarter % QUARTERS_A_DAY as u64) as usize] += now - since.max(self.counted_to);
            self.counted_to = now;
        }
    }

    pub fn update(&mut self, lcd_running: bool, now: Time) -> Option<Fault> {
        self.count(now);
        if !lcd_running || self.action.interlude.is_some_and(|end| now >= end) {
            self.action.interlude = None;
        }
        if self.policy != StickingPolicy::Shift {
            self.action.shifts = 0;
        }
        let standing = lcd_running && self.action.interlude.is_none();
        self.since = standing.then(|| self.since.unwrap_or(now));
        if self.relief_due().is_some_and(|due| now >= due) {
            self.relieved_at = now;
            if self.policy == StickingPolicy::Motion {
                let motion = Duration::from_secs_f64(self.rule.unwrap_or(USUAL_RULE).motion_seconds);
                (self.since, self.action.interlude) = (None, Some(now + motion));
            } else {
                self.action.shifts = self.action.shifts.wrapping_add(1);
            }
        }
        self.judge(now)
    }

    fn judge(&mut self, now: Time) -> Option<Fault> {
        let before = self.times;
        let (standing, last_day) =
            (self.since.map(|since| now - since).unwrap_or_default(), self.quarters.iter().sum());
        self.times = StillTimes { now: standing, last_day, too_long: false, too_much: false };
        let StillRule { minutes, motion_seconds, hours_a_day } = self.rule?;
        self.times.too_long = self.policy == StickingPolicy::Report && standing.as_secs_f64() > minutes * 60.0;
        // The oldest quarter hour leaves all at once, which must not raise the warning anew.
        let slack = if before.too_much { QUARTER_HOUR } else { Duration::ZERO };
        self.times.too_much = (last_day + slack).as_secs_f64() > hours_a_day * 3600.0;
        let detail = if self.times.too_much && !before.too_much {
            format!(
                "the picture was still for over {hours_a_day} of the last 24 hours, which the datasheet advises against"
            )
        } else if self.times.too_long && !before.too_long {
            format!(
                "the picture has been still for {minutes} min; the datasheet asks for {motion_seconds} s of motion then (see image_sticking)"
            )
        } else {
            return None;
        };
        Some(Fault::new(FaultKind::StillPicture, detail))
    }

    fn relief_due(&self) -> Option<Time> {
        let since = self.since.filter(|_| self.policy != StickingPolicy::Report)?;
        Some(since.max(self.relieved_at) + Duration::from_secs_f64(self.rule.unwrap_or(USUAL_RULE).minutes * 60.0))
    }

    pub fn deadline(&self) -> Option<Time> {
        self.action.interlude.or(self.relief_due())
    }

    pub fn action(&self) -> StickingAction {
        self.action
    }

    pub fn times(&self) -> StillTimes {
        self.times
    }
}
