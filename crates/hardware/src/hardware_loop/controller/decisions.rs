//! Records the controller's decisions as [events](crate::hardware_loop::events). Nothing here affects the panel.

use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::power::plan::PowerStage;
use paneld_core::power::sequencer::{Goal, Step};
use paneld_core::power::{BySignal, Level, ObservedLevel, Signal};
use paneld_os::logging::LogLevel;

use super::Controller;
use crate::board::Board;
use crate::board::job::Job;
use crate::hardware_loop::events::{EventQueue, EventTopic, GoalReason, LoopEventKind, PreflightPhase};
use crate::hardware_loop::maxima::MissCounts;

impl<B: Board> Controller<B> {
    /// Has events recorded in `queue`, whenever the log level asks for them.
    pub fn send_events_to(&mut self, queue: Arc<EventQueue>) {
        self.events.send_to(queue);
    }

    /// The level is passed in so that the controller depends on no global state.
    pub fn set_log_level(&mut self, level: LogLevel) {
        self.events.set_level(level);
    }

    /// Records whichever of the standing decisions have changed, causes before their effects.
    pub(super) fn record_decisions(&mut self) {
        if !self.events.is_enabled() {
            return;
        }
        let now = self.board.now();

        let exit = self.intent.requests().exit.map(LoopEventKind::ExitRequested);
        self.events.record_change(EventTopic::Exit, exit, now);

        let det = LoopEventKind::Det(self.det.status(), self.det.hold());
        self.events.record_change(EventTopic::Det, Some(det), now);

        let heat = self.care.heat().map(|heat| LoopEventKind::Heat(heat.state));
        self.events.record_change(EventTopic::Heat, heat, now);

        let mut goal = self.goal(now);
        // What the light would wait for matters only if it is to come on, and would otherwise repeat the same line.
        if goal.stage != PowerStage::Lit {
            goal = Goal::at(goal.stage, goal.local_dimming);
        }
        let goal = LoopEventKind::Goal(goal, self.goal_reason(now));
        self.events.record_change(EventTopic::Goal, Some(goal), now);

        let preflight = match self.preflight.phase() {
            PreflightPhase::NotBegun => None,
            phase => Some(LoopEventKind::Preflight(phase)),
        };
        self.events.record_change(EventTopic::Preflight, preflight, now);

        let is_fading = self.backlight.dimmer().next_step(now).is_some();
        if !is_fading && self.switching.plan().wired.has(Signal::DIMMING) {
            let duty = LoopEventKind::Duty(self.duty());
            self.events.record_change(EventTopic::Duty, Some(duty), now);
        }
    }

    fn goal_reason(&self, now: Time) -> GoalReason {
        if self.intent.is_stopping() {
            GoalReason::Stopping
        } else if self.intent.requests().power() == Level::Off {
            GoalReason::PowerOff
        } else if self.intent.asleep_until(now).is_some() {
            GoalReason::Suspend
        } else if self.recovery.cause().is_some() {
            GoalReason::HardwareFailure
        } else if self.recovery.is_active() {
            GoalReason::DevicesUnclaimed
        } else if self.care.heat_state().too_hot {
            GoalReason::TooHot
        } else if self.video.compositor_video() == Some(Level::Off) {
            GoalReason::NoVideo
        } else if self.det.hold().is_some() {
            GoalReason::DetFault
        } else if !self.backlight.dimmer().wants_light(now) {
            GoalReason::BrightnessZero
        } else {
            GoalReason::PowerOn
        }
    }

    pub(super) fn record_finish(&mut self) {
        if self.events.is_enabled() && self.has_finished() {
            self.events.record_change(EventTopic::Finished, Some(LoopEventKind::Finished), self.board.now());
        }
    }

    pub(super) fn record_wait(&mut self, step: Step, now: Time) {
        // While a switch is under way, the time of the next edge is provisional and may move with the clock.
        if !self.switching.switching().is_empty() {
            return;
        }
        let wait = match step {
            Step::WaitUntil(at) => Some(LoopEventKind::WaitUntil(at)),
            Step::Switch(..) | Step::Idle => None,
        };
        self.events.record_change(EventTopic::Wait, wait, now);
    }

    pub(super) fn record_job(&self, job: &Job, now: Time) {
        if matches!(job, Job::Claim) {
            self.events.record(LoopEventKind::Claiming, now);
        }
        self.events.record(LoopEventKind::JobBegun(job.worker(), job.name()), now);
    }

    pub(super) fn record_adoption(&self, found: &BySignal<ObservedLevel>, now: Time) {
        for &signal in &self.switching.plan().order {
            self.events.record(LoopEventKind::Adopted(signal, found[signal]), now);
        }
        if !self.recovery.is_active() {
            self.events.record(LoopEventKind::RecoveryEnded, now);
        }
    }

    /// Records the maxima that have been missed, and the repeat that has been ordered, since `before` was taken.
    pub(super) fn record_misses_since(&self, before: MissCounts, now: Time) {
        let maxima = self.switching.maxima();
        let after = maxima.counts();
        let latest = maxima.latest();
        let first_new = latest.len().saturating_sub((after.missed - before.missed) as usize);
        for miss in latest.iter().skip(first_new).flatten() {
            if let Some(rule) = miss.maximum.rule(self.switching.plan()) {
                let missed = LoopEventKind::MaximumMissed { from: rule.from, to: rule.to, took_ms: miss.ms };
                self.events.record(missed, miss.at);
            }
        }
        if after.repeats > before.repeats {
            self.events.record(LoopEventKind::PowerUpRepeated(after.repeats), now);
        }
    }
}
