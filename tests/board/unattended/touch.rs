//! Tests that touches travel from a real evdev device to a Wayland client.

use nix::sys::signal::SIGKILL;
use serde_json::json;

use super::config;
use crate::rig::gadgets::{TouchProtocol, VirtualTouchscreen};
use crate::rig::{BoardRig, WAYLAND, pid, sh, unit_pid};
use crate::support::eventually;
use crate::support::pictures::{Bitmap, RED, on_panel};
use crate::support::wayland::App;

/// Connects an app that listens for touch, and shows its window.
fn kiosk(width: usize, height: usize) -> App {
    let mut app = App::connect(WAYLAND, "kiosk");
    app.listen_for_touch();
    app.show(&Bitmap::plain(width, height, RED));
    app
}

/// Counts the evdev devices that a process has open.
fn open_inputs(process: u32) -> usize {
    sh(&format!("ls -l /proc/{process}/fd")).matches("/dev/input/").count()
}

/// Taps until the app receives a tap, and then discards the app's events.
fn await_touch(app: &mut App, touchscreen: &VirtualTouchscreen) {
    eventually("a tap arrives", || {
        touchscreen.put(0, Some((5, 5)));
        touchscreen.put(0, None);
        app.take("touch Up").is_some()
    });
    crate::support::pause(300);
    app.sync().unwrap();
    app.events.0.clear();
}

#[test]
fn fingers_land_on_their_pixels_at_four_rotations() {
    let touchscreen = VirtualTouchscreen::plug(TouchProtocol::MultiTouch);
    let mut worst = 0.0f64;
    for degrees in [0, 90, 180, 270] {
        let _rig = BoardRig::lit(&config(
            json!({ "display": { "rotation": degrees }, "touch": { "device": VirtualTouchscreen::NAME } }),
        ));
        let (width, height) = if degrees % 180 == 0 { (1920, 1080) } else { (1080, 1920) };
        let mut app = kiosk(width, height);
        await_touch(&mut app, &touchscreen);
        for (finger, point) in (0..).zip([(0, 0), (width - 1, 0), (width - 1, height - 1), (123, 1001), (700, 45)]) {
            touchscreen.put(finger, Some(on_panel(point, (1920, 1080), degrees)));
            let (id, x, y) = app.touch("Down");
            worst = worst.max((x - 0.5 - point.0 as f64).hypot(y - 0.5 - point.1 as f64));
            assert_eq!(id, finger as u32, "{degrees}: {point:?} came as {x}, {y}");
            assert!(worst <= 2.0, "{degrees}: {point:?} came as {x}, {y}");
        }
        for finger in 0..5 {
            touchscreen.put(finger, None);
        }
    }
    crate::note(format_args!("at most {worst:.2} pixels off"));
}

#[test]
fn a_touchscreen_may_come_and_go_and_no_finger_is_left_down() {
    let rig = BoardRig::lit(&config(json!({ "touch": VirtualTouchscreen::NAME })));
    rig.wait_for_warning("touch: there is no touchscreen");
    let mut app = kiosk(1920, 1080);
    for protocol in [TouchProtocol::SingleTouch, TouchProtocol::MultiTouch] {
        let touchscreen = VirtualTouchscreen::plug(protocol);
        await_touch(&mut app, &touchscreen);
        assert_eq!(rig.status()["touch"]["connected"], true);
        assert_eq!(rig.warnings(), [""; 0]);
        touchscreen.put(0, Some((100, 200)));
        app.touch("Down");
        drop(touchscreen);
        eventually("it is let go", || app.take("touch Cancel").or_else(|| app.take("touch Up")).is_some());
        rig.wait_for("/touch/connected", false);
    }
    let touchscreen = VirtualTouchscreen::plug(TouchProtocol::MultiTouch);
    let server = unit_pid("paneld-wayland");
    // While the Wayland process is stopped, the device's event queue overflows.
    let overflow = || {
        sh(&format!("kill -STOP {server}"));
        for step in 0..5000 {
            touchscreen.put(3, Some((step % 1000, 200)));
        }
        sh(&format!("kill -CONT {server}"));
    };
    let power_cycle = || drop(sh("panelctl power off; panelctl power on"));
    for interruption in [&overflow as &dyn Fn(), &power_cycle, &|| rig.kill(SIGKILL)] {
        await_touch(&mut app, &touchscreen);
        touchscreen.put(3, Some((999, 200)));
        app.touch("Down");
        interruption();
        app.wait_for("touch Cancel");
        touchscreen.put(3, None);
    }
    // The kernel does not report a position that the slot already has, so the server must know it from before.
    await_touch(&mut app, &touchscreen);
    touchscreen.put(3, Some((999, 200)));
    let (finger, x, y) = app.touch("Down");
    assert_eq!(finger, 3);
    assert_eq!(x as u32, 999);
    assert_eq!(y as u32, 200);
    // Only the Wayland process keeps the device open.
    assert_eq!(open_inputs(pid()), 0);
    assert_eq!(open_inputs(server), 1);
    assert!(!rig.journal().contains("Permission denied"));
    assert!(sh("paneld doctor").contains("Test Glass 3000 takes several fingers"));
}
