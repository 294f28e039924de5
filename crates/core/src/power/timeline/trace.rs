//! The measured sequences, in the form that the daemon sends over the bus and `panelctl trace --json` prints.

use serde::{Deserialize, Serialize};

use crate::panel::rules::Limit;
use crate::panel::signals::{Role, Selection, SignalSpec};

/// The last power-up and the last power-down.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    pub panel: String,
    pub power_up: TracedSequence,
    pub power_down: TracedSequence,
    /// The signals, in the order in which a timing diagram draws them.
    #[serde(default = "signals_of_format_1")]
    pub signals: Vec<Lane>,
    /// The last few maxima that were missed, in these sequences or in earlier ones.
    #[serde(default)]
    pub missed: Vec<TracedMiss>,
}

impl Trace {
    /// Returns the signals that have an edge in either sequence.
    pub fn moving(&self) -> impl Iterator<Item = &Lane> {
        let edges = || self.power_up.edges.iter().chain(&self.power_down.edges);
        self.signals.iter().filter(move |lane| edges().any(|edge| edge.signal == lane.name))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedMiss {
    pub in_power_up: bool,
    pub seconds_ago: u64,
    #[serde(flatten)]
    pub interval: TracedInterval,
}

/// The label of one signal's row in a timing diagram.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lane {
    pub name: String,
    pub purpose: String,
}

impl Lane {
    pub(super) fn new(name: String, spec: &SignalSpec) -> Self {
        let purpose = match (spec.role, spec.selects) {
            (_, Some(Selection::LocalDimming)) => "local dimming",
            (_, Some(_)) => "data mapping",
            (Role::LcdSupply, _) => "logic supply",
            (Role::Video, _) => "video",
            (Role::Pin, _) => "control pin",
            (Role::BacklightSupply, _) => "backlight supply",
            (Role::Dimming, _) => "dimming signal",
            (Role::Light, _) => "backlight enable",
        };
        Self { name, purpose: purpose.into() }
    }
}

/// Returns the fixed signals of a format 1 profile. A daemon that knows only that format does not list its signals.
pub fn signals_of_format_1() -> Vec<Lane> {
    let pin = |selects| SignalSpec { selects: Some(selects), ..Role::Pin.into() };
    let all = [
        ("VDD", Role::LcdSupply.into()),
        ("LVDS", Role::Video.into()),
        ("LD_EN", pin(Selection::LocalDimming)),
        ("LVDSORD", pin(Selection::Vesa)),
        ("VDDB", Role::BacklightSupply.into()),
        ("DIM", Role::Dimming.into()),
        ("VBLON", Role::Light.into()),
    ];
    all.into_iter().map(|(name, spec)| Lane::new(name.into(), &spec)).collect()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TracedSequence {
    /// The edges in order of time. There are none if this process has not run such a sequence.
    pub edges: Vec<TracedEdge>,
    pub intervals: Vec<TracedInterval>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedEdge {
    pub signal: String,
    /// The time since the sequence's first edge.
    pub at_ms: f64,
    /// How long the board's supply takes to follow the switch.
    pub ramp_ms: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TracedInterval {
    pub symbol: String,
    pub from: String,
    pub to: String,
    pub measured_ms: f64,
    pub limit_ms: Limit,
    /// Whether the limit is an assumption, which the datasheet does not give.
    pub assumed: bool,
    pub met: bool,
    /// Whether the interval began in the previous sequence, at another signal's edge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_before: bool,
}

impl TracedInterval {
    /// Returns whether the interval began in the previous sequence, as a minimum off time does.
    pub fn reaches_back(&self) -> bool {
        self.from_before || self.from == self.to
    }
}
