//! Watching over a running panel: DET, heat, stillness, and a compositor's video.

use std::time::Duration;

use super::{Controller, audit};
use crate::board::Board;
use crate::board::job::{DetReading, Device, Job, Worker};
use crate::common::fault::{Fault, FaultKind};
use crate::common::time::Time;
use crate::hw::Result;
use crate::power::det;

/// Nothing announces a compositor's modeset, so the connector is polled.
const FOLLOW_PERIOD: Duration = Duration::from_millis(100);
/// A line with an interrupt is read this often all the same, in case an edge was lost.
const DET_CHECK_PERIOD: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Schedule {
    follow_at: Time,
    /// None while a reading is under way.
    det_at: Option<Time>,
    det_unreadable: bool,
    temperature_was_read: bool,
}

impl Schedule {
    pub fn det_now(&mut self) {
        self.det_at = Some(Time::default());
    }
}

impl<B: Board> Controller<B> {
    pub(super) fn watch_over(&mut self) -> Option<Time> {
        let now = self.board.now();
        let asleep_until = self.requests.asleep_until.filter(|&until| until > now);
        let deadlines =
            [self.watch_heat(now), self.watch_stillness(now), self.follow_compositor(now), self.watch_det(now)];
        deadlines.into_iter().flatten().chain(asleep_until).min()
    }

    fn watch_heat(&mut self, now: Time) -> Option<Time> {
        if let Some(fault) = self.heat.as_mut().and_then(|heat| heat.update(self.requests.temperature.as_ref(), now)) {
            self.report(fault);
        }
        let (heat, dimmer) = (self.heat.as_ref(), &mut self.backlight.dimmer);
        let ceiling = heat.map(|heat| heat.verdict).unwrap_or_default().ceiling;
        if heat.is_some_and(|heat| heat.celsius.is_some())
            && !std::mem::replace(&mut self.watch.temperature_was_read, true)
        {
            dimmer.cap_at_once(ceiling, now);
        }
        dimmer.limit_to(ceiling, now);
        heat?.awaited_until(now)
    }

    fn watch_stillness(&mut self, now: Time) -> Option<Time> {
        let relief = self.stillness.relief();
        if let Some(fault) = self.stillness.update(self.video.is_running(), now) {
            self.report(fault);
        }
        if self.stillness.relief() == relief { self.stillness.deadline() } else { Some(now) }
    }

    fn follow_compositor(&mut self, now: Time) -> Option<Time> {
        if self.video.is_own() || !self.surveyed {
            return None;
        }
        if now >= self.watch.follow_at {
            self.watch.follow_at = now + FOLLOW_PERIOD;
            match self.board.compositor_has_video() {
                Ok(running) => self.video.follow(running),
                Err(error) if error.absent => {
                    self.video.follow(false);
                    self.break_down(FaultKind::Display, &error);
                }
                Err(_) => {}
            }
        }
        Some(self.watch.follow_at)
    }

    fn watch_det(&mut self, now: Time) -> Option<Time> {
        self.det.update(self.sequencer.is_lit(), now);
        let scheduled = self.watch.det_at.filter(|_| self.det.is_judging(now));
        let needed = self.det.next_reading().filter(|&at| !self.watch.det_unreadable || at > now);
        let is_free = self.jobs.is_idle(Worker::For(Device::Det));
        let mut next_reading = scheduled.into_iter().chain(needed).min().filter(|_| is_free);
        if next_reading.take_if(|at| now >= *at).is_some() {
            self.watch.det_at = None;
            self.begin(Job::ReadDet);
        }
        next_reading.into_iter().chain(self.det.retry_at()).min()
    }

    pub(super) fn det_was_read(&mut self, reading: Result<DetReading>) {
        let now = self.board.now();
        let was_unreadable = std::mem::replace(&mut self.watch.det_unreadable, reading.is_err());
        let pause = match reading {
            Ok(DetReading { level, has_edges }) => {
                // The light may have begun to go off meanwhile, and then DET means nothing.
                let counts = self.sequencer.is_lit() && self.det.is_judging(now);
                if let Some(response) = counts.then(|| self.det.sample(level, now)).flatten() {
                    self.report(Fault::new(FaultKind::Det, response));
                }
                if has_edges { DET_CHECK_PERIOD } else { det::POLL_PERIOD }
            }
            Err(error) => {
                self.det.forget();
                if !was_unreadable {
                    self.report(Fault::new(FaultKind::Gpio, format!("{error}; the light stays on, unwatched")));
                }
                audit::PERIOD
            }
        };
        self.watch.det_at.get_or_insert(now + pause);
    }
}
