//! Property tests over random histories on random datasheets.
//!
//! A datasheet with random limits would usually contradict itself. So each test first draws a schedule, with a time for
//! every edge, and then derives limits that this schedule keeps.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use paneld_core::config::Setup;
use paneld_core::power::Level;
use paneld_core::power::plan::PowerPlan;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::histories::{HistoryEvent, disruption, history, latencies, replay, request};
use super::profiles::sheet;
use super::rig::{Rig, seconds, setup_for};

/// This is time enough for a first picture, which the checker wants before any light.
const TO_PICTURE_MS: u32 = 40;
/// Each maximum leaves this much beyond the schedule, which is more than two simulated modesets take.
const ROOM_MS: u32 = 12;
const MODESET: Duration = Duration::from_millis(2);

/// The indices of the two directions in [`RandomSignal::at`] and [`LEVELS`].
const ON: usize = 0;
const OFF: usize = 1;
const LEVELS: [&str; 2] = ["on", "off"];

#[derive(Clone, Debug)]
struct RandomSignal {
    role: &'static str,
    /// When the signal goes on and off in the schedule, in milliseconds from the start of each sequence.
    at: [u32; 2],
    is_wired: bool,
}

/// A limit between two signals in the power-up or in the power-down.
#[derive(Clone, Debug)]
struct RandomInterval {
    signals: [Index; 2],
    direction: usize,
    /// The minimum, as a share of the time between the two edges in the schedule.
    min_share: f64,
    /// How far the maximum lies beyond that time and [`ROOM_MS`], if there is a maximum.
    max_excess: Option<u32>,
}

/// A minimum off time or on time.
#[derive(Clone, Debug)]
struct RandomHoldTime {
    signal: Index,
    is_on_time: bool,
    min_ms: u32,
}

#[derive(Clone, Debug)]
struct RandomPanel {
    /// The video is signal 0, the dimming signal is 1, and the others are GPIO lines.
    signals: Vec<RandomSignal>,
    intervals: Vec<RandomInterval>,
    hold_times: Vec<RandomHoldTime>,
    /// Two signals that may share a line.
    shared_line: [Index; 2],
}

/// Generates a signal whose edges usually lie in the given ranges, and sometimes anywhere.
fn signal(role: &'static str, on: Range<u32>, off: Range<u32>) -> impl Strategy<Value = RandomSignal> {
    let anywhere = match role {
        "light" | "dimming" => on.clone(),
        "video" => 0..250,
        _ => 0..600,
    };
    let on = prop_oneof![5 => on, 1 => anywhere];
    let off = prop_oneof![5 => off, 1 => 0..500u32];
    (on, off, prop::bool::weighted(0.85)).prop_map(move |(on, off, is_wired)| RandomSignal {
        role,
        at: [on, off],
        is_wired: is_wired || role == "video",
    })
}

fn panel() -> impl Strategy<Value = RandomPanel> {
    use prop::collection::vec;
    let signals = (
        vec(signal("video", 50..250, 200..400), 1),
        vec(signal("dimming", 300..600, 0..150), 1),
        vec(signal("lcd-supply", 0..50, 400..500), 0..4),
        vec(signal("pin", 50..300, 150..400), 0..4),
        vec(signal("backlight-supply", 0..300, 100..300), 0..3),
        vec(signal("light", 300..600, 0..150), 0..3),
    )
        .prop_map(|(video, dimming, lcd_supplies, pins, mut backlight_supplies, enables)| {
            // Without an enable, a supply makes light, and so must come after the video.
            if enables.is_empty() {
                for supply in &mut backlight_supplies {
                    supply.at[ON] = 300 + supply.at[ON] / 2;
                }
            }
            [video, dimming, lcd_supplies, pins, backlight_supplies, enables].concat()
        });
    let min_share = prop_oneof![Just(0.0), Just(1.0), 0.0..1.0];
    let max_excess = prop::option::weighted(0.3, 0..150u32);
    let interval = (any::<Index>(), any::<Index>(), 0..2usize, min_share, max_excess).prop_map(
        |(a, b, direction, min_share, max_excess)| RandomInterval { signals: [a, b], direction, min_share, max_excess },
    );
    let hold_time = (any::<Index>(), any::<bool>(), 0..700u32)
        .prop_map(|(signal, is_on_time, min_ms)| RandomHoldTime { signal, is_on_time, min_ms });
    (signals, vec(interval, 0..24), vec(hold_time, 0..3), any::<(Index, Index)>()).prop_map(
        |(signals, intervals, hold_times, shared)| RandomPanel {
            signals,
            intervals,
            hold_times,
            shared_line: shared.into(),
        },
    )
}

