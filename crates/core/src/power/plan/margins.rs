//! How far inside each maximum to aim, where an edge has to be put off for it.
//!
//! The middle of what the other rules leave is safest. Less is taken only where that would delay
//! the light, or where the maxima together leave less.

use super::PowerPlan;
use crate::panel::rules::{self, Bound};
use crate::power::{BySignal, Level};

const MILLISECOND: i64 = 1_000_000;
/// The caps on a margin that are tried first, each only if the light is no later for it.
const FREE_CAPS: [i64; 4] = [i64::MAX, 40 * MILLISECOND, 20 * MILLISECOND, 10 * MILLISECOND];
/// This much is taken even if it delays the light.
const LEAST_CAP: i64 = 5 * MILLISECOND;
const UNREACHED: i64 = i64::MIN / 2;

/// None if the bounds contradict each other.
fn longest_paths(mut times: BySignal<i64>, bounds: &[Bound]) -> Option<BySignal<i64>> {
    rules::relax(&mut times, bounds.iter(), |bound| bound.nanos, |_| ()).is_none().then_some(times)
}

pub fn bounds(plan: &PowerPlan, level: Level) -> Vec<Bound> {
    let exact = rules::bounds(&plan.rules, level);
    let mut paths_from = BySignal::<Option<BySignal<i64>>>::default();
    let mut slack = |maximum: &Bound| {
        let start = BySignal::from_fn(|signal| if signal == maximum.to { 0 } else { UNREACHED });
        let paths = paths_from[maximum.to].get_or_insert_with(|| longest_paths(start, &exact).unwrap_or_default());
        (-maximum.nanos - paths[maximum.from]).max(0)
    };
    let slacks: Vec<_> = exact.iter().map(|bound| if bound.is_maximum { slack(bound) } else { 0 }).collect();
    let with_margins = |share: i64, cap: i64| -> Vec<Bound> {
        exact
            .iter()
            .zip(&slacks)
            .map(|(bound, slack)| Bound { nanos: bound.nanos + (slack / share).min(cap), ..*bound })
            .collect()
    };
    let light_at = |bounds: &[Bound]| {
        let times = longest_paths(BySignal::default(), bounds)?;
        Some(plan.light_enables.iter().map(|light| times[light]).max().unwrap_or(0))
    };
    let earliest = light_at(&exact);
    let free = FREE_CAPS.into_iter().map(|cap| with_margins(2, cap)).find(|bounds| light_at(bounds) == earliest);
    let shrinking = (1..=8).map(|halvings| with_margins(1 << halvings, LEAST_CAP));
    let chosen = free.or_else(|| shrinking.into_iter().find(|bounds| light_at(bounds).is_some()));
    chosen.unwrap_or(exact)
}
