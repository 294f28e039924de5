//! The order that a sheet leaves open. Paneld fills it in by the signals' roles, with no delay, and
//! never against what the sheet does say.

use std::time::Duration;

use super::{PowerPlan, closure, followers};
use crate::panel::rules::{self, Edge, Limit, Rule, RuleOrigin};
use crate::panel::signals::Role;
use crate::power::{Level, Signal, SignalSet};

/// Most sheets ask for this, and without any a flood of requests would cycle the supply at its own pace.
const USUAL_REST_MS: f64 = 500.0;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A sheet would be expected to give it, so `paneld check` names it.
    Assumed,
    /// Paneld's own habit: it orders the switches, and waits for no ramp.
    Habit,
}

pub fn add(plan: &mut PowerPlan, printed: &[Rule]) {
    let of = |role| plan.signals.with_role(role) & plan.wired;
    let (power, video, dimming) = (plan.lcd_power, SignalSet::from(Signal::VIDEO), of(Role::Dimming));
    let (pins, supplies, enables) = (of(Role::Pin), of(Role::BacklightSupply), of(Role::Light));
    let usual = [(power, video | pins), (dimming, enables), (supplies, dimming | enables)];

    let mut up: Vec<_> =
        usual.iter().chain([&(video, plan.light_enables)]).map(|&(first, then)| (first, then, Kind::Assumed)).collect();
    // The optional pins come last, for no other order may rest on them.
    up.extend(
        [
            (power, plan.backlight),
            (pins - plan.optional(), plan.light_enables),
            (plan.local_dimming, plan.light_enables),
        ]
        .map(|(first, then)| (first, then, Kind::Habit)),
    );

    let given = plan.rules.iter().filter(|rule| rule.phase() == Some(Level::On));
    let mut down: Vec<_> = given.map(|rule| (rule.to.signal.into(), rule.from.signal.into(), Kind::Assumed)).collect();
    down.extend([&(video, plan.lights)].into_iter().chain(&usual).map(|&(then, first)| (first, then, Kind::Assumed)));
    down.retain(|&(_, then, _)| !then.intersects(plan.optional()));
    // A pin that goes off would disturb a picture that can still be seen.
    down.extend([pins - plan.optional(), pins & plan.optional()].map(|pins| (plan.lights, pins, Kind::Habit)));

    order(plan, Level::On, &up);
    order(plan, Level::Off, &down);
    rest(plan, printed);
}

fn order(plan: &mut PowerPlan, level: Level, wishes: &[(SignalSet, SignalSet, Kind)]) {
    let mut after = followers(&rules::bounds(&plan.rules, level));
    for &(firsts, thens, kind) in wishes {
        for (first, then) in firsts.iter().flat_map(|first| (thens - first).iter().map(move |then| (first, then))) {
            if after[first].has(then) || after[then].has(first) {
                continue;
            }
            let rule = Rule {
                symbol: String::new(),
                from: Edge { signal: first, level },
                to: Edge { signal: then, level },
                limit: Limit::default(),
                ramp: if kind == Kind::Assumed { plan.wiring.ramps[first][level] } else { Duration::ZERO },
                assumed: kind == Kind::Assumed,
                source: RuleOrigin::Implied,
            };
            if plan.try_to_add(usize::MAX, rule).is_none() {
                after[first] |= then;
                after = closure(after);
            }
        }
    }
}

/// Whatever powers the LCD first rests as long as the sheet asks of any of its supplies.
fn rest(plan: &mut PowerPlan, printed: &[Rule]) {
    let is_minimum_off_time = |rule: &&Rule| rule.is_minimum_off_time();
    let after = followers(&rules::bounds(&plan.rules, Level::On));
    let of_the_lcd =
        printed.iter().filter(is_minimum_off_time).filter(|rule| plan.signals[rule.to.signal].role <= Role::Video);
    let min = of_the_lcd.map(|rule| rule.limit.min).reduce(f64::max).unwrap_or(USUAL_REST_MS);
    let rested: SignalSet =
        plan.rules.iter().filter(is_minimum_off_time).map(|rule| after[rule.to.signal] | rule.to.signal).collect();
    let later: SignalSet = plan.lcd_power.iter().map(|signal| after[signal]).collect();
    for signal in (plan.lcd_power - rested - later).iter() {
        plan.rules.push(Rule {
            symbol: String::new(),
            from: Edge { signal, level: Level::Off },
            to: Edge { signal, level: Level::On },
            limit: Limit { min, max: None },
            ramp: plan.wiring.ramps[signal][Level::Off],
            assumed: true,
            source: RuleOrigin::Implied,
        });
    }
}
