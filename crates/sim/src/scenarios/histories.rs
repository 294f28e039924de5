//! Property tests over random histories of requests, crashes and hardware failures, on the built-in panels.
//!
//! Whatever happens and whenever, no rule may be broken, and the panel must end in the state that was last requested.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use paneld_core::config::Setup;
use paneld_core::power::{Level, ObservedLevel, Signal};
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::board::levels::byte_for;
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use super::rig::{PANELS, Rig, ms, seconds, setup};
use crate::world::Quirks;

/// The setups of each panel with each combination of signals left out. The fully wired one is repeated, to weight it.
static SETUPS: LazyLock<Vec<Arc<Setup>>> = LazyLock::new(|| {
    let optional = ["/gpio/vdd", "/gpio/vddb", "/gpio/vblon", "/backlight/pwm"];
    let leave_out = |config: &mut Value, mask: u32| {
        for (bit, key) in optional.into_iter().enumerate() {
            if mask >> bit & 1 == 1 {
                *config.pointer_mut(key).unwrap() = Value::Null;
            }
        }
    };
    let masks = || (0..16).chain([0; 16]);
    PANELS.iter().flat_map(|panel| masks().map(|mask| setup(panel, |config| leave_out(config, mask)))).collect()
});

#[derive(Clone, Debug)]
pub enum HistoryEvent {
    Power(bool),
    /// A fade to this brightness, over so many milliseconds.
    Fade(u32, u64),
    /// DET starts or stops reporting a fault.
    Det(bool),
    ClearFault,
    LocalDimming(bool),
    /// A crash, with a restart after so many milliseconds.
    Crash(u64),
    FailingCalls {
        after: u64,
        count: u64,
        take_effect: bool,
    },
    /// A crash after so many more calls to devices and writes to the level record.
    CrashInMidStep(u32),
    /// A crash, the keeper's power-down, the release of all lines, and a new start.
    StopAfterCrash,
    /// A restart that finds no level record, as after release 0.1.0.
    Upgrade,
    BrownOut,
    LostWrite,
    /// The device at this index in the plan's order, or else DET, blocks for so many milliseconds.
    Block(usize, u64),
}

pub fn request() -> impl Strategy<Value = HistoryEvent> {
    prop_oneof![
        5 => any::<bool>().prop_map(HistoryEvent::Power),
        3 => (prop_oneof![Just(0), Just(1), 0..=100u32], prop_oneof![Just(0), 0..600u64]).prop_map(|(level, length)| HistoryEvent::Fade(level, length)),
        2 => any::<bool>().prop_map(HistoryEvent::Det),
        1 => Just(HistoryEvent::ClearFault),
    ]
}

pub fn disruption() -> impl Strategy<Value = HistoryEvent> {
    prop_oneof![
        any::<bool>().prop_map(HistoryEvent::LocalDimming),
        (0..300u64).prop_map(HistoryEvent::Crash),
        (0..20u64, 1..12u64, any::<bool>()).prop_map(|(after, count, take_effect)| HistoryEvent::FailingCalls {
            after,
            count,
            take_effect
        }),
    ]
}

fn board_disruption() -> impl Strategy<Value = HistoryEvent> {
    prop_oneof![
        3 => (1..25u32).prop_map(HistoryEvent::CrashInMidStep),
        1 => Just(HistoryEvent::StopAfterCrash),
        2 => Just(HistoryEvent::Upgrade),
        2 => Just(HistoryEvent::BrownOut),
        1 => Just(HistoryEvent::LostWrite),
        2 => (0..7usize, 0..5000u64).prop_map(|(device, length)| HistoryEvent::Block(device, length)),
    ]
}

/// How one real board differs from the ideal one.
#[derive(Clone, Debug)]
struct BoardVariant {
    /// An index into [`REAL_SETUPS`].
    setup: usize,
    pins_read_low: bool,
    pwm_rounds: bool,
    pwm_refuses_zero: bool,
    /// A bit for each signal that a bootloader or a driver left on.
    left_on: u8,
}

/// The setups of each panel with each combination of active-low lines, and with a PWM, an inverted PWM or a backlight
/// device.
static REAL_SETUPS: LazyLock<Vec<Arc<Setup>>> = LazyLock::new(|| {
    let vary = |config: &mut Value, variant: u32| {
        for (bit, line) in (0..).zip(["vdd", "vddb", "vblon"]) {
            config["gpio"][line]["active_low"] = (variant >> bit & 1 == 1).into();
        }
        match (variant >> 3, config["backlight"]["pwm"].is_null()) {
            (1, false) => config["backlight"]["pwm"]["inverted"] = true.into(),
            (2, false) => config["backlight"] = "pwm-backlight".into(),
            _ => {}
        }
    };
    PANELS.iter().flat_map(|panel| (0..24).map(|variant| setup(panel, |config| vary(config, variant)))).collect()
});

