//! Tests of devices that fail during a start, a stop or a periodic check, and of how long paneld waits for them.

use paneld_core::fault::FaultKind;
use paneld_core::power::det::DetStatus;
use paneld_core::power::{Level, Signal};
use paneld_hardware::board::BoardEvent;
use paneld_hardware::board::job::{BoardDevice, ClaimResult, JobResult, Worker};
use paneld_hardware::device::DeviceError;
use paneld_hardware::display::frame_queue::Frame;
use paneld_hardware::display::framebuffer::Framebuffer;
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::{PowerProgress, PowerState};
use serde_json::json;

use super::rig::{LD_EN, LVDSORD, P645, P650, Rig, VBLON, VDD, VDDB, ms, seconds, setup};

fn lit() -> Rig {
    Rig::lit(setup(P650, |_| ()))
}

#[test]
fn a_power_up_whose_t2_or_t8_ran_out_in_a_crash_starts_afresh() {
    for last in [VDD, Signal::VIDEO] {
        let mut rig = Rig::new(setup(P650, |_| ()));
        rig.wait_for(seconds(1), |rig| rig.is_on(last));
        rig.crash(ms(200));
        rig.run_until(PowerState::On);
        assert_eq!(rig.measured("t7"), 500.0);
        rig.assert_legal();
    }
}

#[test]
fn a_new_process_waits_for_an_unreadable_device_for_nine_seconds_each_time() {
    let mut rig = lit();
    rig.world().quirks.failing[BoardDevice::DIMMING] = true;
    rig.crash(ms(100));
    rig.run(ms(9099));
    assert!(rig.light() == 1.0 && rig.status().power_state == PowerState::Fault);
    assert!(rig.wait_for(ms(2), |rig| rig.light() == 0.0));
    rig.world().quirks.failing[BoardDevice::DIMMING] = false;
    rig.run_until(PowerState::On);
    rig.assert_legal();

    // The next search is quick again.
    rig.world().quirks.absent[Signal::DIMMING] = true;
    rig.run_until(PowerState::Fault);
    rig.run(ms(450));
    rig.world().quirks.absent[Signal::DIMMING] = false;
    assert!(rig.wait_for(seconds(1), |rig| rig.status().power_state != PowerState::Fault));
}

#[test]
fn a_stop_does_not_wait_for_an_unreadable_device_and_allocates_nothing() {
    for failing in [false, true] {
        let mut rig = lit();
        rig.world().quirks.failing[BoardDevice::Of(VDDB)] = failing;
        rig.crash(ms(100));
        rig.requests.exit = Some(Exit::PowerDown);
        assert!(rig.wait_for(ms(1), |rig| !rig.is_on(VDD)));
        assert!(rig.controller().snapshot().display.is_none());
    }
}

#[test]
fn a_new_process_powers_down_without_a_device_that_has_gone_but_not_for_one_that_is_held() {
    let mut rig = lit();
    rig.world().quirks.claim_refused = true;
    rig.crash(ms(100));
    rig.power(Level::Off);
    rig.run(seconds(60));
    assert_eq!((rig.light(), rig.status().progress), (1.0, PowerProgress::Blocked));
    rig.exit(Exit::PowerDown);
    rig.assert_all_off();
    rig.assert_legal();

    for unreadable in [false, true] {
        let mut rig = lit();
        rig.world().quirks.absent[LD_EN] = true;
        rig.world().quirks.failing[BoardDevice::Of(VDDB)] = unreadable;
        rig.crash(ms(100));
        assert!(rig.wait_for(ms(1), |rig| !rig.is_on(VDD)));
        assert!(rig.details().iter().all(|detail| !detail.contains("lost its output")));
    }
}

#[test]
fn a_panel_that_was_never_claimed_is_not_touched_by_a_stop() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().boot_with(&rig.setup, &[VDD, Signal::VIDEO]);
    rig.world().quirks.absent[Signal::DIMMING] = true;
    rig.run(seconds(1));
    assert_eq!((rig.exit(Exit::PowerDown), rig.edges()), (ms(0), 0));
}

#[test]
fn clear_fault_ends_a_long_back_off() {
    let mut rig = Rig::new(setup(P650, |_| ()));
    rig.world().quirks.no_memory = true;
    rig.run(seconds(60));
    rig.world().quirks.no_memory = false;
    assert!(!rig.wait_for(seconds(2), |rig| rig.is_on(VDD)));
    rig.requests.fault_clearings += 1;
    assert!(rig.wait_for(ms(501), |rig| rig.is_on(VDD)));
}

