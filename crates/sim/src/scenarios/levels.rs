//! Tests of lines that cannot be read back, and of taking a panel over from a bootloader or an earlier process.

use paneld_core::fault::FaultKind;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{BySignal, Level, ObservedLevel, Signal};
use paneld_hardware::board::levels::byte_for;
use paneld_hardware::hardware_loop::requests::Exit;
use paneld_hardware::hardware_loop::snapshot::PowerState;
use serde_json::{Value, json};

use super::rig::{LD_EN, LVDSORD, P645, P650, PANELS, Rig, V645, VBLON, VDD, VDDB, ms, seconds, setup};

fn invert_all(config: &mut Value) {
    let lines = config["gpio"].as_object_mut().unwrap().values_mut();
    for line in lines.filter(|line| !line.is_null()) {
        line["active_low"] = json!(true);
    }
}

/// Returns a rig on which a bootloader has left the signals in `high` on.
fn booted(panel: &str, edit: impl FnOnce(&mut Value), high: &[Signal]) -> Rig {
    let rig = Rig::new(setup(panel, edit));
    rig.world().boot_with(&rig.setup, high);
    rig
}

/// Restarts without a level record or a checkpoint, as after an upgrade from 0.1.0.
fn lose_the_record(rig: &mut Rig) {
    rig.world().level_record = BySignal::from_fn(|_| byte_for(ObservedLevel::Unsettled));
    rig.world().checkpoint.clear();
    rig.crash(ms(100));
}

#[test]
fn a_restart_moves_no_line_that_reads_low_with_or_without_a_record() {
    for (panel, inverted, brightness) in PANELS.into_iter().flat_map(|p| [(p, false, 40), (p, true, 40), (p, false, 0)])
    {
        let board = setup(panel, |config| {
            if inverted {
                invert_all(config)
            }
        });
        let mut rig = Rig::lit_with(board, |quirks| quirks.pins_read_low = true);
        rig.fade(brightness, ms(0));
        rig.run(seconds(1));
        let edges = rig.edges();
        for restart in [|rig: &mut Rig| rig.crash(ms(100)), lose_the_record] {
            restart(&mut rig);
            rig.run(seconds(5));
            let snapshot = rig.controller().snapshot();
            assert_eq!(
                (rig.edges(), snapshot.status.power_state, snapshot.lit),
                (edges, PowerState::On, brightness > 0)
            );
            assert_eq!((snapshot.wear.power_cycles, snapshot.timeline), (0, Default::default()));
        }
        rig.exit(Exit::PowerDown);
        rig.assert_all_off();
        rig.assert_legal();
        assert_eq!(rig.faults, []);
    }
}

#[test]
fn a_stop_right_after_an_upgrade_switches_off_what_may_be_on() {
    let mut rig = Rig::lit_with(setup(V645, |_| ()), |quirks| quirks.pins_read_low = true);
    lose_the_record(&mut rig);
    rig.exit(Exit::PowerDown);
    rig.assert_all_off();
    rig.assert_legal();
}

#[test]
fn inverted_lines_that_look_on_at_boot_are_never_driven_on_for_that() {
    // A console's video makes it look all the more like a lit panel.
    for high in [&[][..], &[Signal::VIDEO]] {
        let mut rig = booted(P650, invert_all, high);
        rig.world().quirks.pins_read_low = true;
        rig.power(Level::Off);
        rig.run(seconds(5));
        assert_eq!((rig.edges(), rig.status().power_state), (high.len() as u64, PowerState::Off));
    }
}

#[test]
fn whatever_a_bootloader_left_ends_lit_and_only_a_panel_that_is_seen_to_be_lit_is_not_touched() {
    let signals = [VDD, Signal::VIDEO, LD_EN, VDDB, Signal::DIMMING, VBLON];
    for (left, pins_read_low) in (0..1 << signals.len()).flat_map(|left| [(left, false), (left, true)]) {
        let high: Vec<_> = (0..).zip(signals).filter(|(bit, _)| left >> bit & 1 == 1).map(|(_, s)| s).collect();
        let mut rig = booted(P650, |_| (), &high);
        rig.world().quirks.pins_read_low = pins_read_low;
        rig.run_until(PowerState::On);
        rig.run(seconds(5));
        assert!(signals.iter().all(|&signal| rig.is_on(signal)), "{high:?}");
        rig.assert_legal();
        assert_eq!(rig.edges() == 0, high.len() == signals.len() && !pins_read_low, "{high:?}");
    }
}

#[test]
fn a_bootloaders_running_lcd_is_kept_while_its_backlight_is_put_in_order() {
    let mut rig = booted(P650, |_| (), &[VDD, Signal::VIDEO, LD_EN]);
    rig.run_until(PowerState::On);
    assert_eq!(rig.edges(), 3);
}

#[test]
fn a_bootloaders_wrong_mapping_is_changed_only_in_the_dark() {
    let mut rig = booted(
        P645,
        |config| config["display"]["mapping"] = json!("jeida"),
        &[VDD, Signal::VIDEO, LVDSORD, VDDB, Signal::DIMMING, VBLON],
    );
    assert!(rig.wait_for(seconds(1), |rig| !rig.is_on(LVDSORD)) && !rig.is_on(VBLON));
    rig.run_until(PowerState::On);
    rig.assert_legal();
}

#[test]
fn vdd_waits_t4_for_a_light_under_video_that_the_driver_does_not_know_of() {
    let mut rig = booted(V645, |_| (), &[VDD, VDDB, VBLON]);
    assert!(rig.wait_for(ms(1), |rig| !rig.is_on(VBLON)));
    assert!(!rig.wait_for(ms(199), |rig| !rig.is_on(VDD)) && rig.wait_for(ms(2), |rig| !rig.is_on(VDD)));
}

