//! The state machine that decides which signal to switch next, and when.
//!
//! It keeps no list of steps. Each signal has a state and the time it entered it, and a switch
//! is offered once every rule of the [`Plan`] allows it. So a changed goal reverses a sequence
//! wherever it stands, and a new process can start from whatever levels it finds: it counts
//! every delay from the moment it looked, which can only lengthen them.

use std::time::Duration;

use super::plan::{Plan, Rule};
use super::timeline::Timeline;
use super::{BySignal, Found, Level, Signal};
use crate::time::{Time, back_off, to_ms};

/// Paneld's own rule, so that a flood of requests cannot strike the lamps at the caller's pace.
const LEAST_DARK: Duration = Duration::from_millis(100);
const FIRST_RETRY: Duration = Duration::from_millis(10);
const LONGEST_RETRY: Duration = Duration::from_secs(2);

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
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub enum Step {
    /// Do this, and answer with `finished` or `failed`; if it takes a while, `started` first.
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
    Switching,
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
    timeline: Timeline,
}

impl Sequencer {
    pub fn new(plan: Plan, now: Time) -> Self {
        let states = BySignal::from_fn(|_| State::Off { since: now });
        Self { plan, states, unwinding: false, awaited: BySignal::default(), timeline: Timeline::default() }
    }

    /// Carries on from the levels that a bootloader, an earlier process or a fault left.
    pub fn adopt(&mut self, found: BySignal<Found>, goal: Goal, now: Time) {
        for signal in self.plan.wired() {
            self.states[signal] = match found[signal] {
                Found::Off => State::Off { since: now },
                Found::On => State::On { since: now },
                Found::Unknown => State::Unknown { retry_at: now, failures: 0 },
            };
        }
        self.awaited = BySignal::default();
        let unknown = self.plan.wired().any(|signal| found[signal] == Found::Unknown);
        let unsupplied = self.plan.dependencies.iter().any(|d| self.is_on(d.load) && !self.is_on(d.supply));
        // t2 and t8 have run out meanwhile, so only a fresh start can keep them.
        let stalled = self.is_on(self.plan.first) && !self.is_lit() && !self.lcd_is_up(goal);
        let stray_light = !self.is_on(self.plan.first) && self.plan.wired().any(|signal| self.is_on(signal));
        self.unwinding = unknown || unsupplied || stalled || stray_light;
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
            Some((_, signal, level)) => {
                if (signal, level) == (self.plan.first, Level::On) {
                    self.awaited = BySignal::from_fn(|s| !s.is_backlight() && self.wants(s, goal));
                }
                Step::Switch(signal, level)
            }
        }
    }

    fn wants(&self, signal: Signal, Goal { stage, ld_en }: Goal) -> bool {
        self.plan.wiring.wired[signal]
            && match signal {
                Signal::Vdd => stage >= Stage::Supplied,
                Signal::Lvds => stage >= Stage::Lcd,
                Signal::LdEn => ld_en == Level::On && self.wants(self.plan.first, Goal { stage, ld_en }),
                Signal::Lvdsord => {
                    self.plan.wiring.lvdsord == Level::On && self.wants(self.plan.first, Goal { stage, ld_en })
                }
                _ if self.plan.lights.contains(&signal) => stage == Stage::Lit,
                _ => stage >= Stage::Dark,
            }
    }

    /// When `signal` may go off, if it should and its loads are off.
    fn earliest_off(&self, signal: Signal, goal: Goal) -> Option<Time> {
        let own = match self.states[signal] {
            State::On { .. } if !self.wants(signal, goal) => Time::default(),
            State::Unknown { retry_at, .. } => retry_at,
            _ => return None,
        };
        // LVDSORD would scramble a picture that can still be seen.
        if signal == Signal::Lvdsord && self.plan.lights.iter().any(|&light| !self.is_off(light)) {
            return None;
        }
        let mut loads = self.plan.dependencies.iter().filter(|d| d.supply == signal);
        loads.try_fold(own, |at, dependency| match self.states[dependency.load] {
            State::Off { since } => Some(at.max(since + dependency.off.wait())),
            _ => None,
        })
    }

    /// When `signal` may go on, if it should and its supplies are on.
    fn earliest_on(&self, signal: Signal, goal: Goal) -> Option<Time> {
        let State::Off { since } = self.states[signal] else { return None };
        let is_light = self.plan.lights.contains(&signal);
        let first = signal == self.plan.first;
        let blocked = self.unwinding || !(first || self.is_on(self.plan.first)) || (is_light && !self.lcd_is_up(goal));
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

    pub fn started(&mut self, signal: Signal) {
        self.states[signal] = State::Switching;
    }

    /// Records that a switch was complete at `at`. Later delays count from there.
    pub fn finished(&mut self, signal: Signal, level: Level, at: Time) -> Option<Overrun> {
        self.timeline.record(&self.plan, signal, level, at);
        if level == Level::Off {
            self.states[signal] = State::Off { since: at };
            // An LCD that lost its video or its mapping starts again from VDD.
            self.unwinding |= matches!(signal, Signal::Lvds | Signal::Lvdsord);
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
        self.states[signal] = match self.states[signal] {
            State::Unknown { failures, .. } => State::Unknown {
                retry_at: now + back_off(FIRST_RETRY, failures, LONGEST_RETRY),
                failures: failures.saturating_add(1),
            },
            _ => State::Unknown { retry_at: now, failures: 0 },
        };
        self.unwinding = true;
    }

    /// Records that `signal` is out of reach and left to its pull. The rest goes down in order.
    pub fn lost(&mut self, signal: Signal, now: Time) {
        if !self.is_off(signal) {
            self.finished(signal, Level::Off, now);
        }
        self.unwinding = true;
    }

    /// A signal that refuses to be switched off.
    pub fn stuck(&self) -> Option<Signal> {
        self.plan.wired().rev().find(|&signal| matches!(self.states[signal], State::Unknown { failures: 1.., .. }))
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
        self.plan.wired().all(|s| self.is_off(s) || (self.is_on(s) && self.wants(s, self.unwound(goal))))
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
