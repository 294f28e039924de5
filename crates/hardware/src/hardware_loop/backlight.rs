//! Keeping the dimming signal at the duty that the brightness asks for.

use std::time::Duration;

use paneld_base::time::{Time, back_off};
use paneld_core::config::HardwarePlan;
use paneld_core::fault::FaultKind;
use paneld_core::panel::brightness::{Brightness, Curve, DimmingRange, Duty};
use paneld_core::power::dimmer::{self, Dimmer};
use paneld_core::power::{Level, Signal};

use super::action::{Action, Next};
use super::care::Ceiling;
use super::requests::Requests;
use crate::board::job::Job;
use crate::device::Result;

const LONGEST_RETRY: Duration = Duration::from_secs(10);

pub struct BacklightControl {
    dimmer: Dimmer,
    range: DimmingRange,
    curve: Curve,
    /// What the device was last told, unless that failed or something else has changed it since.
    written: Option<Duty>,
    next_write: Time,
    failures: u32,
}

impl BacklightControl {
    pub fn new(requests: &Requests, earlier: Option<Dimmer>) -> Self {
        let (range, curve) = (requests.hardware.backlight.range, requests.hardware.backlight.curve);
        Self {
            dimmer: earlier.unwrap_or(Dimmer::new(requests.brightness())).resume(requests.brightness()),
            range,
            curve,
            written: None,
            next_write: Time::default(),
            failures: 0,
        }
    }

    pub fn reconfigure(&mut self, hardware: &HardwarePlan) {
        (self.range, self.curve) = (hardware.backlight.range, hardware.backlight.curve);
    }

    pub fn dimmer(&self) -> &Dimmer {
        &self.dimmer
    }

    pub fn fade_to(&mut self, brightness: Brightness, length: Duration, now: Time) {
        self.dimmer.fade_to(brightness, length, now);
    }

    pub fn limit_to(&mut self, ceiling: Ceiling, now: Time) {
        if ceiling.was_due_all_along {
            self.dimmer.cap_at_once(ceiling.level, now);
        }
        self.dimmer.limit_to(ceiling.level, now);
    }

    pub fn scale_to(&mut self, share: f64, is_lit: bool, now: Time) {
        self.dimmer.scale_to(share, is_lit, now);
    }

    /// Never below the least legal duty: darkness is the sequencer's work.
    fn duty_at(&self, level: Level, now: Time) -> Duty {
        if level == Level::On { self.range.duty(self.curve, self.dimmer.level(now)) } else { Duty::ZERO }
    }

    /// What the signal has while it is on, as far as that is known.
    pub fn duty(&self, now: Time) -> Duty {
        self.written.unwrap_or_else(|| self.duty_at(Level::On, now))
    }

    /// Has the duty set again, in case something else changed it.
    pub fn forget_duty(&mut self) {
        self.written = None;
    }

    pub fn switch(&mut self, level: Level, now: Time) -> Job {
        Job::SwitchDimming(*self.written.insert(self.duty_at(level, now)))
    }

    /// `settled_at` is the signal's level, or None while it must be left alone.
    pub fn next(&mut self, settled_at: Option<Level>, now: Time) -> Next {
        let next_step = Next::wake_at(self.dimmer.next_step(now));
        let Some(duty) = settled_at.map(|level| self.duty_at(level, now)).filter(|&duty| self.written != Some(duty))
        else {
            return next_step;
        };
        // However fast requests come, a slow I2C bus is not kept busy with them.
        if now < self.next_write {
            return Next::wake_at(self.next_write);
        }
        (self.written, self.next_write) = (Some(duty), now + dimmer::STEP);
        next_step.after(Action::Begin(Job::Dim(duty)))
    }

    pub fn dimmed(&mut self, result: Result<()>, now: Time) -> Option<Action> {
        let Err(error) = result else {
            self.failures = 0;
            return None;
        };
        self.forget_duty();
        if error.absent {
            return Some(Action::Suspect(Signal::DIMMING, error));
        }
        self.failures = self.failures.saturating_add(1);
        self.next_write = now + back_off(dimmer::STEP, self.failures, LONGEST_RETRY);
        // The duty before was legal too, so the light stays on.
        (self.failures == 1)
            .then(|| Action::report(FaultKind::Dimming, format!("{error}; the brightness stays as it was")))
    }
}
