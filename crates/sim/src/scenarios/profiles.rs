//! Tests of datasheets with unusual sequences, and of boards that leave signals unwired or put several on one line.

use paneld_core::panel::builtin;
use paneld_core::power::{Level, Signal};
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use serde_json::{Value, json};

use super::rig::{B116, HSD, HV150, LP097, P650, Rig, ms, seconds, setup, setup_for};

/// Returns a profile with these signals, and with intervals such as "T2: VDD on, video on, 0, 50".
pub fn sheet(signals: Value, intervals: &[&str]) -> Value {
    let mut profile: Value = serde_json::from_str(builtin::find(B116).unwrap().1).unwrap();
    let interval = |text: &&str| {
        let (symbol, row) = text.split_once(": ").unwrap();
        let cells: Vec<_> = row.split(", ").collect();
        let figure = |index: usize| cells.get(index).map(|cell| cell.parse::<f64>().unwrap());
        json!({ "symbol": symbol, "from": cells[0], "to": cells[1], "min_ms": figure(2), "max_ms": figure(3) })
    };
    profile["signals"] = signals;
    profile["sequence"] = intervals.iter().map(interval).collect();
    profile["care"] = json!({});
    profile
}

/// Powers up and down, checks that both were legal, and returns their edges in the form "VDD 0, LVDS 6".
fn cycle(rig: &mut Rig) -> [String; 2] {
    for (level, state) in [(Level::On, PowerState::On), (Level::Off, PowerState::Off)] {
        rig.power(level);
        rig.run_until(state);
    }
    rig.assert_legal();
    assert_eq!(rig.faults, []);
    let trace = rig.trace();
    assert!(trace.power_up.intervals.iter().chain(&trace.power_down.intervals).all(|interval| interval.met));
    [trace.power_up, trace.power_down]
        .map(|half| Vec::from_iter(half.edges.iter().map(|edge| format!("{} {}", edge.signal, edge.at_ms))).join(", "))
}

fn signal(rig: &Rig, name: &str) -> Signal {
    rig.requests.hardware.power.signals.named(name).unwrap()
}

#[test]
fn the_pwm_is_delayed_to_the_middle_of_its_maximum() {
    assert_eq!(
        cycle(&mut Rig::new(setup(B116, |_| ()))),
        ["VDD 0, VLED 0, LVDS 6, VPWM_EN 111, VLED_EN 206", "VLED_EN 0, VPWM_EN 10, VLED 20, LVDS 200, VDD 200"]
    );
}

#[test]
fn an_edge_is_delayed_in_a_power_down_and_for_a_minimum_off_time() {
    let intervals = [
        "a: VCC on, video on, 0, 50",
        "b: video on, EN on, 100",
        "c: EN off, RST off, 300",
        "d: RST off, VCC off, 0",
        "e: video off, VCC off, 0, 40",
        "f: VCC on, RST on, 0, 30",
        "g: RST off, RST on, 2000",
        "h: VCC off, VCC on, 100",
    ];
    let mut rig = Rig::new(
        setup_for(sheet(json!({ "VCC": "lcd-supply", "RST": "pin", "EN": "light" }), &intervals), |_| ()).unwrap(),
    );
    cycle(&mut rig);
    assert_eq!(cycle(&mut rig), ["VCC 0, DIM 0, LVDS 6, RST 16, EN 106", "EN 0, DIM 0, LVDS 280, RST 300, VCC 300"]);
}

#[test]
fn a_margin_gives_way_before_it_delays_the_light() {
    // VLED is delayed for its maximum, and the light also waits for VLED through another rule.
    let intervals = [
        "a: VCC on, video on, 0",
        "b: video on, EN on, 400",
        "c: VCC on, RST on, 300",
        "d: VLED on, RST on, 0, 200",
        "e: VLED on, EN on, 275",
    ];
    let signals = json!({ "VCC": "lcd-supply", "RST": "pin", "VLED": "backlight-supply", "EN": "light" });
    let mut rig = Rig::new(setup_for(sheet(signals, &intervals), |_| ()).unwrap());
    assert_eq!(cycle(&mut rig)[0], "VCC 0, LVDS 6, VLED 121, DIM 121, RST 301, EN 406");
}