fn variant() -> impl Strategy<Value = BoardVariant> {
    (0..REAL_SETUPS.len(), any::<[bool; 3]>(), prop_oneof![Just(0), Just(0xff), any::<u8>()]).prop_map(
        |(setup, [pins_read_low, pwm_rounds, pwm_refuses_zero], left_on)| BoardVariant {
            setup,
            pins_read_low,
            pwm_rounds,
            pwm_refuses_zero,
            left_on,
        },
    )
}

fn real_board(variant: &BoardVariant) -> Rig {
    let setup = &REAL_SETUPS[variant.setup];
    let rig = Rig::new(setup.clone());
    let mut world = rig.world();
    world.quirks.pins_read_low = variant.pins_read_low;
    world.quirks.pwm_refuses_zero = variant.pwm_refuses_zero;
    world.quirks.pwm_period_step = if variant.pwm_rounds { 163_840 } else { 0 };
    let left_on: Vec<_> = setup
        .hardware
        .power
        .order
        .iter()
        .copied()
        .filter(|&signal| variant.left_on >> signal.index() & 1 == 1)
        .collect();
    world.boot_with(setup, &left_on);
    drop(world);
    rig
}

/// Generates events, each after a pause in microseconds. The pauses cover the scales of all the sequence's delays.
pub fn history(event: impl Strategy<Value = HistoryEvent>) -> impl Strategy<Value = Vec<(u64, HistoryEvent)>> {
    let pause = prop_oneof![0..2_000u64, 0..60_000u64, 0..1_200_000u64, 499_000..530_000u64];
    proptest::collection::vec((pause, event), 1..14)
}

/// Generates the latencies of the jobs in microseconds. The first also scales the modeset, and none means fast
/// hardware.
pub fn latencies() -> impl Strategy<Value = Vec<u64>> {
    prop_oneof![Just(vec![]), proptest::collection::vec(prop_oneof![0..500u64, 0..80_000u64], 1..6)]
}

/// Resets the GPIO chip, but only where paneld can notice it: under a steadily lit panel, on pins that read back.
fn brown_out(rig: &mut Rig) {
    let settled = |rig: &Rig| rig.controller().snapshot().lit && rig.status().power_state == PowerState::On;
    let is_readable = !rig.world().quirks.pins_read_low;
    if is_readable && settled(rig) && !rig.wait_for(seconds(8), |rig| !settled(rig)) {
        rig.world().brown_out();
        assert!(rig.wait_for(seconds(9), |rig| !rig.is_on(Signal::VIDEO)), "the loss went unnoticed");
    }
}

/// Plays `history`, then repairs the hardware and lets the panel settle.
pub fn replay(mut rig: Rig, latencies: &[u64], history: Vec<(u64, HistoryEvent)>) -> Rig {
    if let Some(&first) = latencies.first() {
        rig.world().quirks.modeset = Duration::from_micros(3 * first);
        rig.world().quirks.latencies = latencies.iter().map(|&latency| Duration::from_micros(latency)).collect();
    }
    for (pause, event) in history {
        rig.run(Duration::from_micros(pause));
        match event {
            HistoryEvent::Power(on) => rig.power(on.into()),
            HistoryEvent::Fade(level, length) => rig.fade(level, ms(length)),
            HistoryEvent::Det(broken) => rig.world().break_backlight(broken),
            HistoryEvent::ClearFault => rig.requests.fault_clearings += 1,
            HistoryEvent::LocalDimming(on) => rig.requests.choices.local_dimming = Some(on),
            HistoryEvent::Crash(downtime) => rig.crash(ms(downtime)),
            HistoryEvent::FailingCalls { after, count, take_effect } => {
                let mut world = rig.world();
                let first = world.calls + after;
                world.quirks.failing_calls = first..first + count;
                world.quirks.failures_take_effect = take_effect;
            }
            HistoryEvent::CrashInMidStep(steps) => rig.world().steps_until_crash = Some(steps),
            HistoryEvent::StopAfterCrash => {
                rig.crash(ms(50));
                rig.exit(Exit::PowerDown);
                // What a bootloader left is not paneld's until it has been able to claim it.
                if rig.world().is_claimed {
                    rig.assert_all_off();
                }
                rig.world().release();
                rig.crash(ms(50));
            }
            HistoryEvent::Upgrade => {
                let is_known =
                    |&byte: &u8| ![ObservedLevel::Foreign, ObservedLevel::Unknown].map(byte_for).contains(&(byte & 7));
                let mut world = rig.world();
                for byte in world.level_record.values_mut().filter(|byte| is_known(byte)) {
                    *byte = byte_for(ObservedLevel::Unsettled);
                }
                drop(world);
                rig.crash(ms(100));
            }
            HistoryEvent::BrownOut => brown_out(&mut rig),
            HistoryEvent::LostWrite => rig.world().quirks.lost_writes = 1,
            HistoryEvent::Block(device, length) => {
                let until = rig.now() + ms(length);
                let device = rig
                    .requests
                    .hardware
                    .power
                    .order
                    .get(device)
                    .map_or(BoardDevice::Det, |&signal| BoardDevice::Of(signal));
                rig.world().quirks.blocked_until[device] = until;
            }
        }
    }
    rig.world().break_backlight(false);
    rig.run(seconds(1));
    rig.world().quirks.failing_calls = 0..0;
    // A crash that has not happened yet is cancelled.
    rig.world().steps_until_crash.take_if(|steps| *steps > 0);
    rig.requests.fault_clearings += 1;
    rig.run(seconds(15));
    rig
}

