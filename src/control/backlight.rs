//! Keeping the dimming signal at the duty that the brightness asks for.

use std::time::Duration;

use super::Controller;
use super::requests::Requests;
use crate::board::Board;
use crate::config::Setup;
use crate::fault::{Fault, FaultKind};
use crate::hw::Result;
use crate::panel::brightness::{Curve, DimmingRange, Duty};
use crate::power::Signal;
use crate::power::dimmer::{self, Dimmer};
use crate::time::{Time, back_off};

const LONGEST_RETRY: Duration = Duration::from_secs(10);

pub struct Backlight {
    pub dimmer: Dimmer,
    range: DimmingRange,
    curve: Curve,
    /// What the device was last set to, if that is known.
    pub written: Option<Duty>,
    next_write: Time,
    failures: u32,
}

impl Backlight {
    pub fn new(requests: &Requests) -> Self {
        let (range, curve) = (requests.setup.dimming().1, requests.setup.config.backlight.curve);
        Self {
            dimmer: Dimmer::new(requests.brightness),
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
    pub(super) fn write_duty(&mut self, duty: Duty) -> Result<()> {
        let result = self.board.set_duty(duty);
        self.backlight.written = result.is_ok().then_some(duty);
        result
    }

    pub(super) fn dim(&mut self) -> Option<Time> {
        let now = self.board.now();
        let (duty, next_step) = (self.backlight.duty(now), self.backlight.dimmer.next_step(now));
        let adjustable =
            self.sequencer.is_on(Signal::Dimming) && !self.sequencer.is_racing_a_maximum() && !self.outage.is_on();
        if !adjustable || self.backlight.written == Some(duty) {
            return next_step;
        }
        // However fast requests come, a slow I2C bus is not kept busy with them.
        if now < self.backlight.next_write {
            return Some(self.backlight.next_write);
        }
        let pause = match self.write_duty(duty) {
            Ok(()) => {
                self.backlight.failures = 0;
                dimmer::STEP
            }
            Err(error) if error.absent => {
                self.signal_failed(Signal::Dimming, &error);
                return Some(now);
            }
            // The duty before was legal too, so the light stays on.
            Err(error) => {
                if self.backlight.failures == 0 {
                    self.report(Fault::new(FaultKind::Dimming, format!("{error}; the brightness stays as it was")));
                }
                self.backlight.failures = self.backlight.failures.saturating_add(1);
                back_off(dimmer::STEP, self.backlight.failures, LONGEST_RETRY)
            }
        };
        self.backlight.next_write = now + pause;
        if self.backlight.failures > 0 { Some(self.backlight.next_write) } else { next_step }
    }
}