#[test]
fn a_line_or_det_that_cannot_be_read_is_reported_once_and_the_light_stays() {
    for device in [BoardDevice::Of(VDD), BoardDevice::Det] {
        let mut rig = lit();
        for round in 1..=2 {
            rig.world().quirks.failing[device] = true;
            rig.run(seconds(60));
            assert_eq!((rig.light(), rig.fault_kinds()), (1.0, vec![FaultKind::Gpio; round]));
            assert_eq!(rig.status().det_status == DetStatus::Unknown, device == BoardDevice::Det);
            rig.world().quirks.failing[device] = false;
            rig.run(ms(2100));
            assert_eq!(rig.status().det_status, DetStatus::Normal);
        }
    }
}

#[test]
fn a_slow_audit_is_not_held_against_a_switch_that_came_after_it() {
    let mut rig = lit();
    // Only the audit's answer is slow.
    rig.world().quirks.latencies = [0, 0, 500, 0, 0, 0, 0, 0].map(ms).into();
    let calls = rig.world().calls;
    while rig.world().calls == calls {
        rig.run(ms(1));
    }
    rig.requests.choices.local_dimming = Some(false);
    rig.run(seconds(1));
    assert_eq!((rig.light(), rig.details()), (1.0, vec![]));
}

#[test]
fn a_change_of_brightness_that_hangs_leaves_the_light_on_and_only_the_last_one_follows() {
    let mut rig = lit();
    let until = rig.now() + seconds(60);
    rig.world().quirks.blocked_until[BoardDevice::DIMMING] = until;
    rig.fade(1, seconds(30));
    rig.run(seconds(59));
    let calls = rig.world().calls;
    assert_eq!((rig.light(), rig.status().power_state), (1.0, PowerState::On));
    rig.run(ms(1100));
    assert!(rig.light() == 0.05 && rig.world().calls - calls < 20);
}

#[test]
fn video_that_something_else_stopped_is_named() {
    let mut rig = lit();
    rig.world().drive(Signal::VIDEO, false);
    rig.run_until(PowerState::Fault);
    assert_eq!(rig.details(), ["the video was stopped or changed by something else"]);
}

#[test]
fn beside_a_compositor_only_a_card_that_has_gone_ends_the_light() {
    let mut rig = Rig::new(setup(P650, |config| config["display"]["owner"] = json!("compositor")));
    rig.world().boot_with(&rig.setup, &[VDD, Signal::VIDEO]);
    rig.run_until(PowerState::On);
    assert!(rig.controller().snapshot().display.is_none());
    rig.world().quirks.failing[BoardDevice::DISPLAY] = true;
    rig.run(seconds(5));
    assert_eq!(rig.light(), 1.0);
    rig.world().quirks.absent[Signal::VIDEO] = true;
    assert!(rig.wait_for(ms(101), |rig| rig.light() == 0.0) && rig.fault_kinds() == [FaultKind::Display]);
}

#[test]
fn a_card_that_is_released_takes_its_buffers_with_it() {
    let mut rig = lit();
    let result = Err((BoardDevice::DISPLAY, DeviceError::absent("gone")));
    rig.handle(BoardEvent::Done(
        Worker::Inspector,
        JobResult::Claimed(ClaimResult { result, owns_panel: true, card_released: true }),
    ));
    assert!(rig.controller().snapshot().display.is_none() && !rig.status().is_flipping);
}

#[test]
fn refused_flips_are_tried_for_a_second_but_a_lost_card_and_a_clients_buffer_are_not() {
    let mut rig = lit();
    rig.world().quirks.refuses_flips = true;
    let plain = |id| Framebuffer { id, screen: 0, view: None, _registration: Box::new(()) }.into();
    rig.submit(|id| Frame {
        buffer: Framebuffer::on_plane(&plain(id), Default::default(), &plain(id)),
        id: 0,
        source: 1,
        after: None,
        is_new: true,
        skipped: 0,
    });
    rig.run(seconds(5));
    assert_eq!((rig.faults.len(), rig.controller().snapshot().frames.all.dropped), (0, 1));
    rig.animated = true;
    rig.run(ms(990));
    assert!(rig.light() == 1.0 && rig.faults.len() == 1 && rig.details()[0].ends_with("trying again"));
    assert!(rig.wait_for(ms(20), |rig| rig.light() == 0.0));

    let mut rig = lit();
    rig.animated = true;
    rig.world().quirks.absent[Signal::VIDEO] = true;
    assert!(rig.wait_for(ms(1), |rig| rig.light() == 0.0));
}

