//! The state machine that decides which signal to switch next, and when.
//!
//! The sequencer keeps no list of steps. It knows the state of each signal and the times of its last edges, and solves
//! the remaining schedule from those on every call. So a changed goal reverses a sequence wherever it stands. A new
//! process can also start from whatever levels it finds: it counts every delay from the moment it looked, which can
//! only lengthen them.
//!
//! *The light* means the signals that decide whether the backlight shines: its enable, or on a board without one, the
//! dimming signal or the backlight's supply. [`PowerPlan`] says which they are.
//!
//! # Use
//!
//! The caller asks [`Sequencer::next`] for a [`Step`]. If that is a switch, it calls [`Sequencer::started`], makes the
//! switch, and reports the outcome with [`Sequencer::finished`] or [`Sequencer::failed`]. A switch can be slow (a
//! modeset, or a line on an I²C expander), so the caller goes on asking meanwhile, and several switches may be under
//! way at once.
//!
//! # Choosing the next switch
//!
//! 1. The *wanted* signals are those of the goal's stage, less those in `must_power_off`. All others are to go off.
//! 2. The solver runs once for the signals that are to go off, and once for those that are to come on. Each run gives
//!    the earliest edge that all rules allow.
//! 3. The earlier of those two edges is the next step. In a tie, switching off comes first.
//!
//! # Reversing half way
//!
//! A signal that has gone off cannot simply come on again, because the rules may require others to follow it. So
//! switching a signal off adds its [reset group](PowerPlan::reset_group) to `must_power_off`. Those signals are not
//! wanted, whatever the goal, until every one of them is off. The set is then emptied, and they power up in order. A
//! failed switch, a missed maximum and a panel that is found in an illegal state are all handled by adding to this set.
//!
//! # Failures
//!
//! A signal whose switch has failed may have either level. It is switched off again and again, and the signals that
//! must outlast it stay on until that succeeds. There is one exception: if the light cannot be switched off, the
//! backlight's other signals eventually go off without it.

use std::sync::Arc;
use std::time::Duration;

use enum_map::EnumMap;
use paneld_base::time::{Time, TimeBounds, back_off};

use super::adoption::{self, AdoptedLevel};
use super::maxima::{MissedMaximum, RunningMaximum};
use super::plan::{PowerPlan, PowerStage};
use super::solver::{PendingEdges, ScheduledEdge};
use super::timeline::Timeline;
use super::{BySignal, Level, ObservedLevel, Signal, SignalSet};
use crate::panel::rules::{Edge, Rule, RuleOrigin};

/// paneld's own minimum off time for the light, so that a flood of requests cannot strike the lamps at the caller's
/// pace.
const LIGHT_MINIMUM_OFF_TIME: Duration = Duration::from_millis(100);
/// A failed switch is retried at once, and then after pauses that start at this length and double.
const FIRST_RETRY: Duration = Duration::from_millis(10);
/// A signal that will not go off gets this many quick retries, which take about 1.3 s, and then counts as given up.
/// If it is the light, its supply is then cut.
const QUICK_TRIES: u32 = 16;
const LONGEST_QUICK_RETRY: Duration = Duration::from_millis(100);
/// The longest pause once the quick tries are used up.
const LONGEST_RETRY: Duration = Duration::from_secs(2);

/// The state that the sequencer is to bring the panel to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    pub stage: PowerStage,
    pub local_dimming: Level,
    /// Whether a picture is on screen. Without one the light does not come on, but a light that is on stays on.
    pub has_picture: bool,
    /// Whether it is known how bright the light may be. Until then the light and the dimming signal do not come on.
    pub has_ceiling: bool,
}

impl Goal {
    /// Returns a goal that waits for neither a picture nor a brightness ceiling.
    pub const fn at(stage: PowerStage, local_dimming: Level) -> Self {
        Self { stage, local_dimming, has_picture: true, has_ceiling: true }
    }

    /// Returns the signals that are on once this goal is reached.
    pub fn signals(self, plan: &PowerPlan) -> SignalSet {
        match self.local_dimming {
            Level::On => plan.stages[self.stage],
            Level::Off => plan.stages[self.stage] - plan.local_dimming,
        }
    }
}

