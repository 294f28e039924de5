//! Tests screenshots, both through `panelctl` and through the wlr-screencopy protocol.

use std::os::unix::fs::FileExt;

use serde_json::json;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_client::protocol::wl_shm::Format;
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1;

use super::{connect, lit};
use crate::support::outcome;
use crate::support::pictures::Bitmap;
use crate::support::wayland::{App, Sealing, memory};

/// Captures the 300x200 region at (10, 20) into a buffer that is `width` wide. Any width but 300 is a protocol error.
fn screencopy(app: &mut App, width: usize) -> Result<Bitmap, String> {
    let manager = app.bind::<ZwlrScreencopyManagerV1>(1);
    let output = app.bind::<WlOutput>(1);
    let mut picture = Bitmap::plain(width, 200, 0);
    let frame = manager.capture_output_region(0, &output, 10, 20, 300, 200, &app.handle, "copy");
    let file = memory(&picture, Sealing::Unsealed);
    assert!(app.wait_for("copy Buffer").contains("width: 300, height: 200, stride: 1200"));
    frame.copy(&app.buffer_in(&file, &picture, Format::Xrgb8888, ""));
    app.sync()?;
    // The next event is either Flags or Failed.
    if app.wait_for("copy F").contains("Failed") {
        return Err("failed".into());
    }
    app.wait_for("copy Ready");
    file.read_exact_at(bytemuck::cast_slice_mut(&mut picture.pixels), 0).unwrap();
    for pixel in picture.pixels.iter_mut() {
        *pixel &= 0xff_ffff;
    }
    Ok(picture)
}

#[test]
fn a_screenshot_is_the_scanout_upright_for_each_source_and_rotation() {
    for (degrees, depth) in [(0, 10), (90, 8), (180, 8), (270, 10)] {
        let visible = json!({ "x": 100, "y": 50, "width": 800, "height": 600 });
        let panel = lit(json!({ "display": { "rotation": degrees, "depth": depth, "visible": visible } }));
        let agrees = || panel.screenshot().unwrap() == panel.screen().upright([100, 50, 800, 600], degrees);
        std::fs::write(panel.bus.path("photo"), Bitmap::photo(320, 240).png()).unwrap();
        std::fs::write(panel.bus.path("clip"), Bitmap::photo(64, 36).bytes()).unwrap();
        for command in ["pattern lvds-check", "show photo", "play clip --size 64x36 --fps 25"] {
            panel.panelctl(command);
            assert!(agrees(), "{degrees}: {command}");
        }
        let mut app = connect(&panel);
        let picture = if degrees % 180 == 0 { Bitmap::photo(800, 600) } else { Bitmap::photo(600, 800) };
        app.show(&picture);
        panel.panelctl("screenshot shot.png");
        assert!(agrees());
        assert!(Bitmap::from_png(&std::fs::read(panel.bus.path("shot.png")).unwrap()) == picture);
        assert!(screencopy(&mut app, 300) == Ok(picture.upright([10, 20, 300, 200], 0)));
        assert_eq!(panel.count("/screenshots"), 6);
    }
}

#[test]
fn a_dark_panel_and_a_wrong_buffer_are_refused_with_the_cause() {
    let panel = lit(json!({}));
    let mut app = connect(&panel);
    panel.panelctl("power off");
    let (code, message) = outcome(&mut panel.command("screenshot shot.png"));
    assert_eq!(code, 1);
    assert!(message.contains("shows nothing: switched off by request"));
    assert!(!panel.bus.path("shot.png").exists());
    assert_eq!(screencopy(&mut app, 300).err().unwrap(), "failed");
    assert!(screencopy(&mut app, 299).is_err());
    assert!(app.sync().is_err());
}

/// In every frame the bar is straight and 64 pixels wide, so a torn copy would have rows that differ.
#[test]
fn a_screenshot_of_moving_content_is_one_frame() {
    let panel = lit(json!({}));
    panel.panelctl("pattern moving-bar");
    for _ in 0..8 {
        let shot = panel.screenshot().unwrap();
        let first = &shot.pixels[..1920];
        assert_eq!(first.iter().filter(|&&pixel| pixel != 0).count(), 64);
        assert!(shot.pixels.chunks(1920).all(|row| row == first));
    }
}
