//! Tests of what the controller reports to callers, to the render thread and in the trace.

use paneld_core::power::{Level, Signal};
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::hardware_loop::snapshot::{PowerProgress, PowerState};
use serde_json::{Value, json};

use super::rig::{P645, P650, Rig, V645, VDD, ms, seconds, setup};

#[test]
fn the_state_and_the_progress_follow_a_power_cycle() {
    let mut rig = Rig::new(setup(V645, |_| ()));
    let mut seen = vec![];
    for level in [Level::On, Level::Off, Level::Off] {
        rig.power(level);
        rig.wait_for(seconds(2), |rig| {
            let status = rig.status();
            seen.push((status.power_state, status.progress, status.power_changes));
            assert!(!status.is_flipping || rig.is_on(Signal::VIDEO));
            false
        });
    }
    seen.dedup();
    use PowerProgress::*;
    use PowerState::*;
    assert_eq!(seen, [(PoweringOn, UnderWay, 0), (On, Reached, 0), (PoweringOff, UnderWay, 1), (Off, Reached, 1)]);
}

#[test]
fn one_failed_try_does_not_yet_block_a_power_down_but_two_do() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    let calls = rig.world().calls;
    rig.world().quirks.failing_calls = calls..calls + 1;
    rig.power(Level::Off);
    assert!(!rig.wait_for(seconds(1), |rig| rig.status().progress == PowerProgress::Blocked));

    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.world().quirks.jammed[VDD] = true;
    rig.power(Level::Off);
    rig.run(ms(1));
    assert_eq!(rig.status().progress, PowerProgress::Blocked);
}

#[test]
fn the_trace_has_each_interval_and_marks_a_late_one() {
    let mut rig = Rig::lit(setup(P645, |config| {
        config["board"]["vdd_fall_ms"] = json!(80);
        config["missed_maximum"] = json!("report");
    }));
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.world().quirks.modeset = ms(60);
    rig.power(Level::On);
    rig.run_until(PowerState::On);
    let trace = rig.trace();
    let intervals = trace.power_up.intervals.iter().chain(&trace.power_down.intervals);
    let text: Vec<_> =
        intervals.map(|i| format!("{} {:.1}{}", i.symbol, i.measured_ms, if i.met { "" } else { "!" })).collect();
    assert_eq!(
        text.join(", "),
        "t2 60.1!, t8 10.0, t3 708.9, T2 500.0, T3 250.0, t7 500.0, T4 0.0, T5 1.0, t4 0.0, t9 0.0, t5 0.0"
    );
    let ramps = |edges: &[paneld_core::power::timeline::TracedEdge]| -> Vec<_> {
        edges.iter().filter(|edge| edge.ramp_ms > 0.0).map(|edge| format!("{} {}", edge.signal, edge.ramp_ms)).collect()
    };
    assert_eq!(ramps(&trace.power_up.edges), ["VDD 1", "VDDB 20"]);
    assert_eq!(ramps(&trace.power_down.edges), ["VDD 80"]);
    assert_eq!(
        Vec::from_iter(trace.moving().map(|lane| &*lane.name)),
        ["VDD", "LVDS", "LVDSORD", "VDDB", "DIM", "VBLON"]
    );

    // After a reload has lengthened a ramp, the recorded interval shows as too short, and even as negative.
    rig.reconfigure(setup(P645, |config| config["board"]["vdd_rise_ms"] = json!(30)));
    let t8 = &rig.trace().power_up.intervals[1];
    assert_eq!((t8.measured_ms, t8.met), (-19.0, false));
}

#[test]
fn local_dimming_that_comes_after_the_light_is_no_part_of_the_power_up() {
    for from_the_start in [false, true] {
        let mut rig = Rig::lit(setup(P650, |config| config["local_dimming"] = json!(from_the_start)));
        rig.requests.choices.local_dimming = Some(true);
        rig.run(seconds(1));
        assert_eq!(rig.trace().moving().any(|lane| lane.name == "LD_EN"), from_the_start);
    }
}

#[test]
fn each_signal_that_is_left_out_names_the_rules_that_go_with_it() {
    let gaps = |panel, left_out: &[&str]| {
        let board = setup(panel, |config| {
            for key in left_out {
                *config.pointer_mut(key).unwrap() = Value::Null;
            }
        });
        board.hardware.power.unenforced.iter().map(|gap| gap.split(':').next().unwrap()).collect::<Vec<_>>().join("; ")
    };
    assert_eq!([gaps(P650, &[]), gaps(P645, &[]), gaps(V645, &["/gpio/vddb"])], ["", "", ""]);
    assert_eq!(gaps(P650, &["/gpio/vdd", "/gpio/ld_en"]), "t2, t5, t7; t8, t9");
    assert_eq!(gaps(P645, &["/gpio/lvdsord", "/gpio/vddb"]), "t8, t9; T2, T5");
    assert_eq!(
        gaps(P650, &["/gpio/vblon", "/backlight/pwm"]),
        "t3, t4 at VBLON; T3, T4; T2 to T5 at the dimming signal"
    );
    assert_eq!(gaps(V645, &["/gpio/vblon", "/gpio/vddb"]), "t3, t4");
}

#[test]
fn the_render_thread_learns_of_each_video_start_and_of_the_real_period() {
    for (clock_error, micros) in [(0.0, 16_666), (0.04, 17_333)] {
        let mut rig = Rig::lit_with(setup(P650, |_| ()), |quirks| quirks.clock_error = clock_error);
        rig.run(seconds(10));
        assert_eq!((rig.render_hints().run, rig.render_hints().period.as_micros()), (Some(1), micros));
    }
}

#[test]
fn pauses_end_on_time() {
    let dark_for = |cause: fn(&mut Rig), cure: fn(&mut Rig)| {
        let mut rig = Rig::lit(setup(P650, |config| config["det"]["retry_delay_ms"] = json!(700)));
        cause(&mut rig);
        rig.wait_for(seconds(1), |rig| rig.light() == 0.0);
        let since = rig.now();
        cure(&mut rig);
        rig.wait_for(seconds(9), |rig| rig.light() > 0.0);
        rig.now() - since
    };
    assert_eq!(dark_for(|rig| rig.fade(0, ms(0)), |rig| rig.fade(50, seconds(1))), ms(100));
    assert_eq!(dark_for(|rig| rig.world().break_backlight(true), |_| ()), ms(700 + 470));
    assert_eq!(dark_for(|rig| rig.requests.asleep_until = Some(rig.now() + ms(700)), |_| ()), ms(700 + 470));
}

#[test]
fn a_stall_is_named_after_exactly_a_second() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    let start = rig.now();
    rig.world().quirks.blocked_until[BoardDevice::DIMMING] = start + seconds(5);
    rig.fade(1, ms(0));
    rig.wait_for(seconds(5), |rig| !rig.faults.is_empty());
    assert_eq!(rig.now() - start, seconds(1));
}

#[test]
fn a_new_default_brightness_holds_after_a_restart() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.requests.hardware = setup(P650, |config| config["backlight"]["default_brightness"] = json!(1)).hardware.clone();
    rig.crash(ms(100));
    rig.run(seconds(1));
    assert_eq!(rig.light(), 0.05);
}