/// What the caller of [`Sequencer::next`] is to do.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub enum Step {
    /// Call `started`, make this switch, and then call `finished` or `failed`. Other switches may run meanwhile.
    Switch(Signal, Level),
    WaitUntil(Time),
    /// There is nothing to do until the goal changes or a switch finishes.
    Idle,
}

#[derive(Clone, Copy, Debug, PartialEq, enum_map::Enum)]
enum SignalState {
    Off,
    On,
    /// The level cannot be read, but either is legal. So the signal is switched to the one that is wanted. That may
    /// cause no edge.
    Either,
    Rising,
    Falling,
    /// Neither level can be relied on, so the signal has to be switched off.
    Unknown,
}

impl SignalState {
    fn at(level: Level) -> Self {
        match level {
            Level::Off => Self::Off,
            Level::On => Self::On,
        }
    }

    fn switching_to(level: Level) -> Self {
        match level {
            Level::Off => Self::Falling,
            Level::On => Self::Rising,
        }
    }
}

/// The times and failures of one signal's switches.
///
/// An edge happens at some moment during its switch. To be safe, minima count from the end of the switch (`last`), and
/// maxima from its start (`not_before`).
#[derive(Clone, Copy, Default)]
struct SignalHistory {
    /// The latest time at which the signal can have reached each level.
    last: EnumMap<Level, Time>,
    /// The earliest time at which its last edge can have happened.
    not_before: Time,
    /// How many switches have failed in a row.
    failures: u32,
    retry_at: Time,
    /// Whether the switch under way is known to start from the other level.
    is_edge: bool,
    /// The signals whose edges have started a maximum that this signal's next edge ends.
    maxima_from: SignalSet,
}

pub struct Sequencer {
    plan: Arc<PowerPlan>,
    /// The signals in each state. Every signal is in exactly one of these sets.
    states: EnumMap<SignalState, SignalSet>,
    histories: BySignal<SignalHistory>,
    /// These signals must all be off before any of them comes on again.
    must_power_off: SignalSet,
    /// These signals hang or have used up their quick tries, so they no longer count as about to go off.
    given_up: SignalSet,
    timeline: Timeline,
}

impl Sequencer {
    /// Starts with every signal off since `now`, so the first power-up waits for the minimum off time.
    pub fn new(plan: Arc<PowerPlan>, now: Time) -> Self {
        let mut states = EnumMap::default();
        states[SignalState::Off] = plan.signals.all();
        let history = SignalHistory { last: EnumMap::from_fn(|_| now), ..SignalHistory::default() };
        Self {
            plan,
            states,
            histories: BySignal::from_fn(|_| history),
            must_power_off: SignalSet::NONE,
            given_up: SignalSet::NONE,
            timeline: Timeline::default(),
        }
    }

    /// Carries on from the levels that a bootloader, an earlier process or a fault left.
    pub fn adopt(&mut self, found: BySignal<ObservedLevel>, goal: Goal, now: Time) {
        *self = Self { timeline: self.timeline, ..Self::new(self.plan.clone(), now) };
        let levels = adoption::adopted_levels(&self.plan, found);
        for signal in self.plan.wired.iter() {
            let state = match levels[signal] {
                AdoptedLevel::Off => SignalState::Off,
                AdoptedLevel::On => SignalState::On,
                AdoptedLevel::Either => SignalState::Either,
                AdoptedLevel::Unknown => SignalState::Unknown,
            };
            self.set_state(signal, state);
        }
        self.must_power_off = adoption::must_power_off(&self.plan, &levels, goal);
    }

    fn set_state(&mut self, signal: Signal, new_state: SignalState) {
        for (state, signals) in &mut self.states {
            signals.set(signal, state == new_state);
        }
    }

    /// Returns the signals that are known to have `level`.
    pub fn at(&self, level: Level) -> SignalSet {
        self.states[SignalState::at(level)]
    }

    fn all_at(&self, signals: SignalSet, level: Level) -> bool {
        (signals - self.at(level)).is_empty()
    }

    /// Returns the next step towards `goal`.
    pub fn next(&mut self, goal: Goal, now: Time) -> Step {
        self.cancel_abandoned_maxima(goal);
        let edges = [Level::Off, Level::On].map(|level| self.next_edge(level, goal, now));
        match edges.into_iter().flatten().min_by_key(|edge| edge.at) {
            None => Step::Idle,
            Some(edge) if edge.at > now => Step::WaitUntil(edge.at),
            Some(edge) => Step::Switch(edge.signal, edge.level),
        }
    }

