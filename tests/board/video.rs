//! Tests YUV video, its use of KMS planes, and the dma-buf feedback that clients receive.

use drm::buffer::DrmFourcc;
use nix::sys::signal::SIGKILL;
use wayland_protocols::wp::color_representation::v1::client::wp_color_representation_surface_v1::{
    Coefficients, Range,
};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;

use crate::rig::apps::{buffer_of, dmabuf, launch};
use crate::rig::planes::{PlaneReader, VideoPlanes, allow_video_planes};
use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, WAYLAND, example, sh, try_sh, unit_pid};
use crate::support::eventually;
use crate::support::pictures::{BLUE, Bitmap, GREEN, RED};
use crate::support::video::{BT601, BT709, Chroma, Colours, bars, worst_bar};
use crate::support::wayland::App;

/// `DRM_FORMAT_MOD_VIVANTE_TILED`, a layout that a plane can scan out but that paneld cannot read.
const VIVANTE_TILED: u64 = 6 << 56 | 1;

#[test]
fn a_decoders_planes_go_to_the_first_plane_that_takes_them_or_are_converted() {
    let rig = BoardRig::lit(&example(P650));
    let mut app = App::connect(WAYLAND, "decoder");
    let planes = PlaneReader::open();
    let picture = bars(320, 240);
    let representation = app.representation();
    for (capable, used) in [(VideoPlanes::None, 1), (VideoPlanes::Overlays, 2), (VideoPlanes::All, 1)] {
        let _video_planes = allow_video_planes(capable);
        // NV12 is passed in one dma-buf, and I420 in three.
        for (layout, colours, coefficients, range) in [
            (Chroma::Nv12, Colours::limited(BT709), Coefficients::Bt709, Range::Limited),
            (Chroma::I420, Colours::full(BT601), Coefficients::Bt601, Range::Full),
        ] {
            let bytes = colours.planes(&picture, layout);
            let buffer = if layout == Chroma::Nv12 {
                let both = dmabuf(&bytes.concat());
                buffer_of(&app, &picture, DrmFourcc::Nv12, 0, &[(&both, 0, 320), (&both, 320 * 240, 320)])
            } else {
                let [y, u, v] = [0, 1, 2].map(|index| dmabuf(&bytes[index]));
                buffer_of(&app, &picture, DrmFourcc::Yuv420, 0, &[(&y, 0, 320), (&u, 0, 160), (&v, 0, 160)])
            };
            representation.set_coefficients_and_range(coefficients, range);
            app.attach(&app.window, &buffer);
            app.present();
            assert_eq!(rig.status()["source"]["direct"] == true, capable != VideoPlanes::None);
            assert_eq!(planes.in_use().len(), used);
            // The 4:3 picture is scaled to span x = 240 to 1680, with black beside it.
            assert!(worst_bar(240, 1680, |x| planes.pixel(x, 1000)) <= 3, "{capable:?} {layout:?}");
            assert_eq!(planes.pixel(239, 500), 0, "{capable:?} {layout:?}");
        }
    }
    // A buffer that was committed while the panel was off also goes to a plane.
    let _video_planes = allow_video_planes(VideoPlanes::All);
    rig.call("SetPower", false).unwrap();
    app.attach(&app.window, &app.video(&picture, Colours::full(BT601), Chroma::Nv12));
    app.window.frame(&app.handle, "late");
    app.window.commit();
    app.sync().unwrap();
    rig.call("SetPower", true).unwrap();
    app.wait_for("late Done");
    assert_eq!(rig.status()["source"]["direct"], true);
    rig.call("ShowPattern", "red").unwrap();
    assert_eq!(planes.in_use().len(), 1);
    assert_eq!(planes.pixel(0, 0), RED);
    assert_eq!(planes.pixel(960, 540), RED);
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn video_on_an_overlay_over_a_page_outlives_both_processes_and_a_power_cycle() {
    let rig = BoardRig::lit(&example(P650));
    let _video_planes = allow_video_planes(VideoPlanes::Overlays);
    let mut app = App::connect(WAYLAND, "page");
    let planes = PlaneReader::open();
    let (video, role) = app.subsurface();
    role.set_position(400, 200);
    app.attach(&video, &app.video(&bars(640, 360), Colours::limited(BT601), Chroma::Nv12));
    video.commit();
    app.show(&Bitmap::plain(1920, 1080, BLUE));
    let is_whole = || {
        planes.in_use().len() == 2
            && planes.pixel(399, 300) == BLUE
            && worst_bar(400, 1040, |x| planes.pixel(x, 300)) <= 3
    };
    assert!(is_whole());
    sh(&format!("kill -9 {}", unit_pid("paneld-wayland")));
    rig.kill(SIGKILL);
    rig.wait_for("/frames/presented", 1);
    assert!(is_whole());
    sh("panelctl power off; panelctl power on");
    assert!(is_whole());
    assert_eq!(rig.finish().edges, 2 * EDGES_PER_CYCLE);
}

#[test]
fn a_video_plane_is_turned_with_the_screen() {
    let mut config = example(P650);
    config["display"]["rotation"] = 90.into();
    let _rig = BoardRig::lit(&config);
    let _video_planes = allow_video_planes(VideoPlanes::Overlays);
    let mut app = App::connect(WAYLAND, "page");
    let planes = PlaneReader::open();
    let (video, role) = app.subsurface();
    role.set_position(100, 200);
    app.attach(&video, &app.video(&bars(640, 360), Colours::limited(BT601), Chroma::Nv12));
    video.commit();
    app.show(&Bitmap::plain(1080, 1920, BLUE));
    let place = ["CRTC_X", "CRTC_Y", "CRTC_W", "CRTC_H", "rotation"].map(|name| planes.in_use()[1][name]);
    assert_eq!(place, [1920 - 200 - 360, 100, 360, 640, drm_ffi::DRM_MODE_ROTATE_270.into()]);
}

/// Waits for dma-buf feedback. Returns each tranche's target device, and how many formats the tranche lists.
fn tranches(app: &mut App) -> Vec<(String, usize)> {
    app.wait_for("feedback Done");
    let list = |event: String| event.split(['[', ']']).nth(1).unwrap().to_string();
    std::iter::from_fn(|| {
        let device = list(app.take("feedback TrancheTargetDevice")?);
        Some((device, list(app.take("feedback TrancheFormats")?).split(',').count() / 2))
    })
    .collect()
}

#[test]
fn clients_are_told_the_gpu_and_the_planes_formats_and_are_led_back_from_tiles_that_cannot_be_shown() {
    use std::os::unix::fs::MetadataExt;
    let rig = BoardRig::lit(&example(P650));
    let _video_planes = allow_video_planes(VideoPlanes::All);
    // This formats a node's device number as it appears in an event's text.
    let number = |node: &str| {
        format!("{:?}", std::fs::metadata(format!("/dev/dri/{node}")).unwrap().rdev().to_ne_bytes())
            .replace(['[', ']'], "")
    };
    // The render node is looked up, because it gets another number when an earlier test unbinds and rebinds the GPU.
    let card = number(rig.status()["display"]["card"].as_str().unwrap());
    let gpu = number(&sh("cd /dev/dri; ls renderD*"));
    let mut app = App::connect(WAYLAND, "gpu");
    let planes = PlaneReader::open();
    let dmabufs = app.bind::<ZwpLinuxDmabufV1>(4);
    dmabufs.get_default_feedback(&app.handle, "feedback");
    assert!(app.wait_for("feedback MainDevice").contains(&gpu));
    // By default the card's tranche has the four formats that paneld can read, and tiled NV12 and I420. For a surface
    // it has all eight of vkms's formats, both linear and tiled.
    assert_eq!(tranches(&mut app), [(card.clone(), 6), (gpu.clone(), 4)]);
    dmabufs.get_surface_feedback(&app.window, &app.handle, "feedback");
    assert_eq!(tranches(&mut app), [(card.clone(), 16), (gpu.clone(), 4)]);

    let show_tiled = |app: &mut App, colour| {
        let picture = Bitmap::plain(640, 360, colour);
        app.attach(
            &app.window,
            &buffer_of(app, &picture, DrmFourcc::Xrgb8888, VIVANTE_TILED, &[(&dmabuf(picture.bytes()), 0, 2560)]),
        );
        app.present();
    };
    show_tiled(&mut app, GREEN);
    assert_eq!(planes.pixel(1900, 1000), GREEN);
    assert_eq!(rig.status()["source"]["direct"], true);
    // Once no plane takes tiles, the last picture stays, and the client is offered only the readable formats.
    let _no_video_planes = allow_video_planes(VideoPlanes::None);
    show_tiled(&mut app, RED);
    assert_eq!(tranches(&mut app), [(card, 4), (gpu, 4)]);
    assert_eq!(planes.pixel(1900, 1000), GREEN);
    app.show(&Bitmap::plain(1920, 1080, BLUE));
    assert_eq!(planes.pixel(1900, 1000), BLUE);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

/// This version of GStreamer cannot announce its matrix, so each size uses the one that GStreamer itself would assume.
#[test]
fn gstreamers_nv12_and_i420_keep_their_colours() {
    let rig = BoardRig::lit(&example(P650));
    let planes = PlaneReader::open();
    let mut worst = 0;
    for capable in [VideoPlanes::None, VideoPlanes::All] {
        let _video_planes = allow_video_planes(capable);
        for (format, (width, height), matrix) in [
            ("nv12", (1920, 1080), BT709),
            ("i420", (1920, 1080), BT709),
            ("nv12", (1024, 576), BT601),
            ("i420", (1024, 576), BT601),
        ] {
            let layout = if format == "nv12" { Chroma::Nv12 } else { Chroma::I420 };
            let frame = Colours::limited(matrix).planes(&bars(width, height), layout).concat();
            std::fs::write("/tmp/frame.raw", frame).unwrap();
            rig.call("ShowPattern", "black").unwrap();
            let parse = format!("rawvideoparse format={format} width={width} height={height} framerate=2/1");
            let _player = launch(&format!(
                "gst-launch-1.0 multifilesrc location=/tmp/frame.raw loop=true ! {parse} ! waylandsink"
            ));
            eventually("frames flow", || {
                rig.status()["source"]["kind"] == "wayland" && rig.count("/source/frames/presented") > 3
            });
            assert_eq!(rig.status()["source"]["direct"], capable == VideoPlanes::All);
            worst = worst.max(worst_bar(0, 1920, |x| planes.pixel(x, 540)));
            assert!(worst <= 3, "{capable:?} {format} {height}: {worst}");
        }
    }
    crate::note(format_args!("at most {worst} of 255 off"));
}

#[test]
fn ffmpegs_containers_are_refused_with_a_line_that_plays_them_and_its_gifs_and_tiffs_show() {
    let rig = BoardRig::lit(&example(P650));
    let planes = PlaneReader::open();
    std::fs::write("/tmp/bars.png", bars(128, 72).png()).unwrap();
    let clips = "mp4 mov mkv webm avi ts m2ts mpg flv ogv wmv nut y4m ivf h264 m2v mjpeg".split(' ');
    let outputs = String::from_iter(
        clips.clone().map(|kind| format!(" -frames:v 3 -pix_fmt yuv420p -strict -1 /tmp/clip.{kind}")),
    );
    let tiffs = ["raw", "lzw", "deflate", "packbits"];
    let stills = String::from_iter(tiffs.map(|kind| format!(" -frames:v 1 -compression_algo {kind} /tmp/{kind}.tiff")));
    sh(&format!(
        "ffmpeg -v error -y -loop 1 -i /tmp/bars.png {outputs} {stills} -frames:v 2 -vf 'split[a][b];[a]trim=end_frame=1,palettegen[p];[b][p]paletteuse' /tmp/bars.gif"
    ));
    let refusals = Vec::from_iter(clips.map(|kind| {
        let (code, message) = try_sh(&format!("panelctl play /tmp/clip.{kind} --size 1280x720 --fps 25 --format nv12"));
        assert_eq!(code, 1, "{kind}: {message}");
        assert!(message.contains("not raw frames"), "{kind}: {message}");
        message
    }));
    assert_eq!(rig.status()["source"]["name"], "black");
    // The refusal ends with a command that decodes and plays the clip, and that command must work.
    sh(refusals[0].split_once("first: ").unwrap().1);
    // The clip's own encoding loses a little.
    assert!(worst_bar(0, 1920, |x| planes.pixel(x, 540)) <= 6);
    for file in tiffs.map(|kind| format!("{kind}.tiff")).into_iter().chain(["bars.gif".into()]) {
        sh(&format!("panelctl pattern black; panelctl show /tmp/{file}"));
        assert_eq!(worst_bar(0, 1920, |x| planes.pixel(x, 540)), 0, "{file}");
    }
}
