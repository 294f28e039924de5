//! The state machine that decides which signal to switch next, and when.
//!
//! It keeps no list of steps. Each signal has a state and the time it entered it, and a switch
//! is offered once every rule of the [`Plan`] allows it. So a changed goal reverses a sequence
//! wherever it stands, and a new process can start from whatever levels it finds: it counts
//! every delay from the moment it looked, which can only lengthen them.

use std::time::Duration;

use super::adoption::{self, Start};
use super::plan::{Plan, Rule};
use super::timeline::Timeline;
use super::{BySignal, Found, Level, Signal};
use crate::common::time::{Time, back_off, to_ms};

/// Paneld's own rule, so that a flood of requests cannot strike the lamps at the caller's pace.
const LEAST_DARK: Duration = Duration::from_millis(100);
const FIRST_RETRY: Duration = Duration::from_millis(10);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// A light that will not go off gets this many quick tries, over a second in all, before its supply is cut.
const QUICK_TRIES: u32 = 16;
const LONGEST_QUICK_RETRY: Duration = Duration::from_millis(100);

/// How far up the panel should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Off,
    /// VDD and the control pins, while a compositor's video is awaited.
    Supplied,
    /// The LCD runs, and the backlight has no power.
    Lcd,
    /// Everything but the light.
    Dark,
    Lit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    pub stage: Stage,
    pub ld_en: Level,
    /// False puts off any new light, and leaves alone one that burns.
    pub may_strike: bool,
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

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Off {
        since: Time,
    },
    On {
        since: Time,
    },
    /// Either level is legal, so it is switched to the one that is wanted. That may be no edge.
    Unsure {
        since: Time,
    },
    Switching {
        failures: u32,
        /// Whether the signal is known to have had the other level.
        is_edge: bool,
    },
    /// Neither on nor off can be relied on, so it has to be switched off.
    Unknown {
        retry_at: Time,
        failures: u32,
    },
}

/// A maximum that was missed.
#[derive(Debug, PartialEq)]
pub struct Overrun {
    rule: Rule,
    supply: Signal,
    load: Signal,
    measured: Duration,
}

impl std::fmt::Display for Overrun {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { rule: Rule { symbol, limit, .. }, supply, load, measured } = self;
        write!(f, "{symbol} ({supply} to {load}) took {:.1} ms; the panel allows {limit}", to_ms(*measured))
    }
}

pub struct Sequencer {
    plan: Plan,
    states: BySignal<State>,
    /// The power-down has to finish before anything goes on again.
    unwinding: bool,
    /// The signals that belong to the power-up under way, and so are bound by its maxima.
    awaited: BySignal<bool>,
    /// The signals that no longer count as about to go off.
    given_up: BySignal<bool>,
    timeline: Timeline,
}

impl Sequencer {
    pub fn new(plan: Plan, now: Time) -> Self {
        let states = BySignal::from_fn(|_| State::Off { since: now });
        let (awaited, given_up, timeline) = Default::default();
        Self { plan, states, unwinding: false, awaited, given_up, timeline }
    }

    /// Carries on from the levels that a bootloader, an earlier process or a fault left.
    pub fn adopt(&mut self, found: BySignal<Found>, goal: Goal, now: Time) {
        self.states = adoption::starts(&self.plan, found).map(|_, start| match start {
            Start::Off => State::Off { since: now },
            Start::On => State::On { since: now },
            Start::Unsure => State::Unsure { since: now },
            Start::Unknown => State::Unknown { retry_at: now, failures: 0 },
        });
        (self.awaited, self.given_up) = Default::default();
        let (plan, first) = (&self.plan, self.plan.first);
        // The backlight can be put in order under a running LCD.
        let unknown_lcd = plan.wired().any(|signal| !signal.is_backlight() && self.is_unknown(signal));
        let unsupplied = plan.dependencies.iter().any(|d| self.may_be_on(d.load) && !self.may_be_on(d.supply));
        // t2 and t8 have run out meanwhile, so only a fresh start can keep them.
        let stalled = self.is_on(first) && !self.may_be_lit() && !self.lcd_is_up(goal);
        let stray_light = !self.may_be_on(first) && plan.wired().any(|signal| self.may_be_on(signal));
        let wrong_mapping = self.is_on(Signal::Lvdsord) && plan.wiring.lvdsord == Level::Off;
        self.unwinding = unknown_lcd || unsupplied || stalled || stray_light || wrong_mapping;
    }