#[test]
fn a_new_kind_of_pin_and_a_second_supply_need_only_the_profile() {
    let signals = json!({ "VDD": "lcd-supply", "VGH": "lcd-supply", "Anti-Ghost#": "pin", "EN": "light" });
    let intervals = [
        "a: VDD on, VGH on, 20",
        "b: VGH on, Anti-Ghost# on, 7",
        "c: anti-ghost# on, video on, 3",
        "d: video on, EN on, 50",
        "e: VDD on, VDD off, 500",
    ];
    let mut rig = Rig::new(setup_for(sheet(signals, &intervals), |_| ()).unwrap());
    assert_eq!(
        cycle(&mut rig),
        ["VDD 0, VGH 21, DIM 21, Anti-Ghost# 29, LVDS 37, EN 87", "EN 0, DIM 0, LVDS 0, Anti-Ghost# 0, VGH 0, VDD 414"]
    );
}

#[test]
fn where_the_enable_comes_before_the_pwm_it_is_the_pwm_that_waits_for_the_picture() {
    let intervals = ["a: EN on, dimming on, 300", "b: video on, dimming on, 200", "c: dimming off, EN off, 20"];
    let board = setup_for(sheet(json!({ "VDD": "lcd-supply", "EN": "light" }), &intervals), |_| ()).unwrap();
    assert_eq!(cycle(&mut Rig::new(board.clone())), ["VDD 0, EN 0, LVDS 6, DIM 300", "DIM 0, EN 20, LVDS 20, VDD 20"]);
    let mut rig = Rig::new(board);
    rig.paints = false;
    rig.run(seconds(4));
    assert_eq!(rig.high_wires(), "LVDS VDD EN");
}

#[test]
fn brightness_zero_and_det_switch_off_what_the_datasheet_ties_to_the_light() {
    let tied = sheet(json!({ "VDD": "lcd-supply", "EN": "light" }), &["a: video on, EN on, 100, 500"]);
    for (board, dark, faulty) in [
        (setup(B116, |_| ()), "LVDS VDD VLED", "LVDS VDD"),
        (setup(HSD, |_| ()), "LVDS DIM VCC RESET STBYB", "LVDS VCC RESET STBYB"),
        (setup(HV150, |_| ()), "LVDS Vdim VDD HVDD", "LVDS VDD"),
        (setup(LP097, |_| ()), "LVDS VCC", "LVDS VCC"),
        (setup_for(tied, |_| ()).unwrap(), "", ""),
    ] {
        let mut rig = Rig::lit(board);
        let lit = rig.high_wires();
        for (brightness, wires) in [(0, dark), (50, &lit)] {
            rig.fade(brightness, ms(0));
            rig.run(seconds(3));
            assert_eq!((&*rig.high_wires(), rig.status().power_state), (wires, PowerState::On));
        }
        rig.world().break_backlight(true);
        rig.run_until(PowerState::Fault);
        rig.run(seconds(1));
        assert_eq!(rig.high_wires(), faulty);
        rig.assert_legal();
    }
}

#[test]
fn a_pwm_whose_maximum_ran_out_in_a_crash_starts_again_under_the_running_lcd() {
    let mut rig = Rig::new(setup(B116, |_| ()));
    rig.wait_for(seconds(1), |rig| rig.is_on(Signal::DIMMING));
    rig.crash(ms(300));
    rig.run_until(PowerState::On);
    assert_eq!(rig.edges(), 5 + 2);
    rig.assert_legal();
}

#[test]
fn a_late_picture_or_a_late_temperature_delays_the_pwm_with_the_light() {
    let mut unpainted = Rig::new(setup(B116, |_| ()));
    unpainted.paints = false;
    for mut rig in [unpainted, Rig::new(setup(B116, |config| config["thermal"] = json!("silent")))] {
        rig.run(ms(900));
        assert_eq!(rig.high_wires(), "LVDS VDD VLED");
        rig.run_until(PowerState::On);
        assert_eq!(rig.world().checker.overruns, [""; 0]);
    }
}

