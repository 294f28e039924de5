//! Tests the showing of pictures and of raw video streams.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::json;
use zbus::Variant;

use crate::simulator::{Bus, SimulatedDaemon, paneld};
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED, WHITE, file_of};
use crate::support::video::{BT601, BT709, Chroma, Colours, bars, worst_bar};
use crate::support::wayland::App;
use crate::support::{Running, eventually, outcome, pause, succeed};

fn stream_options(width: u32, height: u32, fps: f64) -> Vec<(&'static str, Variant<'static>)> {
    vec![("width", width.into()), ("height", height.into()), ("fps", fps.into())]
}

#[test]
fn a_picture_is_fitted_filled_stretched_or_centred() {
    let panel = SimulatedDaemon::lit();
    std::fs::write(panel.bus.path("photo"), Bitmap::quartered(800, 600).png()).unwrap();
    // A file dated after 2038 must be readable too, which a 32-bit time_t would prevent.
    succeed(Command::new("touch").args(["-d", "2040-01-01"]).arg(panel.bus.path("photo")));
    // Each row has an x just inside the picture's left edge, and one just outside it if there is a border.
    for (fit, inside, outside) in
        [("fit", 240, Some(239)), ("fill", 0, None), ("stretch", 0, None), ("center", 560, Some(559))]
    {
        panel.panelctl(&format!("show photo --fit {fit}"));
        let screen = panel.screen();
        assert_eq!(screen.quarters(), QUARTERS, "{fit}");
        assert_eq!(screen.at(inside, 400), RED, "{fit}");
        assert!(outside.is_none_or(|x| screen.at(x, 400) == 0), "{fit}");
    }
    assert_eq!(panel.status()["source"]["name"], "PNG 800x600");
}

#[test]
fn a_picture_that_cannot_be_shown_is_refused_by_name_and_the_old_one_stays() {
    let panel = SimulatedDaemon::lit();
    panel.call("ShowPattern", "green").unwrap();
    let png = Bitmap::photo(300, 300).png();
    let (silent, _writer) = std::io::pipe().unwrap();
    let huge = file_of(&png);
    // Its size does not fit in 32 bits.
    huge.set_len((4 << 30) + png.len() as u64).unwrap();
    let write_only = File::create(panel.bus.path("sink")).unwrap();
    let refusal = |result: Result<(), String>| result.unwrap_err().split(':').next().unwrap().to_string();
    assert_eq!(refusal(panel.pass("ShowImage", &file_of(&png[..png.len() / 2]), &[])), "BadImage");
    assert_eq!(refusal(panel.pass("ShowImage", &file_of(b""), &[])), "BadImage");
    assert_eq!(refusal(panel.pass("ShowImage", &File::open("/dev/zero").unwrap(), &[])), "BadImage");
    assert_eq!(refusal(panel.pass("ShowImage", &File::open("/").unwrap(), &[])), "BadImage");
    assert_eq!(refusal(panel.pass("ShowImage", &huge, &[])), "TooLarge");
    assert_eq!(refusal(panel.pass("ShowImage", &silent, &[])), "TimedOut");
    assert_eq!(refusal(panel.pass("ShowImage", &write_only, &[])), "InvalidArgs");
    assert_eq!(refusal(panel.pass("ShowImage", &file_of(&png), &[("fit", "tile".into())])), "InvalidArgs");
    assert_eq!(refusal(panel.pass("ShowImage", &file_of(&png), &[("zoom", 2u32.into())])), "InvalidArgs");
    assert_eq!(panel.screen().quarters(), [GREEN; 4]);
}

#[test]
fn a_picture_that_asks_for_undue_memory_is_refused_with_the_limit() {
    let panel = SimulatedDaemon::lit();
    let refusal = |file: &File| panel.pass("ShowImage", file, &[]).unwrap_err();
    let error = refusal(&file_of(&Bitmap::plain(200_001, 1, RED).png()));
    assert!(error.starts_with("TooLarge") && error.ends_with("the limit is 200000 pixels a side"), "{error}");

    // qemu-user ignores a program's limits on its memory.
    if std::env::var_os("QEMU_LD_PREFIX").is_none() {
        let signature_and_header = &Bitmap::plain(1, 1, RED).png()[..33];
        let long_profile = file_of(&[signature_and_header, &300_000_000u32.to_be_bytes(), b"iCCP"].concat());
        long_profile.set_len(300_001_000).unwrap();
        let error = refusal(&long_profile);
        assert!(error.starts_with("TooLarge") && error.ends_with("the limit of 127 MiB for this picture"), "{error}");
    }
}

