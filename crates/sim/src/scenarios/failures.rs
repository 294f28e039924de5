//! Tests of hardware that fails and of a daemon that crashes, at every step of a power cycle.

use paneld_core::fault::FaultKind;
use paneld_core::power::{Level, Signal};
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::{PowerProgress, PowerState};

use super::rig::{ALL_PANELS, P645, P650, Rig, V645, VBLON, VDD, VDDB, ms, seconds, setup};

/// Powers on, off and on again, and calls `after_iteration` after every iteration of the hardware loop.
fn cycle(rig: &mut Rig, mut after_iteration: impl FnMut(&mut Rig)) {
    for (level, state) in [(Level::On, PowerState::On), (Level::Off, PowerState::Off), (Level::On, PowerState::On)] {
        rig.power(level);
        let give_up = rig.now() + seconds(90);
        loop {
            rig.iterate(give_up);
            after_iteration(rig);
            if rig.status().power_state == state
                && rig.requests.hardware.power.lights.iter().all(|light| rig.is_on(light) == (level == Level::On))
            {
                break;
            }
            assert!(rig.now() < give_up, "never {state}: {:?}", rig.faults);
        }
    }
}

/// A power-up can be begun again, but a power-down cannot: its maxima run on through a failure or a crash.
#[track_caller]
fn assert_legal_but_for_power_down_maxima(rig: &Rig) {
    rig.assert_no_violation();
    let overruns = &rig.world().checker.overruns;
    assert!(overruns.iter().all(|overrun| overrun.starts_with("T5: ") || overrun.starts_with("T10: ")), "{overruns:?}");
}

#[test]
fn a_failure_at_every_hardware_call_is_named_and_survived_legally() {
    for panel in ALL_PANELS {
        let board = setup(panel, |_| ());
        let mut working = Rig::new(board.clone());
        cycle(&mut working, |_| ());
        let calls = working.world().calls;
        assert!(calls > 20);
        for call in 0..calls {
            for (count, take_effect) in [(1, false), (1, true), (8, false), (8, true)] {
                let mut rig = Rig::new(board.clone());
                rig.world().quirks.failing_calls = call..call + count;
                rig.world().quirks.failures_take_effect = take_effect;
                cycle(&mut rig, |_| ());
                assert_legal_but_for_power_down_maxima(&rig);
                let named = rig.faults.iter().any(|fault| fault.detail.contains("simulated I/O error"));
                assert!(named, "{panel}: call {call} failed unreported");
            }
        }
    }
}

#[test]
fn a_crash_at_every_step_is_finished_or_reversed_legally() {
    for panel in ALL_PANELS {
        let board = setup(panel, |_| ());
        let mut iterations = 0;
        cycle(&mut Rig::new(board.clone()), |_| iterations += 1);
        assert!(iterations > 20);
        for (fatal, downtime) in
            (1..=iterations).flat_map(|iteration| [0, 30, 2000].map(|downtime| (iteration, downtime)))
        {
            let mut rig = Rig::new(board.clone());
            let mut iteration = 0;
            cycle(&mut rig, |rig| {
                iteration += 1;
                if iteration == fatal {
                    rig.crash(ms(downtime));
                }
            });
            assert_legal_but_for_power_down_maxima(&rig);
        }
    }
}

#[test]
fn a_crash_between_any_two_writes_is_survived_legally_on_pins_that_cannot_be_read() {
    for panel in ALL_PANELS {
        let board = setup(panel, |_| ());
        for fatal in 1.. {
            let mut rig = Rig::new(board.clone());
            rig.world().quirks.pins_read_low = true;
            rig.world().steps_until_crash = Some(fatal);
            cycle(&mut rig, |_| ());
            rig.assert_no_violation();
            if rig.world().steps_until_crash.is_some() {
                assert!(fatal > 60);
                break;
            }
        }
    }
}

#[test]
fn a_lit_panel_is_adopted_without_an_edge_even_if_nothing_can_be_allocated() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.fade(40, ms(0));
    rig.run(ms(100));
    let state = |rig: &Rig| {
        let world = rig.world();
        (world.checker.edges, world.duty)
    };
    let before = state(&rig);
    rig.world().quirks.no_memory = true;
    rig.crash(ms(100));
    rig.run(seconds(30));
    assert_eq!((rig.status().power_state, rig.fault_kinds()), (PowerState::On, vec![FaultKind::Display]));
    rig.world().quirks.no_memory = false;
    rig.run(seconds(3));
    assert!(rig.status().is_flipping);
    assert_eq!(state(&rig), before);
}

