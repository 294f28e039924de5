//! Pins the bytes of protocol 1. They never change, since a process of another version sends and expects them.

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

fn hello() -> PeerVersion {
    PeerVersion { protocol: 1, version: "0.4.0".into() }
}

#[test]
fn messages_to_the_daemon_keep_their_encoding() {
    assert_bytes(ToDaemon::Hello(hello()), &[&[0, 1, 5], b"0.4.0"]);
    assert_bytes(ToDaemon::Windows { count: 2, claim: Some(ScreenClaim::NewWindow) }, &[&[1, 2, 1, 0]]);
    assert_bytes(ToDaemon::Windows { count: 2, claim: Some(ScreenClaim::Resumed) }, &[&[1, 2, 1, 1]]);
    assert_bytes(ToDaemon::WindowName("mpv".into()), &[&[2, 3], b"mpv"]);
    let layout = DmabufLayout { format: FORMAT, size: SIZE, planes: vec![(7, 8)] };
    assert_bytes(ToDaemon::ImportBuffer { id: 9, layout }, &[&[3, 9, 0xac, 2, 6, 3, 4, 1, 7, 8]]);
    assert_bytes(ToDaemon::DestroyBuffer { id: 9 }, &[&[4, 9]]);
    let placement =
        Placement { crop: Crop { left: 1.0, top: 2.0, width: 3.0, height: 4.0 }, to: Rect::new(1, 2, 3, 4) };
    let colours = Some(YuvEncoding { matrix: YuvMatrix::Bt709, range: SampleRange::Full });
    let on_plane = Some(PlaneRequest { import: 9, placement, colours, is_alone: true });
    let crop = [1.0, 2.0, 3.0, 4.0].map(f64::to_le_bytes);
    assert_bytes(
        ToDaemon::Frame(RenderedFrame { request: 7, has_drawn: true, on_plane, is_new: false, skipped: 2 }),
        &[&[5, 7, 1, 1, 9], crop.as_flattened(), &[2, 4, 8, 12, 1], b"\x05bt709\x04full", &[1, 0, 2]],
    );
    assert_bytes(ToDaemon::DeclineFrame { request: 7 }, &[&[6, 7]]);
    assert_bytes(
        ToDaemon::Motion { sample: MotionSample { has_moved: true, is_black: false }, cpu_time: Duration::new(2, 3) },
        &[&[7, 1, 0, 2, 3]],
    );
    assert_bytes(ToDaemon::AppPresence { is_absent: true }, &[&[8, 1]]);
    let capture = CaptureRegion { region: Rect::new(1, 2, 3, 4), offset: 5, pitch: 6 };
    assert_bytes(ToDaemon::Capture { id: 7, region: capture }, &[&[9, 7, 2, 4, 8, 12, 5, 6]]);
}

#[test]
fn messages_to_the_wayland_process_keep_their_encoding() {
    assert_bytes(ToWayland::Hello(hello()), &[&[0, 1, 5], b"0.4.0"]);
    let output =
        OutputInfo { maker: "A".into(), model: "B".into(), size: SIZE, millimetres: Size::new(5, 6), refresh_hz: 60.0 };
    assert_bytes(ToWayland::Output(output), &[b"\x01\x01A\x01B", &[3, 4, 5, 6], &60f64.to_le_bytes()]);
    let layout =
        CanvasGeometry { size: SIZE, visible: Rect::new(0, 1, 2, 3), depth: Depth::Ten, rotation: Rotation::Right };
    let canvases = vec![CanvasFormat { geometry: layout, pitch: 64, is_cached: true }];
    let devices = Some(DrmDevices { card: 7, renderer: 8, formats: vec![FORMAT] });
    assert_bytes(
        ToWayland::Canvases(Some(SharedCanvases { canvases, devices })),
        &[&[2, 1, 1, 3, 4, 0, 2, 4, 8, 10, 90, 64, 1], &[1, 7, 8, 1, 0xac, 2, 6]],
    );
    for (visibility, code) in [(Visibility::Hidden, 0), (Visibility::Covered, 1), (Visibility::Showing, 2)] {
        assert_bytes(
            ToWayland::DisplayState(DisplayState { visibility, shift: (2, -2), raise_newest: true, is_lit: false }),
            &[&[3, code, 4, 3, 1, 0]],
        );
    }
    assert_bytes(ToWayland::FrameRequest(FrameRequest { number: 7, canvas: 2, is_stale: true }), &[&[4, 7, 2, 1]]);
    let shown = FrameFeedback::Shown { sequence: 9, at: Time(Duration::new(1, 2)), period: Duration::new(3, 4) };
    assert_bytes(ToWayland::FrameFeedback(shown), &[&[5, 0, 9, 1, 2, 3, 4]]);
    assert_bytes(ToWayland::FrameFeedback(FrameFeedback::Dropped), &[&[5, 1]]);
    assert_bytes(ToWayland::FrameFeedback(FrameFeedback::Refused), &[&[5, 2]]);
    assert_bytes(ToWayland::BuffersReleased, &[&[6]]);
    let map = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    assert_bytes(ToWayland::TouchMap(Some(Affine(map))), &[&[7, 1], map.map(f64::to_le_bytes).as_flattened()]);
    let axes = TouchAxes { x: (0, 1), y: (-1, 2), has_slots: true };
    assert_bytes(ToWayland::Touchscreen(Some(axes)), &[&[8, 1, 0, 2, 1, 4, 1]]);
    assert_bytes(ToWayland::HoldBuffers(true), &[&[9, 1]]);
    assert_bytes(ToWayland::CaptureDone { id: 7, succeeded: true }, &[&[10, 7, 1]]);
}

#[test]
fn versions_are_compared_as_numbers() {
    let older = |a: &str, b: &str| {
        PeerVersion { version: a.into(), ..hello() }.is_older_than(&PeerVersion { version: b.into(), ..hello() })
    };
    assert_eq!([older("0.9.0", "0.10.0"), older("0.10.0", "0.9.0"), older("0.4.0", "0.4.0")], [true, false, false]);
}
