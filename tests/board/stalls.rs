//! Tests that an I2C bus that hangs delays only the signal whose chip is on it.

use std::time::{Duration, Instant};

use crate::rig::analyser::{self, TracedChange};
use crate::rig::expander::{PWM, bus_fault};
use crate::rig::rules::Wire;
use crate::rig::{BoardRig, DET_LINE, EDGES_PER_CYCLE, P650, example, pull, sh};
use crate::support::{eventually, pause};

const STALL_WARNING: &str = "the backlight's PWM or dimming device is not answering";

fn hold_for_five_seconds(since: Instant) {
    std::thread::sleep(Duration::from_secs(5).saturating_sub(since.elapsed()));
}

#[test]
fn a_pwm_that_blocks_is_named_and_stops_neither_flips_nor_det_nor_the_lcds_power_down() {
    let rig = BoardRig::lit(&example(P650));
    sh("panelctl pattern moving-bar");
    rig.wait_for("/det_status", "normal");
    let stall = bus_fault("stalled", PWM);
    let start = Instant::now();
    rig.call("SetBrightness", 50u32).unwrap();
    rig.wait_for("/warnings/0/detail", STALL_WARNING);
    let frames = rig.count("/frames/presented");
    eventually("frames flow", || rig.count("/frames/presented") > frames + 60);

    let broken_at = analyser::now();
    pull(DET_LINE, true);
    eventually("the light is off", || !rig.assert_legal().is_high(Wire::VBLON));
    let reaction = analyser::times_of(TracedChange::Edge(Wire::VBLON, false), broken_at)[0] - broken_at;
    pull(DET_LINE, false);
    std::thread::scope(|scope| {
        let off = scope.spawn(|| rig.call("SetPower", false));
        eventually("the LCD is down", || !rig.assert_legal().is_high(Wire::VDD));
        hold_for_five_seconds(start);
        assert!(rig.assert_legal().is_high(Wire::VDDB), "T5 still holds");
        drop(stall);
        off.join().unwrap().unwrap();
    });
    rig.wait_for("/warnings", serde_json::json!([]));
    crate::note(format_args!("DET to VBLON off in {reaction:.0} ms, 20 of them debounce"));
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn a_pwm_that_blocks_holds_up_only_the_light_of_a_power_up() {
    let rig = BoardRig::lit(&example(P650));
    rig.call("SetPower", false).unwrap();
    pause(600);
    let stall = bus_fault("stalled", PWM);
    let start = Instant::now();
    std::thread::scope(|scope| {
        let on = scope.spawn(|| rig.call("SetPower", true));
        rig.wait_for("/reason", STALL_WARNING);
        let checker = rig.assert_legal();
        assert!([Wire::VIDEO, Wire::LD_EN, Wire::VDDB].iter().all(|&wire| checker.is_high(wire)));
        let measured = |symbol| checker.measurements().find(|(found, _)| found.symbol == symbol).unwrap().1;
        crate::note(format_args!("t2 {:.1} ms, t8 {:.1} ms", measured("t2"), measured("t8")));
        hold_for_five_seconds(start);
        drop(stall);
        on.join().unwrap().unwrap();
    });
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}