#[test]
fn without_buffers_vdd_never_rises() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.no_memory = true;
    rig.run(seconds(600));
    assert_eq!(rig.world().checker.edges, 0);
    assert!(rig.faults[0].detail.contains("cannot allocate") && rig.faults.len() < 30, "{:?}", rig.faults);
    rig.world().quirks.no_memory = false;
    rig.run_until(PowerState::On);
}

#[test]
fn a_device_that_comes_late_moves_nothing_and_is_reported_once() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.absent[Signal::DIMMING] = true;
    rig.run(seconds(600));
    assert_eq!((rig.status().power_state, rig.faults.len()), (PowerState::Fault, 1));
    assert_eq!(rig.world().checker.edges, 0);
    rig.world().quirks.absent[Signal::DIMMING] = false;
    assert!(rig.wait_for(ms(3000), |rig| rig.is_on(VBLON)));
}

#[test]
fn when_a_device_goes_away_the_rest_comes_down_and_returns_with_it() {
    for signal in [VDD, Signal::VIDEO, Signal::DIMMING, VBLON] {
        let mut rig = Rig::lit(setup(P650, |_| ()));
        rig.world().quirks.absent[signal] = true;
        rig.world().drive(signal, false);
        // The loss itself may break a rule; what paneld does about it must not.
        rig.world().checker.violations.clear();
        rig.run(ms(2100));
        rig.assert_all_off();
        assert_eq!(rig.status().power_state, PowerState::Fault);
        rig.world().quirks.absent[signal] = false;
        rig.run_until(PowerState::On);
        rig.assert_legal();
    }
}

#[test]
fn a_flip_that_never_ends_restarts_the_panel_light_first() {
    let mut rig = Rig::lit(setup(V645, |_| ()));
    rig.animated = true;
    rig.world().quirks.loses_flips = true;
    rig.run_until(PowerState::Fault);
    assert_eq!(rig.faults[0].detail, "a flip never finished; restarting the panel");
    rig.world().quirks.loses_flips = false;
    rig.run_until(PowerState::On);
    let before = rig.controller().snapshot().frames.all;
    rig.run(seconds(1));
    let after = rig.controller().snapshot().frames.all;
    assert!((60..=61).contains(&(after.presented - before.presented)) && after.missed == 0);
    rig.assert_legal();
}

#[test]
fn flips_that_stay_refused_cost_one_restart_and_then_the_panel_stays_lit() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.animated = true;
    rig.world().quirks.refuses_flips = true;
    rig.run(seconds(600));
    let snapshot = rig.controller().snapshot();
    assert!(snapshot.lit && snapshot.wear.power_cycles == 2);
    rig.world().quirks.refuses_flips = false;
    rig.run(seconds(2));
    assert!(rig.controller().snapshot().frames.all.presented > snapshot.frames.all.presented + 30);
}

#[test]
fn video_that_stops_under_a_still_picture_is_noticed() {
    let mut stalled = Rig::lit(setup(P650, |_| ()));
    stalled.world().quirks.vblanks_stalled = true;
    assert!(stalled.wait_for(ms(4100), |rig| !rig.is_on(VBLON)));
    stalled.assert_legal();

    let mut stopped = Rig::lit(setup(P650, |_| ()));
    stopped.world().drive(Signal::VIDEO, false);
    assert!(stopped.wait_for(ms(2100), |rig| !rig.is_on(VBLON)));
    stopped.run_until(PowerState::On);
}

#[test]
fn a_failed_change_of_brightness_leaves_the_light_on() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.world().quirks.jammed[Signal::DIMMING] = true;
    rig.fade(1, ms(0));
    rig.run(seconds(60));
    assert!(rig.is_on(VBLON));
    assert_eq!(rig.fault_kinds(), [FaultKind::Dimming]);
    rig.world().quirks.jammed[Signal::DIMMING] = false;
    rig.run(seconds(11));
    assert_eq!(rig.world().duty.fraction(), 0.05);
}

