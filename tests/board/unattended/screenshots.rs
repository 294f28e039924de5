//! Tests `panelctl screenshot` and grim against what the card really scans out.

use nix::sys::signal::SIGKILL;
use serde_json::json;

use super::config;
use crate::rig::planes::{PlaneReader, VideoPlanes, allow_video_planes};
use crate::rig::scanout::{DrmCard, screen};
use crate::rig::{AS_NOBODY, BoardRig, WAYLAND, sh, try_sh};
use crate::support::pictures::{BLUE, Bitmap};
use crate::support::video::{BT709, Chroma, Colours, bars, distance};
use crate::support::wayland::App;

const GRIM: &str = "env WAYLAND_DISPLAY=/run/paneld/wayland-0 XDG_RUNTIME_DIR=/tmp grim -t ppm";

#[test]
fn every_source_at_every_rotation_equals_the_scanout() {
    std::fs::write("/tmp/photo.png", Bitmap::photo(320, 240).png()).unwrap();
    std::fs::write("/tmp/clip", Bitmap::photo(64, 36).bytes()).unwrap();
    let turns = [(0, "auto"), (90, "auto"), (180, "auto"), (270, "auto"), (90, "legacy"), (270, "legacy")];
    for (degrees, kms) in turns {
        let rig = BoardRig::lit(&config(json!({ "display": { "rotation": degrees, "kms": kms } })));
        // If the plane does the rotation, its framebuffer is upright.
        let is_upright = DrmCard::open("LVDS-1").plane_rotations() != [u64::from(drm_ffi::DRM_MODE_ROTATE_0)];
        let agrees = || {
            rig.screenshot().unwrap()
                == if is_upright { screen() } else { screen().upright([0, 0, 1920, 1080], degrees) }
        };
        for command in ["pattern lvds-check", "show /tmp/photo.png", "play /tmp/clip --size 64x36 --fps 25"] {
            sh(&format!("panelctl {command}"));
            assert!(agrees(), "{degrees} {kms}: {command}");
        }
        let picture = if degrees % 180 == 0 { Bitmap::photo(1920, 1080) } else { Bitmap::photo(1080, 1920) };
        App::connect(WAYLAND, "app").show(&picture);
        assert!(agrees());
        assert!(rig.screenshot().unwrap() == picture);
        assert!(rig.status()["source"]["direct"] == (kms == "auto"));
        sh("systemctl kill -s KILL paneld-wayland");
        rig.kill(SIGKILL);
        rig.wait_for("/frames/presented", 1);
        assert!(rig.screenshot().unwrap() == picture, "{degrees} {kms}: what an earlier process left");
    }
}

#[test]
fn grim_sees_video_on_an_overlay_and_only_the_group_may_look() {
    let rig = BoardRig::lit(&config(json!({})));
    let _video_planes = allow_video_planes(VideoPlanes::Overlays);
    let mut app = App::connect(WAYLAND, "page");
    let planes = PlaneReader::open();
    let (video, role) = app.subsurface();
    role.set_position(400, 200);
    app.attach(&video, &app.video(&bars(1280, 720), Colours::limited(BT709), Chroma::Nv12));
    video.commit();
    app.show(&Bitmap::plain(1920, 1080, BLUE));
    assert_eq!(sh(&format!("{GRIM} /tmp/shot.ppm")), "");
    assert_eq!(planes.in_use().len(), 2);
    let file = std::fs::read("/tmp/shot.ppm").unwrap();
    let shot = rig.screenshot().unwrap();
    let rgb = file.strip_prefix(b"P6\n1920 1080\n255\n").unwrap().as_chunks().0;
    assert!(
        rgb.iter().map(|&[red, green, blue]| u32::from_be_bytes([0, red, green, blue])).eq(shot.pixels.iter().copied())
    );
    let around_the_video = [(399, 500), (400, 199), (400, 200), (1679, 919), (1680, 919)];
    let in_each_bar = (0..8).map(|bar| (480 + 160 * bar, 500));
    for (x, y) in around_the_video.into_iter().chain(in_each_bar) {
        assert!(distance(shot.at(x, y), planes.pixel(x, y)) <= 3, "{x} {y}");
    }
    assert_ne!(try_sh(&format!("{AS_NOBODY} {GRIM} - >/dev/null")).0, 0);
    let (_, message) = try_sh(&format!("{AS_NOBODY} panelctl screenshot - >/dev/null"));
    assert!(message.contains("AccessDenied"), "{message}");
}