    pub fn next(&mut self, goal: Goal, now: Time) -> Step {
        // A power-up that is called off half way cannot resume within t2 and t8.
        self.unwinding |= goal.stage == Stage::Off && self.is_racing_a_maximum();
        self.unwinding &= !self.is_unwound(goal);
        let goal = if self.unwinding { self.unwound(goal) } else { goal };
        self.awaited = BySignal::from_fn(|signal| self.awaited[signal] && self.wants(signal, goal));

        let offs = self.plan.wired().rev().filter_map(|s| Some((self.earliest_off(s, goal)?, s, Level::Off)));
        let ons = self.plan.wired().filter_map(|s| Some((self.earliest_on(s, goal)?, s, Level::On)));
        match offs.chain(ons).min_by_key(|&(at, ..)| at.max(now)) {
            None => Step::Idle,
            Some((at, ..)) if at > now => Step::WaitUntil(at),
            Some((_, signal, level)) => Step::Switch(signal, level),
        }
    }

    fn wants(&self, signal: Signal, goal: Goal) -> bool {
        self.plan.wiring.wired[signal]
            && match signal {
                Signal::Vdd => goal.stage >= Stage::Supplied,
                Signal::Lvds => goal.stage >= Stage::Lcd,
                Signal::LdEn => goal.ld_en == Level::On && self.wants(self.plan.first, goal),
                Signal::Lvdsord => self.plan.wiring.lvdsord == Level::On && self.wants(self.plan.first, goal),
                _ if self.plan.lights.contains(&signal) => goal.stage == Stage::Lit,
                _ => goal.stage >= Stage::Dark,
            }
    }

    /// When `signal` may go off, if it should and its loads are off.
    fn earliest_off(&self, signal: Signal, goal: Goal) -> Option<Time> {
        // Beside a compositor VDD is always wanted, but after its failure its loads must still make way.
        let needed = self.wants(signal, goal) && !self.is_off(self.plan.first) && !self.is_unknown(self.plan.first);
        let own = match self.states[signal] {
            State::On { .. } | State::Unsure { .. } if !needed => Time::default(),
            State::Unknown { retry_at, .. } => retry_at,
            _ => return None,
        };
        // In a power-down, a control pin would disturb a picture that can still be seen.
        let is_pin = matches!(signal, Signal::LdEn | Signal::Lvdsord);
        if is_pin && goal.stage < Stage::Lcd && self.plan.lights.iter().any(|&light| !self.is_off(light)) {
            return None;
        }
        let cutting = signal.is_backlight() && self.light_is_stuck();
        let mut loads = self.plan.dependencies.iter().filter(|d| d.supply == signal);
        loads.try_fold(own, |at, dependency| match self.states[dependency.load] {
            State::Off { since } => Some(at.max(since + dependency.off.wait())),
            _ => (cutting && self.given_up[dependency.load]).then_some(at),
        })
    }

    /// When `signal` may go on, if it should and its supplies are on.
    fn earliest_on(&self, signal: Signal, goal: Goal) -> Option<Time> {
        let (State::Off { since } | State::Unsure { since }) = self.states[signal] else { return None };
        let is_light = self.plan.lights.contains(&signal);
        let first = signal == self.plan.first;
        let untidy = || self.plan.wired().any(|s| self.is_unknown(s) || self.is_being_tidied(s));
        let blocked = self.unwinding
            || !(first || self.is_on(self.plan.first))
            || (signal.is_backlight() && untidy())
            || (is_light && !self.lcd_is_up(goal))
            || ((is_light || signal == Signal::Dimming) && !goal.may_strike);
        if blocked || !self.wants(signal, goal) {
            return None;
        }
        let rest = match (first, is_light) {
            (true, _) => self.plan.rest.wait(),
            (_, true) => LEAST_DARK,
            _ => Duration::ZERO,
        };
        let mut supplies = self.plan.dependencies.iter().filter(|d| d.load == signal);
        supplies.try_fold(since + rest, |at, dependency| match self.states[dependency.supply] {
            State::On { since } => Some(at.max(since + dependency.on.wait())),
            _ => None,
        })
    }

    /// Returns whether this begins a power-up.
    pub fn started(&mut self, signal: Signal, goal: Goal) -> bool {
        let powering_up = signal == self.plan.first && self.is_off(signal);
        if powering_up {
            self.awaited = BySignal::from_fn(|s| !s.is_backlight() && self.wants(s, goal));
        }
        let is_edge = self.is_on(signal) || self.is_off(signal);
        self.states[signal] = State::Switching { failures: self.failures(signal), is_edge };
        powering_up
    }

    /// Records that a switch was complete at `at`. Later delays count from there.
    pub fn finished(&mut self, signal: Signal, level: Level, at: Time) -> Option<Overrun> {
        // Putting a level beyond doubt is no part of a sequence.
        if self.states[signal] != (State::Switching { failures: 0, is_edge: false }) {
            self.timeline.record(&self.plan, signal, level, at);
        }
        self.given_up[signal] = false;
        if level == Level::Off {
            self.states[signal] = State::Off { since: at };
            // An LCD that lost its video starts again from VDD.
            self.unwinding |= signal == Signal::Lvds;
            return None;
        }
        self.states[signal] = State::On { since: at };
        if !std::mem::take(&mut self.awaited[signal]) {
            return None;
        }
        self.plan.dependencies.iter().filter(|d| d.load == signal).find_map(|dependency| {
            let State::On { since } = self.states[dependency.supply] else { return None };
            let measured = at - (since + dependency.on.ramp);
            let overrun = Overrun { rule: dependency.on, supply: dependency.supply, load: signal, measured };
            (to_ms(measured) > dependency.on.limit.max?).then_some(overrun)
        })
    }

