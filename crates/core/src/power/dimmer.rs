//! Works out the brightness at each moment.
//!
//! Three values fade independently: the brightness that the user asked for, the share of it that the ambient light
//! calls for, and a ceiling that heat may lower. The result is the first times the second, capped at the third. The
//! dimmer is part of the checkpoint, so a fade continues across a restart.

use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use crate::panel::brightness::Brightness;

/// The time between two steps of a fade. It is about two PWM periods, so finer steps would not be seen.
pub const STEP: Duration = Duration::from_millis(10);
/// A long fade takes this many steps, and so wakes the processor seldom.
const MAX_STEPS: u32 = 2000;
/// How long a change of the ceiling takes.
const CEILING_SLEW: Duration = Duration::from_secs(2);
/// How long a change of the ambient share takes while the panel is lit.
const SHARE_SLEW: Duration = Duration::from_secs(5);

/// A value that moves linearly, and then stays at `to`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Fade {
    from: f64,
    to: f64,
    start: Time,
    length: Duration,
}

impl Fade {
    fn steady(level: f64) -> Self {
        Self { from: level, to: level, start: Time::default(), length: Duration::ZERO }
    }

    fn at(&self, now: Time) -> f64 {
        if now >= self.start + self.length {
            return self.to;
        }
        self.from + (self.to - self.from) * (now - self.start).div_duration_f64(self.length)
    }

    fn retarget(&mut self, to: f64, length: Duration, now: Time) {
        *self = Self { from: self.at(now), to, start: now, length };
    }

    fn next_step(&self, now: Time) -> Option<Time> {
        let end = self.start + self.length;
        if now >= end || self.from == self.to {
            return None;
        }
        let step = STEP.max(self.length / MAX_STEPS);
        Some(end.min(now + step))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dimmer {
    /// The brightness that was asked for, from 0 to 100.
    user: Fade,
    /// The highest brightness allowed, on the same scale.
    ceiling: Fade,
    /// The factor for the ambient light, from 0 to 1.
    #[serde(default = "full_share")]
    share: Fade,
}

fn full_share() -> Fade {
    Fade::steady(1.0)
}

impl Dimmer {
    pub fn new(brightness: Brightness) -> Self {
        Self {
            user: Fade::steady(brightness.level()),
            ceiling: Fade::steady(Brightness::FULL.level()),
            share: full_share(),
        }
    }

    /// Starts a fade from the present level, even in the middle of another fade.
    pub fn fade_to(&mut self, brightness: Brightness, length: Duration, now: Time) {
        self.user.retarget(brightness.level(), length, now);
    }

    /// Keeps a fade that is on its way to `brightness`, and otherwise goes there at once.
    pub fn resume(self, brightness: Brightness) -> Self {
        if self.user.to == brightness.level() { self } else { Self { user: Fade::steady(brightness.level()), ..self } }
    }

    /// Lowers the ceiling without a fade. This is for a ceiling that applied all along, but has only now become known.
    pub fn cap_at_once(&mut self, ceiling: f64, now: Time) {
        self.ceiling = Fade::steady(ceiling.min(self.ceiling.at(now)));
    }

    /// Fades the ceiling to a new level.
    pub fn limit_to(&mut self, ceiling: f64, now: Time) {
        if ceiling != self.ceiling.to {
            self.ceiling.retarget(ceiling, CEILING_SLEW, now);
        }
    }

    /// Fades the ambient share to a new value. A panel that is not lit needs no fade, and comes on at the new share.
    pub fn scale_to(&mut self, share: f64, is_lit: bool, now: Time) {
        if share != self.share.to {
            self.share.retarget(share, if is_lit { SHARE_SLEW } else { Duration::ZERO }, now);
        }
    }

    /// Returns whether the backlight should be on. During a fade to 0 it stays on until the end.
    pub fn wants_light(&self, now: Time) -> bool {
        self.user.to > 0.0 || self.user.at(now) > 0.0
    }

    /// Returns the brightness to show, from 0 to 100.
    pub fn level(&self, now: Time) -> f64 {
        (self.user.at(now) * self.share.at(now)).min(self.ceiling.at(now))
    }

    /// Returns when the level should next be applied, or `None` if nothing is fading.
    pub fn next_step(&self, now: Time) -> Option<Time> {
        [self.user, self.ceiling, self.share].iter().filter_map(|fade| fade.next_step(now)).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ms(ms: u64) -> Time {
        Time(Duration::from_millis(ms))
    }

    #[test]
    fn a_fade_to_dark_keeps_the_light_until_its_end() {
        let mut dimmer = Dimmer::new(Brightness::FULL);
        dimmer.fade_to(Brightness::DARK, Duration::from_secs(1), ms(0));
        assert_eq!(dimmer.level(ms(250)), 75.0);
        assert!(dimmer.wants_light(ms(999)));
        assert!(!dimmer.wants_light(ms(1000)));
        assert_eq!(dimmer.next_step(ms(995)), Some(ms(1000)));
        assert_eq!(dimmer.next_step(ms(1000)), None);
    }

    #[test]
    fn a_second_fade_starts_where_the_first_stands() {
        let mut dimmer = Dimmer::new(Brightness::FULL);
        dimmer.fade_to(Brightness::DARK, Duration::from_secs(1), ms(0));
        dimmer.fade_to(Brightness::FULL, Duration::from_secs(1), ms(500));
        assert_eq!([500, 1000, 1500].map(|at| dimmer.level(ms(at))), [50.0, 75.0, 100.0]);
    }

    #[test]
    fn the_users_level_returns_when_the_ceiling_lifts() {
        let mut dimmer = Dimmer::new(Brightness::FULL.step(-20));
        dimmer.limit_to(40.0, ms(0));
        assert_eq!([0, 1000, 2000].map(|at| dimmer.level(ms(at))), [80.0, 70.0, 40.0]);
        dimmer.limit_to(100.0, ms(3000));
        assert_eq!(dimmer.level(ms(5000)), 80.0);
    }
}
