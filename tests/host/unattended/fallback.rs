//! Tests how frozen, black and missing content is detected, and when the fallback picture replaces it.

use std::io::Write;

use serde_json::json;
use zbus::Variant;

use super::{FALLBACK_COLOUR, config, connect, lit};
use crate::simulator::SimulatedDaemon;
use crate::support::pictures::{Bitmap, GREEN, RED};
use crate::support::{eventually, pause};

/// Starts a daemon that shows the fallback after 2 s of frozen content, or 0.5 s of none.
fn watched() -> SimulatedDaemon {
    lit(json!({ "fallback": { "picture": "sorry.png", "frozen_s": 2, "gone_s": 0.5 } }))
}

fn shows(panel: &SimulatedDaemon, colour: u32) -> bool {
    panel.screen().quarters() == [colour; 4]
}

#[test]
fn an_app_that_commits_one_frame_for_ever_is_frozen_until_one_pixel_moves() {
    let panel = watched();
    let mut app = connect(&panel);
    let mut picture = Bitmap::plain(1920, 1080, RED);
    let same = [app.buffer(&picture), app.buffer(&picture)];
    app.keep_committing(&same, || !(shows(&panel, FALLBACK_COLOUR) && panel.status()["content"]["state"] == "frozen"));
    panel.wait_for_warning("frozen: ");
    panel.panelctl("power off");
    panel.panelctl("power on");
    let mut rounds = 0..5;
    app.keep_committing(&same, || rounds.next().is_some());
    assert!(shows(&panel, FALLBACK_COLOUR));
    let limit =
        |seconds| panel.reload(&config(&json!({ "fallback": { "picture": "sorry.png", "frozen_s": seconds } })));
    limit(999);
    eventually("a longer limit gives the screen back", || shows(&panel, RED));
    limit(2);
    eventually("a shorter one takes it", || shows(&panel, FALLBACK_COLOUR));

    // A change to one bit of one pixel counts as motion.
    picture.pixels[1920 * 501 + 77] ^= 1;
    let moved = [app.buffer(&picture)];
    app.keep_committing(&moved, || panel.screen() != picture);
    eventually("the warning goes", || panel.warnings().is_empty());
    drop(app);
    eventually("it has gone", || shows(&panel, FALLBACK_COLOUR) && panel.status()["content"]["state"] == "gone");
    // A client with no window, such as grim, starts a new Wayland process. That must not change the content's state.
    crate::support::succeed(std::process::Command::new("pkill").args(["-P", &panel.daemon.0.id().to_string()]));
    panel.wait_for("/wayland", json!(null));
    let signals = panel.listen();
    let mut app = connect(&panel);
    pause(500);
    assert_eq!(signals.starting("ContentState"), [""; 0]);
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    panel.stop();
}

#[test]
fn a_stream_is_frozen_by_its_pixels_and_gone_at_its_end() {
    let panel = watched();
    let (reader, mut writer) = std::io::pipe().unwrap();
    let options: [(_, Variant); 3] = [("width", 64.into()), ("height", 36.into()), ("fps", 60.into())];
    panel.pass("PlayStream", &reader, &options).unwrap();
    for (colour, expected, state) in [(RED, RED, "normal"), (RED, FALLBACK_COLOUR, "frozen"), (GREEN, GREEN, "normal")]
    {
        eventually(state, || {
            writer.write_all(Bitmap::plain(64, 36, colour).bytes()).unwrap();
            shows(&panel, expected) && panel.status()["content"]["state"] == state
        });
    }
    drop(writer);
    eventually("it has gone", || shows(&panel, FALLBACK_COLOUR) && panel.status()["content"]["state"] == "gone");
    panel.stop();
}

#[test]
fn a_picture_is_never_frozen_but_may_be_black() {
    let panel = watched();
    std::fs::write(panel.bus.path("dark.png"), Bitmap::plain(16, 9, 0x05_0505).png()).unwrap();
    panel.panelctl("show dark.png");
    pause(2500);
    panel.wait_for_warning("black: ");
    assert_eq!(panel.status()["content"], json!({ "state": "normal", "black": true, "shows_fallback": false }));
    panel.panelctl("pattern red");
    panel.wait_for("/content/black", false);
}

#[test]
fn without_a_picture_a_black_and_frozen_app_is_only_reported() {
    let panel = lit(json!({ "fallback": { "frozen_s": 2 } }));
    let mut app = connect(&panel);
    app.show(&Bitmap::plain(1920, 1080, 0x01_0101));
    panel.wait_for("/content", json!({ "state": "frozen", "black": true, "shows_fallback": false }));
    assert_eq!(panel.screen().at(9, 9), 0x01_0101);
}

#[test]
fn the_same_pixels_again_are_a_still_picture_for_image_sticking() {
    let panel = lit(json!({}));
    let mut app = connect(&panel);
    let [red, green] = [RED, GREEN].map(|colour| [app.buffer(&Bitmap::plain(1920, 1080, colour))]);
    app.keep_committing(&red, || panel.count("/source/frames/presented") < 5 || panel.count("/still/seconds") < 4);
    app.keep_committing(&green, || panel.count("/still/seconds") > 1);

    std::fs::write(panel.bus.path("red.png"), Bitmap::plain(16, 9, RED).png()).unwrap();
    panel.panelctl("show red.png");
    pause(4500);
    panel.panelctl("show red.png");
    pause(2100);
    assert!(panel.count("/still/seconds") >= 4);
}
