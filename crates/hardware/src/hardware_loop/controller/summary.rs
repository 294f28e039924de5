//! What the parts add up to. Nothing here changes any of them.

use paneld_base::time::Time;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::det::DetResponse;
use paneld_core::power::plan::PowerStage;
use paneld_core::power::sequencer::Goal;
use paneld_core::power::{Level, Signal};

use super::Controller;
use crate::board::Board;
use crate::board::job::Worker;
use crate::hardware_loop::intent::Circumstances;
use crate::hardware_loop::requests::Exit;
use crate::hardware_loop::snapshot::{PanelStatus, PowerProgress, PowerState, Reason, Snapshot};
use crate::hardware_loop::state::ControllerState;

impl<B: Board> Controller<B> {
    pub(super) fn goal(&self, now: Time) -> Goal {
        let circumstances = Circumstances {
            must_be_down: self.care.verdict().too_hot || self.recovery.is_on(),
            followed_video: self.video.followed(),
            backlight_is_faulty: self.det.hold().is_some(),
            wants_light: self.backlight.dimmer().wants_light(now),
        };
        Goal {
            stage: self.intent.stage(circumstances, now),
            local_dimming: self.intent.requests().local_dimming(),
            has_picture: self.video.has_picture(now),
            has_ceiling: self.care.has_ceiling(now),
        }
    }

    /// The dimming signal's level, if its duty may be written now.
    pub(super) fn settled_dimming(&self, now: Time) -> Option<Level> {
        let is_ours = self.switching.plan().wired.has(Signal::DIMMING)
            && !self.recovery.is_on()
            && self.jobs.is_free(Signal::DIMMING);
        let on = (self.switching.is_on(Signal::DIMMING) && self.care.has_ceiling(now)).then_some(Level::On);
        on.or(self.switching.is_off(Signal::DIMMING).then_some(Level::Off)).filter(|_| is_ours)
    }

    pub(super) fn memory(&self) -> ControllerState {
        ControllerState {
            choices: Some(self.intent.requests().choices),
            dimmer: Some(*self.backlight.dimmer()),
            heat: self.care.verdict(),
            ambient_level: self.ambient_level(),
            det: self.det.retries(),
            still: Default::default(),
            maxima: self.switching.maxima().record(&self.switching, self.board.now()),
        }
    }

    fn ambient_level(&self) -> Option<f64> {
        self.care.ambient()?.level
    }

    /// Whether the process may end now.
    pub fn has_finished(&self) -> bool {
        let now = self.board.now();
        let inspector_hangs = || {
            self.jobs
                .hanging(now, || self.board.inspected_device())
                .iter()
                .any(|&(worker, _)| worker == Worker::Inspector)
        };
        match self.intent.requests().exit {
            None => false,
            Some(Exit::HandOver) => !self.switching.has_running_maximum() || self.intent.has_lost_patience(now),
            Some(Exit::PowerDown) if self.switching.has_adopted() => self.switching.is_powered_down(self.goal(now)),
            Some(Exit::PowerDown) => self.recovery.has_nothing_to_switch() || inspector_hangs(),
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        let duty =
            || if self.switching.is_off(Signal::DIMMING) { Duty::ZERO } else { self.backlight.duty(self.board.now()) };
        Snapshot {
            status: self.status(),
            lit: self.switching.is_lit(),
            should_be_lit: self.intent.asks_for_light(self.board.now()),
            levels: enum_map::EnumMap::from_fn(|level| {
                if self.switching.has_adopted() { self.switching.at(level) } else { Default::default() }
            }),
            duty: self.switching.plan().wired.has(Signal::DIMMING).then(duty),
            display: self.video.description().cloned(),
            measured_hz: self.video.measured_hz(),
            refresh_deviates: self.video.deviating_refresh().is_some(),
            frames: self.video.tally(),
            heat: self.care.heat().cloned(),
            ambient: self.care.ambient().cloned(),
            still: self.care.stillness().times(),
            wear: self.care.wear(),
            timeline: *self.switching.timeline(),
            maxima_missed: self.switching.maxima().missed(),
            misses: self.switching.maxima().latest(),
            stalls: self.jobs.stalls().clone(),
        }
    }

    fn reason(&self, goal: Goal, now: Time) -> Option<Reason> {
        let resting = self.det.hold().filter(|hold| matches!(hold, DetResponse::Latched { .. }));
        let sensor_works = self.care.heat().is_some_and(|heat| heat.failure.is_none());
        let stalls = self.jobs.stalls();
        let candidates = [
            self.recovery.cause().cloned().map(Reason::Hardware),
            resting.map(Reason::Det),
            self.intent.is_stopping().then_some(Reason::Stopping),
            (self.intent.requests().power() == Level::Off)
                .then(|| Reason::Requested(self.intent.requests().scheduled.map(|verdict| verdict.why))),
            self.intent.asleep_until(now).map(|_| Reason::Asleep),
            self.recovery.awaited().cloned().map(Reason::Awaited),
            self.care.verdict().too_hot.then_some(if sensor_works { Reason::TooHot } else { Reason::HotAndUnwatched }),
            (self.switching.has_adopted() && self.video.followed() == Some(false)).then_some(Reason::NoVideo),
            self.det.hold().map(Reason::Det),
            (goal.stage == PowerStage::Dark).then_some(Reason::BrightnessZero),
            (!stalls.is_empty() && !self.switching.is_lit()).then(|| Reason::Stalled(stalls.clone())),
        ];
        candidates.into_iter().flatten().next()
    }

    pub fn status(&self) -> PanelStatus {
        let (now, requests, has_adopted) = (self.board.now(), self.intent.requests(), self.switching.has_adopted());
        let goal = self.goal(now);
        let (reason, is_up, is_down) =
            (self.reason(goal, now), self.switching.is_up(), has_adopted && self.switching.is_powered_down(goal));
        let power_state = match reason {
            Some(
                Reason::Hardware(_)
                | Reason::Det(DetResponse::Latched { .. })
                | Reason::TooHot
                | Reason::HotAndUnwatched,
            ) => PowerState::Fault,
            Some(Reason::Stopping | Reason::Requested(_) | Reason::Asleep) if is_down || !has_adopted => {
                PowerState::Off
            }
            Some(Reason::Stopping | Reason::Requested(_) | Reason::Asleep) => PowerState::PoweringOff,
            _ if is_up => PowerState::On,
            _ => PowerState::PoweringOn,
        };
        let helpless = self.switching.stuck().is_some() || (!has_adopted && self.recovery.cause().is_some());
        let progress = match (requests.power(), &reason) {
            (Level::Off, _) if is_down => PowerProgress::Reached,
            (Level::Off, _) if helpless => PowerProgress::Blocked,
            (Level::On, None | Some(Reason::BrightnessZero | Reason::Stalled(_))) if is_up => PowerProgress::Reached,
            (Level::Off, _)
            | (Level::On, None | Some(Reason::BrightnessZero | Reason::Stalled(_) | Reason::Awaited(_))) => {
                PowerProgress::UnderWay
            }
            (Level::On, Some(_)) => PowerProgress::Blocked,
        };
        PanelStatus {
            request_serial: requests.serial,
            power_changes: requests.power_changes,
            progress,
            power_state,
            reason,
            det_status: self.det.status(),
            brightness: requests.brightness(),
            local_dimming: requests.local_dimming(),
            is_down,
            is_powered: self.switching.is_powered(),
            has_adopted,
            is_flipping: self.video.is_running() && self.video.description().is_some(),
            source_on_screen: self.video.tally().source,
            scheduled: requests.scheduled,
            ambient_level: self.ambient_level(),
        }
    }
}