    /// Returns the next edge to `level`, unless none can be scheduled yet.
    fn next_edge(&self, level: Level, goal: Goal, now: Time) -> Option<ScheduledEdge> {
        let targets = self.targets(level, goal);
        let has_failures = targets.iter().any(|signal| self.histories[signal].failures > 0);
        let edges = PendingEdges {
            plan: &self.plan,
            now,
            level,
            pending: targets - self.at(level),
            arrived: self.at(level),
            switching: self.switching(),
            held_back: match level {
                Level::On => self.waiting_for_light(goal),
                Level::Off => self.needed_by_rising_signals(),
            },
            stuck: if self.light_is_stuck() { self.given_up } else { SignalSet::NONE },
            // An edge is normally put off until the maxima that it starts can be met. After a failure they cannot be.
            delays_for_maxima: self.given_up.is_empty() && !has_failures,
        };
        let time_of = |edge: Edge| self.histories[edge.signal].last[edge.level];
        let earliest_allowed = |signal: Signal| {
            let history = &self.histories[signal];
            if level == Level::On && self.plan.light_enables.has(signal) {
                history.last[Level::Off] + LIGHT_MINIMUM_OFF_TIME
            } else {
                history.retry_at
            }
        };
        edges.next(time_of, earliest_allowed)
    }

    /// Returns the signals that must not come on yet, because the light waits for a picture or a brightness ceiling.
    ///
    /// A maximum that is already running outranks the wait.
    fn waiting_for_light(&self, goal: Goal) -> SignalSet {
        let mut waiting = SignalSet::NONE;
        if !goal.has_picture && !self.plan.waits_for_picture.intersects(self.due_within_a_maximum()) {
            waiting |= self.plan.waits_for_picture;
        }
        if !goal.has_ceiling && !self.plan.waits_for_ceiling.intersects(self.due_within_a_maximum()) {
            waiting |= self.plan.waits_for_ceiling;
        }
        waiting
    }

    /// Returns the prerequisites of the signals that are being switched on. They must stay on until those switches end,
    /// even if the goal has changed meanwhile. Only stated rules count, and not those that the plan has derived from
    /// them.
    fn needed_by_rising_signals(&self) -> SignalSet {
        let rising = self.states[SignalState::Rising] - self.given_up;
        if rising.is_empty() {
            return SignalSet::NONE;
        }
        let rules = self.plan.rules_for(Level::On).filter(|rule| rule.source != RuleOrigin::Implied);
        rules.filter(|rule| rising.has(rule.to.signal)).map(|rule| rule.from.signal).collect()
    }

    /// Returns the signals that are to have `level`, whether or not they have it already.
    fn targets(&self, level: Level, goal: Goal) -> SignalSet {
        match level {
            Level::On => self.wanted(goal),
            Level::Off => self.plan.wired - self.wanted(goal),
        }
    }

    fn wanted(&self, goal: Goal) -> SignalSet {
        goal.signals(&self.plan) - self.must_power_off
    }

    /// Cancels each running maximum whose second edge is no longer wanted, and empties `must_power_off` once it is met.
    fn cancel_abandoned_maxima(&mut self, goal: Goal) {
        // A power-up that is abandoned half way cannot resume within its maxima, so it has to start again.
        let stays_off = self.at(Level::Off) - self.wanted(goal);
        for signal in (self.due_within_a_maximum() & stays_off).iter() {
            let started_by = std::mem::take(&mut self.histories[signal].maxima_from);
            // The signals that started the maximum are reset too, unless the goal keeps them on.
            self.must_power_off |= self.plan.reset_group_of((started_by - goal.signals(&self.plan)) | signal);
        }
        if self.all_at(self.must_power_off, Level::Off) {
            self.must_power_off = SignalSet::NONE;
        }
        let stays_on = self.at(Level::On) & self.wanted(goal);
        for signal in (self.due_within_a_maximum() & stays_on).iter() {
            self.histories[signal].maxima_from = SignalSet::NONE;
        }
    }

