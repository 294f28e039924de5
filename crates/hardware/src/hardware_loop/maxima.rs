//! Deals with an interval that has exceeded the datasheet's maximum: it is counted, reported and, if possible,
//! repeated.
//!
//! Every datasheet has one safe way out of a late power-up, which is to power down and wait for the minimum off time.
//! The power-up is then tried again. A late power-down has no way out, and carries on.
//!
//! The maxima that are running are also kept in the checkpoint, so that the next process can report one that ran out
//! during a restart.

use paneld_base::time::Time;
use paneld_core::config::care::MissedMaximumPolicy;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::panel::rules::{Edge, Rule};
use paneld_core::power::maxima::{MissedMaximum, RunningMaximum};
use paneld_core::power::plan::PowerPlan;
use paneld_core::power::sequencer::Sequencer;
use paneld_core::power::{BySignal, Level, ObservedLevel};
use serde::{Deserialize, Serialize};

/// After this many repeats in a row a late power-up is accepted. A driver that is always late must not keep the sign
/// dark.
const MAX_REPEATS: u32 = 2;
/// How many running maxima the checkpoint holds.
const MAX_RUNNING: usize = 4;
/// How many of the latest misses a snapshot holds.
const MAX_SHOWN: usize = 4;

/// The part that is kept in the checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MaximaRecord {
    missed: u64,
    #[serde(rename = "races")]
    running: [Option<RunningMaximum>; MAX_RUNNING],
}

/// The latest misses, with the newest last.
pub type Misses = [Option<MissedMaximum>; MAX_SHOWN];

#[derive(Clone, Copy)]
pub struct MissCounts {
    /// How many maxima have been missed, by this process and by those that left it their checkpoint.
    pub missed: u64,
    /// How many times in a row the power-up has been repeated.
    pub repeats: u32,
}

pub struct MaximaMonitor {
    counts: MissCounts,
    /// The maxima that an earlier process left running. The sequencer tracks those that this process starts.
    inherited: [Option<RunningMaximum>; MAX_RUNNING],
    latest: Misses,
    /// Whether the present power-up was late, and was accepted because its repeats were used up.
    has_accepted_miss: bool,
}

impl MaximaMonitor {
    pub fn new(restored: MaximaRecord) -> Self {
        Self {
            counts: MissCounts { missed: restored.missed, repeats: 0 },
            inherited: restored.running,
            latest: Misses::default(),
            has_accepted_miss: false,
        }
    }

    pub fn record(&self, sequencer: &Sequencer, now: Time) -> MaximaRecord {
        let mut running = self.inherited.into_iter().flatten().chain(sequencer.running_maxima(now));
        MaximaRecord { missed: self.counts.missed, running: std::array::from_fn(|_| running.next()) }
    }

    pub fn counts(&self) -> MissCounts {
        self.counts
    }

    pub fn latest(&self) -> Misses {
        self.latest
    }

    pub fn power_up_began(&mut self) {
        self.has_accepted_miss = false;
    }

    /// Only a sequence that ends without an accepted miss earns the repeats back.
    pub fn goal_reached(&mut self) {
        if !self.has_accepted_miss {
            self.counts.repeats = 0;
        }
    }

    fn count(&mut self, miss: MissedMaximum) {
        self.counts.missed = self.counts.missed.saturating_add(1);
        self.latest.rotate_left(1);
        self.latest[MAX_SHOWN - 1] = Some(miss);
    }

    /// Counts a miss, and has the power-up repeated if the policy asks for that and it may help.
    pub fn handle_miss(
        &mut self,
        miss: MissedMaximum,
        policy: MissedMaximumPolicy,
        sequencer: &mut Sequencer,
    ) -> Option<Fault> {
        let plan = sequencer.plan();
        let rule = miss.maximum.rule(plan)?.clone();
        let text = miss.describe(plan, "took")?;
        // A compositor's video cannot be stopped, so under one the LCD must stay up.
        let can_undo = |edge: Edge| !plan.wiring.foreign_video || plan.backlight.has(edge.signal);
        let can_repeat = rule.to.level == Level::On && can_undo(rule.from) && can_undo(rule.to);
        let is_going_down = sequencer.must_power_off(rule.from.signal);
        let consequence = if !can_repeat || policy == MissedMaximumPolicy::Report || is_going_down {
            ""
        } else if self.counts.repeats < MAX_REPEATS {
            self.counts.repeats += 1;
            sequencer.restart_interval(&rule);
            "; going back in order, to try again"
        } else {
            self.has_accepted_miss = true;
            "; trying again did not help, so the power-up stands"
        };
        self.count(miss);
        Some(Fault::new(FaultKind::Timing, text + consequence))
    }

    /// Checks the inherited maxima against the levels that were found, and returns a fault for each that has run out.
    pub fn adopt(&mut self, found: &BySignal<ObservedLevel>, plan: &PowerPlan, now: Time) -> Vec<Fault> {
        // An interval is still open if its first edge may have happened and its second has not.
        let is_open = |rule: &Rule| {
            let level_before = ObservedLevel::from(Level::from(rule.to.level == Level::Off));
            found[rule.from.signal] != level_before && found[rule.to.signal] == level_before
        };
        for slot in &mut self.inherited {
            if slot.is_some_and(|maximum| !maximum.rule(plan).is_some_and(is_open)) {
                *slot = None;
            }
        }
        // Adoption undoes an unfinished power-up, so only a power-down's maximum that has time left keeps running.
        let has_ended =
            |maximum: RunningMaximum, rule: &Rule| rule.to.level == Level::On || maximum.missed_at(plan, now).is_some();
        self.end_inherited(has_ended, plan, now)
    }

    /// Ends the inherited maxima that were waiting for `edge`. An edge of a power-up ends them all.
    pub fn edge_finished(&mut self, edge: Edge, plan: &PowerPlan, at: Time) -> Vec<Fault> {
        self.end_inherited(|_, rule| rule.to == edge || edge.level == Level::On, plan, at)
    }

    /// Removes the inherited maxima that have ended, and returns a fault for each of those that was missed.
    fn end_inherited(
        &mut self,
        has_ended: impl Fn(RunningMaximum, &Rule) -> bool,
        plan: &PowerPlan,
        at: Time,
    ) -> Vec<Fault> {
        let mut faults = Vec::new();
        for (index, slot) in self.inherited.into_iter().enumerate() {
            let Some(maximum) = slot else { continue };
            if maximum.rule(plan).is_some_and(|rule| !has_ended(maximum, rule)) {
                continue;
            }
            self.inherited[index] = None;
            let Some(miss) = maximum.missed_at(plan, at) else { continue };
            self.count(miss);
            if let Some(text) = miss.describe(plan, "ran out while paneld restarted, and was at") {
                faults.push(Fault::new(FaultKind::Timing, text));
            }
        }
        faults
    }
}
