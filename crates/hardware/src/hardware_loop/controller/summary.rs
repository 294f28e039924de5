//! Derives the goal, the checkpoint's state and the snapshot from the components. Nothing here changes any of them.

use enum_map::EnumMap;
use paneld_base::time::Time;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::det::DetResponse;
use paneld_core::power::plan::PowerStage;
use paneld_core::power::sequencer::Goal;
use paneld_core::power::{Level, Signal, SignalSet};

use super::Controller;
use crate::board::Board;
use crate::board::job::{BoardDevice, Worker};
use crate::hardware_loop::intent::PanelConditions;
use crate::hardware_loop::requests::Exit;
use crate::hardware_loop::snapshot::{PanelStatus, PowerProgress, PowerState, Reason, Snapshot};
use crate::hardware_loop::state::ControllerState;

impl<B: Board> Controller<B> {
    pub(super) fn goal(&self, now: Time) -> Goal {
        let conditions = PanelConditions {
            must_be_down: self.care.heat_state().too_hot || self.recovery.is_active(),
            compositor_video: self.video.compositor_video(),
            backlight_is_faulty: self.det.hold().is_some(),
            wants_light: self.backlight.dimmer().wants_light(now),
        };
        Goal {
            stage: self.intent.stage(conditions, now),
            local_dimming: self.intent.requests().local_dimming(),
            has_picture: self.video.has_picture(now),
            has_ceiling: self.care.has_ceiling(now),
        }
    }

    /// Returns the dimming signal's level, or `None` if its duty must not be written now.
    pub(super) fn settled_dimming_level(&self, now: Time) -> Option<Level> {
        let is_available = self.switching.plan().wired.has(Signal::DIMMING)
            && !self.recovery.is_active()
            && self.jobs.is_free(Signal::DIMMING);
        if !is_available {
            None
        } else if self.switching.is_on(Signal::DIMMING) && self.care.has_ceiling(now) {
            Some(Level::On)
        } else if self.switching.is_off(Signal::DIMMING) {
            Some(Level::Off)
        } else {
            None
        }
    }

    /// Returns the state for the checkpoint, apart from the still time, which the checkpoint writer adds.
    pub(super) fn state(&self) -> ControllerState {
        ControllerState {
            choices: Some(self.intent.requests().choices),
            dimmer: Some(*self.backlight.dimmer()),
            heat: self.care.heat_state(),
            ambient_level: self.ambient_level(),
            det: self.det.retries(),
            still: Default::default(),
            maxima: self.switching.maxima_record(self.board.now()),
            stuck: self.stuck_threads,
            asleep_until: Some(self.intent.requests().asleep_until.unwrap_or_default()),
            suspends: Some(self.suspend.settled()),
        }
    }

    fn ambient_level(&self) -> Option<f64> {
        self.care.ambient()?.level
    }

    pub(super) fn duty(&self) -> Duty {
        if self.switching.is_off(Signal::DIMMING) { Duty::ZERO } else { self.backlight.duty(self.board.now()) }
    }

    /// Returns whether the display's driver is keeping a worker waiting.
    pub fn is_display_stalled(&self) -> bool {
        self.jobs.stalls().iter().any(|&(device, _)| device == BoardDevice::DISPLAY)
    }