#[test]
fn a_light_that_will_not_go_off_loses_vddb_and_keeps_its_video_until_a_stop_times_out() {
    let mut rig = Rig::lit(setup(P645, |_| ()));
    rig.world().quirks.jammed[VBLON] = true;
    rig.power(Level::Off);
    assert!(!rig.wait_for(ms(1200), |rig| !rig.is_on(Signal::DIMMING)), "a short failure breaks no rule");
    assert!(rig.wait_for(ms(200), |rig| !rig.is_on(VDDB)));
    let calls = rig.world().calls;
    rig.run(seconds(60));
    assert!(rig.is_on(Signal::VIDEO) && rig.is_on(VDD) && rig.world().calls == calls);
    assert_eq!(rig.status().progress, PowerProgress::Blocked);
    assert_eq!(rig.details(), ["VBLON is jammed", "VBLON will not go off; cutting VDDB, so that the light does"]);
    let violations = rig.world().checker.violations.clone();
    assert!(violations.len() == 1 && violations[0].starts_with("T4"), "T5 is kept: {violations:?}");

    assert!((seconds(3)..=seconds(5)).contains(&rig.exit(Exit::PowerDown)));
    assert!(!rig.is_on(VDD) && rig.details()[2] == "VBLON will not go off; powering down around it");
}

#[test]
fn a_light_whose_dimming_is_stuck_too_still_loses_vddb_and_comes_back_when_both_are_free() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    let jam = |rig: &Rig, jammed| {
        for signal in [VBLON, Signal::DIMMING] {
            rig.world().quirks.jammed[signal] = jammed;
        }
    };
    jam(&rig, true);
    rig.fade(0, ms(0));
    assert!(rig.wait_for(seconds(3), |rig| !rig.is_on(VDDB)));
    rig.fade(100, ms(0));
    rig.run(seconds(60));
    assert!(!rig.is_on(VDDB));
    jam(&rig, false);
    rig.world().checker.violations.clear();
    rig.run_until(PowerState::On);
    rig.assert_legal();
}

#[test]
fn without_vddb_a_stuck_light_is_dimmed_to_nothing_and_nothing_more_is_promised() {
    let mut rig = Rig::lit(setup(P650, |config| config["gpio"]["vddb"] = serde_json::Value::Null));
    rig.world().quirks.jammed[VBLON] = true;
    rig.power(Level::Off);
    assert!(rig.wait_for(seconds(2), |rig| !rig.is_on(Signal::DIMMING)));
    assert!(rig.details()[1].ends_with("VDDB cannot be cut, so the backlight may go on burning"));
}

#[test]
fn another_signal_that_will_not_go_off_keeps_its_supply() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.world().quirks.jammed[Signal::DIMMING] = true;
    rig.power(Level::Off);
    rig.run(seconds(60));
    assert!(rig.is_on(VDDB) && !rig.is_on(VBLON) && !rig.is_on(VDD));
    rig.assert_legal();
}

#[test]
fn a_suspend_that_is_never_ended_lapses() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.requests.asleep_until = Some(rig.now() + seconds(60));
    rig.run_until(PowerState::Off);
    rig.assert_all_off();
    rig.run_until(PowerState::On);
    rig.assert_legal();
}

#[test]
fn thirty_days_leave_memory_as_it_was() {
    let day = |rig: &mut Rig| {
        rig.power(Level::On);
        rig.animated = true;
        rig.run(seconds(60));
        rig.animated = false;
        for hour in 0..18 {
            rig.fade(10 + 5 * hour, seconds(2));
            rig.world().break_backlight(hour == 3);
            let calls = rig.world().calls;
            rig.world().quirks.failing_calls = calls..calls + if hour == 9 { 30 } else { 0 };
            rig.run(seconds(1));
            rig.world().break_backlight(false);
            rig.run(seconds(3599));
        }
        rig.power(Level::Off);
        rig.run(seconds(6 * 3600 - 60));
        rig.faults.clear();
    };
    let mut rig = Rig::new(setup(P650, |_| ()));
    day(&mut rig);
    let heap = allocation_counter::measure(|| {
        for _ in 0..30 {
            day(&mut rig);
        }
    });
    assert_eq!(heap.bytes_current, 0);
    let wear = rig.controller().snapshot().wear;
    assert!((wear.backlight_seconds / 3600.0 - 31.0 * 18.0).abs() < 1.0 && wear.power_cycles >= 31, "{wear:?}");
    rig.assert_legal();
}
