//! Brightness over time: the user's fades, scaled by the ambient light, under a ceiling that heat may lower.

use std::time::Duration;

use paneld_base::time::Time;
use serde::{Deserialize, Serialize};

use crate::panel::brightness::Brightness;

/// About two PWM periods of these panels; finer steps would not be seen.
pub const STEP: Duration = Duration::from_millis(10);
/// A long fade takes this many steps, and so wakes the processor seldom.
const MOST_STEPS: u32 = 2000;
const CEILING_SLEW: Duration = Duration::from_secs(2);
const SHARE_SLEW: Duration = Duration::from_secs(5);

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

    fn head_for(&mut self, to: f64, length: Duration, now: Time) {
        *self = Self { from: self.at(now), to, start: now, length };
    }

    fn next_step(&self, now: Time) -> Option<Time> {
        let end = self.start + self.length;
        (now < end && self.from != self.to).then(|| end.min(now + STEP.max(self.length / MOST_STEPS)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dimmer {
    user: Fade,
    ceiling: Fade,
    #[serde(default = "all_of_it")]
    share: Fade,
}

fn all_of_it() -> Fade {
    Fade::steady(1.0)
}

impl Dimmer {
    pub fn new(brightness: Brightness) -> Self {
        Self {
            user: Fade::steady(brightness.level()),
            ceiling: Fade::steady(Brightness::FULL.level()),
            share: all_of_it(),
        }
    }

    /// Starts from the present level, also in the middle of another fade.
    pub fn fade_to(&mut self, brightness: Brightness, length: Duration, now: Time) {
        self.user.head_for(brightness.level(), length, now);
    }

    /// Keeps a fade that is on its way to `brightness`, and otherwise goes there at once.
    pub fn resume(self, brightness: Brightness) -> Self {
        if self.user.to == brightness.level() { self } else { Self { user: Fade::steady(brightness.level()), ..self } }
    }

    /// For a ceiling that was due all along, and has only now become known.
    pub fn cap_at_once(&mut self, ceiling: f64, now: Time) {
        self.ceiling = Fade::steady(ceiling.min(self.ceiling.at(now)));
    }

    pub fn limit_to(&mut self, ceiling: f64, now: Time) {
        if ceiling != self.ceiling.to {
            self.ceiling.head_for(ceiling, CEILING_SLEW, now);
        }
    }

    /// A panel that is not lit comes on at the new share.
    pub fn scale_to(&mut self, share: f64, is_lit: bool, now: Time) {
        if share != self.share.to {
            self.share.head_for(share, if is_lit { SHARE_SLEW } else { Duration::ZERO }, now);
        }
    }

    pub fn wants_light(&self, now: Time) -> bool {
        self.user.to > 0.0 || self.user.at(now) > 0.0
    }

    pub fn level(&self, now: Time) -> f64 {
        (self.user.at(now) * self.share.at(now)).min(self.ceiling.at(now))
    }

    pub fn next_step(&self, now: Time) -> Option<Time> {
        [self.user, self.ceiling, self.share].iter().filter_map(|ramp| ramp.next_step(now)).min()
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