fn assert_last_request_holds(rig: &Rig) {
    let requests = &rig.requests;
    let plan = &rig.requests.hardware.power;
    if requests.power() == Level::Off {
        assert_eq!(rig.status().power_state, PowerState::Off);
        return rig.assert_all_off();
    }
    assert_eq!(rig.status().power_state, PowerState::On, "{:?}", rig.faults);
    let lit = requests.brightness().level() > 0.0;
    assert!(rig.is_on(Signal::VIDEO) && plan.lights.iter().all(|light| rig.is_on(light) == lit));
    assert!(plan.local_dimming.iter().all(|pin| rig.is_on(pin) == (requests.local_dimming() == Level::On)));
    if lit && plan.wired.has(Signal::DIMMING) {
        let wanted =
            requests.hardware.backlight.range.duty(requests.hardware.backlight.curve, requests.brightness().level());
        // A driver that rounds, or refuses an empty pulse on an inverting board, comes only close.
        let Quirks { pwm_refuses_zero, pwm_period_step, .. } = rig.world().quirks;
        let tolerance = if pwm_refuses_zero || pwm_period_step > 0 { 1.1e-3 } else { 0.0 };
        assert!((rig.world().duty.fraction() - wanted.fraction()).abs() <= tolerance, "{:?}", rig.status());
    }
}

proptest! {
    #![proptest_config(Config { cases: 10_000, rng_seed: RngSeed::Fixed(65), failure_persistence: None, ..Config::default() })]

    #[test]
    fn requests_det_edges_and_slow_hardware_break_no_rule(board in 0..SETUPS.len(), latencies in latencies(), history in history(request())) {
        let rig = replay(Rig::new(SETUPS[board].clone()), &latencies, history);
        if latencies.is_empty() { rig.assert_legal() } else { rig.assert_no_violation() }
        let reported = rig.controller().snapshot().maxima_missed;
        let overruns = rig.world().checker.overruns.clone();
        assert!(reported >= overruns.len() as u64, "{reported} of {overruns:?}");
        assert_last_request_holds(&rig);
    }

    #[test]
    fn crashes_and_failing_calls_break_no_rule(board in 0..SETUPS.len(), latencies in latencies(), history in history(prop_oneof![request(), disruption()])) {
        let rig = replay(Rig::new(SETUPS[board].clone()), &latencies, history);
        rig.assert_no_violation();
        assert_last_request_holds(&rig);
    }

    #[test]
    fn the_quirks_of_real_boards_break_no_rule(variant in variant(), latencies in latencies(), history in history(prop_oneof![2 => request(), 1 => disruption(), 3 => board_disruption()])) {
        let mut rig = replay(real_board(&variant), &latencies, history);
        assert_last_request_holds(&rig);
        rig.power(Level::On);
        rig.fade(50, ms(0));
        // Slow hardware has its power-up repeated twice.
        rig.run(seconds(15));
        assert_last_request_holds(&rig);
        rig.assert_no_violation();
    }
}
