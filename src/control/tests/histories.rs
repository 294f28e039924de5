//! Random histories: whatever happens and whenever, no rule is broken and the last request holds.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use super::rig::{PANELS, Rig, ms, seconds, setup};
use crate::config::Setup;
use crate::control::snapshot::PowerState;
use crate::power::{Level, Signal};

/// Each panel fully wired, several times over, and with each mixture of signals left out.
static SETUPS: LazyLock<Vec<Arc<Setup>>> = LazyLock::new(|| {
    let optional = ["/gpio/vdd", "/gpio/vddb", "/gpio/vblon", "/backlight/pwm"];
    let leave_out = |config: &mut Value, mask: u32| {
        (0..)
            .zip(optional)
            .filter(|(bit, _)| mask >> bit & 1 == 1)
            .for_each(|(_, key)| *config.pointer_mut(key).unwrap() = Value::Null);
    };
    let masks = || (0..16).chain([0; 16]);
    PANELS.iter().flat_map(|panel| masks().map(|mask| setup(panel, |config| leave_out(config, mask)))).collect()
});

#[derive(Clone, Debug)]
enum Happening {
    Power(bool),
    Fade(u32, u64),
    Det(bool),
    ClearFault,
    LocalDimming(bool),
    Crash(u64),
    FailingCalls { after: u64, count: u64, take_effect: bool },
}

fn request() -> impl Strategy<Value = Happening> {
    prop_oneof![
        5 => any::<bool>().prop_map(Happening::Power),
        3 => (prop_oneof![Just(0), Just(1), 0..=100u32], prop_oneof![Just(0), 0..600u64]).prop_map(|(level, length)| Happening::Fade(level, length)),
        2 => any::<bool>().prop_map(Happening::Det),
        1 => Just(Happening::ClearFault),
    ]
}

fn mishap() -> impl Strategy<Value = Happening> {
    prop_oneof![
        any::<bool>().prop_map(Happening::LocalDimming),
        (0..300u64).prop_map(Happening::Crash),
        (0..20u64, 1..12u64, any::<bool>()).prop_map(|(after, count, take_effect)| Happening::FailingCalls {
            after,
            count,
            take_effect
        }),
    ]
}

/// Pauses in microseconds, on the scales of all the sequence's delays.
fn history(happening: impl Strategy<Value = Happening>) -> impl Strategy<Value = Vec<(u64, Happening)>> {
    let pause = prop_oneof![0..2_000u64, 0..60_000u64, 0..1_200_000u64, 499_000..530_000u64];
    proptest::collection::vec((pause, happening), 1..14)
}

/// The calls' latencies and the modeset's, in microseconds. Empty is fast hardware.
fn hardware() -> impl Strategy<Value = Vec<u64>> {
    prop_oneof![Just(vec![]), proptest::collection::vec(prop_oneof![0..500u64, 0..80_000u64], 1..6)]
}

fn live_through(setup: &Arc<Setup>, latencies: &[u64], history: Vec<(u64, Happening)>) -> Rig {
    let mut rig = Rig::new(setup.clone());
    if let Some(&first) = latencies.first() {
        rig.world().quirks.modeset = Duration::from_micros(3 * first);
        rig.world().quirks.latencies = latencies.iter().map(|&latency| Duration::from_micros(latency)).collect();
    }
    for (pause, happening) in history {
        rig.run(Duration::from_micros(pause));
        match happening {
            Happening::Power(on) => rig.power(on.into()),
            Happening::Fade(level, length) => rig.fade(level, ms(length)),
            Happening::Det(broken) => rig.world().break_backlight(broken),
            Happening::ClearFault => rig.requests.fault_clearings += 1,
            Happening::LocalDimming(on) => rig.requests.local_dimming = on.into(),
            Happening::Crash(downtime) => rig.crash(ms(downtime)),
            Happening::FailingCalls { after, count, take_effect } => {
                let mut world = rig.world();
                let first = world.calls + after;
                (world.quirks.failing_calls, world.quirks.failures_take_effect) = (first..first + count, take_effect);
            }
        }
    }
    rig.world().break_backlight(false);
    rig.run(seconds(1));
    rig.world().quirks.failing_calls = 0..0;
    rig.requests.fault_clearings += 1;
    rig.run(seconds(15));
    rig
}

fn assert_last_request_holds(rig: &Rig) {
    let (requests, plan) = (&rig.requests, rig.requests.setup.plan());
    if requests.power == Level::Off {
        assert_eq!(rig.headline().power_state, PowerState::Off);
        return rig.assert_all_off();
    }
    assert_eq!(rig.headline().power_state, PowerState::On, "{:?}", rig.faults);
    let lit = requests.brightness.level() > 0.0;
    assert!(rig.is_on(Signal::Lvds) && plan.lights.iter().all(|&light| rig.is_on(light) == lit));
    assert_eq!(rig.is_on(Signal::LdEn), plan.wiring.wired[Signal::LdEn] && requests.local_dimming == Level::On);
    if lit && plan.wiring.wired[Signal::Dimming] {
        let wanted =
            requests.setup.dimming().1.duty(requests.setup.config.backlight.curve, requests.brightness.level());
        assert_eq!(rig.world().duty, wanted);
    }
}

proptest! {
    #![proptest_config(Config { cases: 10_000, rng_seed: RngSeed::Fixed(65), failure_persistence: None, ..Config::default() })]

    #[test]
    fn requests_det_edges_and_slow_hardware(board in 0..SETUPS.len(), latencies in hardware(), history in history(request())) {
        let rig = live_through(&SETUPS[board], &latencies, history);
        if latencies.is_empty() { rig.assert_legal() } else { rig.assert_no_violation() }
        assert_last_request_holds(&rig);
    }

    #[test]
    fn the_same_with_crashes_and_failing_calls(board in 0..SETUPS.len(), latencies in hardware(), history in history(prop_oneof![request(), mishap()])) {
        let rig = live_through(&SETUPS[board], &latencies, history);
        rig.assert_no_violation();
        assert_last_request_holds(&rig);
    }
}
