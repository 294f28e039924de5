//! Shows pictures, streams and real Wayland clients, and reads the result back from the scanout.

use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::apps::{buffer_of, dmabuf, launch, shows_quarters};
use crate::rig::scanout::screen;
use crate::rig::{BoardRig, EDGES_PER_CYCLE, P650, WAYLAND, example, pid, sh};
use crate::support::pictures::{Bitmap, GREEN, QUARTERS, RED, file_of};
use crate::support::video::distance;
use crate::support::wayland::App;
use crate::support::{eventually, field, median, pause};

#[test]
fn a_splash_is_the_first_thing_lit_and_decoding_gives_its_memory_back() {
    std::fs::write("/etc/paneld/splash.jpg", Bitmap::quartered(1920, 1080).jpeg()).unwrap();
    let mut config = example(P650);
    config["splash"] = json!("splash.jpg");
    config["display"]["depth"] = json!(10);
    let rig = BoardRig::lit(&config);
    assert_eq!(rig.count("/frames/presented"), 1);
    assert_eq!(screen().at(1500, 900), 0x3fff_ffff);

    let heap = || field(&format!("/proc/{}/status", pid()), "RssAnon");
    let before = heap();
    // This PNG has 16 bits a colour, and is written by an encoder that shares no code with paneld's decoder.
    sh(
        "ffmpeg -v error -y -f lavfi -i 'color=s=64x36,format=gbrp16le,geq=r=32896:g=16448:b=192' -frames:v 1 -pix_fmt rgb48be /tmp/deep.png; panelctl show /tmp/deep.png",
    );
    assert_eq!(screen().at(960, 540), 514 << 20 | 257 << 10 | 3);
    rig.pass("ShowImage", &file_of(&Bitmap::quartered(4000, 3000).jpeg()), &[]).unwrap();
    assert!(heap() < before + 300);
    rig.finish();
}

#[test]
fn ffmpeg_plays_through_panelctl_at_an_even_cadence() {
    let rig = BoardRig::lit(&example(P650));
    std::fs::write("/tmp/quarters.png", Bitmap::quartered(1920, 1080).png()).unwrap();
    sh(
        "ffmpeg -v error -loop 1 -i /tmp/quarters.png -frames:v 10 -f rawvideo -pix_fmt bgr0 - | panelctl play --size 1920x1080 --fps 25",
    );
    assert!(screen() == Bitmap::quartered(1920, 1080));
    assert_eq!(rig.count("/source/frames/presented"), 10);
    // ffmpeg makes lossy WebP, which no encoder in the host's tests can.
    sh(
        "panelctl pattern red; ffmpeg -v error -y -i /tmp/quarters.png -s 320x180 /tmp/lossy.webp; panelctl show /tmp/lossy.webp",
    );
    assert_eq!(screen().quarters(), QUARTERS);

    // The frames are small, so that emulation keeps up. At 24 fps on 60 Hz, two frames always last five vblanks.
    let since = analyser::now();
    sh("head -c $((64 * 36 * 4 * 72)) /dev/urandom | panelctl play --size 64x36 --fps 24 --fit centre");
    let flips = analyser::times_of(TracedChange::Frame, since);
    let vblanks = |pair: &[f64]| ((pair[pair.len() - 1] - pair[0]) * 0.06).round();
    assert_eq!(flips.len(), 72);
    assert_eq!(median(flips.windows(3).map(vblanks).collect()), 5.0);
    assert!([2.0, 3.0].contains(&median(flips.windows(2).map(vblanks).collect())));
}

#[test]
fn gstreamer_is_scanned_out_without_a_copy_and_its_last_frame_outlives_everything() {
    let rig = BoardRig::lit(&example(P650));
    let picture = Bitmap::quartered(1920, 1080);
    std::fs::write("/tmp/frame.raw", picture.bytes()).unwrap();
    let source = "multifilesrc location=/tmp/frame.raw loop=true ! rawvideoparse format=bgrx width=1920 height=1080 framerate=10/1";
    let player = shows_quarters(&rig, &format!("gst-launch-1.0 {source} ! waylandsink sync=false"));
    eventually("frames flow", || rig.count("/source/frames/presented") > 10);
    assert_eq!(rig.status()["source"]["direct"], true);
    drop(player);
    rig.kill(nix::sys::signal::SIGKILL);
    sh("panelctl power off; panelctl power on");
    assert!(screen() == picture);
    rig.finish();
}