    /// Returns whether an exit has been requested and the process may end now.
    pub fn has_finished(&self) -> bool {
        let now = self.board.now();
        match self.intent.requests().exit {
            None => false,
            // The next process could not start in time to keep a maximum that is running.
            Some(Exit::HandOver) => !self.switching.has_running_maximum() || self.intent.has_exit_timed_out(now),
            Some(Exit::PowerDown) if self.switching.has_adopted() => self.switching.is_powered_down(self.goal(now)),
            Some(Exit::PowerDown) => {
                self.recovery.has_nothing_to_switch() || self.jobs.is_hanging(Worker::Inspector, now)
            }
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        let known_at = |level| if self.switching.has_adopted() { self.switching.at(level) } else { SignalSet::NONE };
        let has_dimming = self.switching.plan().wired.has(Signal::DIMMING);
        Snapshot {
            status: self.status(),
            lit: self.switching.is_lit(),
            should_be_lit: self.intent.asks_for_light(self.board.now()),
            levels: EnumMap::from_fn(known_at),
            duty: has_dimming.then(|| self.duty()),
            display: self.video.description().cloned(),
            measured_hz: self.video.measured_hz(),
            refresh_deviates: self.video.deviating_refresh().is_some(),
            frames: self.video.frame_counts(),
            heat: self.care.heat().cloned(),
            ambient: self.care.ambient().cloned(),
            still: self.care.stillness().times(),
            wear: self.care.wear(),
            timeline: *self.switching.timeline(),
            maxima_missed: self.switching.maxima().counts().missed,
            misses: self.switching.maxima().latest(),
            stalls: self.jobs.stalls().clone(),
        }
    }

    /// Returns the most important reason why the panel is not lit, or is about to go dark.
    fn reason(&self, goal: Goal, now: Time) -> Option<Reason> {
        let requests = self.intent.requests();
        let stalls = self.jobs.stalls();
        let reason = if let Some(cause) = self.recovery.cause() {
            Reason::Hardware(cause.clone())
        } else if let Some(latched @ DetResponse::Latched { .. }) = self.det.hold() {
            Reason::Det(latched)
        } else if self.intent.is_stopping() {
            Reason::Stopping
        } else if requests.power() == Level::Off {
            Reason::Requested(requests.scheduled.map(|schedule| schedule.why))
        } else if self.intent.asleep_until(now).is_some() {
            Reason::Asleep
        } else if let Some(missing) = self.recovery.awaited_device() {
            Reason::Awaited(missing.clone())
        } else if self.care.heat_state().too_hot {
            let sensor_works = self.care.heat().is_some_and(|heat| heat.failure.is_none());
            if sensor_works { Reason::TooHot } else { Reason::HotAndUnwatched }
        } else if self.switching.has_adopted() && self.video.compositor_video() == Some(Level::Off) {
            Reason::NoVideo
        } else if let Some(response) = self.det.hold() {
            Reason::Det(response)
        } else if goal.stage == PowerStage::Dark {
            Reason::BrightnessZero
        } else if !stalls.is_empty() && !self.switching.is_lit() {
            Reason::Stalled(stalls.clone())
        } else {
            return None;
        };
        Some(reason)
    }

    /// Returns whether the panel is known to be as far down as paneld takes it.
    pub(super) fn is_down(&self, goal: Goal) -> bool {
        self.switching.has_adopted() && self.switching.is_powered_down(goal)
    }

    fn power_state(&self, reason: Option<&Reason>, goal: Goal) -> PowerState {
        match reason {
            Some(
                Reason::Hardware(_)
                | Reason::Det(DetResponse::Latched { .. })
                | Reason::TooHot
                | Reason::HotAndUnwatched,
            ) => PowerState::Fault,
            Some(Reason::Stopping | Reason::Requested(_) | Reason::Asleep) => {
                if self.is_down(goal) || !self.switching.has_adopted() {
                    PowerState::Off
                } else {
                    PowerState::PoweringOff
                }
            }
            _ if self.switching.is_up() => PowerState::On,
            _ => PowerState::PoweringOn,
        }
    }

    fn power_progress(&self, reason: Option<&Reason>, goal: Goal) -> PowerProgress {
        if self.intent.requests().power() == Level::Off {
            let cannot_claim = !self.switching.has_adopted() && self.recovery.cause().is_some();
            return if self.is_down(goal) {
                PowerProgress::Reached
            } else if self.switching.stuck().is_some() || cannot_claim {
                PowerProgress::Blocked
            } else {
                PowerProgress::UnderWay
            };
        }
        match reason {
            None | Some(Reason::BrightnessZero | Reason::Stalled(_)) if self.switching.is_up() => {
                PowerProgress::Reached
            }
            None | Some(Reason::BrightnessZero | Reason::Stalled(_) | Reason::Awaited(_)) => PowerProgress::UnderWay,
            Some(_) => PowerProgress::Blocked,
        }
    }

    pub fn status(&self) -> PanelStatus {
        let now = self.board.now();
        let requests = self.intent.requests();
        let goal = self.goal(now);
        let reason = self.reason(goal, now);
        PanelStatus {
            request_serial: requests.serial,
            power_changes: requests.power_changes,
            progress: self.power_progress(reason.as_ref(), goal),
            power_state: self.power_state(reason.as_ref(), goal),
            reason,
            det_status: self.det.status(),
            brightness: requests.brightness(),
            local_dimming: requests.local_dimming(),
            is_down: self.is_down(goal),
            is_powered: self.switching.is_powered(),
            has_adopted: self.switching.has_adopted(),
            is_flipping: self.video.is_running() && self.video.description().is_some(),
            source_on_screen: self.video.frame_counts().source,
            scheduled: requests.scheduled,
            ambient_level: self.ambient_level(),
        }
    }
}
