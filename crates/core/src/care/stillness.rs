//! Guards against image sticking, the trace that a still picture leaves on an LCD.
//!
//! A datasheet may limit how long one picture stands, and for how many hours a day the picture is still. The monitor
//! measures both. Depending on the policy, it reports a picture that stands too long, interrupts it with some motion,
//! or shifts it by a few pixels. Too many still hours are reported under every policy.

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
/// The P650HVN05.1's figures, for acting on a panel whose datasheet has none.
const DEFAULT_RULE: StillRule = StillRule { minutes: 5.0, motion_seconds: 10.0, hours_a_day: 20.0 };

keywords! {
    #[derive(Default)]
    pub enum StickingPolicy {
        #[default]
        Report = "report",
        Motion = "motion",
        Shift = "shift",
    }
}

/// What the render thread should do against sticking.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StickingAction {
    /// Motion is to be shown in place of the content until this time, which also tells one interlude from the next.
    pub interlude: Option<Time>,
    /// How many steps the content has moved along its path of small shifts.
    pub shifts: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StillTimes {
    /// How long the present picture has stood.
    pub now: Duration,
    /// How long the picture was still in the last 24 hours.
    pub last_day: Duration,
    /// Whether `now` is past the profile's limit.
    pub too_long: bool,
    /// Whether `last_day` is past the profile's limit.
    pub too_much: bool,
}

/// The last day's still time, in the compact form that the checkpoint holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StillDay {
    /// The ring of quarter hours, in whole seconds. It is split into rows because serde handles arrays of up to 32.
    seconds: [[u16; QUARTERS_A_DAY / 4]; 4],
    quarter: u64,
    too_much: bool,
}

pub struct StillnessMonitor {
    pub rule: Option<StillRule>,
    pub policy: StickingPolicy,
    /// Since when the picture has stood. It is `None` while the LCD is off or an interlude runs.
    still_since: Option<Time>,
    /// Still time up to here has been added to `quarters`.
    counted_to: Time,
    /// When the last shift or interlude began.
    acted_at: Time,
    /// The still time in each of the last day's quarter hours, as a ring buffer.
    quarters: [Duration; QUARTERS_A_DAY],
    /// The number of the current quarter hour, counted from boot.
    quarter: u64,
    action: StickingAction,
    times: StillTimes,
}

impl StillnessMonitor {
    pub fn new(rule: Option<StillRule>, policy: StickingPolicy, day: StillDay) -> Self {
        let quarters = std::array::from_fn(|quarter| Duration::from_secs(day.seconds.as_flattened()[quarter].into()));
        let times = StillTimes { last_day: quarters.iter().sum(), too_much: day.too_much, ..StillTimes::default() };
        Self {
            rule,
            policy,
            still_since: None,
            counted_to: Time::default(),
            acted_at: Time::default(),
            quarters,
            quarter: day.quarter,
            action: StickingAction::default(),
            times,
        }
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
        self.still_since = Some(now);
        self.action = StickingAction::default();
    }

    /// Clears the quarter hours that have expired, and adds the still time since the last call to the current one.
    fn count(&mut self, now: Time) {
        let quarter = now.0.as_secs() / QUARTER_HOUR.as_secs();
        for passed in (self.quarter + 1..=quarter).take(QUARTERS_A_DAY) {
            self.quarters[(passed % QUARTERS_A_DAY as u64) as usize] = Duration::ZERO;
        }
        self.quarter = quarter;
        if let Some(still_since) = self.still_since.filter(|&since| now - since >= STILL_AFTER) {
            self.quarters[(quarter % QUARTERS_A_DAY as u64) as usize] += now - still_since.max(self.counted_to);
            self.counted_to = now;
        }
    }

    /// Starts or ends an action if it is due. Returns a fault if a limit has just been passed.
    pub fn update(&mut self, lcd_running: bool, now: Time) -> Option<Fault> {
        self.count(now);
        if !lcd_running || self.action.interlude.is_some_and(|end| now >= end) {
            self.action.interlude = None;
        }
        if self.policy != StickingPolicy::Shift {
            self.action.shifts = 0;
        }
        let shows_content = lcd_running && self.action.interlude.is_none();
        self.still_since = if shows_content { self.still_since.or(Some(now)) } else { None };
        if self.action_due().is_some_and(|due| now >= due) {
            self.acted_at = now;
            if self.policy == StickingPolicy::Motion {
                let motion = Duration::from_secs_f64(self.rule.unwrap_or(DEFAULT_RULE).motion_seconds);
                self.still_since = None;
                self.action.interlude = Some(now + motion);
            } else {
                self.action.shifts = self.action.shifts.wrapping_add(1);
            }
        }
        self.check_limits(now)
    }

    fn check_limits(&mut self, now: Time) -> Option<Fault> {
        let before = self.times;
        let standing = self.still_since.map(|since| now - since).unwrap_or_default();
        let last_day = self.quarters.iter().sum();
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

    /// Returns when the next shift or interlude is due, if the picture stays still.
    fn action_due(&self) -> Option<Time> {
        let still_since = self.still_since.filter(|_| self.policy != StickingPolicy::Report)?;
        Some(still_since.max(self.acted_at) + Duration::from_secs_f64(self.rule.unwrap_or(DEFAULT_RULE).minutes * 60.0))
    }

    /// Returns when the present interlude ends, or else when the next action is due.
    pub fn deadline(&self) -> Option<Time> {
        self.action.interlude.or(self.action_due())
    }

    pub fn action(&self) -> StickingAction {
        self.action
    }

    pub fn times(&self) -> StillTimes {
        self.times
    }
}
