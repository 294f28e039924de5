//! Wraps the [`Sequencer`] with what the hardware loop must know of its progress.
//!
//! That is whether the panel has been adopted, whether the power-up is over, which maxima were missed, and what has
//! been reported of a signal that will not go off.

use std::sync::Arc;

use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::care::MissedMaximumPolicy;
use paneld_core::fault::Fault;
use paneld_core::panel::rules::Edge;
use paneld_core::panel::signals::Role;
use paneld_core::power::plan::{PowerPlan, PowerStage};
use paneld_core::power::sequencer::{Goal, Sequencer, Step};
use paneld_core::power::{BySignal, ObservedLevel, Signal};

use super::maxima::{MaximaMonitor, MaximaRecord};
use crate::board::job::BoardDevice;
use crate::device::DeviceError;

pub struct Switching {
    sequencer: Sequencer,
    maxima: MaximaMonitor,
    /// Whether the sequencer has been told the signals' levels. Until then nothing is switched.
    has_adopted: bool,
    /// Whether the power-up is over. Going to brightness 0 and back does not count as a new one.
    is_up: bool,
    light_was_stuck: bool,
}

/// The controller may query the sequencer directly, but changes it only through the methods here.
impl std::ops::Deref for Switching {
    type Target = Sequencer;

    fn deref(&self) -> &Sequencer {
        &self.sequencer
    }
}

impl Switching {
    pub fn new(plan: Arc<PowerPlan>, restored: MaximaRecord, now: Time) -> Self {
        Self {
            sequencer: Sequencer::new(plan, now),
            maxima: MaximaMonitor::new(restored),
            has_adopted: false,
            is_up: false,
            light_was_stuck: false,
        }
    }

    pub fn maxima(&self) -> &MaximaMonitor {
        &self.maxima
    }

    pub fn maxima_record(&self, now: Time) -> MaximaRecord {
        self.maxima.record(&self.sequencer, now)
    }

    pub fn has_adopted(&self) -> bool {
        self.has_adopted
    }

    pub fn is_up(&self) -> bool {
        self.is_up
    }

    /// Carries on from the levels that were found. Returns a fault for each maximum that ran out during a restart.
    pub fn adopt(&mut self, found: BySignal<ObservedLevel>, goal: Goal, now: Time) -> Vec<Fault> {
        self.has_adopted = true;
        self.sequencer.adopt(found, goal, now);
        self.maxima.adopt(&found, self.sequencer.plan(), now)
    }

    pub fn reconfigure(&mut self, plan: Arc<PowerPlan>) {
        self.sequencer.reconfigure(plan);
    }

    /// Returns whether the next signal to go on would begin a power-up.
    pub fn is_before_power_up(&self, goal: Goal) -> bool {
        self.is_powered_down(goal) && !self.has_running_maximum()
    }

    pub fn next(&mut self, goal: Goal, now: Time) -> Step {
        if self.has_adopted { self.sequencer.next(goal, now) } else { Step::Idle }
    }

    /// Notes whether the goal has been reached. The controller calls this at the end of each iteration.
    pub fn note_progress(&mut self, goal: Goal) {
        let has_reached = self.has_reached(goal);
        self.is_up = goal.stage >= PowerStage::Dark && self.has_adopted && (self.is_up || has_reached);
        if has_reached {
            self.maxima.goal_reached();
        }
    }

    /// Notes that an edge has begun, and returns whether it begins a power-up.
    pub fn started(&mut self, edge: Edge, goal: Goal) -> bool {
        let begins_power_up = self.sequencer.started(edge.signal, edge.level, goal);
        if begins_power_up {
            self.maxima.power_up_began();
        }
        begins_power_up
    }

    /// Notes when an edge happened, and returns a fault for each maximum that it missed.
    pub fn finished(&mut self, edge: Edge, bounds: TimeBounds, policy: MissedMaximumPolicy) -> Vec<Fault> {
        let mut faults = self.maxima.edge_finished(edge, self.sequencer.plan(), bounds.latest);
        for miss in self.sequencer.finished(edge.signal, edge.level, bounds) {
            faults.extend(self.maxima.handle_miss(miss, policy, &mut self.sequencer));
        }
        faults
    }

    pub fn failed(&mut self, signal: Signal, error: &DeviceError, now: Time) {
        if error.absent { self.sequencer.lost(signal, now) } else { self.sequencer.failed(signal, now) }
    }

    pub fn hangs(&mut self, signal: Signal) {
        self.sequencer.hangs(signal);
    }

    /// Returns a fault when the light first turns out to be stuck on. It says what the sequencer does about that.
    pub fn report_stuck_light(&mut self) -> Option<Fault> {
        let was_stuck = self.light_was_stuck;
        self.light_was_stuck = self.light_is_stuck();
        if was_stuck || !self.light_was_stuck {
            return None;
        }
        let signal = self.stuck()?;
        let plan = self.plan();
        let supplies = plan.signals.with_role(Role::BacklightSupply);
        let switchable = (supplies & plan.backlight) - signal;
        let consequence = if let Some(supply) = switchable.iter().next() {
            format!("cutting {}, so that the light does", plan.name(supply))
        } else if let Some(supply) = supplies.iter().next() {
            format!("{} cannot be cut, so the backlight may go on burning", plan.name(supply))
        } else {
            "the backlight may go on burning".into()
        };
        Some(self.stuck_fault(signal, &consequence))
    }

    /// Lets a stop that has run out of time continue past a signal that will not go off.
    pub fn skip_stuck_signal(&mut self, now: Time) -> Option<Fault> {
        let signal = self.stuck()?;
        if !self.has_given_up(signal) {
            return None;
        }
        self.sequencer.lost(signal, now);
        Some(self.stuck_fault(signal, "powering down around it"))
    }

    fn stuck_fault(&self, signal: Signal, consequence: &str) -> Fault {
        let name = self.plan().name(signal);
        Fault::new(BoardDevice::Of(signal).fault_kind(), format!("{name} will not go off; {consequence}"))
    }
}
