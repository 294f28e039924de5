//! Tests of devices whose calls block, which must delay nothing that does not depend on them.

use std::time::Duration;

use paneld_core::power::Level;
use paneld_core::power::det::DetStatus;
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::{PowerProgress, PowerState};

use super::rig::{P650, Rig, VBLON, VDD, VDDB, ms, seconds, setup};

fn block(rig: &Rig, device: BoardDevice, span: Duration) {
    let until = rig.now() + span;
    rig.world().quirks.blocked_until[device] = until;
}

fn stalled(rig: &Rig) -> Vec<BoardDevice> {
    rig.controller().snapshot().stalls.iter().map(|&(device, _)| device).collect()
}

#[test]
fn any_device_that_blocks_under_a_lit_panel_is_named_and_costs_no_frame_and_no_edge() {
    let board = setup(P650, |_| ());
    for device in board.hardware.power.wired.iter().map(BoardDevice::Of).chain([BoardDevice::Det]) {
        let mut rig = Rig::lit_with(setup(P650, |_| ()), |quirks| quirks.det_polled = true);
        rig.animated = true;
        rig.run(seconds(10));
        let before = rig.controller().snapshot().frames.all;
        let edges = rig.edges();
        block(&rig, device, seconds(20));
        rig.run(ms(3001));
        assert_eq!((stalled(&rig), rig.status().reason), (vec![device], None));
        rig.run(ms(17_999));
        let after = rig.controller().snapshot().frames.all;
        assert_eq!((after.presented - before.presented, after.missed - before.missed), (21 * 60, 0), "{device:?}");
        assert_eq!((stalled(&rig), rig.edges()), (vec![], edges));
        assert_eq!(rig.details(), [format!("{} is not answering", device.describe(&board.hardware))]);
        assert_eq!(rig.fault_kinds(), [device.fault_kind()]);
    }
}

#[test]
fn a_pwm_that_blocks_holds_up_only_the_light() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.run(ms(400));
    block(&rig, BoardDevice::DIMMING, seconds(5));
    rig.run(seconds(2));
    assert_eq!((rig.measured("t2"), rig.measured("t8")), (5.1, 20.0));
    let status = rig.status();
    assert_eq!(status.reason_text(), "the backlight's PWM or dimming device is not answering");
    assert_eq!((status.power_state, status.progress), (PowerState::PoweringOn, PowerProgress::UnderWay));
    rig.run_until(PowerState::On);
    rig.assert_legal();
}

#[test]
fn a_pwm_that_blocks_in_a_fade_delays_neither_det_nor_the_lights_end() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    block(&rig, BoardDevice::DIMMING, seconds(5));
    rig.fade(10, seconds(1));
    rig.run(ms(100));
    rig.world().break_backlight(true);
    assert!(rig.wait_for(ms(21), |rig| !rig.is_on(VBLON)) && rig.status().det_status == DetStatus::Fault);
    rig.power(Level::Off);
    assert!(rig.wait_for(ms(1), |rig| !rig.is_on(VDD)));
    rig.run_until(PowerState::Off);
    rig.assert_legal();
}

#[test]
fn a_modeset_that_hangs_is_given_up_after_ten_seconds_and_the_backlight_goes_down_meanwhile() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.modeset = seconds(60);
    rig.run(ms(3400));
    assert_eq!((rig.measured("t8"), stalled(&rig)), (20.0, vec![]));
    rig.run(seconds(7));
    assert_eq!(rig.status().reason_text(), "the display is not answering");
    assert!(rig.controller().is_display_stalled(), "the watchdog leaves the painter out meanwhile");
    rig.run(ms(200));
    assert_eq!(rig.status().reason_text(), "the display has not answered for 10s");
    assert!(!rig.is_on(VDDB) && rig.is_on(VDD));
    rig.world().quirks.modeset = ms(5);
    rig.run_until(PowerState::On);
    assert!(!rig.controller().is_display_stalled());
    rig.assert_no_violation();
}

#[test]
fn a_vblon_that_hangs_loses_vddb_after_ten_seconds_and_lets_a_stop_end() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    block(&rig, BoardDevice::Of(VBLON), seconds(600));
    rig.power(Level::Off);
    rig.run(ms(9999));
    assert_eq!((rig.light(), rig.status().progress), (1.0, PowerProgress::UnderWay));
    rig.run(ms(2));
    assert_eq!((rig.light(), rig.status().progress), (0.0, PowerProgress::Blocked));
    rig.exit(Exit::PowerDown);
    assert!(!rig.is_on(VDD));
}

#[test]
fn a_device_that_hangs_before_the_power_up_ends_the_callers_wait_and_any_exit() {
    for (device, after) in [(BoardDevice::Of(VDD), 0), (BoardDevice::Of(VDD), 400), (BoardDevice::DISPLAY, 400)] {
        let mut rig = Rig::new(setup(P650, |_| ()));
        if after > 0 {
            rig.run(ms(after));
        }
        block(&rig, device, seconds(600));
        rig.run(seconds(11));
        assert_eq!(
            rig.status().reason_text(),
            format!("{} has not answered for 10s", device.describe(&rig.requests.hardware))
        );
        assert_eq!((rig.exit(Exit::PowerDown), rig.edges()), (ms(0), 0));
    }
}

#[test]
fn a_restart_waits_for_t2_and_t8_but_not_for_ever() {
    for (modeset, expected) in [(ms(5), ms(19)..=ms(21)), (seconds(60), seconds(3)..=seconds(5))] {
        let mut rig = Rig::new(setup(P650, |_| ()));
        rig.world().quirks.modeset = modeset;
        rig.wait_for(seconds(1), |rig| rig.is_on(VDD));
        assert!(expected.contains(&rig.exit(Exit::HandOver)));
    }
}