#[test]
fn beside_a_compositors_video_vdd_stays_up_although_it_cannot_be_read() {
    let mut rig = booted(P650, |config| config["display"]["owner"] = json!("compositor"), &[VDD, Signal::VIDEO, LD_EN]);
    rig.world().quirks.pins_read_low = true;
    rig.run_until(PowerState::On);
    assert_eq!(rig.edges(), 3);
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.world().drive(Signal::VIDEO, false);
    let edges = rig.edges();
    lose_the_record(&mut rig);
    rig.run(seconds(5));
    assert_eq!(rig.edges(), edges);
    rig.assert_legal();
}

#[test]
fn beside_a_compositor_a_reset_expander_is_brought_back() {
    let mut rig = booted(P650, |config| config["display"]["owner"] = json!("compositor"), &[VDD, Signal::VIDEO]);
    rig.run_until(PowerState::On);
    rig.world().brown_out();
    rig.run_until(PowerState::Fault);
    rig.run_until(PowerState::On);
    assert!([VDD, LD_EN, VDDB, VBLON].into_iter().all(|line| rig.is_on(line)));
}

#[test]
fn an_expander_that_was_reset_is_named_and_relit_in_order_even_across_a_crash() {
    for (inverted, crash) in [(false, false), (true, false), (false, true)] {
        let mut rig = Rig::lit(setup(P645, |config| {
            if inverted {
                invert_all(config)
            }
        }));
        rig.world().brown_out();
        if crash {
            rig.crash(ms(100));
        }
        assert!(rig.wait_for(ms(2001), |rig| !rig.is_on(Signal::VIDEO)));
        rig.run_until(PowerState::On);
        assert!(rig.light() == 1.0 && rig.is_on(VDD));
        assert_eq!(
            rig.details(),
            ["the chip of VBLON (gpio.vblon) has lost its output, as after a reset or a brown-out"]
        );
        rig.assert_legal();
    }
}

#[test]
fn a_reset_that_no_pin_shows_is_repaired_by_the_next_power_up() {
    let mut rig = Rig::lit_with(setup(P650, |_| ()), |quirks| quirks.pins_read_low = true);
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.world().brown_out();
    rig.power(Level::On);
    rig.run_until(PowerState::On);
    assert_eq!((rig.light(), rig.faults.len()), (1.0, 0));
    rig.assert_legal();
}

#[test]
fn an_open_vblon_that_floats_high_is_driven_again_even_while_the_panel_is_off() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.world().brown_out();
    rig.world().drive(VBLON, true);
    assert!(rig.wait_for(seconds(3), |rig| !rig.is_on(VBLON)));
    assert_eq!(rig.fault_kinds(), [FaultKind::Gpio]);
}

#[test]
fn writes_that_are_lost_without_an_error_are_repeated_and_then_reported() {
    for (lost, complaints) in [(4, &[][..]), (5, &["it was switched off, but its pin does not follow"])] {
        let mut rig = Rig::lit(setup(P650, |_| ()));
        rig.world().quirks.lost_writes = lost;
        rig.power(Level::Off);
        rig.run(seconds(1));
        rig.assert_all_off();
        rig.assert_legal();
        assert_eq!(rig.details(), complaints);
    }
}

#[test]
fn a_pwm_that_rounds_and_refuses_zero_is_adopted_lit_or_dark() {
    for inverted in [false, true] {
        let board = setup(P650, |config| config["backlight"]["pwm"]["inverted"] = json!(inverted));
        let mut rig =
            Rig::lit_with(board, |quirks| (quirks.pwm_period_step, quirks.pwm_refuses_zero) = (163_840, true));
        assert!(rig.light() > 0.999);
        for broken in [false, true] {
            rig.world().break_backlight(broken);
            rig.run(seconds(60));
            let edges = rig.edges();
            rig.crash(ms(100));
            rig.run(seconds(5));
            assert_eq!((rig.edges(), rig.is_on(Signal::DIMMING), rig.is_on(Signal::VIDEO)), (edges, !broken, true));
        }
        rig.assert_legal();
    }
}

#[test]
fn a_backlight_device_that_the_kernel_raises_is_put_back_until_its_turn() {
    let mut rig = booted(P650, |config| config["backlight"] = json!("intel_backlight"), &[Signal::DIMMING]);
    rig.world().quirks.dimming_follows_video = true;
    assert!(rig.wait_for(ms(1), |rig| !rig.is_on(Signal::DIMMING)), "it lit itself at boot");
    assert!(rig.wait_for(seconds(1), |rig| rig.is_on(Signal::VIDEO)));
    assert!(rig.wait_for(ms(1), |rig| !rig.is_on(Signal::DIMMING)), "it came on with the video");
    rig.run_until(PowerState::On);
    assert_eq!((rig.measured("T2"), rig.measured("T3")), (250.0, 200.0));

    rig.power(Level::Off);
    rig.run_until(PowerState::Off);
    rig.world().set_duty(Duty::from_fraction(0.5));
    assert!(rig.wait_for(ms(2001), |rig| !rig.is_on(Signal::DIMMING)), "something else switched it on");
    assert_eq!(rig.faults, []);
}

#[test]
fn a_pwm_that_runs_outside_the_window_is_changed_only_in_the_dark() {
    let mut rig = Rig::lit(setup(P650, |_| ()));
    rig.world().pwm.period *= 10;
    rig.world().quirks.latencies = [ms(1), ms(9), ms(5)].into();
    rig.crash(ms(100));
    assert!(rig.wait_for(seconds(1), |rig| !rig.is_on(VBLON)));
    rig.run_until(PowerState::On);
    rig.assert_no_violation();
}
