//! Turns a panel's profile into the rules that hold on one board.
//!
//! A profile describes a panel whose every signal can be switched separately. A real board is different: a supply may
//! be hard-wired, two signals may share a GPIO line, supplies take time to ramp, and a compositor may own the video.
//! The datasheet also leaves some orders open. [`PowerPlan::new`] settles all this in advance, so that the sequencer
//! only has to follow rules between signals that it can switch:
//!
//! 1. Each rule gets the ramp time of the supply that starts it.
//! 2. `unwired` carries the rules of signals that paneld cannot switch over to signals that it can.
//! 3. Signals that share a line are merged. Rules that now contradict each other are returned as errors.
//! 4. `unenforced` lists the limits that were lost on the way, for `paneld check`.
//! 5. `implied` adds the orders that the datasheet leaves open, and a minimum off time if there is none.
//! 6. `reset_group` works out which signals must go off together, and so which are on at each [`PowerStage`].
//! 7. `margins` turns the rules into the solver's bounds, with a safety margin inside each maximum.

mod implied;
mod margins;
mod reachability;
mod reset_group;
mod unenforced;
mod unwired;

use std::time::Duration;

use enum_map::EnumMap;

use self::reachability::followers;
use self::unwired::BridgedRule;
use super::{BySignal, Level, Signal, SignalSet};
use crate::panel::profile::{Mapping, Profile};
use crate::panel::rules::{self, Bound, Contradiction, Edge, Rule};
use crate::panel::signals::{Role, Selection, Signals};

/// What a board lets paneld switch, and how fast its supplies are.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// The signal that paneld switches to move each signal: itself, or one that shares its line. `None` means unwired.
    pub driver: BySignal<Option<Signal>>,
    /// How long each signal takes to reach each level after it is switched.
    pub ramps: BySignal<EnumMap<Level, Duration>>,
    pub mapping: Mapping,
    /// Another program starts and stops the video. The video signal then only stands for paneld's knowledge of that.
    pub foreign_video: bool,
}

/// How far up the panel should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, enum_map::Enum)]
pub enum PowerStage {
    Off,
    /// The LCD has its supplies, and waits for a compositor's video.
    Supplied,
    /// The LCD runs, and the backlight has no power.
    Lcd,
    /// Everything is on, except for the light and the signals that the datasheet ties to it.
    Dark,
    Lit,
}

/// The rules for one panel on one board, and the sets of signals that follow from them.
#[derive(Clone, Debug, PartialEq)]
pub struct PowerPlan {
    pub signals: Signals,
    pub wiring: Wiring,
    /// The signals that paneld switches. Of several on one line, only one is in this set.
    pub wired: SignalSet,
    /// The wired signals, in the order of switching on where the rules leave a choice.
    pub order: Vec<Signal>,
    pub rules: Vec<Rule>,
    /// The rules of the power-up and of the power-down as the solver takes them, with a margin inside each maximum.
    pub bounds: EnumMap<Level, Vec<Bound>>,
    /// For each direction and signal, all the signals that must wait for it, directly or through others.
    pub followers: EnumMap<Level, BySignal<SignalSet>>,
    /// The LCD's supplies. If paneld switches none, this is the video, with which the kernel may switch them.
    pub lcd_power: SignalSet,
    /// The backlight's wired signals: its supplies, the dimming signal and the enables.
    pub backlight: SignalSet,
    /// The signals that must all be on for light: the enables, or without one whatever else feeds the backlight.
    pub lights: SignalSet,
    /// Those of `lights` whose edge may be the one that makes the light appear.
    pub light_enables: SignalSet,
    /// The pins that enable local dimming.
    pub local_dimming: SignalSet,
    /// The pins that select a data mapping which is not the board's. They stay off.
    pub unselected: SignalSet,
    /// For each signal, all the signals that must be off before it may come on again once it has gone off.
    pub reset_group: BySignal<SignalSet>,
    /// The signals that are on at each stage.
    pub stages: EnumMap<PowerStage, SignalSet>,
    /// The signals that stay off until there is a picture: the light, and whatever the rules then delay with it.
    pub waits_for_picture: SignalSet,
    /// The signals that stay off until the brightness ceiling is known. They include the dimming signal.
    pub waits_for_ceiling: SignalSet,
    /// Messages that name the limits which paneld cannot keep on this board, and say why.
    pub unenforced: Vec<String>,
}

