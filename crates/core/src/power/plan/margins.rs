//! Chooses how far inside each maximum the solver aims, where it has to delay an edge for that maximum.
//!
//! A schedule that meets a maximum exactly would miss it at the slightest latency. The *slack* of a maximum is how much
//! longer it is than the minima between its two edges. Half of the slack is the safest margin. A smaller one is taken
//! only where that would delay the light, or where the maxima together leave less.

use super::PowerPlan;
use crate::panel::rules::{self, Bound};
use crate::power::{BySignal, Level};

/// Bounds are in nanoseconds.
const MILLISECOND: i64 = 1_000_000;
/// These caps on a margin are tried in turn. The first that does not delay the light is taken.
const PREFERRED_CAPS: [i64; 4] = [i64::MAX, 40 * MILLISECOND, 20 * MILLISECOND, 10 * MILLISECOND];
/// A margin of up to this much is taken even if it delays the light.
const FALLBACK_CAP: i64 = 5 * MILLISECOND;
/// Stands for minus infinity, with room to add to it.
const UNREACHED: i64 = i64::MIN / 2;

/// Returns the bounds of the power-up or of the power-down, with each maximum shortened by its margin.
pub fn bounds(plan: &PowerPlan, level: Level) -> Vec<Bound> {
    let exact = rules::bounds(&plan.rules, level);
    let slacks = slacks(&exact);
    let with_margins = |divisor: i64, cap: i64| -> Vec<Bound> {
        let tighten =
            |(bound, slack): (&Bound, &i64)| Bound { nanos: bound.nanos + (slack / divisor).min(cap), ..*bound };
        exact.iter().zip(&slacks).map(tighten).collect()
    };
    let time_to_light = |bounds: &[Bound]| {
        let times = longest_paths(BySignal::default(), bounds)?;
        Some(plan.light_enables.iter().map(|light| times[light]).max().unwrap_or(0))
    };

    let earliest_light = time_to_light(&exact);
    for cap in PREFERRED_CAPS {
        let bounds = with_margins(2, cap);
        if time_to_light(&bounds) == earliest_light {
            return bounds;
        }
    }
    // Several maxima may share one slack, so the margins are halved until they all fit.
    for halvings in 1..=8 {
        let bounds = with_margins(1 << halvings, FALLBACK_CAP);
        if time_to_light(&bounds).is_some() {
            return bounds;
        }
    }
    exact
}

/// Returns the slack of each bound, which is 0 for a minimum.
fn slacks(bounds: &[Bound]) -> Vec<i64> {
    let mut paths_from = BySignal::<Option<BySignal<i64>>>::default();
    // The bound of a maximum points backwards, so its `to` is the interval's first edge, and its length is negative.
    let mut slack = |maximum: &Bound| {
        let start = BySignal::from_fn(|signal| if signal == maximum.to { 0 } else { UNREACHED });
        let paths = paths_from[maximum.to].get_or_insert_with(|| longest_paths(start, bounds).unwrap_or_default());
        (-maximum.nanos - paths[maximum.from]).max(0)
    };
    bounds.iter().map(|bound| if bound.is_maximum { slack(bound) } else { 0 }).collect()
}

/// Returns the earliest times that keep `bounds` and are no earlier than `times`, or `None` if the bounds contradict
/// each other.
fn longest_paths(mut times: BySignal<i64>, bounds: &[Bound]) -> Option<BySignal<i64>> {
    let contradiction = rules::relax(&mut times, bounds.iter(), |bound| bound.nanos, |_| ());
    contradiction.is_none().then_some(times)
}
