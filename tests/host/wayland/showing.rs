//! Tests what a window shows, and when its app is told that a frame was shown.

use std::os::unix::fs::FileExt;

use wayland_client::protocol::wl_output::{Transform, WlOutput};
use wayland_client::protocol::wl_shm::Format;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use wayland_protocols::wp::viewporter::client::wp_viewporter::WpViewporter;

use super::{connect, full};
use crate::simulator::SimulatedDaemon;
use crate::support::pause;
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED, WHITE};
use crate::support::wayland::{Sealing, memory};

#[test]
fn a_window_is_told_the_screen_and_shown_exactly() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "poster\n");
    assert!(app.wait_for("toplevel Configure").contains("width: 1920, height: 1080"));
    app.bind::<WlOutput>(4);
    assert!(app.wait_for("wl_output Mode").contains("refresh: 60000"));
    let photo = Bitmap::photo(1920, 1080);
    app.bind::<WpPresentation>(1).feedback(&app.window, &app.handle, "feedback");
    app.show(&photo);
    assert!(panel.screen() == photo);
    assert!(app.wait_for("feedback Presented").contains("refresh: 1666666"));
    assert_eq!(panel.status()["source"]["kind"], "wayland");
    assert_eq!(panel.status()["source"]["name"], "poster ");

    assert_eq!(app.take("buffer Release"), None);
    app.attach(&app.window, &app.buffer(&full(RED)));
    app.present();
    app.wait_for("buffer Release");
}

#[test]
fn only_the_damage_is_copied_and_it_reaches_every_buffer() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let mut picture = full(BLUE);
    let file = memory(&picture, Sealing::Unsealed);
    let buffer = app.buffer_in(&file, &picture, Format::Xrgb8888, "");
    for _ in 0..3 {
        app.attach(&app.window, &buffer);
        app.present();
    }
    for step in 1..=8 {
        if step == 4 {
            // This change is not reported as damage, and lies far from those that are.
            file.write_all_at(&WHITE.to_ne_bytes(), 1920 * 1000 * 4).unwrap();
        }
        picture.pixels[step * 1930] = GREEN;
        file.write_all_at(&GREEN.to_ne_bytes(), step as u64 * 1930 * 4).unwrap();
        app.window.attach(Some(&buffer), 0, 0);
        app.window.damage_buffer(step as i32 * 10, step as i32, 1, 1);
        app.present();
        assert!(panel.screen().pixels[..1920 * 999] == picture.pixels[..1920 * 999]);
    }
    assert_eq!(panel.screen().at(0, 1000), BLUE);
}

#[test]
fn a_buffer_of_another_size_shape_or_transform_is_fitted() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    app.show(&Bitmap::quartered(400, 300));
    let screen = panel.screen();
    assert_eq!(screen.quarters(), QUARTERS);
    assert_eq!(screen.at(239, 100), 0);
    assert_eq!(screen.at(240, 100), RED);

    // The transform is what the client has applied, anticlockwise; paneld undoes it.
    for (transform, expected) in [
        (Transform::_90, [BLUE, RED, WHITE, GREEN]),
        (Transform::Flipped, [GREEN, RED, WHITE, BLUE]),
        (Transform::Normal, QUARTERS),
    ] {
        app.window.set_buffer_transform(transform);
        app.present();
        assert_eq!(panel.screen().quarters(), expected, "{transform:?}");
    }
    let viewport = app.bind::<WpViewporter>(1).get_viewport(&app.window, &app.handle, "");
    viewport.set_source(210.0, 0.0, 160.0, 90.0);
    viewport.set_destination(i32::MAX, i32::MAX);
    app.present();
    assert_eq!(panel.screen().quarters(), [GREEN; 4]);
}

#[test]
fn a_subsurface_of_each_transform_at_scale_2_has_its_place_and_its_way_up() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let (child, role) = app.subsurface();
    role.set_position(100, 100);
    child.set_buffer_scale(2);
    app.attach(&child, &app.buffer(&Bitmap::quartered(400, 200)));
    app.attach(&app.window, &app.buffer(&full(0x33_3333)));
    // For each wl_output.transform, this lists which quarter of the buffer each quarter of the surface shows.
    let seen = [
        [0, 1, 2, 3],
        [2, 0, 3, 1],
        [3, 2, 1, 0],
        [1, 3, 0, 2],
        [1, 0, 3, 2],
        [0, 2, 1, 3],
        [2, 3, 0, 1],
        [3, 1, 2, 0],
    ];
    for (code, quarters) in (0..).zip(seen) {
        child.set_buffer_transform(Transform::try_from(code).unwrap());
        child.commit();
        app.present();
        let screen = panel.screen();
        let (right, bottom) = if code % 2 == 0 { (299, 199) } else { (199, 299) };
        let corners = [(100, 100), (right, 100), (100, bottom), (right, bottom)].map(|(x, y)| screen.at(x, y));
        assert_eq!(corners, quarters.map(|index| QUARTERS[index]), "{code}");
        assert_eq!(screen.at(right + 1, bottom), 0x33_3333, "{code}");
    }
}

