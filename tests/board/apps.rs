//! The Wayland process as a service: its start and end, its sandbox, and the deaths of both processes.

use std::os::fd::AsFd;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use nix::sys::signal::SIGKILL;

use crate::rig::analyser::{self, What};
use crate::rig::apps::{dmabuf, shows_quarters};
use crate::rig::planes::{PlaneReader, VideoPlanes, allow_video_planes};
use crate::rig::rules::{Checker, Wire};
use crate::rig::scanout::screen;
use crate::rig::{
    AS_NOBODY, BoardRig, P650, WAYLAND, await_line, example, pid, repetitions, sh, signal_daemon, try_sh, unit_pid,
};
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED};
use crate::support::video::{BT601, Colours};
use crate::support::wayland::{App, memory};
use crate::support::{eventually, fuzz, pause};

const SERVER: &str = "paneld-wayland";

/// Runs `work` while another thread looks at the middle of the screen. Returns how often it did, and saw black.
fn watching_for_black(work: impl FnOnce()) -> (u32, u32) {
    let (is_over, planes) = (AtomicBool::new(false), PlaneReader::open());
    std::thread::scope(|scope| {
        let looks =
            std::iter::repeat_with(|| (pause(5), planes.pixel(960, 500)).1).take_while(|_| !is_over.load(Relaxed));
        let watcher =
            scope.spawn(move || looks.fold((0, 0), |(all, black), pixel| (all + 1, black + u32::from(pixel == 0))));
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
    assert_eq!(
        sh(&format!(
            "cd /proc/{server}/root; find dev sys run/dbus -path '*dri*' -o -name 'gpio*' -o -name 'pwm*' -o -name 'i2c*' -o -type s -name '*bus*'"
        )),
        ""
    );
    assert_eq!(sh(&format!("readlink /proc/{server}/fd/* | grep '^/dev/' | sort -u")), "/dev/udmabuf");
    assert_eq!(sh("stat -c '%U:%G %a' /run/paneld/relay"), "paneld:paneld-wayland 660");
    let (code, message) =
        try_sh(&format!("{AS_NOBODY} env WAYLAND_DISPLAY={WAYLAND} XDG_RUNTIME_DIR=/tmp weston-info"));
    assert!(code != 0 && message.contains("denied"), "{message}");
    crate::note(format_args!(
        "{}",
        sh(&format!("systemd-analyze security --threshold=10 {SERVER}")).lines().last().unwrap()
    ));

    app.commit_six_shrunken_strips();
    assert!(app.wait_for_disconnect().contains("shrank"));
    assert_eq!((screen().quarters(), unit_pid(SERVER)), (QUARTERS, server));
    let mut app = App::connect(WAYLAND, "app");
    let daemon = pid();
    sh("systemctl restart paneld");
    app.show(&Bitmap::plain(1920, 1080, GREEN));
    assert_eq!((screen().quarters(), unit_pid(SERVER), pid() == daemon), ([GREEN; 4], server, false));
    assert_eq!(rig.finish().edges, 12);
    eventually("all has ended", || app.sync().is_err() && unit_pid(SERVER) == 0 && !Path::new(WAYLAND).exists());
}

#[test]
fn without_apps_the_process_ends_by_itself() {
    let rig = BoardRig::lit(&example(P650));
    App::connect(WAYLAND, "app").show(&Bitmap::plain(1920, 1080, GREEN));
    rig.call("ShowPattern", "red").unwrap();
    eventually("it ends", || unit_pid(SERVER) == 0 && rig.status()["wayland"].is_null());
    App::connect(WAYLAND, "app").show(&Bitmap::plain(1920, 1080, BLUE));
    assert_eq!((screen().quarters(), sh(&format!("systemctl show -P NRestarts {SERVER}"))), ([BLUE; 4], "0".into()));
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
    assert_eq!((screen().quarters(), rig.finish().edges), ([BLUE; 4], 12));
}

#[test]
fn sigkills_of_the_daemon_under_a_playing_app_cost_no_connection_edge_or_frame() {
    let (rig, _able) = (BoardRig::lit(&example(P650)), allow_video_planes(VideoPlanes::Overlays));
    let mut app = App::connect(WAYLAND, "player");
    // Two buffers for each way to the screen: the primary plane, a copy, and an overlay.
    let ways = [0, 1, 2].map(|way| {
        [RED, GREEN].map(|colour| {
            let picture = Bitmap::plain(1920, 1080, colour);
            match way {
                0 => app.buffer(&picture),
                1 => app.buffer_in(
                    &memory(&picture, false),
                    &picture,
                    wayland_client::protocol::wl_shm::Format::Xrgb8888,
                    "",
                ),
                _ => app.video(&Bitmap::plain(320, 240, colour), Colours(BT601, false), true),
            }
        })
    });
    app.attach(&app.window, &ways[0][0]);
    app.present();
    let (since, server, kills) = (analyser::now(), unit_pid(SERVER), repetitions(6, 500));
    let (killed, frames) = (AtomicU32::new(0), AtomicU32::new(0));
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
                app.attach(
                    &app.window,
                    &ways[killed.load(Relaxed) as usize % 3][frames.fetch_add(1, Relaxed) as usize % 2],
                );
                app.present();
                app.events.0.clear();
            }
        })
    });
    assert_eq!((analyser::changes_since(since), black, unit_pid(SERVER)), (vec![], 0, server));
    assert_eq!(rig.status()["source"]["name"], "player");
    crate::note(format_args!(
        "{kills} kills, 0 edges, one connection, {} frames; none of {looks} looks black",
        frames.into_inner()
    ));
    rig.finish();
}