#[test]
fn the_decoder_closes_what_it_inherits_before_it_reads() {
    let job = json!({ "screen": { "width": 16, "height": 16 }, "depth": 8, "fit": "fit" }).to_string();
    let mut command = Command::new("sh");
    command.args(["-c", "exec \"$0\" decode \"$1\" 7</dev/zero", env!("CARGO_BIN_EXE_paneld-image"), &job]);
    let mut decoder = Running::start(command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()));
    // This is more than a pipe holds, so it returns only once the decoder is reading.
    decoder.0.stdin.as_mut().unwrap().write_all(&Bitmap::photo(600, 600).png()[..100_000]).unwrap();
    assert_eq!(std::fs::read_dir(format!("/proc/{}/fd", decoder.0.id())).unwrap().count(), 3);
}

#[test]
fn a_slow_picture_gives_way_to_a_later_source() {
    let panel = SimulatedDaemon::lit();
    let (reader, mut writer) = std::io::pipe().unwrap();
    // The first write is more than a pipe holds, so it returns only once the decoder is reading.
    let png = Bitmap::photo(600, 600).png();
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| panel.pass("ShowImage", &reader, &[]));
        writer.write_all(&png[..100_000]).unwrap();
        panel.call("ShowPattern", "blue").unwrap();
        writer.write_all(&png[100_000..]).unwrap();
        drop(writer);
        assert!(slow.join().unwrap().unwrap_err().starts_with("Superseded"));
    });
    assert_eq!(panel.screen().quarters(), [BLUE; 4]);
}

#[test]
fn the_splash_picture_is_there_before_the_light_and_a_missing_one_does_not_stop_it() {
    for exists in [true, false] {
        let bus = Bus::new();
        let mut command = paneld();
        if exists {
            std::fs::write(bus.path("splash.jpg"), Bitmap::quartered(1920, 1080).jpeg()).unwrap();
        }
        let config = json!({ "panel": "P650HVN05.1", "gpio": { "vblon": "ON" }, "splash": "splash.jpg" });
        std::fs::write(bus.path("paneld.json"), config.to_string()).unwrap();
        command.args(["--config", "paneld.json"]);
        let panel = SimulatedDaemon::start(bus, command);
        panel.wait_for("/lit", true);
        assert_eq!(panel.screen().quarters(), if exists { QUARTERS } else { [0; 4] });
        assert_eq!(panel.count("/frames/presented"), 1);
        let has_warning = panel.status()["warnings"][0]["kind"] == "content";
        assert_eq!(has_warning, !exists);
    }
}

#[test]
fn rotation_turns_a_picture_clockwise() {
    for (rotation, size, expected) in [
        (90, (1080, 1920), [BLUE, RED, WHITE, GREEN]),
        (180, (1920, 1080), [WHITE, BLUE, GREEN, RED]),
        (270, (1080, 1920), [GREEN, WHITE, RED, BLUE]),
    ] {
        let panel = SimulatedDaemon::configured(
            &json!({ "panel": "P650HVN05.1", "display": { "rotation": rotation, "depth": 10 } }),
        );
        panel.pass("ShowImage", &file_of(&Bitmap::quartered(size.0, size.1).png()), &[]).unwrap();
        assert!(panel.screen() == Bitmap::from_fn(1920, 1080, |x, y| expected[y / 540 * 2 + x / 960]), "{rotation}");
    }
}