#[test]
fn subsurfaces_wait_for_their_parent_and_blend() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    app.show(&full(BLUE));
    let child = app.compositor.create_surface(&app.handle, "");
    let role = app.bind::<WlSubcompositor>(1).get_subsurface(&child, &app.window, &app.handle, "");
    let veil = Bitmap::plain(100, 100, 0x8080_0000);
    role.set_position(500, 400);
    app.attach(&child, &app.buffer_in(&memory(&veil, Sealing::Sealed), &veil, Format::Argb8888, ""));
    child.commit();
    app.sync().unwrap();
    assert_eq!(panel.screen().at(500, 400), BLUE);
    app.present();
    let screen = panel.screen();
    assert_eq!([499, 500, 599, 600].map(|x| screen.at(x, 400)), [BLUE, 0x80007f, 0x80007f, BLUE]);

    role.place_below(&app.window);
    app.present();
    assert!(panel.screen() == full(BLUE));
}

#[test]
fn a_surface_past_the_windows_limit_of_pixels_is_left_out() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    app.show(&full(BLUE));
    let child = app.compositor.create_surface(&app.handle, "");
    app.bind::<WlSubcompositor>(1).get_subsurface(&child, &app.window, &app.handle, "");
    let viewport = app.bind::<WpViewporter>(1).get_viewport(&child, &app.handle, "");
    viewport.set_source(0.0, 0.0, 100.0, 100.0);
    // With the window's own 1920x1080, 7938 rows are the most that fit.
    for (height, seen) in [(7938, 0), (7939, BLUE)] {
        let black = Bitmap { width: 8192, height, pixels: Vec::new() };
        let file = memory(&black, Sealing::Unsealed);
        file.set_len(8192 * 4 * height as u64).unwrap();
        app.attach(&child, &app.buffer_in(&file, &black, Format::Xrgb8888, ""));
        child.commit();
        app.present();
        assert_eq!(panel.screen().at(50, 50), seen, "{height} rows");
    }
}

#[test]
fn the_newest_source_has_the_screen_and_a_dead_apps_last_frame_stays() {
    let panel = SimulatedDaemon::lit();
    let mut first = connect(&panel, "first");
    let mut second = connect(&panel, "second");
    first.show(&full(RED));
    second.show(&full(GREEN));
    first.attach(&first.window, &first.buffer(&full(BLUE)));
    first.window.commit();
    first.sync().unwrap();
    drop(second);
    panel.call("SetPower", false).unwrap();
    panel.call("SetPower", true).unwrap();
    assert_eq!(panel.screen().quarters(), [GREEN; 4]);
    panel.call("ShowPattern", "white").unwrap();
    assert_eq!(panel.screen().quarters(), [WHITE; 4]);
    panel.panelctl("app");
    assert_eq!(panel.screen().quarters(), [BLUE; 4]);
}

#[test]
fn frame_callbacks_stop_while_the_panel_is_off() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    app.show(&full(RED));
    panel.call("SetPower", false).unwrap();
    app.attach(&app.window, &app.buffer(&full(GREEN)));
    app.window.frame(&app.handle, "frame");
    app.window.commit();
    app.sync().unwrap();
    pause(300);
    assert_eq!(app.take("frame Done"), None);
    panel.call("SetPower", true).unwrap();
    assert_eq!(panel.screen().quarters(), [GREEN; 4]);
    app.wait_for("frame Done");
}

#[test]
fn a_long_running_app_never_uses_up_its_limits() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let dot = Bitmap::plain(1, 1, GREEN);
    let presentation = app.bind::<WpPresentation>(1);
    // In all, these are more buffers, callbacks and feedback objects than a client may have at one time.
    for _ in 0..150 {
        let buffer = app.buffer(&dot);
        app.attach(&app.window, &buffer);
        for _ in 0..60 {
            app.window.frame(&app.handle, "");
            presentation.feedback(&app.window, &app.handle, "");
        }
        app.present();
        buffer.destroy();
        app.events.0.clear();
    }
    assert!(panel.screen() == Bitmap::from_fn(1920, 1080, |x, _| if (420..1500).contains(&x) { GREEN } else { 0 }));
}
