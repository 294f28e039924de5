//! The sequencer, with what the loop must know of its progress.

use std::sync::Arc;

use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::care::MissedMaximumPolicy;
use paneld_core::fault::Fault;
use paneld_core::panel::rules::Edge;
use paneld_core::panel::signals::Role;
use paneld_core::power::plan::{PowerPlan, PowerStage};
use paneld_core::power::sequencer::{Goal, Sequencer, Step};
use paneld_core::power::{BySignal, Level, ObservedLevel, Signal};

use super::maxima::{MaximaMonitor, MaximaRecord};
use crate::board::job::BoardDevice;
use crate::device::DeviceError;

pub struct Switching {
    sequencer: Sequencer,
    maxima: MaximaMonitor,
    /// Whether the sequencer has been told the signals' levels. Until then nothing is switched.
    has_adopted: bool,
    /// Whether the power-up is over. Brightness 0 and back is not a new one.
    is_up: bool,
    light_was_stuck: bool,
}

/// To be read. It is changed only through the methods here.
impl std::ops::Deref for Switching {
    type Target = Sequencer;

    fn deref(&self) -> &Sequencer {
        &self.sequencer
    }
}

impl Switching {
    pub fn new(plan: Arc<PowerPlan>, record: MaximaRecord, now: Time) -> Self {
        let (sequencer, maxima) = (Sequencer::new(plan, now), MaximaMonitor::new(record));
        Self { sequencer, maxima, has_adopted: false, is_up: false, light_was_stuck: false }
    }

    pub fn maxima(&self) -> &MaximaMonitor {
        &self.maxima
    }

    pub fn has_adopted(&self) -> bool {
        self.has_adopted
    }

    pub fn is_up(&self) -> bool {
        self.is_up
    }

    pub fn adopt(&mut self, found: BySignal<ObservedLevel>, goal: Goal, now: Time) -> Vec<Fault> {
        self.has_adopted = true;
        self.sequencer.adopt(found, goal, now);
        self.maxima.adopt(&found, self.sequencer.plan(), now)
    }

    pub fn reconfigure(&mut self, plan: Arc<PowerPlan>) {
        self.sequencer.reconfigure(plan);
    }

    /// Also returns whether the step would begin a power-up.
    pub fn next(&mut self, goal: Goal, now: Time) -> (Step, bool) {
        let at_rest = self.is_powered_down(goal) && !self.has_running_maximum();
        (if self.has_adopted { self.sequencer.next(goal, now) } else { Step::Idle }, at_rest)
    }

    pub fn note_progress(&mut self, goal: Goal) {
        self.is_up = goal.stage >= PowerStage::Dark && self.has_adopted && (self.is_up || self.has_reached(goal));
        if self.has_reached(goal) {
            self.maxima.goal_is_reached();
        }
    }

    /// Returns whether this begins a power-up.
    pub fn started(&mut self, signal: Signal, level: Level, goal: Goal) -> bool {
        let is_powering_up = self.sequencer.started(signal, level, goal);
        if is_powering_up {
            self.maxima.power_up_begins();
        }
        is_powering_up
    }

    pub fn finished(&mut self, edge: Edge, window: TimeBounds, policy: MissedMaximumPolicy) -> Vec<Fault> {
        let mut faults = self.maxima.switched(edge, self.sequencer.plan(), window.latest);
        let misses = self.sequencer.finished(edge.signal, edge.level, window);
        faults.extend(misses.into_iter().filter_map(|miss| self.maxima.answer(miss, policy, &mut self.sequencer)));
        faults
    }

    pub fn failed(&mut self, signal: Signal, error: &DeviceError, now: Time) {
        if error.absent { self.sequencer.lost(signal, now) } else { self.sequencer.failed(signal, now) }
    }

    pub fn hangs(&mut self, signal: Signal) {
        self.sequencer.hangs(signal);
    }

    /// Says what is done about a signal that will not go off. A stop that `must_end` goes on around it.
    pub fn deal_with_stuck(&mut self, must_end: bool, now: Time) -> [Option<Fault>; 2] {
        let light_is_stuck = self.light_is_stuck();
        let was_stuck = std::mem::replace(&mut self.light_was_stuck, light_is_stuck);
        let Some(signal) = self.stuck() else { return [None, None] };
        let plan = self.plan();
        let fault = |remedy: &str| {
            Fault::new(BoardDevice::Of(signal).fault_kind(), format!("{} will not go off; {remedy}", plan.name(signal)))
        };
        let cut = (light_is_stuck && !was_stuck).then(|| {
            let supplies = plan.signals.with_role(Role::BacklightSupply);
            match (((supplies & plan.backlight) - signal).iter().next(), supplies.iter().next()) {
                (Some(supply), _) => fault(&format!("cutting {}, so that the light does", plan.name(supply))),
                (None, Some(supply)) => {
                    fault(&format!("{} cannot be cut, so the backlight may go on burning", plan.name(supply)))
                }
                (None, None) => fault("the backlight may go on burning"),
            }
        });
        let passed = (must_end && self.has_given_up(signal)).then(|| fault("powering down around it"));
        if passed.is_some() {
            self.sequencer.lost(signal, now);
        }
        [cut, passed]
    }
}
