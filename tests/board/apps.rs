//! Tests the Wayland process as a service: how it starts and ends, its sandbox, and crashes of either process.

use std::os::fd::AsFd;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use nix::sys::signal::SIGKILL;
use wayland_client::protocol::wl_shm::Format;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::apps::{dmabuf, shows_quarters};
use crate::rig::planes::{PlaneReader, VideoPlanes, allow_video_planes};
use crate::rig::rules::{Checker, Wire};
use crate::rig::scanout::screen;
use crate::rig::{
    AS_NOBODY, BoardRig, EDGES_PER_CYCLE, EDGES_PER_SEQUENCE, P650, VBLON_LINE, VDD_LINE, WAYLAND, await_line, example,
    pid, repetitions, sh, signal_daemon, try_sh, unit_pid,
};
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED};
use crate::support::video::{BT601, Chroma, Colours};
use crate::support::wayland::{App, Sealing, memory};
use crate::support::{eventually, fuzz, pause};

const SERVER: &str = "paneld-wayland";

/// Runs `work` while another thread samples the middle of the screen.
///
/// Returns the number of samples, and how many of them were black.
fn watching_for_black(work: impl FnOnce()) -> (u32, u32) {
    let is_over = AtomicBool::new(false);
    let planes = PlaneReader::open();
    std::thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            let mut samples = 0;
            let mut black = 0;
            loop {
                pause(5);
                let pixel = planes.pixel(960, 500);
                if is_over.load(Relaxed) {
                    return (samples, black);
                }
                samples += 1;
                if pixel == 0 {
                    black += 1;
                }
            }
        });
        // The watcher must be stopped even if `work` panics, or the scope would never end.
        let worked = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_over.store(true, Relaxed);
        worked.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        watcher.join().unwrap()
    })
}

#[test]
fn the_first_app_starts_a_process_that_can_reach_nothing_and_a_stop_ends_it() {
    let rig = BoardRig::lit(&example(P650));
    assert_eq!(unit_pid(SERVER), 0);
    let mut app = App::connect(WAYLAND, "app");
    app.show(&Bitmap::quartered(1920, 1080));
    let server = unit_pid(SERVER);
    assert_eq!(sh(&format!("ps -o user:20=,supgrp:20= {server} | xargs")), "paneld-wayland paneld-wayland");
    let hardware_and_buses = "-path '*dri*' -o -name 'gpio*' -o -name 'pwm*' -o -name 'i2c*' -o -type s -name '*bus*'";
    assert_eq!(sh(&format!("cd /proc/{server}/root; find dev sys run/dbus {hardware_and_buses}")), "");
    assert_eq!(sh(&format!("readlink /proc/{server}/fd/* | grep '^/dev/' | sort -u")), "/dev/udmabuf");
    assert_eq!(sh("stat -c '%U:%G %a' /run/paneld/relay"), "paneld:paneld-wayland 660");
    let (code, message) =
        try_sh(&format!("{AS_NOBODY} env WAYLAND_DISPLAY={WAYLAND} XDG_RUNTIME_DIR=/tmp weston-info"));
    assert_ne!(code, 0, "{message}");
    assert!(message.contains("denied"), "{message}");
    crate::note(format_args!(
        "{}",
        sh(&format!("systemd-analyze security --threshold=8 {SERVER}")).lines().last().unwrap()
    ));

    // The process survives a bad client within its sandbox, and then a restart of the daemon.
    app.commit_six_shrunken_strips();
    assert!(app.wait_for_disconnect().contains("shrank"));
    assert_eq!(screen().quarters(), QUARTERS);
    assert_eq!(unit_pid(SERVER), server);
    let mut app = App::connect(WAYLAND, "app");
    let daemon = pid();
    sh("systemctl restart paneld");
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    assert_eq!(screen().quarters(), [GREEN; 4]);
    assert_eq!(unit_pid(SERVER), server);
    assert_ne!(pid(), daemon);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    eventually("all has ended", || app.sync().is_err() && unit_pid(SERVER) == 0 && !Path::new(WAYLAND).exists());
}

#[test]
fn without_apps_the_process_ends_by_itself() {
    let rig = BoardRig::lit(&example(P650));
    App::connect(WAYLAND, "app").show(&Bitmap::plain(1920, 1080, GREEN));
    rig.call("ShowPattern", "red").unwrap();
    eventually("it ends", || unit_pid(SERVER) == 0 && rig.status()["wayland"].is_null());
    App::connect(WAYLAND, "app").show(&Bitmap::plain(1920, 1080, BLUE));
    assert_eq!(screen().quarters(), [BLUE; 4]);
    assert_eq!(sh(&format!("systemctl show -P NRestarts {SERVER}")), "0");
}

