//! What becomes of the rules of a signal that the board does not let paneld switch.

use std::collections::btree_map::{BTreeMap, Entry};

use enum_map::EnumMap;

use super::{PowerPlan, followers};
use crate::panel::rules::{self, Edge, Limit, Rule};
use crate::panel::signals::Role;
use crate::power::{BySignal, Level, Signal, SignalSet};

/// A rule, and whether it or a part of it was moved from another signal.
pub type Candidate = (Rule, bool);

/// For each direction and signal, all that the sheet puts after it.
type Followers = EnumMap<Level, BySignal<SignalSet>>;

fn joined((first, first_is_moved): &Candidate, (second, is_moved): &Candidate) -> Candidate {
    let symbols: Vec<_> =
        [&first.symbol, &second.symbol].into_iter().filter(|symbol| !symbol.is_empty()).cloned().collect();
    let rule = Rule {
        symbol: symbols.join("+"),
        from: first.from,
        to: second.to,
        limit: Limit { min: first.limit.min + second.limit.min, max: None },
        ramp: first.ramp + second.ramp,
        assumed: first.assumed || second.assumed,
        source: first.source.min(second.source),
    };
    (rule, first_is_moved | is_moved)
}

/// The video stands in for an LCD whose supplies are the kernel's. What does switch the light
/// stands in for a backlight signal that would have.
fn moved(rule: &Rule, plan: &PowerPlan, unwired: SignalSet, after: &Followers) -> Vec<Rule> {
    let role = |edge: Edge| plan.signals[edge.signal].role;
    let is_kernels = |edge: Edge| role(edge) == Role::LcdSupply && plan.lcd_power.has(Signal::VIDEO);
    let at = |signals: Vec<Signal>, edge: Edge| signals.into_iter().map(move |signal| Edge { signal, ..edge });
    let light_enables = || plan.signals.in_order(plan.light_enables);
    let pairs: Vec<(Edge, Edge)> = match rule.phase() {
        Some(level) => {
            let (outer, inner) = if level == Level::On { (rule.from, rule.to) } else { (rule.to, rule.from) };
            let leads_to_light = |light| {
                if level == Level::On {
                    after[level][inner.signal].has(light)
                } else {
                    after[level][light].has(inner.signal)
                }
            };
            let is_last = role(inner) == Role::Light || !plan.light_enables.iter().any(leads_to_light);
            let is_replaced =
                unwired.has(inner.signal) && role(inner).is_backlight() && !role(outer).is_backlight() && is_last;
            let inners = at(if is_replaced { light_enables() } else { vec![inner.signal] }, inner);
            let outers = [Some(outer), is_kernels(outer).then_some(Edge { signal: Signal::VIDEO, ..outer })];
            let pairs = inners.flat_map(|inner| outers.into_iter().flatten().map(move |outer| (outer, inner)));
            if level == Level::On {
                pairs.collect()
            } else {
                pairs.rev().map(|(outer, inner)| (inner, outer)).collect()
            }
        }
        None if role(rule.from) == Role::Light && rule.from.signal == rule.to.signal && unwired.has(rule.to.signal) => {
            at(light_enables(), rule.from).zip(at(light_enables(), rule.to)).collect()
        }
        None => vec![
            [rule.from, rule.to]
                .map(|edge| if is_kernels(edge) { Edge { signal: Signal::VIDEO, ..edge } } else { edge })
                .into(),
        ],
    };
    let move_to = |(from, to): (Edge, Edge)| {
        // A rest still counts from the fall of the supply that the kernel switches.
        let ramp = if rule.phase().is_none() && is_kernels(rule.from) {
            rule.ramp
        } else {
            plan.wiring.ramps[from.signal][from.level]
        };
        Rule { from, to, ramp, limit: Limit { max: None, ..rule.limit }, ..rule.clone() }
    };
    pairs.into_iter().filter(|&(from, to)| from != to && (from, to) != (rule.from, rule.to)).map(move_to).collect()
}

/// The longest way from `start`, through unwired signals only, to each wired one. `ranked` are the unwired ones, earliest first.
fn ways_round(start: &Candidate, all: &[Candidate], ranked: &[Signal]) -> impl Iterator<Item = Candidate> {
    let mut longest = BySignal::<Option<Candidate>>::default();
    longest[start.0.to.signal] = Some(start.clone());
    for &via in ranked {
        let Some(way) = longest[via].take() else { continue };
        for next @ (rule, _) in
            all.iter().filter(|(rule, _)| rule.from.signal == via && rule.phase() == start.0.phase())
        {
            if longest[rule.to.signal].as_ref().is_none_or(|(known, _)| known.wait() < way.0.wait() + rule.wait()) {
                longest[rule.to.signal] = Some(joined(&way, next));
            }
        }
    }
    longest.into_values().flatten().filter(|(way, _)| way.from != way.to && !ranked.contains(&way.to.signal))
}

/// The rules between wired signals, in the profile's order. Minima add up across an unwired signal.
pub fn bridge(plan: &PowerPlan, printed: &[Rule]) -> Vec<Candidate> {
    let unwired = plan.signals.all().filter(|signal| plan.wiring.driver[signal].is_none());
    let after = Followers::from_fn(|level| followers(&rules::bounds(printed, level)));
    let with_moved = |rule: &Rule| {
        [(rule.clone(), false)]
            .into_iter()
            .chain(moved(rule, plan, unwired, &after).into_iter().map(|rule| (rule, true)))
    };
    let all: Vec<_> = printed.iter().flat_map(with_moved).collect();
    // A signal has more followers than any that follows it.
    let ranked = after.map(|_, after| {
        let mut ranked: Vec<_> = unwired.iter().collect();
        ranked.sort_by_key(|&signal| std::cmp::Reverse(after[signal].iter().count()));
        ranked
    });

    let (mut bridged, mut places) = (Vec::<Candidate>::new(), BTreeMap::<_, usize>::new());
    for candidate @ (rule, _) in all.iter().filter(|(rule, _)| !unwired.has(rule.from.signal)) {
        if !unwired.has(rule.to.signal) {
            bridged.push(candidate.clone());
            continue;
        }
        for way in rule.phase().into_iter().flat_map(|level| ways_round(candidate, &all, &ranked[level])) {
            match places.entry((way.0.from.signal, way.0.to.signal, way.0.to.level, way.1)) {
                Entry::Occupied(place) if bridged[*place.get()].0.wait() < way.0.wait() => bridged[*place.get()] = way,
                Entry::Occupied(_) => {}
                Entry::Vacant(place) => {
                    place.insert(bridged.len());
                    bridged.push(way);
                }
            }
        }
    }
    bridged
}