impl PowerPlan {
    /// Returns the plan, and the rules that this board's ramps or shared lines set against each other. A plan with such
    /// contradictions must not be run.
    pub fn new(profile: &Profile, wiring: Wiring) -> (Self, Vec<Contradiction>) {
        Self::from_rules(profile.signals.clone(), &profile.rules, wiring)
    }

    /// Does the same as [`Self::new`], from the only two parts of a profile that it needs.
    pub fn from_rules(signals: Signals, profile_rules: &[Rule], wiring: Wiring) -> (Self, Vec<Contradiction>) {
        let mut plan = Self::without_rules(signals, profile_rules, wiring);
        let datasheet_rules: Vec<_> = profile_rules
            .iter()
            .filter(|rule| !plan.depends_on_an_unselected_pin(rule))
            .map(|rule| Rule { ramp: plan.wiring.ramps[rule.from.signal][rule.from.level], ..rule.clone() })
            .collect();

        let mut bridged = unwired::bridge(&plan, &datasheet_rules);
        for BridgedRule { rule, .. } in &mut bridged {
            plan.fit_to_wiring(rule);
        }
        // Signals on one line move together, which satisfies any rule between them that asks for no delay.
        bridged.retain(|BridgedRule { rule, .. }| rule.from != rule.to || !rule.wait().is_zero());

        // A contradiction among the datasheet's own rules is an error. A rule that paneld moved is merely left out.
        plan.rules = bridged.iter().filter(|each| !each.is_moved).map(|each| each.rule.clone()).collect();
        let contradictions = rules::remove_contradictions(&mut plan.rules, &plan.signals);
        let rejected = plan.add_moved_rules(bridged);

        plan.unenforced = unenforced::list(&plan, &datasheet_rules, &rejected);
        implied::add(&mut plan, &datasheet_rules);
        reset_group::derive(&mut plan);
        plan.bounds = EnumMap::from_fn(|level| margins::bounds(&plan, level));
        plan.followers = EnumMap::from_fn(|level| followers(&plan.rules, level));
        (plan, contradictions)
    }

    /// Sorts the signals into the sets that follow from their roles and the wiring.
    fn without_rules(signals: Signals, profile_rules: &[Rule], wiring: Wiring) -> Self {
        let wired = signals.all().filter(|signal| wiring.driver[signal] == Some(signal));
        let supplies = signals.with_role(Role::LcdSupply) & wired;
        let enables = signals.with_role(Role::Light) & wired;
        let backlight = wired.filter(|signal| signals[signal].role.is_backlight());
        // Where the enable comes before the PWM, it is the PWM that makes the light.
        let after = followers(profile_rules, Level::On);
        let early_enables = enables.filter(|enable| wired.has(Signal::DIMMING) && after[enable].has(Signal::DIMMING));
        let lights = if enables.is_empty() {
            backlight
        } else if early_enables.is_empty() {
            enables
        } else {
            enables | Signal::DIMMING
        };
        let other_mapping = if wiring.mapping == Mapping::Vesa { Selection::Jeida } else { Selection::Vesa };
        Self {
            order: signals.in_order(wired),
            lcd_power: if supplies.is_empty() { Signal::VIDEO.into() } else { supplies },
            light_enables: lights - early_enables,
            local_dimming: signals.selecting(Selection::LocalDimming) & wired,
            unselected: signals.selecting(other_mapping),
            signals,
            wiring,
            wired,
            backlight,
            lights,
            rules: Vec::new(),
            bounds: EnumMap::default(),
            followers: EnumMap::default(),
            reset_group: BySignal::default(),
            stages: EnumMap::default(),
            waits_for_picture: SignalSet::NONE,
            waits_for_ceiling: SignalSet::NONE,
            unenforced: Vec::new(),
        }
    }