#[test]
fn a_process_that_hangs_is_replaced_by_its_watchdog() {
    let rig = BoardRig::lit(&example(P650));
    let mut app = App::connect(WAYLAND, "app");
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    let server = unit_pid(SERVER);
    sh(&format!("kill -STOP {server}"));
    eventually("it is ended", || unit_pid(SERVER) != server);
    assert_eq!(screen().quarters(), [GREEN; 4]);
    App::connect(WAYLAND, "app").show(&Bitmap::plain(1920, 1080, BLUE));
    assert_eq!(screen().quarters(), [BLUE; 4]);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
}

#[test]
fn sigkills_of_the_daemon_under_a_playing_app_cost_no_connection_edge_or_frame() {
    let rig = BoardRig::lit(&example(P650));
    let _video_planes = allow_video_planes(VideoPlanes::Overlays);
    let mut app = App::connect(WAYLAND, "player");
    // The app has a pair of buffers for each path to the screen, and changes to the next path after each kill.
    let on_primary_plane = [RED, GREEN].map(|colour| app.buffer(&Bitmap::plain(1920, 1080, colour)));
    let copied = [RED, GREEN].map(|colour| {
        let picture = Bitmap::plain(1920, 1080, colour);
        app.buffer_in(&memory(&picture, Sealing::Unsealed), &picture, Format::Xrgb8888, "")
    });
    let on_overlay =
        [RED, GREEN].map(|colour| app.video(&Bitmap::plain(320, 240, colour), Colours::limited(BT601), Chroma::Nv12));
    let paths = [on_primary_plane, copied, on_overlay];
    app.attach(&app.window, &paths[0][0]);
    app.present();
    let since = analyser::now();
    let server = unit_pid(SERVER);
    let kills = repetitions(6, 500);
    let killed = AtomicU32::new(0);
    let frames = AtomicU32::new(0);
    let (looks, black) = watching_for_black(|| {
        std::thread::scope(|scope| {
            let killer = scope.spawn(|| {
                for _ in 0..kills {
                    rig.kill(SIGKILL);
                    let before = frames.load(Relaxed);
                    killed.fetch_add(1, Relaxed);
                    eventually("it draws on", || frames.load(Relaxed) > before + 3);
                }
            });
            while !killer.is_finished() {
                let buffers = &paths[killed.load(Relaxed) as usize % 3];
                app.attach(&app.window, &buffers[frames.fetch_add(1, Relaxed) as usize % 2]);
                app.present();
                app.events.0.clear();
            }
        })
    });
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(black, 0);
    assert_eq!(unit_pid(SERVER), server);
    assert_eq!(rig.status()["source"]["name"], "player");
    crate::note(format_args!(
        "{kills} kills, 0 edges, one connection, {} frames; none of {looks} looks black",
        frames.into_inner()
    ));
    rig.finish();
}

/// Each kill lands at a random moment after the first edge of a power-down or a power-up.
#[test]
fn sigkills_of_the_daemon_within_sequences_under_a_playing_app_cause_no_violation_and_no_blink() {
    let mut config = example(P650);
    config["missed_maximum"] = serde_json::Value::Null;
    let rig = BoardRig::lit(&config);
    let mut app = App::connect(WAYLAND, "player");
    let buffers = [RED, GREEN].map(|colour| app.buffer(&Bitmap::plain(1920, 1080, colour)));
    let since = analyser::now();
    let kills = repetitions(4, 500);
    let frames = AtomicU32::new(0);
    let mut killed_at = Vec::new();
    let mut seed = 65u64;
    let mut kill_within = |on: bool| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        // The intervals that have maxima lie in a power-up's first 50 ms, so a quarter of its kills are aimed there.
        // A power-down is over sooner than that.
        let daemon = pid();
        let span_ms = if !on {
            6
        } else if seed >> 62 == 0 {
            40
        } else {
            460
        };
        std::thread::scope(|scope| {
            scope.spawn(|| rig.call("SetPower", on));
            await_line(if on { VDD_LINE } else { VBLON_LINE }, on);
            pause((seed >> 33) % span_ms);
            signal_daemon(SIGKILL, daemon);
            killed_at.push(analyser::now());
        });
        rig.await_successor(daemon);
        rig.wait_for("/power_state", if on { "on" } else { "off" });
        let before = frames.load(Relaxed);
        eventually("it draws on", || !on || frames.load(Relaxed) > before + 1);
    };
    let server = std::thread::scope(|scope| {
        let mut play = || {
            app.attach(&app.window, &buffers[frames.fetch_add(1, Relaxed) as usize % 2]);
            app.present();
            app.events.0.clear();
        };
        play();
        let server = unit_pid(SERVER);
        let killer = scope.spawn(|| {
            for kill in 0..kills {
                kill_within(kill % 2 == 1);
            }
        });
        while !killer.is_finished() {
            play();
        }
        server
    });
    assert_eq!(unit_pid(SERVER), server);
    assert_eq!(rig.status()["source"]["name"], "player");
    // A blink would show as an edge of VBLON that no call asked for.
    let lights = analyser::changes_since(since)
        .into_iter()
        .filter(|change| matches!(change, TracedChange::Edge(Wire::VBLON, _)));
    assert_eq!(lights.count(), kills as usize);
    // Replaying the trace shows how many kills came while some signals were on and others were off.
    let mut checker = Checker::new(rig.sheet.clone(), &[]);
    let mut events = analyser::events(&rig.probes).into_iter().peekable();
    let mut half_way = 0;
    for at in killed_at {
        while let Some(event) = events.next_if(|event| event.ms < at) {
            event.apply(&mut checker);
        }
        if (1..EDGES_PER_SEQUENCE as usize).contains(&checker.high_wires().count()) {
            half_way += 1;
        }
    }
    let reported = rig.count("/timing/maxima_missed");
    let checker = rig.finish();
    assert!(reported >= checker.overruns.len() as u64, "{reported} of {:?}", checker.overruns);
    crate::note(format_args!(
        "{kills} kills, {half_way} of them half way; 0 violations or blinks in {} edges, one connection; {reported} maxima reported missed",
        checker.edges
    ));
}

