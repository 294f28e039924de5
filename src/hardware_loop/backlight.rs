//! Keeping the dimming signal at the duty that the brightness asks for.

use std::time::Duration;

use super::Controller;
use super::requests::Requests;
use crate::board::Board;
use crate::board::job::Job;
use crate::common::fault::{Fault, FaultKind};
use crate::common::time::{Time, back_off};
use crate::config::Setup;
use crate::hw::Result;
use crate::panel::brightness::{Curve, DimmingRange, Duty};
use crate::power::Signal;
use crate::power::dimmer::{self, Dimmer};

const LONGEST_RETRY: Duration = Duration::from_secs(10);

pub struct Backlight {
    pub dimmer: Dimmer,
    range: DimmingRange,
    curve: Curve,
    /// What the device was last told, unless that failed or something else has changed it since.
    pub written: Option<Duty>,
    next_write: Time,
    failures: u32,
}

impl Backlight {
    pub fn new(requests: &Requests, earlier: Option<Dimmer>) -> Self {
        let (range, curve) = (requests.setup.dimming().1, requests.setup.config.backlight.curve);
        Self {
            dimmer: earlier.unwrap_or(Dimmer::new(requests.brightness())).resume(requests.brightness()),
            range,
            curve,
            written: None,
            next_write: Time::default(),
            failures: 0,
        }
    }

    pub fn retune(&mut self, setup: &Setup) {
        (self.range, self.curve) = (setup.dimming().1, setup.config.backlight.curve);
    }

    /// Never below the least legal duty: darkness is the sequencer's work.
    pub fn duty(&self, now: Time) -> Duty {
        self.range.duty(self.curve, self.dimmer.level(now))
    }

    /// Has the duty set again, in case something else changed it.
    pub fn forget_duty(&mut self) {
        self.written = None;
    }
}

impl<B: Board> Controller<B> {
    pub(super) fn dim(&mut self) -> Option<Time> {
        let now = self.board.now();
        let next_step = self.backlight.dimmer.next_step(now);
        let duty = match self.sequencer.is_on(Signal::Dimming) {
            true if self.heat_is_awaited() => return next_step,
            true => self.backlight.duty(now),
            false if self.sequencer.is_off(Signal::Dimming) => Duty::ZERO,
            false => return next_step,
        };
        let wired = self.sequencer.plan().wiring.wired[Signal::Dimming];
        if !wired || self.outage.is_on() || !self.jobs.is_free(Signal::Dimming) || self.backlight.written == Some(duty)
        {
            return next_step;
        }
        // However fast requests come, a slow I2C bus is not kept busy with them.
        if now < self.backlight.next_write {
            return Some(self.backlight.next_write);
        }
        (self.backlight.written, self.backlight.next_write) = (Some(duty), now + dimmer::STEP);
        self.begin(Job::Dim(duty));
        next_step
    }

    pub(super) fn dimmed(&mut self, result: Result<()>) {
        let Err(error) = result else { return self.backlight.failures = 0 };
        self.backlight.forget_duty();
        if error.absent {
            return self.device_failed(Signal::Dimming, &error);
        }
        // The duty before was legal too, so the light stays on.
        if self.backlight.failures == 0 {
            self.report(Fault::new(FaultKind::Dimming, format!("{error}; the brightness stays as it was")));
        }
        self.backlight.failures = self.backlight.failures.saturating_add(1);
        self.backlight.next_write = self.board.now() + back_off(dimmer::STEP, self.backlight.failures, LONGEST_RETRY);
    }
}
