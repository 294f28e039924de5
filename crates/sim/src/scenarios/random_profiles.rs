//! Random histories on random sheets. Each sheet is written down from a schedule that keeps it, so it can be kept.

use std::sync::Arc;
use std::time::Duration;

use paneld_core::config::Setup;
use paneld_core::power::Level;
use paneld_core::power::plan::PowerPlan;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::histories::{Happening, hardware, history, live_through, mishap, request};
use super::profiles::sheet;
use super::rig::{Rig, seconds, setup_for};

/// Time enough for a first picture, which the checker wants before any light.
const TO_PICTURE_MS: u32 = 40;
/// What each maximum leaves beyond the schedule: more than the simulated modeset takes, twice.
const ROOM_MS: u32 = 12;
const MODESET: Duration = Duration::from_millis(2);

#[derive(Clone, Debug)]
struct Wire {
    role: &'static str,
    /// When it goes on and off in the schedule.
    at: [u32; 2],
    is_wired: bool,
}

/// The two wires, the direction, the minimum as a share of the gap, and the maximum's excess.
type Row = (prop::sample::Index, prop::sample::Index, usize, f64, Option<u32>);

#[derive(Clone, Debug)]
struct Design {
    /// The video and the dimming signal come first.
    wires: Vec<Wire>,
    rows: Vec<Row>,
    /// A wire, whether it is a least time on, and the time.
    rests: Vec<(prop::sample::Index, bool, u32)>,
    shares: (prop::sample::Index, prop::sample::Index),
}

/// Most come where such a signal usually does, and some anywhere.
fn wire(role: &'static str, on: std::ops::Range<u32>, off: std::ops::Range<u32>) -> impl Strategy<Value = Wire> {
    let anywhere =
        if ["light", "dimming"].contains(&role) { on.clone() } else { 0..if role == "video" { 250 } else { 600 } };
    (prop_oneof![5 => on, 1 => anywhere], prop_oneof![5 => off, 1 => 0..500u32], prop::bool::weighted(0.85))
        .prop_map(move |(on, off, is_wired)| Wire { role, at: [on, off], is_wired: is_wired || role == "video" })
}

fn design() -> impl Strategy<Value = Design> {
    use prop::collection::vec;
    let wires = (
        vec(wire("video", 50..250, 200..400), 1),
        vec(wire("dimming", 300..600, 0..150), 1),
        vec(wire("lcd-supply", 0..50, 400..500), 0..4),
        vec(wire("pin", 50..300, 150..400), 0..4),
        vec(wire("backlight-supply", 0..300, 100..300), 0..3),
        vec(wire("light", 300..600, 0..150), 0..3),
    );
    let row = (
        any::<prop::sample::Index>(),
        any::<prop::sample::Index>(),
        0..2usize,
        prop_oneof![Just(0.0), Just(1.0), 0.0..1.0],
        prop::option::weighted(0.3, 0..150u32),
    );
    (
        wires,
        vec(row, 0..24),
        vec((any::<prop::sample::Index>(), any::<bool>(), 0..700u32), 0..3),
        any::<(prop::sample::Index, prop::sample::Index)>(),
    )
        .prop_map(|((a, b, c, d, mut supplies, enables), rows, rests, shares)| {
            // Without an enable, a supply makes light, and so must come after the video.
            supplies.iter_mut().filter(|_| enables.is_empty()).for_each(|supply| supply.at[0] = 300 + supply.at[0] / 2);
            Design { wires: [a, b, c, d, supplies, enables].concat(), rows, rests, shares }
        })
}

impl Design {
    fn name(&self, wire: usize) -> String {
        if wire < 2 { self.wires[wire].role.into() } else { format!("S{wire}") }
    }

    fn ramp(&self, wire: usize) -> u32 {
        if self.wires[wire].role.ends_with("supply") { wire as u32 % 3 } else { 0 }
    }

    fn intervals(&self) -> Vec<String> {
        let (count, word) = (self.wires.len(), ["on", "off"]);
        let row = |&(a, b, way, share, excess): &Row| {
            let mut pair = [a.index(count), b.index(count)];
            pair.sort_by_key(|&wire| self.wires[wire].at[way]);
            let gap =
                (self.wires[pair[1]].at[way] - self.wires[pair[0]].at[way]).checked_sub(self.ramp(pair[0]) + 1)?;
            let max = excess.map(|excess| format!(", {}", gap + 1 + ROOM_MS + excess)).unwrap_or_default();
            let [from, to] = pair.map(|wire| format!("{} {}", self.name(wire), word[way]));
            Some(format!("r: {from}, {to}, {}{max}", (f64::from(gap) * share).floor()))
        };
        let rest = |&(wire, is_on_time, min): &(prop::sample::Index, bool, u32)| {
            let (name, first) = (self.name(wire.index(count)), usize::from(!is_on_time));
            format!("rest: {name} {}, {name} {}, {min}", word[first], word[1 - first])
        };
        let last = if self.wires.iter().any(|wire| wire.role == "light") { "light" } else { "backlight-supply" };
        let may_be_seen = |&wire: &usize| [last, "dimming"].contains(&self.wires[wire].role);
        let after_video = (0..count)
            .filter(may_be_seen)
            .map(|wire| format!("picture: video on, {} on, {TO_PICTURE_MS}", self.name(wire)));
        self.rows.iter().filter_map(row).chain(self.rests.iter().map(rest)).chain(after_video).collect()
    }