#[test]
fn a_stream_shows_every_frame_and_holds_the_last() {
    let panel = SimulatedDaemon::lit();
    let frames: Vec<u8> = (0..12)
        .flat_map(|index| Bitmap::plain(64, 36, index).bytes().to_vec())
        .chain(Bitmap::quartered(64, 36).bytes().to_vec())
        .collect();
    std::fs::write(panel.bus.path("clip"), frames).unwrap();
    panel.panelctl("play clip --size 64x36 --fps 24000/1001");
    // `panelctl play` can return before the hardware loop has published its next status.
    let all_counted = || {
        eventually("13 frames", || {
            panel.count("/source/frames/presented") + panel.count("/source/frames/dropped") >= 13
        })
    };
    all_counted();
    let frames = &panel.status()["source"]["frames"];
    assert_eq!(frames["presented"], 13);
    assert_eq!(frames["dropped"], 0);
    assert_eq!(panel.screen().quarters(), QUARTERS);

    // At 240 fps frames may be dropped, but each is counted. As rgb0, red and blue are swapped.
    panel.panelctl("play clip --size 64x36 --fps 240 --format rgb0");
    all_counted();
    let frames = &panel.status()["source"]["frames"];
    assert_eq!(frames["presented"].as_u64().unwrap() + frames["dropped"].as_u64().unwrap(), 13);
    assert_eq!(panel.screen().quarters(), [BLUE, GREEN, RED, WHITE]);

    std::fs::write(panel.bus.path("deep"), Bitmap::plain(64, 36, 0x3ff << 20 | 0x200 << 10 | 0x004).bytes()).unwrap();
    for fit in ["centre", "fill"] {
        panel.panelctl(&format!("play deep --size 64x36 --fps 25 --format x2rgb10le --fit {fit}"));
        assert_eq!(panel.screen().at(960, 540), 0xff8001, "{fit}");
    }
}

#[test]
fn a_stream_takes_the_screen_with_its_first_whole_frame_and_never_shows_part_of_one() {
    let panel = SimulatedDaemon::lit();
    panel.call("ShowPattern", "white").unwrap();
    let signals = panel.listen();
    let (reader, mut writer) = std::io::pipe().unwrap();
    panel.pass("PlayStream", &reader, &stream_options(1920, 1080, 25.0)).unwrap();
    let red = Bitmap::plain(1920, 1080, RED);
    let blue = Bitmap::plain(1920, 1080, BLUE);
    // A frame has 8,294,400 bytes, so this is nearly all of one.
    writer.write_all(&red.bytes()[..8_000_000]).unwrap();
    assert_eq!(panel.screen().quarters(), [WHITE; 4]);
    writer.write_all(&[&red.bytes()[8_000_000..], &blue.bytes()[..8_000_000]].concat()).unwrap();
    eventually("the first frame shows", || panel.screen() == red);
    drop(writer);
    assert!(
        signals.wait_for("StreamEnded").starts_with("StreamEnded broken: the stream ended 8000000 bytes into frame 2")
    );
    assert!(panel.screen() == red);
}

#[test]
fn a_fast_writer_is_held_back_and_is_cut_off_when_replaced() {
    let panel = SimulatedDaemon::lit();
    let endless = File::open("/dev/zero").unwrap();
    let mut player =
        Running::start(panel.command("play --size 640x360 --fps 0.1").stdin(endless).stderr(Stdio::null()));
    panel.wait_for("/source/kind", "stream");
    panel.wait_for("/source/frames/presented", 1);
    pause(300);
    assert_eq!(panel.status()["source"]["frames"], json!({ "presented": 1, "missed": 0, "dropped": 0 }));
    panel.call("ShowPattern", "red").unwrap();
    assert_eq!(panel.screen().quarters(), [RED; 4]);
    assert_eq!(player.0.wait().unwrap().code(), Some(1));
}

#[test]
fn a_stream_with_bad_options_or_no_frame_changes_nothing() {
    let panel = SimulatedDaemon::lit();
    for options in [stream_options(0, 9, 25.0), stream_options(9, 5000, 25.0), stream_options(9, 9, f64::NAN), vec![]] {
        assert!(
            panel.pass("PlayStream", &file_of(&[0; 999]), &options).unwrap_err().starts_with("InvalidArgs: option ")
        );
    }
    let empty = outcome(panel.command("play --size 64x36 --fps 25").stdin(Stdio::null()));
    assert_eq!(empty, (1, "panelctl: the stream ended before its first frame".into()));
    // A stream that never begins is replaced by the next one, so such streams cannot use up the reader threads.
    let pipes: Vec<_> = (0..30).map(|_| std::io::pipe().unwrap()).collect();
    for (reader, _) in &pipes {
        eventually("a reader is free", || panel.pass("PlayStream", reader, &stream_options(9, 9, 25.0)).is_ok());
    }
    assert_eq!(panel.status()["source"]["name"], "black");
}

