//! The state machine that decides which signal to switch next, and when.
//!
//! It keeps no list of steps. Each signal has a state and the times of its last edges, and the
//! rest of the schedule is solved anew from those. So a changed goal reverses a sequence wherever
//! it stands, and a new process can start from whatever levels it finds: it counts every delay
//! from the moment it looked, which can only lengthen them.

use std::sync::Arc;
use std::time::Duration;

use enum_map::EnumMap;
use paneld_base::time::{Time, TimeBounds, back_off};

use super::adoption::{self, Start};
use super::maxima::{MissedMaximum, RunningMaximum};
use super::plan::{PowerPlan, PowerStage};
use super::schedule::Position;
use super::timeline::Timeline;
use super::{BySignal, Level, ObservedLevel, Signal, SignalSet};
use crate::panel::rules::{Edge, Rule, RuleOrigin};

/// Paneld's own rule, so that a flood of requests cannot strike the lamps at the caller's pace.
const LEAST_DARK: Duration = Duration::from_millis(100);
const FIRST_RETRY: Duration = Duration::from_millis(10);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// A light that will not go off gets this many quick tries, over a second in all, before its supply is cut.
const QUICK_TRIES: u32 = 16;
const LONGEST_QUICK_RETRY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    pub stage: PowerStage,
    pub local_dimming: Level,
    /// False puts off any new light, and leaves alone one that burns.
    pub has_picture: bool,
    /// The same, while it is not known how bright the light may be.
    pub has_ceiling: bool,
}

impl Goal {
    pub const fn at(stage: PowerStage, local_dimming: Level) -> Self {
        Self { stage, local_dimming, has_picture: true, has_ceiling: true }
    }

