//! Adds the rules that a datasheet leaves open.
//!
//! paneld orders the signals by their roles, with no delay, and never against what the datasheet does say. The default
//! orders are tried one after another, so an earlier one wins over a later one.

use std::time::Duration;

use super::PowerPlan;
use super::reachability::{followers, transitive_closure};
use crate::panel::rules::{Edge, Limit, Rule, RuleOrigin};
use crate::panel::signals::Role;
use crate::power::{Level, Signal, SignalSet};

/// Most datasheets ask for this much. Without any, a flood of requests would cycle the supply at the caller's pace.
const DEFAULT_MINIMUM_OFF_MS: f64 = 500.0;

/// Every signal in `first` switches before every signal in `then`, where the rules so far leave that open.
#[derive(Clone, Copy)]
struct DefaultOrder {
    first: SignalSet,
    then: SignalSet,
    is_assumed: bool,
}

/// Returns an order that a datasheet would be expected to give. It waits for a supply's ramp, and `paneld check` names
/// it.
fn assumed(first: SignalSet, then: SignalSet) -> DefaultOrder {
    DefaultOrder { first, then, is_assumed: true }
}

/// Returns an order that is only paneld's preference. It orders the switches, and waits for no ramp.
fn preferred(first: SignalSet, then: SignalSet) -> DefaultOrder {
    DefaultOrder { first, then, is_assumed: false }
}

pub fn add(plan: &mut PowerPlan, datasheet_rules: &[Rule]) {
    let with_role = |role| plan.signals.with_role(role) & plan.wired;
    let video = SignalSet::from(Signal::VIDEO);
    let pins = with_role(Role::Pin);
    let backlight_supplies = with_role(Role::BacklightSupply);
    let dimming = with_role(Role::Dimming);
    let enables = with_role(Role::Light);
    let by_role = [
        assumed(plan.lcd_power, video | pins),
        assumed(dimming, enables),
        assumed(backlight_supplies, dimming | enables),
    ];

    let mut power_up = by_role.to_vec();
    power_up.extend([
        assumed(video, plan.light_enables),
        preferred(plan.lcd_power, plan.backlight),
        preferred(pins - plan.optional(), plan.light_enables),
        // The optional pins come last, because no other order may depend on them.
        preferred(plan.local_dimming, plan.light_enables),
    ]);

    // The power-down mirrors the datasheet's power-up, and after that the order by role.
    let mut power_down: Vec<_> =
        plan.rules_for(Level::On).map(|rule| assumed(rule.to.signal.into(), rule.from.signal.into())).collect();
    power_down.push(assumed(plan.lights, video));
    power_down.extend(by_role.map(|order| assumed(order.then, order.first)));
    power_down.retain(|order| !order.then.intersects(plan.optional()));
    // A pin that goes off would disturb a picture that can still be seen.
    power_down.push(preferred(plan.lights, pins - plan.optional()));
    power_down.push(preferred(plan.lights, pins & plan.optional()));

    add_orders(plan, Level::On, &power_up);
    add_orders(plan, Level::Off, &power_down);
    add_minimum_off_time(plan, datasheet_rules);
}

fn add_orders(plan: &mut PowerPlan, level: Level, orders: &[DefaultOrder]) {
    let mut after = followers(&plan.rules, level);
    for order in orders {
        for first in order.first.iter() {
            for then in (order.then - first).iter() {
                let is_ordered = after[first].has(then) || after[then].has(first);
                if is_ordered {
                    continue;
                }
                let rule = Rule {
                    symbol: String::new(),
                    from: Edge { signal: first, level },
                    to: Edge { signal: then, level },
                    limit: Limit::default(),
                    ramp: if order.is_assumed { plan.wiring.ramps[first][level] } else { Duration::ZERO },
                    assumed: order.is_assumed,
                    source: RuleOrigin::Implied,
                };
                if plan.try_insert(plan.rules.len(), &rule) {
                    after[first] |= then;
                    after = transitive_closure(after);
                }
            }
        }
    }
}

/// Gives a minimum off time to whatever powers the LCD first, unless it has one. The time is the longest that the
/// datasheet asks of the video or of any of the LCD's supplies.
fn add_minimum_off_time(plan: &mut PowerPlan, datasheet_rules: &[Rule]) {
    let min = datasheet_rules
        .iter()
        .filter(|rule| rule.is_minimum_off_time() && plan.signals[rule.to.signal].role <= Role::Video)
        .map(|rule| rule.limit.min)
        .reduce(f64::max)
        .unwrap_or(DEFAULT_MINIMUM_OFF_MS);
    let after = followers(&plan.rules, Level::On);
    let off_times = plan.rules.iter().filter(|rule| rule.is_minimum_off_time());
    let already_covered: SignalSet = off_times.map(|rule| after[rule.to.signal] | rule.to.signal).collect();
    let not_first: SignalSet = plan.lcd_power.iter().map(|signal| after[signal]).collect();
    for signal in (plan.lcd_power - already_covered - not_first).iter() {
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