    /// Records that `signal` may or may not be on. Whatever it depends on stays up until it has
    /// been switched off, which is tried again and again.
    pub fn failed(&mut self, signal: Signal, now: Time) {
        let failures = self.failures(signal);
        self.given_up[signal] |= failures >= QUICK_TRIES;
        let longest = if self.given_up[signal] { LONGEST_RETRY } else { LONGEST_QUICK_RETRY };
        let pause = failures.checked_sub(1).map(|before| back_off(FIRST_RETRY, before, longest));
        self.states[signal] =
            State::Unknown { retry_at: now + pause.unwrap_or_default(), failures: failures.saturating_add(1) };
        self.unwinding = true;
    }

    /// Records that the switch of `signal` hangs.
    pub fn hangs(&mut self, signal: Signal) {
        (self.given_up[signal], self.unwinding) = (true, true);
    }

    /// Records that `signal` is out of reach. The rest goes down in order.
    pub fn lost(&mut self, signal: Signal, now: Time) {
        if !self.is_off(signal) {
            self.finished(signal, Level::Off, now);
        }
        self.unwinding = true;
    }

    fn failures(&self, signal: Signal) -> u32 {
        match self.states[signal] {
            State::Unknown { failures, .. } | State::Switching { failures, .. } => failures,
            _ => 0,
        }
    }

    /// A signal that refuses to be switched off.
    pub fn stuck(&self) -> Option<Signal> {
        self.plan.wired().rev().find(|&signal| self.failures(signal) > 1 || self.given_up[signal])
    }

    /// Whether only the backlight's other signals can still put the light out. That breaks T4 or
    /// T5, which does less harm than a backlight that cannot be stopped.
    pub fn light_is_stuck(&self) -> bool {
        self.plan.lights.iter().any(|&light| self.given_up[light])
    }

    pub fn has_given_up(&self, signal: Signal) -> bool {
        self.given_up[signal]
    }

    pub fn is_switching(&self, signal: Signal) -> bool {
        matches!(self.states[signal], State::Switching { .. })
    }

    fn is_being_tidied(&self, signal: Signal) -> bool {
        matches!(self.states[signal], State::Switching { is_edge: false, .. })
    }

    fn is_unknown(&self, signal: Signal) -> bool {
        matches!(self.states[signal], State::Unknown { .. })
    }

    fn may_be_on(&self, signal: Signal) -> bool {
        matches!(self.states[signal], State::On { .. } | State::Unsure { .. })
    }

    pub fn may_be_lit(&self) -> bool {
        self.is_on(Signal::Lvds) && self.plan.lights.iter().all(|&light| self.may_be_on(light))
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        matches!(self.states[signal], State::On { .. })
    }

    pub fn is_off(&self, signal: Signal) -> bool {
        matches!(self.states[signal], State::Off { .. })
    }

    /// Whether t2 or t8 is running, so that nothing slow should come between.
    pub fn is_racing_a_maximum(&self) -> bool {
        self.awaited.values().any(|&awaited| awaited)
    }

    /// The lowest that a power-down takes the panel. VDD stays up under a compositor's video.
    fn unwound(&self, goal: Goal) -> Goal {
        let floor = if self.plan.wiring.foreign_video { Stage::Supplied } else { Stage::Off };
        Goal { stage: goal.stage.min(floor), ..goal }
    }

    pub fn is_unwound(&self, goal: Goal) -> bool {
        self.plan.wired().all(|s| self.is_off(s) || (self.may_be_on(s) && self.wants(s, self.unwound(goal))))
    }

    fn lcd_is_up(&self, goal: Goal) -> bool {
        let goal = Goal { stage: Stage::Lcd, ..goal };
        self.plan.wired().all(|signal| self.is_on(signal) || !self.wants(signal, goal))
    }

    /// Whether the backlight shines, as far as paneld's signals decide that.
    pub fn is_lit(&self) -> bool {
        self.is_on(Signal::Lvds) && self.plan.lights.iter().all(|&light| self.is_on(light))
    }

    pub fn has_reached(&self, goal: Goal) -> bool {
        self.plan.wired().all(|s| if self.wants(s, goal) { self.is_on(s) && !self.unwinding } else { self.is_off(s) })
    }

    /// Takes new figures for the same wiring.
    pub fn retune(&mut self, plan: Plan) {
        self.plan = plan;
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }
}
