//! Checks the files that the `boot` script collected from a run on the emulated device-tree board.

use std::path::PathBuf;

use crate::analyser::{self, Probes, TracedChange};
use crate::rules::{Checker, Wire};
use crate::sheets;
use crate::support::pictures::Bitmap;

/// Returns the path of one of those files.
fn left(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("DEVICE_TREE_BOARD").expect("run `make test-device-tree-board`")).join(file)
}

fn read(file: &str) -> String {
    std::fs::read_to_string(left(file)).unwrap()
}

#[test]
fn doctor_names_what_is_wrong_and_then_passes() {
    assert!(read("first-doctor").contains("PROBLEM  systemd-backlight"));
    let passed = read("doctor");
    for finding in
        ["it has the panel-lvds driver", "it has 32 MiB of CMA", "switches itself on at boot", "No problem found"]
    {
        assert!(passed.contains(finding), "{finding}: {passed}");
    }
}

#[test]
fn a_backlight_that_lit_itself_and_two_power_cycles_break_no_rule() {
    let sheet = sheets::datasheet(sheets::P650);
    assert_eq!(read("brightness-at-boot"), "1000\n");
    let mut checker = Checker::new(sheet, &[Wire::DIMMING]);
    let events = analyser::decode(&read("trace"), &Probes { earlier_lines: 2, ..Probes::default() });
    for event in &events {
        event.apply(&mut checker);
    }
    // The backlight is switched off once, and each of the two cycles switches five signals on and off.
    assert_eq!(checker.violations, [""; 0]);
    assert_eq!(checker.edges, 1 + 2 * 10);
    let dimmed = |event: &analyser::Event| matches!(event.change, TracedChange::Pwm { duty, .. } if (0.16..0.18).contains(&duty));
    assert!(events.iter().any(dimmed), "brightness 30 is a duty of 17 %");
    println!("0 violations in {} edges; {} missed maxima", checker.edges, checker.overruns.len());
}

#[test]
fn the_emulators_screen_shows_colour_bars_also_after_a_crash() {
    let bars = [0xff_ffff, 0xff_ff00, 0x00_ffff, 0x00_ff00, 0xff_00ff, 0xff_0000, 0x00_00ff, 0];
    let expected: Vec<u32> = (0..1024 * 768).map(|pixel| bars[pixel % 1024 / 128]).collect();
    for dump in ["lit.png", "adopted.png"] {
        assert!(Bitmap::from_png(&std::fs::read(left(dump)).unwrap()).pixels == expected, "{dump}");
    }
}

#[test]
fn the_buffers_are_in_cma() {
    let kib = |name| crate::support::field(left("cma").to_str().unwrap(), name);
    // There are three buffers of 1024x768 pixels, which is 3072 KiB each.
    assert!(kib("CmaTotal") - kib("CmaFree") >= 3 * 3072);
}