    /// Returns whether `rule` needs a pin to be on that never comes on on this board.
    fn depends_on_an_unselected_pin(&self, rule: &Rule) -> bool {
        match rule.phase() {
            Some(Level::On) => self.unselected.has(rule.from.signal),
            Some(Level::Off) => self.unselected.has(rule.to.signal),
            None => false,
        }
    }

    /// Points `rule` at the signals that drive its ends, and drops a maximum that a compositor's video makes
    /// impossible.
    fn fit_to_wiring(&self, rule: &mut Rule) {
        let spans_lcd_and_backlight = self.backlight.has(rule.from.signal) != self.backlight.has(rule.to.signal);
        if self.wiring.foreign_video && (spans_lcd_and_backlight || rule.touches(Signal::VIDEO)) {
            rule.limit.max = None;
        }
        let driven = |edge: Edge| Edge { signal: self.wiring.driver[edge.signal].unwrap_or(edge.signal), ..edge };
        let from = driven(rule.from);
        let to = driven(rule.to);
        // A message could not identify a rule whose ends have merged, so it is named after the original edges.
        if rule.symbol.is_empty() && from == to {
            rule.symbol = rule.edges(&self.signals);
        }
        rule.from = from;
        rule.to = to;
    }

    /// Inserts the rules that were moved to another signal, in the profile's order. Returns those that do not fit
    /// there.
    fn add_moved_rules(&mut self, bridged: Vec<BridgedRule>) -> Vec<Rule> {
        let mut rejected = Vec::new();
        for (index, BridgedRule { rule, is_moved }) in bridged.into_iter().enumerate() {
            if is_moved && !self.try_insert(index - rejected.len(), &rule) {
                rejected.push(rule);
            }
        }
        rejected
    }

    /// Inserts `rule` at `index`, or at the end, unless it contradicts the other rules. Returns whether it was
    /// inserted.
    fn try_insert(&mut self, index: usize, rule: &Rule) -> bool {
        let index = index.min(self.rules.len());
        self.rules.insert(index, rule.clone());
        let fits = rules::cycle(&rules::bounds(&self.rules, rule.to.level)).is_none();
        if !fits {
            self.rules.remove(index);
        }
        fits
    }

    /// Returns the rules that order the power-up (`Level::On`) or the power-down (`Level::Off`).
    pub fn rules_for(&self, level: Level) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(move |rule| rule.phase() == Some(level))
    }

    /// Returns the pins that may be off under a lit panel. No rule makes another signal depend on them.
    pub fn optional(&self) -> SignalSet {
        self.local_dimming | self.unselected
    }

    /// Returns the union of the reset groups of `signals`.
    pub fn reset_group_of(&self, signals: SignalSet) -> SignalSet {
        signals.iter().map(|signal| self.reset_group[signal]).collect()
    }

    /// Returns the signals that a power-down after a failure switches off. The LCD stays up under a compositor's video.
    pub fn power_down_set(&self) -> SignalSet {
        if self.wiring.foreign_video { self.wired - self.stages[PowerStage::Supplied] } else { self.wired }
    }

    /// Returns the longest minimum off time of any signal, with its supply's fall.
    pub fn minimum_off_time(&self) -> Duration {
        self.rules.iter().filter(|rule| rule.is_minimum_off_time()).map(Rule::wait).max().unwrap_or_default()
    }

    /// Returns the name of `signal`, joined with those of the others on its line, as in "VDDB+VBLON".
    pub fn name(&self, signal: Signal) -> String {
        let sharing = self.signals.all().filter(|other| other == signal || self.wiring.driver[other] == Some(signal));
        let names: Vec<_> = self.signals.in_order(sharing).into_iter().map(|each| self.signals.name(each)).collect();
        names.join("+")
    }
}