impl RandomPanel {
    fn name(&self, signal: usize) -> String {
        if signal < 2 { self.signals[signal].role.into() } else { format!("S{signal}") }
    }

    fn is_supply(&self, signal: usize) -> bool {
        self.signals[signal].role.ends_with("supply")
    }

    fn ramp(&self, signal: usize) -> u32 {
        if self.is_supply(signal) { signal as u32 % 3 } else { 0 }
    }

    /// Returns the interval in the form that [`sheet`] takes, unless its edges are too close in the schedule.
    fn interval_text(&self, interval: &RandomInterval) -> Option<String> {
        let time = |signal: usize| self.signals[signal].at[interval.direction];
        let mut pair = interval.signals.map(|index| index.index(self.signals.len()));
        pair.sort_by_key(|&signal| time(signal));
        let [first, second] = pair;
        let gap = (time(second) - time(first)).checked_sub(self.ramp(first) + 1)?;
        let min = (f64::from(gap) * interval.min_share).floor();
        let max = interval.max_excess.map(|excess| format!(", {}", gap + 1 + ROOM_MS + excess)).unwrap_or_default();
        let level = LEVELS[interval.direction];
        Some(format!("r: {} {level}, {} {level}, {min}{max}", self.name(first), self.name(second)))
    }

    fn interval_texts(&self) -> Vec<String> {
        let mut texts: Vec<_> = self.intervals.iter().filter_map(|interval| self.interval_text(interval)).collect();
        for RandomHoldTime { signal, is_on_time, min_ms } in &self.hold_times {
            let name = self.name(signal.index(self.signals.len()));
            let [from, to] = if *is_on_time { [ON, OFF] } else { [OFF, ON] };
            texts.push(format!("rest: {name} {}, {name} {}, {min_ms}", LEVELS[from], LEVELS[to]));
        }
        // Each signal that may make light waits for the first picture.
        let has_enable = self.signals.iter().any(|signal| signal.role == "light");
        let light_role = if has_enable { "light" } else { "backlight-supply" };
        for (index, signal) in self.signals.iter().enumerate() {
            if [light_role, "dimming"].contains(&signal.role) {
                texts.push(format!("picture: video on, {} on, {TO_PICTURE_MS}", self.name(index)));
            }
        }
        texts
    }

    /// Returns a board with as many signals unwired and shared as it can have without giving up a limit at another
    /// signal.
    fn setup(&self) -> Arc<Setup> {
        let lines = 2..self.signals.len();
        let roles: serde_json::Map<_, _> =
            lines.map(|line| (self.name(line), json!(self.signals[line].role))).collect();
        let intervals = self.interval_texts();
        let profile = sheet(roles.into(), &Vec::from_iter(intervals.iter().map(String::as_str)));
        let board = |edits: &[fn(&Self, &mut Value)]| {
            setup_for(profile.clone(), |config| {
                self.set_ramps(config);
                for edit in edits {
                    edit(self, config);
                }
            })
        };
        let keeps_all_limits =
            |setup: &Arc<Setup>| !setup.hardware.power.unenforced.iter().any(|gap| gap.contains("cannot be moved"));
        board(&[Self::share_a_line, Self::remove_unwired])
            .ok()
            .filter(keeps_all_limits)
            .or_else(|| board(&[Self::remove_unwired]).ok().filter(keeps_all_limits))
            .unwrap_or_else(|| board(&[]).unwrap())
    }

    fn set_ramps(&self, config: &mut Value) {
        for supply in (0..self.signals.len()).filter(|&signal| self.is_supply(signal)) {
            for key in ["rise_ms", "fall_ms"] {
                config["board"][key][self.name(supply)] = json!(self.ramp(supply));
            }
        }
    }

    fn share_a_line(&self, config: &mut Value) {
        // Over half of the indices name no line, so most boards share none.
        let lines = 2..self.signals.len();
        let [follower, driver] = self.shared_line.map(|index| index.index(2 * self.signals.len()));
        if lines.contains(&follower) && lines.contains(&driver) {
            config["gpio"][self.name(follower).to_lowercase()] = json!(self.name(driver));
        }
    }