    /// Records that a switch has begun. Returns whether it is the first of a power-up.
    pub fn started(&mut self, signal: Signal, level: Level, goal: Goal) -> bool {
        let begins_power_up = level == Level::On && self.all_at(self.plan.wired, Level::Off);
        if begins_power_up {
            self.timeline.begin_power_up();
        }
        if level == Level::Off {
            self.must_power_off |= self.plan.reset_group[signal];
        }
        let is_edge = self.is_on(signal) || self.is_off(signal);
        if is_edge {
            self.start_maxima(Edge { signal, level }, goal);
        }
        self.histories[signal].is_edge = is_edge;
        self.set_state(signal, SignalState::switching_to(level));
        begins_power_up
    }

    /// Starts each maximum that runs from `edge` to an edge that is still to come.
    fn start_maxima(&mut self, edge: Edge, goal: Goal) {
        let pending = self.targets(edge.level, goal) - self.at(edge.level);
        for rule in &self.plan.rules {
            if rule.from == edge && rule.limit.max.is_some() && pending.has(rule.to.signal) {
                self.histories[rule.to.signal].maxima_from |= edge.signal;
            }
        }
    }

    /// Records that a switch succeeded at some moment in `window`. Returns the maxima that it missed.
    pub fn finished(&mut self, signal: Signal, level: Level, window: impl Into<TimeBounds>) -> Vec<MissedMaximum> {
        let TimeBounds { earliest, latest } = window.into();
        let misses = self
            .running_maxima(latest)
            .filter(|maximum| self.plan.rules[maximum.rule].to == Edge { signal, level })
            .filter_map(|maximum| maximum.missed_at(&self.plan, latest))
            .collect();
        let SignalHistory { mut last, failures, is_edge, .. } = self.histories[signal];
        // A write that only makes an unknown level certain is no part of a sequence, so the trace leaves it out.
        // A signal that is not switching is one that is being written off as lost.
        if is_edge || failures > 0 || !self.is_switching(signal) {
            self.timeline.record(&self.plan, signal, level, latest);
        }
        last[level] = latest;
        self.histories[signal] = SignalHistory { last, not_before: earliest, ..SignalHistory::default() };
        self.given_up.set(signal, false);
        self.set_state(signal, SignalState::at(level));
        misses
    }

    /// Returns the maxima whose first edge has come and whose second has not. A first edge that is still under way
    /// counts from `now`.
    pub fn running_maxima(&self, now: Time) -> impl Iterator<Item = RunningMaximum> {
        // Most of the time no maximum runs, and the rules need not be searched.
        let rules = if self.has_running_maximum() { &self.plan.rules[..] } else { &[] };
        rules.iter().enumerate().filter_map(move |(index, Rule { from, to, limit, .. })| {
            if limit.max.is_none() || !self.histories[to.signal].maxima_from.has(from.signal) {
                return None;
            }
            let since = if self.at(from.level).has(from.signal) {
                self.histories[from.signal].not_before
            } else if self.states[SignalState::switching_to(from.level)].has(from.signal) {
                now
            } else {
                return None;
            };
            Some(RunningMaximum { rule: index, since })
        })
    }

    /// Repeats an interval of the power-up: both its signals go off, with their reset groups, before they come on
    /// again.
    pub fn restart_interval(&mut self, rule: &Rule) {
        self.must_power_off |= self.plan.reset_group_of(SignalSet::from(rule.from.signal) | rule.to.signal);
    }

    /// Returns whether `signal` has to go off, or stay off for now, whatever the goal is.
    pub fn must_power_off(&self, signal: Signal) -> bool {
        self.must_power_off.has(signal)
    }

    /// Records that a switch failed, so that `signal` may or may not be on. Whatever it depends on stays up until it
    /// has been switched off, which is tried again and again.
    pub fn failed(&mut self, signal: Signal, now: Time) {
        let history = &mut self.histories[signal];
        if history.failures >= QUICK_TRIES {
            self.given_up |= signal;
        }
        if history.failures == 0 {
            // The failed switch may have turned the signal on, so a minimum on time counts from here.
            history.last[Level::On] = now;
            history.retry_at = now;
        } else {
            let longest = if self.given_up.has(signal) { LONGEST_RETRY } else { LONGEST_QUICK_RETRY };
            history.retry_at = now + back_off(FIRST_RETRY, history.failures - 1, longest);
        }
        history.failures = history.failures.saturating_add(1);
        self.set_state(signal, SignalState::Unknown);
        self.power_down_after_failure(signal);
    }

