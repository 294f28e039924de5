//! The bytes of protocol 1, which a process of another version will send and expect. They never change.

use std::fmt::Debug;

use paneld_base::geometry::{Depth, Rect, Rotation};
use paneld_graphics::drawing::canvas::CanvasGeometry;
use paneld_graphics::drawing::fit::Crop;
use paneld_graphics::pixels::yuv::{SampleRange, YuvMatrix};
use serde::de::DeserializeOwned;

use super::*;

#[track_caller]
fn assert_bytes<T: Serialize + DeserializeOwned + PartialEq + Debug>(message: T, parts: &[&[u8]]) {
    assert_eq!(postcard::to_stdvec(&message).unwrap(), parts.concat(), "{message:?}");
    assert_eq!(postcard::from_bytes::<T>(&parts.concat()).unwrap(), message);
}

const SIZE: Size = Size::new(3, 4);
const FORMAT: DrmFormat = DrmFormat { fourcc: 300, modifier: 6 };

fn greeting() -> PeerVersion {
    PeerVersion { protocol: 1, version: "0.4.0".into() }
}

#[test]
fn what_the_daemon_is_sent() {
    assert_bytes(ToDaemon::Hello(greeting()), &[&[0, 1, 5], b"0.4.0"]);
    assert_bytes(ToDaemon::Windows(2, Some(ScreenClaim::NewWindow)), &[&[1, 2, 1, 0]]);
    assert_bytes(ToDaemon::Windows(2, Some(ScreenClaim::Resumed)), &[&[1, 2, 1, 1]]);
    assert_bytes(ToDaemon::Name("mpv".into()), &[&[2, 3], b"mpv"]);
    let foreign = DmabufLayout { format: FORMAT, size: SIZE, planes: vec![(7, 8)] };
    assert_bytes(ToDaemon::Import(9, foreign), &[&[3, 9, 0xac, 2, 6, 3, 4, 1, 7, 8]]);
    assert_bytes(ToDaemon::Forget(9), &[&[4, 9]]);
    let placement =
        Placement { crop: Crop { left: 1.0, top: 2.0, width: 3.0, height: 4.0 }, to: Rect::new(1, 2, 3, 4) };
    let colours = Some(YuvEncoding { matrix: YuvMatrix::Bt709, range: SampleRange::Full });
    let on_plane = Some(PlaneRequest { import: 9, placement, colours, is_alone: true });
    let crop = [1.0, 2.0, 3.0, 4.0].map(f64::to_le_bytes);
    assert_bytes(
        ToDaemon::Frame(RenderedFrame { turn: 7, drew: true, on_plane, novel: false, skipped: 2 }),
        &[&[5, 7, 1, 1, 9], crop.as_flattened(), &[2, 4, 8, 12, 1], b"\x05bt709\x04full", &[1, 0, 2]],
    );
    assert_bytes(ToDaemon::Pass(7), &[&[6, 7]]);
    assert_bytes(
        ToDaemon::Seen(MotionSample { has_moved: true, is_black: false }, Duration::new(2, 3)),
        &[&[7, 1, 0, 2, 3]],
    );
    assert_bytes(ToDaemon::Vacant(true), &[&[8, 1]]);
    let capture = CaptureRegion { region: Rect::new(1, 2, 3, 4), offset: 5, pitch: 6 };
    assert_bytes(ToDaemon::Capture(7, capture), &[&[9, 7, 2, 4, 8, 12, 5, 6]]);
}

#[test]
fn what_the_wayland_process_is_sent() {
    assert_bytes(ToWayland::Hello(greeting()), &[&[0, 1, 5], b"0.4.0"]);
    let monitor =
        OutputInfo { maker: "A".into(), model: "B".into(), size: SIZE, millimetres: Size::new(5, 6), refresh_hz: 60.0 };
    assert_bytes(ToWayland::Monitor(monitor), &[b"\x01\x01A\x01B", &[3, 4, 5, 6], &60f64.to_le_bytes()]);
    let layout =
        CanvasGeometry { size: SIZE, visible: Rect::new(0, 1, 2, 3), depth: Depth::Ten, rotation: Rotation::Right };
    let canvases = vec![CanvasFormat { layout, pitch: 64, is_cached: true }];
    let devices = Some(DrmDevices { card: 7, renderer: 8, formats: vec![FORMAT] });
    assert_bytes(
        ToWayland::Screen(Some(SharedCanvases { canvases, devices })),
        &[&[2, 1, 1, 3, 4, 0, 2, 4, 8, 10, 90, 64, 1], &[1, 7, 8, 1, 0xac, 2, 6]],
    );
    for (stage, code) in [(Visibility::Hidden, 0), (Visibility::Paused, 1), (Visibility::Showing, 2)] {
        assert_bytes(
            ToWayland::Cue(DisplayState { stage, shift: (2, -2), newest: true, is_lit: false }),
            &[&[3, code, 4, 3, 1, 0]],
        );
    }
    assert_bytes(ToWayland::Turn(FrameRequest { number: 7, canvas: 2, is_stale: true }), &[&[4, 7, 2, 1]]);
    let shown = FrameFeedback::Shown { sequence: 9, at: Time(Duration::new(1, 2)), period: Duration::new(3, 4) };
    assert_bytes(ToWayland::Outcome(shown), &[&[5, 0, 9, 1, 2, 3, 4]]);
    assert_bytes(ToWayland::Outcome(FrameFeedback::Dropped), &[&[5, 1]]);
    assert_bytes(ToWayland::Outcome(FrameFeedback::Refused), &[&[5, 2]]);
    assert_bytes(ToWayland::Vacated, &[&[6]]);
    let map = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    assert_bytes(ToWayland::TouchMap(Some(Affine(map))), &[&[7, 1], map.map(f64::to_le_bytes).as_flattened()]);
    let axes = TouchAxes { x: (0, 1), y: (-1, 2), has_slots: true };
    assert_bytes(ToWayland::Touchscreen(Some(axes)), &[&[8, 1, 0, 2, 1, 4, 1]]);
    assert_bytes(ToWayland::Keep(true), &[&[9, 1]]);
    assert_bytes(ToWayland::Captured(7, true), &[&[10, 7, 1]]);
}

#[test]
fn versions_are_compared_as_numbers() {
    let older = |a: &str, b: &str| {
        PeerVersion { version: a.into(), ..greeting() }.is_older_than(&PeerVersion { version: b.into(), ..greeting() })
    };
    assert_eq!([older("0.9.0", "0.10.0"), older("0.10.0", "0.9.0"), older("0.4.0", "0.4.0")], [true, false, false]);
}
