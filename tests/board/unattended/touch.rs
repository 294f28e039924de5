use nix::sys::signal::SIGKILL;
use serde_json::json;

use super::config;
use crate::rig::gadgets::VirtualTouchscreen;
use crate::rig::{BoardRig, WAYLAND, pid, sh, unit_pid};
use crate::support::eventually;
use crate::support::pictures::{Bitmap, RED, on_panel};
use crate::support::wayland::App;

fn kiosk(width: usize, height: usize) -> App {
    let mut app = App::connect(WAYLAND, "kiosk");
    app.listen_for_touch();
    app.show(&Bitmap::plain(width, height, RED));
    app
}

fn open_inputs(process: u32) -> usize {
    sh(&format!("ls -l /proc/{process}/fd")).matches("/dev/input/").count()
}

/// Taps until the app feels it.
fn await_touch(app: &mut App, glass: &VirtualTouchscreen) {
    eventually("a tap arrives", || {
        [Some((5, 5)), None].into_iter().for_each(|at| glass.put(0, at));
        app.take("touch Up").is_some()
    });
    crate::support::pause(300);
    app.sync().unwrap();
    app.events.0.clear();
}

#[test]
fn fingers_land_on_their_pixels_at_four_rotations() {
    let (glass, mut worst) = (VirtualTouchscreen::plug(true), 0.0f64);
    for degrees in [0, 90, 180, 270] {
        let _rig = BoardRig::lit(&config(
            json!({ "display": { "rotation": degrees }, "touch": { "device": VirtualTouchscreen::NAME } }),
        ));
        let (width, height) = if degrees % 180 == 0 { (1920, 1080) } else { (1080, 1920) };
        let mut app = kiosk(width, height);
        await_touch(&mut app, &glass);
        for (finger, point) in (0..).zip([(0, 0), (width - 1, 0), (width - 1, height - 1), (123, 1001), (700, 45)]) {
            glass.put(finger, Some(on_panel(point, (1920, 1080), degrees)));
            let (id, x, y) = app.touch("Down");
            worst = worst.max((x - 0.5 - point.0 as f64).hypot(y - 0.5 - point.1 as f64));
            assert!(id == finger as u32 && worst <= 2.0, "{degrees}: {point:?} came as {x}, {y}");
        }
        (0..5).for_each(|finger| glass.put(finger, None));
    }
    crate::note(format_args!("at most {worst:.2} pixels off"));
}

#[test]
fn a_touchscreen_may_come_and_go_and_no_finger_is_left_down() {
    let rig = BoardRig::lit(&config(json!({ "touch": VirtualTouchscreen::NAME })));
    rig.wait_for_warning("touch: there is no touchscreen");
    let mut app = kiosk(1920, 1080);
    for has_slots in [false, true] {
        let glass = VirtualTouchscreen::plug(has_slots);
        await_touch(&mut app, &glass);
        assert_eq!((rig.status()["touch"]["connected"].clone(), rig.warnings()), (json!(true), vec![]));
        glass.put(0, Some((100, 200)));
        app.touch("Down");
        drop(glass);
        eventually("it is let go", || app.take("touch Cancel").or_else(|| app.take("touch Up")).is_some());
        rig.wait_for("/touch/connected", false);
    }
    let (glass, server) = (VirtualTouchscreen::plug(true), unit_pid("paneld-wayland"));
    let overflow = || {
        sh(&format!("kill -STOP {server}"));
        (0..5000).for_each(|step| glass.put(3, Some((step % 1000, 200))));
        sh(&format!("kill -CONT {server}"));
    };
    let power_cycle = || drop(sh("panelctl power off; panelctl power on"));
    for interruption in [&overflow as &dyn Fn(), &power_cycle, &|| rig.kill(SIGKILL)] {
        await_touch(&mut app, &glass);
        glass.put(3, Some((999, 200)));
        app.touch("Down");
        interruption();
        app.wait_for("touch Cancel");
        glass.put(3, None);
    }
    // The kernel leaves out a position that the slot had before.
    await_touch(&mut app, &glass);
    glass.put(3, Some((999, 200)));
    let (finger, x, y) = app.touch("Down");
    assert_eq!((finger, x as u32, y as u32), (3, 999, 200));
    assert_eq!((open_inputs(pid()), open_inputs(server)), (0, 1));
    assert!(!rig.journal().contains("Permission denied"));
    assert!(sh("paneld doctor").contains("Test Glass 3000 takes several fingers"));
}