    /// With as much left out and shared as the sheet allows without giving up a limit at some other signal.
    fn setup(&self) -> Arc<Setup> {
        let signals: serde_json::Map<_, _> =
            (2..self.wires.len()).map(|wire| (self.name(wire), json!(self.wires[wire].role))).collect();
        let intervals = self.intervals();
        let profile = sheet(signals.into(), &Vec::from_iter(intervals.iter().map(String::as_str)));
        let board = |leaves_out: bool, shares: bool| {
            let wire_up = |config: &mut Value| {
                for wire in (2..self.wires.len()).filter(|&wire| self.wires[wire].role.ends_with("supply")) {
                    (config["board"]["rise_ms"][self.name(wire)], config["board"]["fall_ms"][self.name(wire)]) =
                        (json!(self.ramp(wire)), json!(self.ramp(wire)));
                }
                let [own, other] = [self.shares.0, self.shares.1].map(|index| index.index(2 * self.wires.len()));
                if shares && [own, other].iter().all(|wire| (2..self.wires.len()).contains(wire)) {
                    config["gpio"][self.name(own).to_lowercase()] = json!(self.name(other));
                }
                for wire in (1..self.wires.len()).filter(|&wire| leaves_out && !self.wires[wire].is_wired) {
                    let key = if wire == 1 { "/backlight/pwm".into() } else { format!("/gpio/s{wire}") };
                    *config.pointer_mut(&key).unwrap() = Value::Null;
                }
            };
            setup_for(profile.clone(), wire_up)
        };
        let keeps_all =
            |setup: &Arc<Setup>| !setup.hardware.power.unenforced.iter().any(|gap| gap.contains("cannot be moved"));
        let mut reduced =
            [(true, true), (true, false)].into_iter().filter_map(|(leaves_out, shares)| board(leaves_out, shares).ok());
        reduced.find(keeps_all).unwrap_or_else(|| board(false, false).unwrap())
    }
}

/// By the design and the checker's wires, and not by the plan.
fn assert_last_request_holds(design: &Design, rig: &Rig) {
    let (requests, high) = (&rig.requests, rig.high_wires());
    if requests.power() == Level::Off {
        return assert_eq!((rig.status().power_state, &*high), (PowerState::Off, ""));
    }
    assert_eq!(rig.status().power_state, PowerState::On, "{:?}", rig.faults);
    let config = &rig.setup.config;
    let lines = config.gpio.0.keys().filter(|key| *key != "det").map(|key| key.to_uppercase());
    let wired: Vec<_> = lines.chain(["LVDS".into()]).chain(config.backlight.pwm.iter().map(|_| "DIM".into())).collect();
    let is_high = |name: &String| high.split(' ').any(|own| own == name);
    if requests.brightness().level() > 0.0 {
        return assert!(wired.iter().all(is_high), "{high}");
    }
    let enables: Vec<_> = (0..design.wires.len())
        .filter(|&wire| design.wires[wire].role == "light")
        .map(|wire| design.name(wire))
        .collect();
    assert!(
        !enables.iter().any(is_high) && (enables.iter().any(|name| wired.contains(name)) || !is_high(&"DIM".into())),
        "{high}"
    );
}

/// The order that paneld adds, or moves from an unwired signal, may use up the room that the sheet had.
fn has_room_for_a_modeset(plan: &PowerPlan) -> bool {
    let maxima = plan.bounds.values().flatten().filter(|bound| bound.is_maximum);
    maxima.into_iter().all(|bound| {
        plan.rules[bound.rule].deadline().unwrap().as_nanos() as i64 + bound.nanos >= MODESET.as_nanos() as i64
    })
}

fn crash_in_mid_step() -> impl Strategy<Value = Happening> {
    (1..25u32).prop_map(Happening::CrashInMidStep)
}

proptest! {
    #![proptest_config(Config { cases: 5_000, rng_seed: RngSeed::Fixed(65), failure_persistence: None, ..Config::default() })]

    #[test]
    fn on_quick_hardware_every_maximum_is_kept_too(design in design(), history in history(request())) {
        let rig = Rig::new(design.setup());
        rig.world().quirks.modeset = MODESET;
        let rig = live_through(rig, &[], history);
        rig.assert_no_violation();
        if has_room_for_a_modeset(&rig.requests.hardware.power) {
            rig.assert_legal();
            assert!(rig.details().iter().all(|detail| detail.starts_with("DET")), "{:?}", rig.faults);
        }
        assert_eq!(rig.world().checker.reversals, [""; 0]);
        assert_last_request_holds(&design, &rig);
    }
}

proptest! {
    #![proptest_config(Config { cases: 20_000, rng_seed: RngSeed::Fixed(65), failure_persistence: None, ..Config::default() })]

    #[test]
    fn crashes_and_failures_break_no_rule(
        design in design(),
        pins_read_low in any::<bool>(),
        latencies in hardware(),
        history in history(prop_oneof![4 => request(), 3 => mishap(), 1 => crash_in_mid_step()]),
    ) {
        let rig = Rig::new(design.setup());
        rig.world().quirks.pins_read_low = pins_read_low;
        let mut rig = live_through(rig, &latencies, history);
        rig.run_while(seconds(20), |rig| [PowerState::On, PowerState::Off].contains(&rig.status().power_state));
        // A light that a maximum ties to the video cannot wait for a flip that failed. It has the modeset's frame.
        let is_tied = rig.requests.hardware.power.waits_for_picture.is_empty();
        rig.world().checker.violations.retain(|violation| !(is_tied && violation.starts_with("frame")));
        rig.assert_no_violation();
        assert_eq!(rig.world().checker.reversals, [""; 0]);
        assert_last_request_holds(&design, &rig);
    }
}
