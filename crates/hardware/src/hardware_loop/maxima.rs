//! What follows from a missed maximum: it is counted, reported, and if possible made good.
//!
//! Every sheet has one safe way out of a late power-up, which is its power-down and its rest. A late
//! power-down has none, and goes on.

use paneld_base::time::Time;
use paneld_core::config::care::MissedMaximumPolicy;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::panel::rules::{Edge, Rule};
use paneld_core::power::maxima::{MissedMaximum, RunningMaximum};
use paneld_core::power::plan::PowerPlan;
use paneld_core::power::sequencer::Sequencer;
use paneld_core::power::{BySignal, Level, ObservedLevel};
use serde::{Deserialize, Serialize};

/// After this many in a row a late power-up stands, since a driver that is always late must not keep the sign dark.
const MOST_REPEATS: u32 = 2;
const MOST_RACES: usize = 4;
const MOST_SHOWN: usize = 4;

/// What crosses a crash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MaximaRecord {
    missed: u64,
    races: [Option<RunningMaximum>; MOST_RACES],
}

/// The latest come last.
pub type Misses = [Option<MissedMaximum>; MOST_SHOWN];

pub struct MaximaMonitor {
    /// Its races are those that an earlier process left open.
    record: MaximaRecord,
    latest: Misses,
    repeats: u32,
    /// The present power-up has a miss that was not made good.
    is_flawed: bool,
}

impl MaximaMonitor {
    pub fn new(record: MaximaRecord) -> Self {
        Self { record, latest: Misses::default(), repeats: 0, is_flawed: false }
    }

    pub fn record(&self, sequencer: &Sequencer, now: Time) -> MaximaRecord {
        let mut races = self.record.races.into_iter().flatten().chain(sequencer.running_maxima(now));
        MaximaRecord { races: std::array::from_fn(|_| races.next()), ..self.record }
    }

    pub fn missed(&self) -> u64 {
        self.record.missed
    }

    pub fn latest(&self) -> Misses {
        self.latest
    }

    pub fn power_up_begins(&mut self) {
        self.is_flawed = false;
    }

    pub fn goal_is_reached(&mut self) {
        if !self.is_flawed {
            self.repeats = 0;
        }
    }

    fn note(&mut self, miss: MissedMaximum, text: Option<String>) -> Option<Fault> {
        self.record.missed = self.record.missed.saturating_add(1);
        self.latest.rotate_left(1);
        self.latest[MOST_SHOWN - 1] = Some(miss);
        Some(Fault::new(FaultKind::Timing, text?))
    }

    /// Takes the power-up back, if that is wanted and may help.
    pub fn answer(
        &mut self,
        miss: MissedMaximum,
        policy: MissedMaximumPolicy,
        sequencer: &mut Sequencer,
    ) -> Option<Fault> {
        let plan = sequencer.plan();
        let (rule, text) = (miss.maximum.rule(plan)?.clone(), miss.describe(plan, "took")?);
        // A compositor's video cannot be stopped, so the LCD must stay up.
        let is_ours = |edge: Edge| !plan.wiring.foreign_video || plan.backlight.has(edge.signal);
        let has_way_back = rule.to.level == Level::On && is_ours(rule.from) && is_ours(rule.to);
        let remedy =
            if !has_way_back || policy == MissedMaximumPolicy::Report || sequencer.must_power_off(rule.from.signal) {
                ""
            } else if self.repeats < MOST_REPEATS {
                self.repeats += 1;
                sequencer.restart_interval(&rule);
                "; going back in order, to try again"
            } else {
                self.is_flawed = true;
                "; trying again did not help, so the power-up stands"
            };
        self.note(miss, Some(text + remedy))
    }

    /// Judges what an earlier process left running. Adoption itself takes an unfinished power-up back.
    pub fn adopt(&mut self, found: &BySignal<ObservedLevel>, plan: &PowerPlan, now: Time) -> Vec<Fault> {
        let is_open = |rule: &Rule| {
            let other = Level::from(rule.to.level == Level::Off);
            found[rule.from.signal] != other.into() && found[rule.to.signal] == other.into()
        };
        self.record.races.iter_mut().for_each(|race| _ = race.take_if(|race| !race.rule(plan).is_some_and(is_open)));
        let is_over =
            |race: RunningMaximum, rule: &Rule| rule.to.level == Level::On || race.missed_at(plan, now).is_some();
        self.end_inherited(is_over, plan, now)
    }

    /// The same for a power-down's maximum that had time left. A power-up ends it too.
    pub fn switched(&mut self, edge: Edge, plan: &PowerPlan, at: Time) -> Vec<Fault> {
        self.end_inherited(|_, rule| rule.to == edge || edge.level == Level::On, plan, at)
    }

    fn end_inherited(
        &mut self,
        is_over: impl Fn(RunningMaximum, &Rule) -> bool,
        plan: &PowerPlan,
        at: Time,
    ) -> Vec<Fault> {
        let is_over = |race: &mut RunningMaximum| race.rule(plan).is_none_or(|rule| is_over(*race, rule));
        let ended = self.record.races.each_mut().map(|race| race.take_if(is_over));
        let misses = ended.into_iter().flatten().filter_map(|race| race.missed_at(plan, at));
        misses
            .filter_map(|miss| self.note(miss, miss.describe(plan, "ran out while paneld restarted, and was at")))
            .collect()
    }
}
