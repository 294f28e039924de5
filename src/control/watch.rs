//! Watching over a running panel: DET, heat, stillness, and whether the devices are still there.

use std::time::Duration;

use super::Controller;
use crate::board::Board;
use crate::fault::{Fault, FaultKind};
use crate::hw::DeviceError;
use crate::power::{BySignal, Found, Signal, det};
use crate::time::Time;

/// The loop's idle heartbeat. It is shorter than the five seconds after which the kernel stops
/// counting vblanks that nobody asks about.
pub const AUDIT_PERIOD: Duration = Duration::from_secs(2);
/// Nothing announces a compositor's modeset, so the connector is polled.
const FOLLOW_PERIOD: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Schedule {
    audit_at: Time,
    follow_at: Time,
    /// None while DET's edges are enough.
    det_at: Option<Time>,
    det_unreadable: bool,
    unreadable: BySignal<bool>,
}

impl Schedule {
    pub fn det_now(&mut self) {
        self.det_at = Some(Time::default());
    }

    pub fn audit_by(&mut self, at: Time) {
        self.audit_at = at;
    }
}

impl<B: Board> Controller<B> {
    pub(super) fn watch_over(&mut self) -> Option<Time> {
        let now = self.board.now();
        if let Some(heat) = &mut self.heat
            && let Some(fault) = heat.update(self.requests.temperature.as_ref(), now)
        {
            self.report(fault);
        }
        self.backlight.dimmer.limit_to(self.heat.as_ref().map_or(100.0, |heat| heat.ceiling), now);
        let relief = self.stillness.relief();
        if let Some(fault) = self.stillness.update(self.video.is_running(), now) {
            self.report(fault);
        }
        let busy = self.video.is_own() && self.sequencer.is_racing_a_maximum();
        let auditable = self.surveyed && !self.outage.is_on() && !busy;
        if auditable && now >= self.watch.audit_at {
            self.audit();
        }
        [
            auditable.then_some(self.watch.audit_at),
            self.follow_compositor(now),
            self.watch_det(),
            if self.stillness.relief() == relief { self.stillness.deadline() } else { Some(now) },
            self.requests.asleep_until.filter(|&until| until > now),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Checks that every device still answers, and that video still runs.
    pub(super) fn audit(&mut self) {
        if !self.surveyed {
            return;
        }
        for &signal in Signal::ALL.iter().rev() {
            let own_video = signal == Signal::Lvds && self.video.is_running();
            if !self.sequencer.plan().wiring.wired[signal] || (signal == Signal::Lvds && !own_video) {
                continue;
            }
            // A line's level is not judged: some chips read an output back wrongly.
            let found = self.board.read(signal);
            let was_unreadable = std::mem::replace(&mut self.watch.unreadable[signal], found.is_err());
            match found {
                Ok(Found::Off | Found::Unknown) if own_video => {
                    self.signal_failed(
                        signal,
                        &DeviceError::failed("the video was stopped or changed by something else"),
                    );
                }
                Err(error) if error.absent => self.signal_failed(signal, &error),
                Err(error) if !was_unreadable => self.report(Fault::new(super::outage::kind_of(signal), error)),
                _ => {}
            }
        }
        if self.video.is_running() {
            self.allocate_if_possible();
        }
        self.measure_refresh();
        self.backlight.forget_duty();
        self.watch.det_now();
        self.watch.audit_at = self.board.now() + AUDIT_PERIOD;
    }

    fn follow_compositor(&mut self, now: Time) -> Option<Time> {
        if self.video.is_own() || !self.surveyed {
            return None;
        }
        if now >= self.watch.follow_at {
            self.watch.follow_at = now + FOLLOW_PERIOD;
            match self.board.read(Signal::Lvds) {
                Ok(found) => self.video.follow(found == Found::On),
                Err(error) if error.absent => {
                    self.video.follow(false);
                    self.break_down(FaultKind::Display, &error);
                }
                Err(_) => {}
            }
        }
        Some(self.watch.follow_at)
    }

    fn watch_det(&mut self) -> Option<Time> {
        let now = self.board.now();
        self.det.update(self.sequencer.is_lit(), now);
        let next_reading = |this: &Self| {
            let scheduled = this.watch.det_at.filter(|_| this.det.is_judging(now));
            let needed = this.det.next_reading().filter(|_| !this.watch.det_unreadable);
            scheduled.into_iter().chain(needed).min()
        };
        if next_reading(self).is_some_and(|at| now >= at) {
            self.read_det();
        }
        next_reading(self).into_iter().chain(self.det.retry_at()).min()
    }

    fn read_det(&mut self) {
        let reading = self.board.read_det();
        let now = self.board.now();
        let was_unreadable = std::mem::replace(&mut self.watch.det_unreadable, reading.is_err());
        // An unreadable line is tried again at the next audit.
        self.watch.det_at = (reading.is_ok() && !self.board.det_has_edges()).then_some(now + det::POLL_PERIOD);
        match reading {
            Ok(level) => {
                if let Some(response) = self.det.sample(level, now) {
                    self.report(Fault::new(FaultKind::Det, response));
                }
            }
            Err(error) => {
                self.det.forget();
                if !was_unreadable {
                    self.report(Fault::new(FaultKind::Gpio, format!("{error}; the light stays on, unwatched")));
                }
            }
        }
    }
}