    fn remove_unwired(&self, config: &mut Value) {
        for signal in (1..self.signals.len()).filter(|&signal| !self.signals[signal].is_wired) {
            let key = if signal == 1 { "/backlight/pwm".into() } else { format!("/gpio/s{signal}") };
            *config.pointer_mut(&key).unwrap() = Value::Null;
        }
    }
}

/// Checks the final state by the generated panel and the checker's wires, so that it does not rely on the plan.
fn assert_last_request_holds(panel: &RandomPanel, rig: &Rig) {
    let high = rig.high_wires();
    if rig.requests.power() == Level::Off {
        assert_eq!((rig.status().power_state, &*high), (PowerState::Off, ""));
        return;
    }
    assert_eq!(rig.status().power_state, PowerState::On, "{:?}", rig.faults);
    let config = &rig.setup.config;
    let lines = config.gpio.0.keys().filter(|key| *key != "det").map(|key| key.to_uppercase());
    let wired: Vec<_> = lines.chain(["LVDS".into()]).chain(config.backlight.pwm.iter().map(|_| "DIM".into())).collect();
    let is_high = |name: &String| high.split(' ').any(|wire| wire == name);
    if rig.requests.brightness().level() > 0.0 {
        assert!(wired.iter().all(is_high), "{high}");
        return;
    }
    let enables: Vec<_> = (0..panel.signals.len())
        .filter(|&signal| panel.signals[signal].role == "light")
        .map(|signal| panel.name(signal))
        .collect();
    assert!(!enables.iter().any(is_high), "{high}");
    // Without a wired enable, the dimming signal has to keep the panel dark.
    assert!(enables.iter().any(|name| wired.contains(name)) || !is_high(&"DIM".into()), "{high}");
}

/// Returns whether the margin inside each maximum covers a modeset. The orders that paneld adds, or moves from an
/// unwired signal, may use up the room that the datasheet had.
fn has_room_for_a_modeset(plan: &PowerPlan) -> bool {
    let mut maxima = plan.bounds.values().flatten().filter(|bound| bound.is_maximum);
    maxima.all(|bound| {
        plan.rules[bound.rule].deadline().unwrap().as_nanos() as i64 + bound.nanos >= MODESET.as_nanos() as i64
    })
}

fn crash_in_mid_step() -> impl Strategy<Value = HistoryEvent> {
    (1..25u32).prop_map(HistoryEvent::CrashInMidStep)
}

proptest! {
    #![proptest_config(Config { cases: 5_000, rng_seed: RngSeed::Fixed(65), failure_persistence: None, ..Config::default() })]

    #[test]
    fn on_quick_hardware_every_maximum_is_kept_too(panel in panel(), history in history(request())) {
        let rig = Rig::new(panel.setup());
        rig.world().quirks.modeset = MODESET;
        let rig = replay(rig, &[], history);
        rig.assert_no_violation();
        if has_room_for_a_modeset(&rig.requests.hardware.power) {
            rig.assert_legal();
            assert!(rig.details().iter().all(|detail| detail.starts_with("DET")), "{:?}", rig.faults);
        }
        assert_eq!(rig.world().checker.reversals, [""; 0]);
        assert_last_request_holds(&panel, &rig);
    }
}

proptest! {
    #![proptest_config(Config { cases: 20_000, rng_seed: RngSeed::Fixed(65), failure_persistence: None, ..Config::default() })]

    #[test]
    fn crashes_and_failures_break_no_rule(
        panel in panel(),
        pins_read_low in any::<bool>(),
        latencies in latencies(),
        history in history(prop_oneof![4 => request(), 3 => disruption(), 1 => crash_in_mid_step()]),
    ) {
        let rig = Rig::new(panel.setup());
        rig.world().quirks.pins_read_low = pins_read_low;
        let mut rig = replay(rig, &latencies, history);
        rig.wait_for(seconds(20), |rig| [PowerState::On, PowerState::Off].contains(&rig.status().power_state));
        // A light that a maximum ties to the video cannot wait for a flip that failed. It has the modeset's frame.
        let is_tied = rig.requests.hardware.power.waits_for_picture.is_empty();
        rig.world().checker.violations.retain(|violation| !(is_tied && violation.starts_with("frame")));
        rig.assert_no_violation();
        assert_eq!(rig.world().checker.reversals, [""; 0]);
        assert_last_request_holds(&panel, &rig);
    }
}
