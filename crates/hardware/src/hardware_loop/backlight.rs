//! Keeps the dimming signal at the duty that the brightness calls for.
//!
//! The [`Dimmer`] says what the brightness is at each moment. This turns that into writes to the device, limits their
//! rate, and retries those that fail. Switching the signal on and off is left to the sequencer.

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

/// The longest pause before a failed write is tried again.
const LONGEST_RETRY: Duration = Duration::from_secs(10);

pub struct BacklightControl {
    dimmer: Dimmer,
    range: DimmingRange,
    curve: Curve,
    /// The duty that was last written. It is `None` if that failed, or if something else may have changed it since.
    written: Option<Duty>,
    /// The earliest time for the next write.
    next_write: Time,
    /// How many writes in a row have failed.
    failures: u32,
}

impl BacklightControl {
    /// `restored` is the previous process's dimmer, whose fade carries on.
    pub fn new(requests: &Requests, restored: Option<Dimmer>) -> Self {
        let brightness = requests.brightness();
        Self {
            dimmer: restored.unwrap_or(Dimmer::new(brightness)).resume(brightness),
            range: requests.hardware.backlight.range,
            curve: requests.hardware.backlight.curve,
            written: None,
            next_write: Time::default(),
            failures: 0,
        }
    }

    pub fn reconfigure(&mut self, hardware: &HardwarePlan) {
        self.range = hardware.backlight.range;
        self.curve = hardware.backlight.curve;
    }

    pub fn dimmer(&self) -> &Dimmer {
        &self.dimmer
    }

    pub fn fade_to(&mut self, brightness: Brightness, length: Duration, now: Time) {
        self.dimmer.fade_to(brightness, length, now);
    }

    pub fn limit_to(&mut self, ceiling: Ceiling, now: Time) {
        if ceiling.is_from_first_reading {
            self.dimmer.cap_at_once(ceiling.level, now);
        }
        self.dimmer.limit_to(ceiling.level, now);
    }

    /// Scales the brightness by the share that the ambient light calls for.
    pub fn scale_to(&mut self, share: f64, is_lit: bool, now: Time) {
        self.dimmer.scale_to(share, is_lit, now);
    }

    /// A signal that is on never has less than the least legal duty. Only the sequencer makes the panel dark.
    fn wanted_duty(&self, level: Level, now: Time) -> Duty {
        match level {
            Level::On => self.range.duty(self.curve, self.dimmer.level(now)),
            Level::Off => Duty::ZERO,
        }
    }

    /// Returns the duty that the signal has while it is on, as far as that is known.
    pub fn duty(&self, now: Time) -> Duty {
        self.written.unwrap_or_else(|| self.wanted_duty(Level::On, now))
    }

    /// Has the duty written again, in case something else has changed it.
    pub fn forget_duty(&mut self) {
        self.written = None;
    }

    /// Returns the job for an edge of the dimming signal.
    pub fn switch(&mut self, level: Level, now: Time) -> Job {
        let duty = self.wanted_duty(level, now);
        self.written = Some(duty);
        Job::SwitchDimming(duty)
    }

    /// Writes the duty if it has changed. `level` is the signal's level, or `None` while it must be left alone.
    pub fn next(&mut self, level: Option<Level>, now: Time) -> Next {
        let next_step = Next::wake_at(self.dimmer.next_step(now));
        let Some(level) = level else { return next_step };
        let duty = self.wanted_duty(level, now);
        if self.written == Some(duty) {
            return next_step;
        }
        // However fast requests come, a slow I2C bus is not kept busy with them.
        if now < self.next_write {
            return Next::wake_at(self.next_write);
        }
        self.written = Some(duty);
        self.next_write = now + dimmer::STEP;
        next_step.with(Action::Begin(Job::Dim(duty)))
    }

    pub fn write_ended(&mut self, result: Result<()>, now: Time) -> Option<Action> {
        let Err(error) = result else {
            self.failures = 0;
            return None;
        };
        self.forget_duty();
        if error.absent {
            return Some(Action::FailUnlessSwitching(Signal::DIMMING, error));
        }
        self.failures = self.failures.saturating_add(1);
        self.next_write = now + back_off(dimmer::STEP, self.failures, LONGEST_RETRY);
        if self.failures > 1 {
            return None;
        }
        // The previous duty was legal too, so the light stays on.
        Some(Action::report(FaultKind::Dimming, format!("{error}; the brightness stays as it was")))
    }
}