#[test]
fn sigkills_of_the_daemon_within_sequences_under_a_playing_app_cause_no_violation_and_no_blink() {
    let mut config = example(P650);
    config["missed_maximum"] = serde_json::Value::Null;
    let (rig, mut app) = (BoardRig::lit(&config), App::connect(WAYLAND, "player"));
    let buffers = [RED, GREEN].map(|colour| app.buffer(&Bitmap::plain(1920, 1080, colour)));
    let (since, kills, frames) = (analyser::now(), repetitions(4, 500), AtomicU32::new(0));
    let (mut killed_at, mut seed) = (Vec::new(), 65u64);
    let mut kill_within = |on: bool| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        // The maxima run in a power-up's first 50 ms, and a power-down is over in less.
        let (daemon, span) = (
            pid(),
            if !on {
                6
            } else if seed >> 62 == 0 {
                40
            } else {
                460
            },
        );
        std::thread::scope(|scope| {
            scope.spawn(|| rig.call("SetPower", on));
            await_line(if on { 0 } else { 2 }, on);
            pause((seed >> 33) % span);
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
        let (server, killer) =
            (unit_pid(SERVER), scope.spawn(|| (0..kills).for_each(|kill| kill_within(kill % 2 == 1))));
        while !killer.is_finished() {
            play();
        }
        server
    });
    assert_eq!((unit_pid(SERVER), &rig.status()["source"]["name"]), (server, &"player".into()));
    // A blink would be an edge of the light that nobody asked for.
    let lights = analyser::changes_since(since).into_iter().filter(|what| matches!(what, What::Edge(Wire::VBLON, _)));
    assert_eq!(lights.count(), kills as usize);
    let (mut checker, mut events) =
        (Checker::new(rig.sheet.clone(), &[]), analyser::events(&rig.probes).into_iter().peekable());
    let is_half_way = |&&at: &&f64| {
        std::iter::from_fn(|| events.next_if(|event| event.ms < at)).for_each(|event| event.apply(&mut checker));
        (1..6).contains(&checker.high_wires().count())
    };
    let (half_way, reported) = (killed_at.iter().filter(is_half_way).count(), rig.count("/timing/maxima_missed"));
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
    let (since, daemon, kills, planes) = (analyser::now(), pid(), repetitions(4, 100), PlaneReader::open());
    for kill in 0..kills {
        // By turns on the plane, and copied.
        let (mut app, picture) = (App::connect(WAYLAND, "app"), Bitmap::plain(1920, 1080, 0x40_0000 + kill));
        let file = memory(&picture, kill % 2 == 0);
        app.attach(
            &app.window,
            &app.buffer_in(&file, &picture, wayland_client::protocol::wl_shm::Format::Xrgb8888, ""),
        );
        app.present();
        sh(&format!("kill -9 {}", unit_pid(SERVER)));
        eventually("the app is cut off", || app.sync().is_err());
        drop((app, file));
        rig.wait_for("/source/kind", "held");
        assert_eq!(planes.pixel(1900, 1000), picture.pixels[0]);
    }
    assert_eq!((analyser::changes_since(since), pid()), (vec![], daemon));
    crate::note(format_args!("{kills} kills, 0 edges"));
    rig.finish();
}

#[test]
fn an_upgrade_leaves_gstreamer_playing() {
    let rig = BoardRig::lit(&example(P650));
    std::fs::write("/tmp/frame.raw", Bitmap::quartered(1920, 1080).bytes()).unwrap();
    let source = "multifilesrc location=/tmp/frame.raw loop=true ! rawvideoparse format=bgrx width=1920 height=1080 framerate=5/1";
    let mut player = shows_quarters(&rig, &format!("gst-launch-1.0 {source} ! waylandsink"));
    let (since, daemon, server) = (analyser::now(), pid(), unit_pid(SERVER));
    let (looks, black) = watching_for_black(|| {
        sh("dpkg -i /root/paneld.deb");
        eventually("it plays on", || {
            rig.status()["source"]["kind"] == "wayland" && rig.count("/source/frames/presented") > 5
        });
    });
    assert!(pid() != daemon && player.0.try_wait().unwrap().is_none() && looks > 0);
    assert_eq!((analyser::changes_since(since), black, unit_pid(SERVER)), (vec![], 0, server));
    assert!(sh(&format!("readlink /proc/{server}/exe")).ends_with("(deleted)"));
    rig.finish();
}

/// Here the imports and the test commits are real.
#[test]
fn both_fuzzers_with_real_dmabufs() {
    let (rig, _able) = (BoardRig::lit(&example(P650)), allow_video_planes(VideoPlanes::Overlays));
    let (since, daemon, seeds, buffer) =
        (analyser::now(), pid(), 0..repetitions(30, 300).into(), dmabuf(&[0x60; 1 << 20]));
    let relayed: usize =
        seeds.clone().map(|seed| fuzz::relay::run("/run/paneld/relay".as_ref(), seed, &[buffer.as_fd()])).sum();
    let mut app = App::connect(WAYLAND, "player");
    let server = unit_pid(SERVER);
    let requested: usize = seeds.map(|seed| fuzz::requests::run(WAYLAND.as_ref(), seed, &[buffer.as_fd()])).sum();
    app.show(&Bitmap::quartered(1920, 1080));
    assert_eq!((screen().quarters(), PlaneReader::open().in_use().len()), (QUARTERS, 1));
    assert_eq!((analyser::changes_since(since), pid(), unit_pid(SERVER)), (vec![], daemon, server));
    crate::note(format_args!("{relayed} messages, {requested} requests, {} frames", rig.count("/frames/presented")));
    rig.finish();
}