#[test]
fn the_light_waits_five_seconds_for_a_picture_also_after_a_crash() {
    for crash in [false, true] {
        let mut rig = Rig::new(setup(P650, |_| ()));
        rig.paints = false;
        rig.wait_for(seconds(1), |rig| rig.is_on(Signal::DIMMING));
        if crash {
            rig.crash(ms(100));
        }
        assert!(!rig.wait_for(ms(4700), |rig| rig.is_on(VBLON)));
        assert!(rig.wait_for(ms(301), |rig| rig.is_on(VBLON)));
    }
}

#[test]
fn the_light_waits_for_a_late_control_pin_and_lvdsord_follows_the_mapping() {
    for mapping in ["vesa", "jeida"] {
        let mut rig = Rig::new(setup(P645, |config| config["display"]["mapping"] = json!(mapping)));
        rig.wait_for(seconds(1), |rig| rig.is_on(VDD));
        let until = rig.now() + ms(900);
        rig.world().quirks.blocked_until[BoardDevice::Of(LVDSORD)] = until;
        rig.wait_for(seconds(2), |rig| rig.is_on(VBLON));
        assert_eq!(rig.is_on(LVDSORD), mapping == "vesa");
    }
}

#[test]
fn a_power_up_is_prepared_once_however_slow_the_display_is() {
    let calls_until_vdd = |slowness| {
        let mut rig = lit();
        rig.exit(Exit::PowerDown);
        rig.crash(ms(100));
        rig.wait_for(ms(1), |rig| rig.status().has_adopted);
        let until = rig.now() + slowness;
        rig.world().quirks.blocked_until[BoardDevice::DISPLAY] = until;
        rig.wait_for(seconds(3), |rig| rig.is_on(VDD));
        rig.world().calls
    };
    assert_eq!(calls_until_vdd(ms(900)), calls_until_vdd(ms(0)));

    let mut rig = Rig::new(setup(P650, |config| config["local_dimming"] = json!(false)));
    rig.wait_for(seconds(1), |rig| rig.is_on(VDD));
    let until = rig.now() + seconds(5);
    rig.world().quirks.blocked_until[BoardDevice::Of(LD_EN)] = until;
    assert!(rig.wait_for(ms(471), |rig| rig.is_on(VBLON)));
}

#[test]
fn beside_a_compositor_vdd_is_not_raised_while_a_device_is_missing() {
    let mut rig = Rig::new(setup(P650, |config| config["display"]["owner"] = json!("compositor")));
    rig.world().is_claimed = true;
    rig.world().quirks.absent[Signal::DIMMING] = true;
    rig.run(seconds(10));
    assert_eq!(rig.edges(), 0);
}

#[test]
fn a_reading_of_det_that_comes_while_the_lamps_strike_anew_does_not_count() {
    let mut rig = Rig::lit(setup(P650, |config| config["det"]["debounce_ms"] = json!(0)));
    let until = rig.now() + ms(200);
    rig.world().quirks.blocked_until[BoardDevice::Det] = until;
    rig.world().break_backlight(true);
    for level in [100, 0, 100] {
        rig.fade(level, ms(0));
        rig.run(ms(10));
    }
    rig.run(ms(300));
    assert_eq!((rig.light(), rig.faults.len()), (1.0, 0));
}

#[test]
fn det_faults_that_come_back_within_five_minutes_use_up_the_retries() {
    let mut rig = lit();
    for _ in 0..4 {
        rig.world().break_backlight(true);
        rig.run(ms(100));
        rig.world().break_backlight(false);
        rig.run(seconds(200));
    }
    assert_eq!(rig.status().power_state, PowerState::Fault);
}

#[test]
fn a_stop_gives_a_late_failure_its_tries_too() {
    let mut rig = lit();
    let until = rig.now() + seconds(4);
    rig.world().quirks.blocked_until[BoardDevice::Of(VBLON)] = until;
    rig.world().quirks.jammed[VDD] = true;
    rig.requests.exit = Some(Exit::PowerDown);
    assert!(!rig.wait_for(ms(4500), |rig| rig.controller().has_finished()));
    rig.world().quirks.jammed[VDD] = false;
    rig.exit(Exit::PowerDown);
    rig.assert_all_off();
}