#[test]
fn mpv_and_a_small_gstreamer_video_fill_the_screen() {
    let rig = BoardRig::lit(&example(P650));
    std::fs::write("/tmp/small.png", Bitmap::quartered(320, 180).png()).unwrap();
    sh("ffmpeg -v error -y -loop 1 -i /tmp/small.png -frames:v 10 -pix_fmt yuv420p /tmp/clip.mp4");
    let player = shows_quarters(&rig, "mpv --vo=wlshm --loop /tmp/clip.mp4");
    assert_eq!(rig.status()["source"]["name"], "mpv");
    drop(player);
    std::fs::write("/tmp/frame.raw", Bitmap::quartered(320, 240).bytes()).unwrap();
    let _player = shows_quarters(
        &rig,
        "gst-launch-1.0 multifilesrc location=/tmp/frame.raw loop=true ! rawvideoparse format=bgrx width=320 height=240 ! waylandsink sync=false",
    );
    assert_eq!([239, 241].map(|x| screen().at(x, 100)), [0, RED]);
}

#[test]
fn gstreamers_test_source_shows_in_whatever_format_it_chooses() {
    let rig = BoardRig::lit(&example(P650));
    let _client = launch("gst-launch-1.0 videotestsrc ! waylandsink");
    // Red is the sixth of seven bars, in a 4:3 picture that is centred on the screen.
    eventually("the bars show", || {
        rig.status()["source"]["kind"] == "wayland" && distance(screen().at(1370, 100), RED) <= 3
    });
}

#[test]
fn weston_presentation_shm_gets_real_vblank_times() {
    let rig = BoardRig::lit(&example(P650));
    let _client = launch("stdbuf -oL weston-presentation-shm");
    eventually("frames flow", || {
        rig.status()["source"]["kind"] == "wayland" && rig.count("/source/frames/presented") > 6
    });
    assert!(screen().pixels.iter().any(|&pixel| pixel != 0));
    let log = std::fs::read_to_string("/tmp/client.log").unwrap();
    let intervals: Vec<f64> = log
        .lines()
        .filter_map(|line| line.split_once("p2p")?.1.split_whitespace().next()?.parse().ok())
        .skip(1)
        .collect();
    assert!(intervals.len() > 2, "{log}");
    for microseconds in intervals {
        let vblanks = microseconds * 60e-6;
        assert!((vblanks - vblanks.round()).abs() < 0.02, "{log}");
    }
}

fn attach_dmabuf(app: &App, fd: &OwnedFd, picture: &Bitmap) {
    app.attach(
        &app.window,
        &buffer_of(app, picture, drm::buffer::DrmFourcc::Xrgb8888, 0, &[(fd, 0, picture.width * 4)]),
    );
}

/// Attaches a write fence to `dmabuf`, which is signalled only when the returned timeline is closed.
#[allow(unsafe_code)]
fn attach_stuck_fence(dmabuf: &OwnedFd) -> std::fs::File {
    // These are SW_SYNC_IOC_CREATE_FENCE and DMA_BUF_IOCTL_IMPORT_SYNC_FILE.
    nix::ioctl_readwrite!(create_fence, b'W', 0, [u32; 10]);
    nix::ioctl_write_ptr!(import_fence, b'b', 3, [u32; 2]);
    const WRITER: u32 = 2;
    let timeline = std::fs::File::open("/sys/kernel/debug/sync/sw_sync").unwrap();
    // The words are the fence's value, a name of 32 bytes, and the descriptor that the kernel returns.
    let mut fence = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    // SAFETY: both arrays have the layout of the kernel's structures, and the new descriptor is ours.
    unsafe {
        create_fence(timeline.as_raw_fd(), &mut fence).unwrap();
        let _fence = OwnedFd::from_raw_fd(fence[9] as i32);
        import_fence(dmabuf.as_raw_fd(), &[WRITER, fence[9]]).unwrap();
    }
    timeline
}

#[test]
fn a_dmabuf_goes_to_the_plane_or_is_copied_and_a_stuck_fence_stalls_only_its_owner() {
    let rig = BoardRig::lit(&example(P650));
    let mut app = App::connect(WAYLAND, "gpu");
    for (picture, direct) in [(Bitmap::quartered(640, 360), false), (Bitmap::quartered(1920, 1080), true)] {
        attach_dmabuf(&app, &dmabuf(picture.bytes()), &picture);
        app.present();
        assert_eq!(screen().quarters(), QUARTERS);
        assert_eq!(rig.status()["source"]["direct"], json!(direct));
    }

    let green = Bitmap::plain(1920, 1080, GREEN);
    let unfinished = dmabuf(green.bytes());
    let timeline = attach_stuck_fence(&unfinished);
    attach_dmabuf(&app, &unfinished, &green);
    app.window.commit();
    app.sync().unwrap();
    pause(1500);
    assert_eq!(screen().quarters(), QUARTERS);
    sh("panelctl pattern red");
    assert_eq!(screen().quarters(), [RED; 4]);
    drop(timeline);
    sh("panelctl app");
    eventually("the finished frame shows", || screen() == green);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}