#[test]
fn a_missed_maximum_is_reported_in_the_datasheets_own_words_and_a_restart_waits_for_one() {
    let mut rig = Rig::lit(setup(B116, |_| ()));
    let until = rig.now() + ms(190);
    rig.world().quirks.blocked_until[BoardDevice::DIMMING] = until;
    rig.power(Level::Off);
    rig.run(ms(1));
    assert_eq!(rig.exit(Exit::HandOver), ms(189));
    assert_eq!(rig.details(), ["T10 (VLED_EN to VPWM_EN) took 190.0 ms; the panel allows 10 to 180 ms"]);
}

#[test]
fn signals_that_share_a_line_move_together_and_are_named_together() {
    let mut rig = Rig::new(setup(P650, |config| config["gpio"]["vddb"] = json!("VDD")));
    assert!(cycle(&mut rig)[0].starts_with("VDD+VDDB 0, LVDS 6.1, LD_EN 21, DIM 270, VBLON 470"));
    let mut rig = Rig::lit(setup(HV150, |config| {
        config["gpio"]["hvdd"] = json!("BL_ON");
        config["backlight"]["pwm"] = Value::Null;
    }));
    let line = signal(&rig, "BL_ON");
    rig.world().quirks.jammed[line] = true;
    rig.power(Level::Off);
    rig.run(ms(1));
    assert_eq!((&*rig.high_wires(), rig.details()), ("LVDS VDD HVDD BL_ON", vec!["HVDD+BL_ON is jammed"]));
}

#[test]
fn what_is_hard_wired_leaves_its_time_between_its_neighbours_and_is_named() {
    let board = setup(HSD, |config| {
        config["gpio"]["stbyb"] = Value::Null;
        config["gpio"]["vcc"] = Value::Null;
    });
    assert_eq!(
        cycle(&mut Rig::new(board.clone())),
        ["LVDS 0, DIM 0, RESET 0.01, BL 350.01", "BL 0, DIM 0, RESET 160, LVDS 160"]
    );
    assert_eq!(
        board.hardware.power.unenforced[0],
        "rest: VCC is hard-wired or the kernel's; paneld only keeps LVDS off for rest"
    );
    let gaps = &setup(B116, |config| config["gpio"]["vled_en"] = Value::Null).hardware.power.unenforced;
    assert_eq!(
        gaps,
        &[
            "T3, T4 at VLED_EN: it is not wired to paneld, so they are kept at the backlight's other signals",
            "T9, T10: VLED_EN is not wired to paneld"
        ]
    );
}

#[test]
fn beside_a_compositor_the_pins_that_follow_the_video_do_so() {
    let mut rig = Rig::new(setup(HSD, |config| config["display"]["owner"] = json!("compositor")));
    rig.run(seconds(3));
    assert_eq!(rig.high_wires(), "VCC");
    rig.world().drive(Signal::VIDEO, true);
    rig.world().checker.frame();
    rig.run_until(PowerState::On);
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    assert_eq!(rig.high_wires(), "LVDS VCC");
    rig.assert_legal();
}

#[test]
fn a_pin_that_the_board_delays_counts_from_its_end_too() {
    let mut rig = Rig::new(setup(HSD, |config| config["board"]["rise_ms"]["reset"] = json!(20)));
    assert_eq!(cycle(&mut rig)[0], "VCC 0, DIM 0, LVDS 6, RESET 6, STBYB 26, BL 376");
}

#[test]
fn the_trace_has_the_pwms_last_start_if_the_first_was_reversed() {
    let mut rig = Rig::new(setup(B116, |_| ()));
    rig.wait_for(seconds(1), |rig| rig.is_on(Signal::DIMMING));
    for brightness in [0, 50] {
        rig.fade(brightness, ms(0));
        rig.run(seconds(1));
    }
    assert!(cycle(&mut rig)[0].ends_with("VPWM_EN 1111, VLED_EN 1121"));
}
