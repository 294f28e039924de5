//! Tests how the simulated touchscreen's fingers are mapped and delivered to a Wayland client.

use serde_json::json;

use super::{connect, lit};
use crate::simulator::{SIMULATOR, SimulatedDaemon};
use crate::support::pause;
use crate::support::pictures::{Bitmap, RED, on_panel};
use crate::support::wayland::App;

fn touch(panel: &SimulatedDaemon, finger: u32, (x, y): (usize, usize)) {
    panel.ask::<()>(SIMULATOR, "Touch", (finger, x as u32, y as u32)).unwrap();
}

fn lift(panel: &SimulatedDaemon, finger: u32) {
    panel.ask::<()>(SIMULATOR, "Lift", finger).unwrap();
}

/// Connects an app that listens for touch, and shows its window.
fn kiosk(panel: &SimulatedDaemon, width: usize, height: usize) -> App {
    let mut app = connect(panel);
    app.listen_for_touch();
    app.show(&Bitmap::plain(width, height, RED));
    app
}

#[test]
fn fingers_follow_the_calibration_the_visible_area_and_the_rotation() {
    for degrees in [0, 90, 180, 270] {
        let display = json!({ "rotation": degrees, "visible": { "x": 100, "y": 50, "width": 800, "height": 600 } });
        let mirrored = json!({ "device": "glass", "calibration": [-1, 0, 1, 0, 1, 0] });
        let panel = lit(json!({ "display": display, "touch": mirrored }));
        let mut app = if degrees % 180 == 0 { kiosk(&panel, 800, 600) } else { kiosk(&panel, 600, 800) };
        // This maps a point in the app's window to where the mirrored touchscreen reports it.
        let raw = |point| {
            let (x, y) = on_panel(point, (800, 600), degrees);
            (1919 - (100 + x), 50 + y)
        };
        let rounded = |(finger, x, y): (u32, f64, f64)| (finger, x as usize, y as usize);
        // Finger 2 lands outside the visible area, so the app never hears of it.
        touch(&panel, 2, (5, 5));
        touch(&panel, 0, raw((0, 0)));
        touch(&panel, 1, raw((599, 30)));
        touch(&panel, 0, raw((40, 500)));
        assert_eq!(
            ["Down", "Down", "Motion"].map(|kind| rounded(app.touch(kind))),
            [(0, 0, 0), (1, 599, 30), (0, 40, 500)]
        );
        for finger in [2, 1] {
            lift(&panel, finger);
        }
        assert_eq!(app.touch("Up").0, 1);
        assert_eq!(app.events.0.iter().filter(|event| event.starts_with("touch")).count(), 4, "a frame for each");
    }
}

#[test]
fn a_finger_goes_to_the_topmost_surface_that_takes_it_in_a_window_that_is_scaled() {
    let panel = lit(json!({ "touch": "glass" }));
    let mut app = kiosk(&panel, 960, 540);
    let (button, role) = app.subsurface();
    let region = app.compositor.create_region(&app.handle, "");
    region.add(0, 0, 100, 100);
    region.subtract(50, 0, 50, 100);
    button.set_input_region(Some(&region));
    role.set_position(200, 100);
    app.attach(&button, &app.buffer(&Bitmap::plain(100, 100, 0)));
    button.commit();
    app.present();
    // The window is scaled by two. The first finger hits the button's input region, and the second the part cut out of
    // it.
    touch(&panel, 0, (420, 240));
    touch(&panel, 1, (520, 240));
    touch(&panel, 0, (0, 0));
    assert_eq!(
        ["Down", "Down", "Motion"].map(|kind| app.touch(kind)),
        [(0, 10.25, 20.25), (1, 260.25, 120.25), (0, -199.75, -99.75)]
    );
}

#[test]
fn no_touch_reaches_an_app_that_cannot_be_seen_and_none_is_left_down() {
    let panel = lit(json!({ "touch": "glass" }));
    let mut app = kiosk(&panel, 1920, 1080);
    for (hide, show) in [("power off", "power on"), ("brightness 0", "brightness 50"), ("pattern red", "app")] {
        touch(&panel, 0, (1, 1));
        app.touch("Down");
        panel.panelctl(hide);
        app.wait_for("touch Cancel");
        app.events.0.clear();
        panel.panelctl("simulate touch 7 7");
        touch(&panel, 1, (2, 2));
        pause(200);
        panel.panelctl(show);
        panel.wait_for("/lit", true);
        app.show(&Bitmap::plain(1920, 1080, RED));
        touch(&panel, 1, (3, 3));
        lift(&panel, 1);
        panel.panelctl("simulate touch 9 9");
        assert_eq!([app.touch("Down"), app.touch("Up")], [(0, 9.5, 9.5), (0, 0.0, 0.0)], "{hide}");
        assert_eq!([app.take("touch Motion"), app.take("touch Up")], [None, None]);
    }
}