    /// Records that the switch of `signal` has not returned in time.
    pub fn hangs(&mut self, signal: Signal) {
        self.given_up |= signal;
        self.power_down_after_failure(signal);
    }

    /// Records that the device behind `signal` is gone. The signal counts as off, and the others go down in order.
    pub fn lost(&mut self, signal: Signal, now: Time) {
        self.power_down_after_failure(signal);
        if !self.is_off(signal) {
            self.finished(signal, Level::Off, now);
        }
    }

    fn power_down_after_failure(&mut self, signal: Signal) {
        self.histories[signal].maxima_from = SignalSet::NONE;
        self.must_power_off |= self.plan.power_down_set() | self.plan.reset_group[signal];
    }

    /// Returns a signal that has failed twice in a row, or has been given up, for the status to name.
    /// Of several, it is the last in the power-up's order.
    pub fn stuck(&self) -> Option<Signal> {
        let is_stuck = |&signal: &Signal| self.histories[signal].failures > 1 || self.given_up.has(signal);
        self.plan.order.iter().copied().rfind(is_stuck)
    }

    /// Returns whether only the backlight's other signals can still put the light out. That breaks their order, which
    /// does less harm than a backlight that cannot be stopped.
    pub fn light_is_stuck(&self) -> bool {
        self.given_up.intersects(self.plan.lights)
    }

    /// Returns whether the switch of `signal` hangs, or has used up its quick tries.
    pub fn has_given_up(&self, signal: Signal) -> bool {
        self.given_up.has(signal)
    }

    /// Returns the signals that have a switch under way.
    pub fn switching(&self) -> SignalSet {
        self.states[SignalState::Rising] | self.states[SignalState::Falling]
    }

    pub fn is_switching(&self, signal: Signal) -> bool {
        self.switching().has(signal)
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        self.at(Level::On).has(signal)
    }

    pub fn is_off(&self, signal: Signal) -> bool {
        self.at(Level::Off).has(signal)
    }

    fn may_be_on(&self) -> SignalSet {
        self.states[SignalState::On] | self.states[SignalState::Either]
    }

    /// Like [`Self::is_lit`], but also true for a light that was adopted at a level that could not be read.
    pub fn may_be_lit(&self) -> bool {
        self.is_on(Signal::VIDEO) && (self.plan.lights - self.may_be_on()).is_empty()
    }

    /// Returns whether the backlight shines, as far as paneld's signals decide that.
    pub fn is_lit(&self) -> bool {
        self.all_at(self.plan.lights | Signal::VIDEO, Level::On)
    }

    /// Returns whether the LCD has all its supplies.
    pub fn is_powered(&self) -> bool {
        self.all_at(self.plan.lcd_power, Level::On)
    }

    /// Returns the signals whose next edge ends a running maximum.
    fn due_within_a_maximum(&self) -> SignalSet {
        self.plan.wired.filter(|signal| !self.histories[signal].maxima_from.is_empty())
    }

    /// Returns whether a maximum is running, in which case the caller should start nothing slow.
    pub fn has_running_maximum(&self) -> bool {
        !self.due_within_a_maximum().is_empty()
    }

    /// Returns whether the panel is as low as a power-down takes it. Under a compositor's video, the LCD may still be
    /// on.
    pub fn is_powered_down(&self, goal: Goal) -> bool {
        let kept_on = (goal.signals(&self.plan) - self.plan.power_down_set()) & self.may_be_on();
        self.all_at(self.plan.wired - kept_on, Level::Off)
    }

    pub fn has_reached(&self, goal: Goal) -> bool {
        let wanted = goal.signals(&self.plan);
        self.at(Level::On) == wanted
            && self.all_at(self.plan.wired - wanted, Level::Off)
            && !wanted.intersects(self.must_power_off)
    }

    /// Changes to a plan that has other limits, but the same signals and wiring.
    pub fn reconfigure(&mut self, plan: Arc<PowerPlan>) {
        self.must_power_off = plan.reset_group_of(self.must_power_off);
        self.plan = plan;
    }

    pub fn plan(&self) -> &PowerPlan {
        &self.plan
    }

    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }
}
