//! Tests modes, buffers and flips on three KMS drivers: vkms, bochs and virtio-gpu.

use nix::sys::signal::{SIGCONT, SIGSTOP, kill};
use serde_json::{Value, json};

use crate::rig::analyser::{self, TracedChange};
use crate::rig::scanout::{DrmCard, connector_of, screen};
use crate::rig::{BoardRig, P650, example, pid, sh};
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED, WHITE, file_of};
use crate::support::{eventually, pause};

fn lit_with(display: Value) -> BoardRig {
    let mut config = example(P650);
    config["display"] = display;
    BoardRig::lit(&config)
}

/// Returns the `color-bars` pattern with `bits` bits a colour.
fn colour_bars(bits: u32) -> Bitmap {
    // Each bar has one bit for each of red, green and blue.
    let bars = [0b111, 0b110, 0b011, 0b010, 0b101, 0b100, 0b001, 0];
    let full = (1 << bits) - 1;
    Bitmap::from_fn(1920, 1080, |x, _| {
        (0..3).map(|channel| (bars[x / 240] >> channel & 1) * (full << (bits * channel))).sum()
    })
}

/// Checks that colour bars survive a power cycle exactly, and that flips keep to 60 Hz. Returns the status.
fn check_bars_and_flips(display: Value, connector: &str, bits: u32) -> Value {
    let rig = lit_with(display);
    sh("panelctl pattern color-bars; panelctl power off; panelctl power on");
    assert!(DrmCard::open(connector).picture() == colour_bars(bits));
    let since = analyser::now();
    sh("panelctl pattern moving-bar");
    eventually("frames flow", || rig.count("/source/frames/presented") > 30);
    let frames = analyser::times_of(TracedChange::Frame, since).len() as f64;
    assert!(frames <= (analyser::now() - since) * 0.06 + 2.0, "flips are paced");
    let status = rig.status();
    rig.finish();
    status
}

#[test]
fn colour_bars_at_8_and_10_bits_in_dumb_and_gbm_buffers() {
    for (buffers, bits) in [("dumb", 8), ("dumb", 10), ("gbm", 8), ("gbm", 10)] {
        let status = check_bars_and_flips(json!({ "buffers": buffers, "depth": bits }), "LVDS-1", bits);
        assert_eq!(status["display"]["atomic"], true);
        assert_eq!(status["display"]["mode_offered"], true);
    }
}

#[test]
fn colour_bars_through_legacy_kms_from_planes_that_were_left_turned() {
    drop(BoardRig::idle(&example(P650)));
    DrmCard::open("LVDS-1").leave_planes_turned();
    assert_eq!(check_bars_and_flips(json!({ "kms": "legacy" }), "LVDS-1", 8)["display"]["atomic"], false);
}

#[test]
fn colour_bars_on_bochs_and_virtio_by_connector_name() {
    for driver in ["bochs-drm", "virtio-pci"] {
        let connector = connector_of(driver);
        check_bars_and_flips(json!({ "connector": connector }), &connector, 8);
    }
}

#[test]
fn a_depth_that_the_driver_lacks_is_refused_before_vdd() {
    let mut config = example(P650);
    config["display"] = json!({ "connector": connector_of("bochs-drm"), "depth": 10 });
    let rig = BoardRig::idle(&config);
    sh("systemctl start paneld");
    eventually("it says why", || {
        rig.status()["reason"].as_str().unwrap().contains("10 bits a colour (see display.depth)")
    });
    assert_eq!(rig.assert_legal().edges, 0);
}

#[test]
fn film_rates_are_built_at_the_typical_clock_and_measured() {
    for (hz, mode) in [(50.0, (148_500, 2200, 1350)), (48.0, (148_500, 2250, 1375))] {
        let rig = lit_with(json!({ "refresh_hz": hz }));
        assert_eq!(DrmCard::open("LVDS-1").mode(), mode);
        eventually("it is measured", || {
            rig.status()["display"]["measured_refresh_hz"].as_f64().is_some_and(|measured| (measured - hz).abs() < 0.05)
        });
    }
}

#[test]
fn a_still_picture_costs_no_flips_and_a_moving_one_is_never_drawn_on_screen() {
    let _rig = lit_with(json!({}));
    sh("panelctl pattern white");
    let since = analyser::now();
    pause(2500);
    assert_eq!(analyser::times_of(TracedChange::Frame, since), [0.0; 0]);

    sh("panelctl pattern moving-bar");
    let daemon = nix::unistd::Pid::from_raw(pid() as i32);
    let mut buffers = std::collections::HashSet::new();
    // Whenever the daemon is frozen, the buffer on screen must hold one whole bar, 64 pixels wide.
    for moment in 0..20 {
        pause(40 + moment);
        kill(daemon, SIGSTOP).unwrap();
        pause(30);
        let picture = screen();
        let buffer = DrmCard::open("LVDS-1").crtc().framebuffer();
        kill(daemon, SIGCONT).unwrap();
        let top = &picture.pixels[..1920];
        assert!(picture.pixels.chunks(1920).all(|row| row == top));
        assert_eq!(top.iter().filter(|&&pixel| pixel == WHITE).count(), 64);
        buffers.insert(buffer);
    }
    // All three buffers were seen on screen.
    assert_eq!(buffers.len(), 3);
}

#[test]
fn rotation_is_the_planes_where_it_can_be_and_otherwise_softwares() {
    const DRM_ROTATE_0: u64 = 1;
    const DRM_ROTATE_270: u64 = 8;
    let portrait = Bitmap::quartered(1080, 1920).png();
    for (kms, rotation, quarters) in
        [("auto", DRM_ROTATE_270, QUARTERS), ("legacy", DRM_ROTATE_0, [BLUE, RED, WHITE, GREEN])]
    {
        let rig = lit_with(json!({ "rotation": 90, "kms": kms }));
        rig.pass("ShowImage", &file_of(&portrait), &[]).unwrap();
        assert_eq!(DrmCard::open("LVDS-1").plane_rotations(), [rotation]);
        assert_eq!(screen().quarters(), quarters);
    }
}
