//! A panel's sequence, turned into the rules that hold on one board.

mod implied;
mod margins;
mod reset_group;
mod unenforced;
mod unwired;

use std::time::Duration;

use enum_map::EnumMap;

use super::{BySignal, Level, Signal, SignalSet};
use crate::panel::profile::{Mapping, Profile};
use crate::panel::rules::{self, Bound, Contradiction, Edge, Rule};
use crate::panel::signals::{Role, Selection, Signals};

/// What a board lets paneld switch, and how fast its supplies are.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// What paneld switches to move each signal: itself, one that shares its line, or nothing.
    pub driver: BySignal<Option<Signal>>,
    pub ramps: BySignal<EnumMap<Level, Duration>>,
    pub mapping: Mapping,
    /// Another program starts and stops the video. Paneld's "video" is then only its knowledge of that.
    pub foreign_video: bool,
}

/// How far up the panel should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, enum_map::Enum)]
pub enum PowerStage {
    Off,
    /// The LCD has its supplies, while a compositor's video is awaited.
    Supplied,
    /// The LCD runs, and the backlight has no power.
    Lcd,
    /// Everything but the light, and what the sheet ties to it.
    Dark,
    Lit,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PowerPlan {
    pub signals: Signals,
    pub wiring: Wiring,
    /// What paneld switches.
    pub wired: SignalSet,
    /// The same, in the order of switching on where the rules leave a choice.
    pub order: Vec<Signal>,
    pub rules: Vec<Rule>,
    /// The rules of the power-up and of the power-down, with a margin inside each maximum.
    pub bounds: EnumMap<Level, Vec<Bound>>,
    /// The LCD's supplies, or the video where the kernel switches those with it.
    pub lcd_power: SignalSet,
    pub backlight: SignalSet,
    /// What must all be on for light: the enable, or without one whatever else feeds the backlight.
    pub lights: SignalSet,
    /// Those of `lights` whose edge may be the one that is seen.
    pub light_enables: SignalSet,
    pub local_dimming: SignalSet,
    /// The pins that select a mapping which is not the board's.
    pub unselected: SignalSet,
    /// For each signal, all that must be off before it may come on again once it has gone off.
    pub reset_group: BySignal<SignalSet>,
    /// What is on at each stage.
    pub stages: EnumMap<PowerStage, SignalSet>,
    /// What must wait if the light does, and if the dimming signal does too.
    pub waits_for_picture: SignalSet,
    pub waits_for_ceiling: SignalSet,
    /// Each rule that paneld cannot keep on this board, and why.
    pub unenforced: Vec<String>,
}

impl PowerPlan {
    /// Also returns the rules that this board's ramps or shared lines set against each other. Such a plan must not be run.
    pub fn new(profile: &Profile, wiring: Wiring) -> (Self, Vec<Contradiction>) {
        let mut plan = Self::without_rules(profile, wiring);
        let printed = profile.rules.iter().filter(|rule| !plan.waits_for_an_unselected_pin(rule));
        let printed: Vec<_> = printed
            .map(|rule| Rule { ramp: plan.wiring.ramps[rule.from.signal][rule.from.level], ..rule.clone() })
            .collect();
        let (contradictions, unkept) = plan.take_rules(&printed);
        plan.unenforced = unenforced::list(&plan, &printed, &unkept);
        implied::add(&mut plan, &printed);
        reset_group::work_out(&mut plan);
        plan.bounds = EnumMap::from_fn(|level| margins::bounds(&plan, level));
        (plan, contradictions)
    }

    fn without_rules(profile: &Profile, wiring: Wiring) -> Self {
        let signals = profile.signals.clone();
        let wired = signals.all().filter(|signal| wiring.driver[signal] == Some(signal));
        let (supplies, enables) = (signals.with_role(Role::LcdSupply) & wired, signals.with_role(Role::Light) & wired);
        let backlight = wired.filter(|signal| signals[signal].role.is_backlight());
        let after = followers(&rules::bounds(&profile.rules, Level::On));
        // Where the enable comes before the PWM, it is the PWM that makes the light.
        let early = enables.filter(|enable| wired.has(Signal::DIMMING) && after[enable].has(Signal::DIMMING));
        let lights = match (enables.is_empty(), early.is_empty()) {
            (true, _) => backlight,
            (false, true) => enables,
            (false, false) => enables | Signal::DIMMING,
        };
        let other_mapping = if wiring.mapping == Mapping::Vesa { Selection::Jeida } else { Selection::Vesa };
        Self {
            order: signals.in_order(wired),
            lcd_power: if supplies.is_empty() { Signal::VIDEO.into() } else { supplies },
            light_enables: lights - early,
            local_dimming: signals.selecting(Selection::LocalDimming) & wired,
            unselected: signals.selecting(other_mapping),
            signals,
            wiring,
            wired,
            backlight,
            lights,
            rules: Vec::new(),
            bounds: EnumMap::default(),
            reset_group: BySignal::default(),
            stages: EnumMap::default(),
            waits_for_picture: SignalSet::NONE,
            waits_for_ceiling: SignalSet::NONE,
            unenforced: Vec::new(),
        }
    }

