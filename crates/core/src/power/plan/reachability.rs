//! Follows chains of rules, to find which signals come after which.
//!
//! A graph over the signals is a `BySignal<SignalSet>`, which holds the successors of each signal.

use crate::panel::rules::{self, Bound, Rule};
use crate::power::{BySignal, Level, Signal, SignalSet};

/// Returns, for each signal, all that `graph` leads to from there. This is Warshall's algorithm.
pub fn transitive_closure(mut graph: BySignal<SignalSet>) -> BySignal<SignalSet> {
    for via in (0..graph.len()).map(Signal::at) {
        let beyond = graph[via];
        for reached in graph.values_mut().filter(|reached| reached.has(via)) {
            *reached |= beyond;
        }
    }
    graph
}

/// Returns, for each signal, all the signals that must wait for it on their way to `level`.
pub fn followers(rules: &[Rule], level: Level) -> BySignal<SignalSet> {
    reachable(rules::bounds(rules, level).iter().filter(|bound| !bound.is_maximum))
}

/// Returns, for each signal, all the signals that are delayed if it comes on late. Those are its followers, and also
/// the earlier signals that a maximum ties to it.
pub fn delayed_with(rules: &[Rule]) -> BySignal<SignalSet> {
    reachable(rules::bounds(rules, Level::On).iter())
}

fn reachable<'a>(bounds: impl Iterator<Item = &'a Bound>) -> BySignal<SignalSet> {
    let mut graph = BySignal::<SignalSet>::default();
    for bound in bounds {
        graph[bound.from] |= bound.to;
    }
    transitive_closure(graph)
}