#[test]
fn relief_from_sticking_moves_the_picture_and_then_restores_it_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let mut profile: serde_json::Value = serde_json::from_str(include_str!("../../panels/P650HVN05.1.json")).unwrap();
    profile["care"]["still"] = json!({ "minutes": 0.02, "motion_seconds": 1, "hours_a_day": 20 });
    // The panel is small, so that even under emulation a screenshot takes less time than one step of the relief.
    profile["pixels"] = json!({ "width": 192, "height": 108 });
    std::fs::write(folder.path().join("quick.json"), profile.to_string()).unwrap();
    let photo = Bitmap::photo(192, 108);
    let shifted = Bitmap::from_fn(192, 108, |x, y| if x < 2 || y < 2 { 0 } else { photo.at(x - 2, y - 2) });
    let check = |(remedy, source): (&str, &str)| {
        let panel = SimulatedDaemon::configured(
            &json!({ "panel": folder.path().join("quick.json"), "image_sticking": remedy }),
        );
        let relieved = || {
            eventually(remedy, || {
                if remedy == "shift" { panel.screen() == shifted } else { panel.screen().pixels.contains(&RED) }
            })
        };
        if source == "picture" {
            panel.pass("ShowImage", &file_of(&photo.png()), &[]).unwrap();
        } else {
            let mut app = App::connect(panel.bus.path("wayland-paneld"), "app");
            app.show(&photo);
            relieved();
            // New content is shown at once, even during the relief. The last frame of an app that has gone is relieved
            // too.
            app.show(&Bitmap::quartered(192, 108));
            assert!(panel.screen() == Bitmap::quartered(192, 108), "{remedy}");
            app.show(&photo);
        }
        relieved();
        eventually("the picture is back", || panel.screen() == photo);
    };
    let cases = [("motion", "picture"), ("shift", "picture"), ("motion", "app"), ("shift", "app")];
    std::thread::scope(|scope| {
        for case in cases {
            scope.spawn(move || check(case));
        }
    });
}

#[test]
fn yuv_frames_play_in_their_matrix_and_range() {
    let panel = SimulatedDaemon::lit();
    for ((width, height), format, flags, colours) in [
        ((1920, 1080), "nv12", "", Colours::limited(BT709)),
        ((640, 360), "yuv420p", "", Colours::limited(BT601)),
        ((1920, 1080), "I420", " --matrix bt601 --range full", Colours::full(BT601)),
        ((641, 361), "nv12", " --matrix BT709", Colours::limited(BT709)),
    ] {
        let layout = if format == "nv12" { Chroma::Nv12 } else { Chroma::I420 };
        let frame = colours.planes(&bars(width, height), layout).concat();
        std::fs::write(panel.bus.path("clip"), frame.repeat(2)).unwrap();
        panel.panelctl(&format!("play clip --size {width}x{height} --fps 25 --fit stretch --format {format}{flags}"));
        let screen = panel.screen();
        assert!(worst_bar(0, 1920, |x| screen.at(x, 1079)) <= 3, "{width}x{height} {format}{flags}");
    }
    let (code, message) = outcome(&mut panel.command("play clip --size 64x36 --fps 25 --range full"));
    assert_eq!(code, 1, "{message}");
    assert!(message.contains("but the format is bgr0"), "{message}");
}

#[test]
fn a_container_is_refused_by_its_content_with_the_line_that_would_play_it() {
    let panel = SimulatedDaemon::lit();
    let mp4 = [&b"\0\0\0\x20ftypisom"[..], &[0x55; 64 * 36 * 4]].concat();
    std::fs::write(panel.bus.path("it's.raw"), &mp4).unwrap();
    let advice = |file: &str| {
        let decode = format!("ffmpeg -i {file} -vf scale=64:36 -r 25 -f rawvideo -pix_fmt bgr0 -");
        let play = "panelctl play --size 64x36 --fps 25";
        (1, format!("panelctl: this is MP4 or QuickTime, not raw frames; decode it first: {decode} | {play}"))
    };
    assert_eq!(outcome(&mut panel.command("play it's.raw --size 64x36 --fps 25")), advice(r"'it'\''s.raw'"));
    assert_eq!(outcome(panel.command("play --size 64x36 --fps 25").stdin(file_of(&mp4))), advice("FILE"));
    // The container is recognised even when a frame is smaller than its signature.
    let (code, message) = outcome(panel.command("play --size 1x1 --fps 25").stdin(file_of(&mp4)));
    assert_eq!(code, 1, "{message}");
    assert!(message.contains("MP4"), "{message}");
    assert_eq!(panel.status()["source"]["name"], "black");
}