    fn waits_for_an_unselected_pin(&self, rule: &Rule) -> bool {
        match rule.phase() {
            Some(Level::On) => self.unselected.has(rule.from.signal),
            Some(Level::Off) => self.unselected.has(rule.to.signal),
            None => false,
        }
    }

    /// Returns the contradictions, and the rules that were moved to another signal but do not fit there.
    fn take_rules(&mut self, printed: &[Rule]) -> (Vec<Contradiction>, Vec<Rule>) {
        let mut candidates = unwired::bridge(self, printed);
        for (rule, _) in &mut candidates {
            let by_driver =
                |edge: Edge| Edge { signal: self.wiring.driver[edge.signal].unwrap_or(edge.signal), ..edge };
            let crosses = self.backlight.has(rule.from.signal) != self.backlight.has(rule.to.signal);
            if self.wiring.foreign_video && (crosses || rule.touches(Signal::VIDEO)) {
                rule.limit.max = None;
            }
            if rule.symbol.is_empty() && by_driver(rule.from) == by_driver(rule.to) {
                rule.symbol = rule.edges(&self.signals);
            }
            (rule.from, rule.to) = (by_driver(rule.from), by_driver(rule.to));
        }
        // Signals on one line move together, which keeps any rule between them that has no length.
        candidates.retain(|(rule, _)| rule.from != rule.to || !rule.wait().is_zero());
        self.rules = candidates.iter().filter(|(_, is_moved)| !is_moved).map(|(rule, _)| rule.clone()).collect();
        let contradictions = rules::remove_contradictions(&mut self.rules, &self.signals);
        let mut unkept = Vec::new();
        for (place, (rule, _)) in candidates.into_iter().enumerate().filter(|(_, (_, is_moved))| *is_moved) {
            unkept.extend(self.try_to_add(place - unkept.len(), rule));
        }
        (contradictions, unkept)
    }

    /// Gives the rule back if it would contradict the others.
    fn try_to_add(&mut self, place: usize, rule: Rule) -> Option<Rule> {
        let (place, level) = (place.min(self.rules.len()), rule.to.level);
        self.rules.insert(place, rule);
        rules::cycle(&rules::bounds(&self.rules, level)).map(|_| self.rules.remove(place))
    }

    /// The pins that may be off under a lit panel. No rule makes another signal depend on them.
    pub fn optional(&self) -> SignalSet {
        self.local_dimming | self.unselected
    }

    pub fn reset_group_of(&self, signals: SignalSet) -> SignalSet {
        signals.iter().map(|signal| self.reset_group[signal]).collect()
    }

    /// What a power-down after a failure takes off. The LCD stays up under a compositor's video.
    pub fn power_down_set(&self) -> SignalSet {
        if self.wiring.foreign_video { self.wired - self.stages[PowerStage::Supplied] } else { self.wired }
    }

    /// How long the panel stays off before a power-up, at the most.
    pub fn minimum_off_time(&self) -> Duration {
        let rests = self.rules.iter().filter(|rule| rule.is_minimum_off_time());
        rests.map(Rule::wait).max().unwrap_or_default()
    }

    /// With the others on its line.
    pub fn name(&self, signal: Signal) -> String {
        let sharing = self.signals.all().filter(|other| other == signal || self.wiring.driver[other] == Some(signal));
        self.signals.in_order(sharing).into_iter().map(|each| self.signals.name(each)).collect::<Vec<_>>().join("+")
    }
}

/// For each signal, all that `direct` leads to from there.
fn closure(mut direct: BySignal<SignalSet>) -> BySignal<SignalSet> {
    for via in (0..direct.len()).map(Signal::at) {
        let beyond = direct[via];
        direct.values_mut().filter(|reached| reached.has(via)).for_each(|reached| *reached |= beyond);
    }
    direct
}

/// For each signal, all that the chosen bounds put after it.
fn reachable(bounds: &[Bound], counts: impl Fn(&Bound) -> bool) -> BySignal<SignalSet> {
    let mut direct = BySignal::<SignalSet>::default();
    bounds.iter().filter(|bound| counts(bound)).for_each(|bound| direct[bound.from] |= bound.to);
    closure(direct)
}

/// For each signal, all that must wait for it.
pub(super) fn followers(bounds: &[Bound]) -> BySignal<SignalSet> {
    reachable(bounds, |bound| !bound.is_maximum)
}