    pub fn signals(self, plan: &PowerPlan) -> SignalSet {
        plan.stages[self.stage] - if self.local_dimming == Level::On { SignalSet::NONE } else { plan.local_dimming }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub enum Step {
    /// Do this: say `started`, and later `finished` or `failed`. Other switches may run meanwhile.
    Switch(Signal, Level),
    WaitUntil(Time),
    /// Nothing to do before the goal changes or a switch finishes.
    Idle,
}

#[derive(Clone, Copy, Debug, PartialEq, enum_map::Enum)]
enum State {
    Off,
    On,
    /// Either level is legal, so it is switched to the one that is wanted. That may be no edge.
    Unsure,
    Rising,
    Falling,
    /// Neither on nor off can be relied on, so it has to be switched off.
    Unknown,
}

#[derive(Clone, Copy, Default)]
struct History {
    /// When it last reached each level, or may have.
    last: EnumMap<Level, Time>,
    /// The earliest that its last edge can have been. Minima count from `last`, and maxima from this.
    not_before: Time,
    failures: u32,
    retry_at: Time,
    /// Whether the switch under way is known to start from the other level.
    is_edge: bool,
    /// The signals whose edges have started a maximum that this one's next edge ends.
    owed_to: SignalSet,
}

pub struct Sequencer {
    plan: Arc<PowerPlan>,
    states: EnumMap<State, SignalSet>,
    histories: BySignal<History>,
    /// These must all be off before any of them goes on again.
    must_power_off: SignalSet,
    /// The signals that no longer count as about to go off.
    given_up: SignalSet,
    timeline: Timeline,
}

impl Sequencer {
    pub fn new(plan: Arc<PowerPlan>, now: Time) -> Self {
        let states = EnumMap::from_fn(|state| if state == State::Off { plan.signals.all() } else { SignalSet::NONE });
        let histories = BySignal::from_fn(|_| History { last: EnumMap::from_fn(|_| now), ..History::default() });
        let (must_power_off, given_up, timeline) = Default::default();
        Self { plan, states, histories, must_power_off, given_up, timeline }
    }

    /// Carries on from the levels that a bootloader, an earlier process or a fault left.
    pub fn adopt(&mut self, found: BySignal<ObservedLevel>, goal: Goal, now: Time) {
        *self = Self { timeline: self.timeline, ..Self::new(self.plan.clone(), now) };
        let starts = adoption::starts(&self.plan, found);
        for signal in self.plan.wired.iter() {
            let state = match starts[signal] {
                Start::Off => State::Off,
                Start::On => State::On,
                Start::Unsure => State::Unsure,
                Start::Unknown => State::Unknown,
            };
            self.enter(signal, state);
        }
        self.must_power_off = adoption::must_power_off(&self.plan, &starts, goal);
    }

    fn enter(&mut self, signal: Signal, state: State) {
        self.states.iter_mut().for_each(|(each, signals)| signals.set(signal, each == state));
    }

    /// The signals that are known to have `level`.
    pub fn at(&self, level: Level) -> SignalSet {
        self.states[if level == Level::On { State::On } else { State::Off }]
    }

    pub fn next(&mut self, goal: Goal, now: Time) -> Step {
        self.drop_what_is_called_off(goal);
        let (plan, wanted) = (&*self.plan, self.wanted(goal));
        let waiting = [(goal.has_picture, plan.waits_for_picture), (goal.has_ceiling, plan.waits_for_ceiling)];
        // A maximum that is running outranks the wait.
        let waiting = waiting.into_iter().filter(|&(has_it, signals)| !has_it && !signals.intersects(self.awaited()));
        let waiting: SignalSet = waiting.map(|(_, signals)| signals).collect();
        let next = |level: Level, heading: SignalSet| {
            let position = Position {
                plan,
                now,
                level,
                pending: heading - self.at(level),
                arrived: self.at(level),
                switching: self.switching(),
                held_back: if level == Level::On { waiting } else { self.relied_on() },
                written_off: if self.light_is_stuck() { self.given_up } else { SignalSet::NONE },
                minds_maxima: self.given_up.is_empty()
                    && heading.iter().all(|signal| self.histories[signal].failures == 0),
            };
            let own = |signal: Signal| match level {
                Level::On if plan.light_enables.has(signal) => self.histories[signal].last[Level::Off] + LEAST_DARK,
                _ => self.histories[signal].retry_at,
            };
            position
                .next(|edge| self.histories[edge.signal].last[edge.level], own)
                .map(|(at, signal)| (at, signal, level))
        };
        match [next(Level::Off, plan.wired - wanted), next(Level::On, wanted)]
            .into_iter()
            .flatten()
            .min_by_key(|&(at, ..)| at)
        {
            None => Step::Idle,
            Some((at, ..)) if at > now => Step::WaitUntil(at),
            Some((_, signal, level)) => Step::Switch(signal, level),
        }
    }

    /// What an edge that is under way must find on, even where the sheet has it go off first.
    fn relied_on(&self) -> SignalSet {
        let rising = self.states[State::Rising] - self.given_up;
        let given =
            self.plan.rules.iter().filter(|rule| rule.phase() == Some(Level::On) && rule.source != RuleOrigin::Implied);
        if rising.is_empty() {
            rising
        } else {
            given.filter(|rule| rising.has(rule.to.signal)).map(|rule| rule.from.signal).collect()
        }
    }

    fn wanted(&self, goal: Goal) -> SignalSet {
        goal.signals(&self.plan) - self.must_power_off
    }

    /// A power-up that is called off half way cannot resume within its maxima.
    fn drop_what_is_called_off(&mut self, goal: Goal) {
        for signal in (self.awaited() & (self.at(Level::Off) - self.wanted(goal))).iter() {
            let owed_to = std::mem::take(&mut self.histories[signal].owed_to);
            self.must_power_off |= self.plan.reset_group_of((owed_to - goal.signals(&self.plan)) | signal);
        }
        if (self.must_power_off - self.at(Level::Off)).is_empty() {
            self.must_power_off = SignalSet::NONE;
        }
        for signal in (self.awaited() & self.at(Level::On) & self.wanted(goal)).iter() {
            self.histories[signal].owed_to = SignalSet::NONE;
        }
    }

    /// Returns whether this begins a power-up.
    pub fn started(&mut self, signal: Signal, level: Level, goal: Goal) -> bool {
        let powering_up = level == Level::On && (self.plan.wired - self.at(Level::Off)).is_empty();
        if powering_up {
            self.timeline.begin_power_up();
        }
        if level == Level::Off {
            self.must_power_off |= self.plan.reset_group[signal];
        }
        let is_edge = self.is_on(signal) || self.is_off(signal);
        let heading =
            if level == Level::On { self.wanted(goal) } else { self.plan.wired - self.wanted(goal) } - self.at(level);
        let starts_here = |rule: &&Rule| is_edge && rule.from == Edge { signal, level } && rule.limit.max.is_some();
        for rule in self.plan.rules.iter().filter(starts_here).filter(|rule| heading.has(rule.to.signal)) {
            self.histories[rule.to.signal].owed_to |= signal;
        }
        self.histories[signal].is_edge = is_edge;
        self.enter(signal, if level == Level::On { State::Rising } else { State::Falling });
        powering_up
    }

    /// Records when a switch happened. Returns the maxima that it missed.
    pub fn finished(&mut self, signal: Signal, level: Level, window: impl Into<TimeBounds>) -> Vec<MissedMaximum> {
        let TimeBounds { earliest, latest } = window.into();
        let ends_here = |race: &RunningMaximum| self.plan.rules[race.rule].to == Edge { signal, level };
        let misses = self
            .running_maxima(latest)
            .filter(ends_here)
            .filter_map(|race| race.missed_at(&self.plan, latest))
            .collect();
        let History { mut last, failures, is_edge, .. } = self.histories[signal];
        // Putting a level beyond doubt is no part of a sequence.
        if is_edge || failures > 0 || !self.is_switching(signal) {
            self.timeline.record(&self.plan, signal, level, latest);
        }
        last[level] = latest;
        self.histories[signal] = History { last, not_before: earliest, ..History::default() };
        self.given_up.set(signal, false);
        self.enter(signal, if level == Level::On { State::On } else { State::Off });
        misses
    }

    /// A first edge that is still under way counts from `now`.
    pub fn running_maxima(&self, now: Time) -> impl Iterator<Item = RunningMaximum> {
        let rules = if self.has_running_maximum() { &self.plan.rules[..] } else { &[] };
        rules.iter().enumerate().filter_map(move |(place, Rule { from, to, limit, .. })| {
            let is_owed = limit.max.is_some() && self.histories[to.signal].owed_to.has(from.signal);
            let is_under_way = self.states[if from.level == Level::On { State::Rising } else { State::Falling }];
            let has_come = self.at(from.level).has(from.signal).then_some(self.histories[from.signal].not_before);
            let since = has_come.or(is_under_way.has(from.signal).then_some(now));
            since.filter(|_| is_owed).map(|since| RunningMaximum { rule: place, since })
        })
    }

    /// Has both ends of a power-up's interval go off, with all that depends on them, before they go on again.
    pub fn restart_interval(&mut self, rule: &Rule) {
        self.must_power_off |= self.plan.reset_group_of(SignalSet::from(rule.from.signal) | rule.to.signal);
    }

    pub fn must_power_off(&self, signal: Signal) -> bool {
        self.must_power_off.has(signal)
    }

    /// Records that `signal` may or may not be on. Whatever it depends on stays up until it has
    /// been switched off, which is tried again and again.
    pub fn failed(&mut self, signal: Signal, now: Time) {
        let history = &mut self.histories[signal];
        if history.failures >= QUICK_TRIES {
            self.given_up |= signal;
        }
        let longest = if self.given_up.has(signal) { LONGEST_RETRY } else { LONGEST_QUICK_RETRY };
        let pause = history.failures.checked_sub(1).map(|before| back_off(FIRST_RETRY, before, longest));
        if history.failures == 0 {
            history.last[Level::On] = now;
        }
        (history.retry_at, history.failures) = (now + pause.unwrap_or_default(), history.failures.saturating_add(1));
        self.enter(signal, State::Unknown);
        self.unwind_for(signal);
    }

    /// Records that the switch of `signal` hangs.
    pub fn hangs(&mut self, signal: Signal) {
        self.given_up |= signal;
        self.unwind_for(signal);
    }

    /// Records that `signal` is out of reach. The rest goes down in order.
    pub fn lost(&mut self, signal: Signal, now: Time) {
        self.unwind_for(signal);
        if !self.is_off(signal) {
            self.finished(signal, Level::Off, now);
        }
    }

    fn unwind_for(&mut self, signal: Signal) {
        self.histories[signal].owed_to = SignalSet::NONE;
        self.must_power_off |= self.plan.power_down_set() | self.plan.reset_group[signal];
    }

    /// A signal that refuses to be switched off.
    pub fn stuck(&self) -> Option<Signal> {
        self.plan
            .order
            .iter()
            .copied()
            .rfind(|&signal| self.histories[signal].failures > 1 || self.given_up.has(signal))
    }

    /// Whether only the backlight's other signals can still put the light out. That breaks their
    /// order, which does less harm than a backlight that cannot be stopped.
    pub fn light_is_stuck(&self) -> bool {
        self.given_up.intersects(self.plan.lights)
    }

    pub fn has_given_up(&self, signal: Signal) -> bool {
        self.given_up.has(signal)
    }

    pub fn switching(&self) -> SignalSet {
        self.states[State::Rising] | self.states[State::Falling]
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
        self.states[State::On] | self.states[State::Unsure]
    }

    pub fn may_be_lit(&self) -> bool {
        self.is_on(Signal::VIDEO) && (self.plan.lights - self.may_be_on()).is_empty()
    }

    /// Whether the backlight shines, as far as paneld's signals decide that.
    pub fn is_lit(&self) -> bool {
        ((self.plan.lights | Signal::VIDEO) - self.at(Level::On)).is_empty()
    }

    pub fn is_powered(&self) -> bool {
        (self.plan.lcd_power - self.at(Level::On)).is_empty()
    }

    fn awaited(&self) -> SignalSet {
        self.plan.wired.filter(|signal| !self.histories[signal].owed_to.is_empty())
    }

    /// Whether a maximum is running, so that nothing slow should come between.
    pub fn has_running_maximum(&self) -> bool {
        !self.awaited().is_empty()
    }

    /// Whether the panel is as low as a power-down takes it.
    pub fn is_powered_down(&self, goal: Goal) -> bool {
        let kept = (goal.signals(&self.plan) - self.plan.power_down_set()) & self.may_be_on();
        (self.plan.wired - self.at(Level::Off) - kept).is_empty()
    }

    pub fn has_reached(&self, goal: Goal) -> bool {
        let wanted = goal.signals(&self.plan);
        self.at(Level::On) == wanted
            && (self.plan.wired - wanted - self.at(Level::Off)).is_empty()
            && !wanted.intersects(self.must_power_off)
    }

    /// Takes new figures for the same signals and wiring.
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