#[test]
fn sigkills_of_the_wayland_process_cost_no_edge_and_no_picture() {
    let rig = BoardRig::lit(&example(P650));
    let since = analyser::now();
    let daemon = pid();
    let kills = repetitions(4, 100);
    let planes = PlaneReader::open();
    for kill in 0..kills {
        let mut app = App::connect(WAYLAND, "app");
        let picture = Bitmap::plain(1920, 1080, 0x40_0000 + kill);
        // Sealed memory goes straight to the plane and unsealed memory is copied, so both are tried.
        let sealing = if kill % 2 == 0 { Sealing::Sealed } else { Sealing::Unsealed };
        let file = memory(&picture, sealing);
        app.attach(&app.window, &app.buffer_in(&file, &picture, Format::Xrgb8888, ""));
        app.present();
        sh(&format!("kill -9 {}", unit_pid(SERVER)));
        eventually("the app is cut off", || app.sync().is_err());
        drop((app, file));
        rig.wait_for("/source/kind", "held");
        assert_eq!(planes.pixel(1900, 1000), picture.pixels[0]);
    }
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(pid(), daemon);
    crate::note(format_args!("{kills} kills, 0 edges"));
    rig.finish();
}

#[test]
fn an_upgrade_leaves_gstreamer_playing() {
    let rig = BoardRig::lit(&example(P650));
    std::fs::write("/tmp/frame.raw", Bitmap::quartered(1920, 1080).bytes()).unwrap();
    let source = "multifilesrc location=/tmp/frame.raw loop=true ! rawvideoparse format=bgrx width=1920 height=1080 framerate=5/1";
    let mut player = shows_quarters(&rig, &format!("gst-launch-1.0 {source} ! waylandsink"));
    let since = analyser::now();
    let daemon = pid();
    let server = unit_pid(SERVER);
    let (looks, black) = watching_for_black(|| {
        sh("dpkg -i /root/paneld.deb");
        eventually("it plays on", || {
            rig.status()["source"]["kind"] == "wayland" && rig.count("/source/frames/presented") > 5
        });
    });
    assert_ne!(pid(), daemon);
    assert!(player.0.try_wait().unwrap().is_none());
    assert!(looks > 0);
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(black, 0);
    assert_eq!(unit_pid(SERVER), server);
    // The old Wayland process is still running, although its file has been replaced.
    assert!(sh(&format!("readlink /proc/{server}/exe")).ends_with("(deleted)"));
    rig.finish();
}

/// Unlike on the host, the dma-buf imports and the atomic test commits here reach a real driver.
#[test]
fn both_fuzzers_with_real_dmabufs() {
    let rig = BoardRig::lit(&example(P650));
    let _video_planes = allow_video_planes(VideoPlanes::Overlays);
    let since = analyser::now();
    let daemon = pid();
    let seeds = 0..repetitions(30, 300).into();
    let buffer = dmabuf(&[0x60; 1 << 20]);
    let relayed: usize =
        seeds.clone().map(|seed| fuzz::relay::run("/run/paneld/relay".as_ref(), seed, &[buffer.as_fd()])).sum();
    let mut app = App::connect(WAYLAND, "player");
    let server = unit_pid(SERVER);
    let requested: usize = seeds.map(|seed| fuzz::requests::run(WAYLAND.as_ref(), seed, &[buffer.as_fd()])).sum();
    app.show(&Bitmap::quartered(1920, 1080));
    assert_eq!(screen().quarters(), QUARTERS);
    assert_eq!(PlaneReader::open().in_use().len(), 1);
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(pid(), daemon);
    assert_eq!(unit_pid(SERVER), server);
    crate::note(format_args!("{relayed} messages, {requested} requests, {} frames", rig.count("/frames/presented")));
    rig.finish();
}
