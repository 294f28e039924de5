//! Measures the memory, wake-ups and processor time that content costs, beside Weston and mpv.

use std::time::Duration;

use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;
use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::gadgets::{LIGHT_SENSOR, TouchProtocol, VirtualTouchscreen, plug_light_sensor};
use crate::rig::processes::files_pid;
use crate::rig::{BoardRig, P650, Undo, WAYLAND, example, pid, sh, shell, temporarily, unit_pid};
use crate::support::pictures::Bitmap;
use crate::support::wayland::App;
use crate::support::{Running, eventually, field, figure, median, pause};

const WESTON_SOCKET: &str = "/tmp/weston/wayland-9";

fn weston(shell_name: &str) -> Running {
    sh(
        "rm -rf /tmp/weston; mkdir -m 700 /tmp/weston; printf '[core]\\nidle-time=0\\n[output]\\nname=LVDS-1\\nmode=1920x1080@60\\n' >/tmp/weston.ini",
    );
    let options = "-B drm-backend.so --tty=2 --use-pixman --continue-without-input --drm-device=card0 -S wayland-9 -c /tmp/weston.ini";
    let since = analyser::now();
    let weston = Running::start(
        shell(&format!("exec weston {options} --shell={shell_name}-shell.so >/tmp/weston.log 2>&1"))
            .env("XDG_RUNTIME_DIR", "/tmp/weston"),
    );
    eventually("Weston shows", || !analyser::times_of(TracedChange::Frame, since).is_empty());
    pause(3000);
    weston
}

fn pss_mb(pid: u32) -> f64 {
    field(&format!("/proc/{pid}/smaps_rollup"), "Pss") as f64 / 1024.0
}

fn photo() -> &'static str {
    std::fs::write("/tmp/photo.jpg", Bitmap::photo(4000, 3000).jpeg()).unwrap();
    "/tmp/photo.jpg"
}

/// Counts the wake-ups of the daemon, the keeper and the Wayland process together, over a minute.
fn wake_ups_a_second() -> f64 {
    let threads = "cat /sys/fs/cgroup/system.slice/paneld*.service/cgroup.threads";
    let sum = "awk '/^voluntary_ctxt/ { sum += $2 } END { print sum }'";
    let switches = || {
        sh(&format!("for thread in $({threads}); do cat /proc/$thread/status; done | {sum}")).parse::<f64>().unwrap()
    };
    let before = switches();
    pause(60_000);
    (switches() - before) / 60.0
}

/// Measures idle wake-ups with a schedule, both sensors, a fallback, a touchscreen and an app that has nothing to draw.
/// Then counts the frames that screenshots cost.
pub fn unattended() {
    let _sensor = plug_light_sensor();
    let _touchscreen = VirtualTouchscreen::plug(TouchProtocol::MultiTouch);
    let mut config = example(P650);
    config["schedule"] = json!({ "closed": "2020-01-01" });
    config["ambient_light"] = json!(LIGHT_SENSOR);
    config["fallback"] = json!({ "picture": photo(), "frozen_s": 600 });
    config["touch"] = json!(VirtualTouchscreen::NAME);
    let rig = BoardRig::lit(&config);
    let mut app = App::connect(WAYLAND, "menu");
    app.show(&Bitmap::quartered(1920, 1080));
    // This waits until the runtime's helper threads have ended.
    pause(25_000);
    println!("Idle wake-ups a second, with everything on: {:.2}, target at most 2", wake_ups_a_second());
    assert_eq!(rig.warnings(), [""; 0]);

    sh("panelctl pattern moving-bar");
    let missed = |work: &dyn Fn()| {
        let counts = || ["missed", "presented"].map(|count| rig.count(&format!("/frames/{count}")));
        pause(2500);
        let before = counts();
        work();
        format!("{} of {}", counts()[0] - before[0], counts()[1] - before[1])
    };
    let shooting = missed(&|| {
        for _ in 0..10 {
            sh("panelctl screenshot /tmp/shot.png");
        }
    });
    println!("Frames missed during 10 screenshots: {shooting}, and without: {}", missed(&|| pause(10_000)));
    rig.finish();
}

/// Measures the share of both processes' time that goes on comparing pixels, by their own CPU clocks.
pub fn comparison() {
    for (pattern, direct) in [("ball", true), ("ball", false), ("red", true), ("red", false)] {
        let _no_udmabuf = if direct { None } else { Some(without_udmabuf()) };
        let rig = BoardRig::lit(&example(P650));
        let spent = || rig.status()["still"]["comparing_cpu_seconds"].as_f64().unwrap() * 1000.0;
        let (all, comparing) = cpu_ms_a_frame(pattern, || vec![pid(), unit_pid("paneld-wayland")], WAYLAND, spent);
        let (what, target) = if pattern == "ball" { ("moving", "under 0.05") } else { ("frozen", "none") };
        let what = format!("Comparing a frame: {what}, {}", if direct { "no copy" } else { "with a copy" });
        figure(&what, comparing, "all else", all - comparing, "ms", target);
        rig.finish();
    }
}

/// Denies paneld /dev/udmabuf, so that it has to copy a client's shared memory.
fn without_udmabuf() -> Undo {
    temporarily("chown root /dev/udmabuf", "chown paneld /dev/udmabuf")
}

/// Measures wake-ups and memory while a still picture is shown.
pub fn idle() {
    let rig = BoardRig::lit(&example(P650));
    sh(&format!("panelctl show {}", photo()));
    pause(15_000);
    println!("Idle wake-ups a second, with a thermometer: {:.2}", wake_ups_a_second());
    assert_eq!(unit_pid("paneld-wayland"), 0);
    let ours = [pid(), files_pid(), unit_pid("paneld-keeper")].map(pss_mb).iter().sum();
    rig.finish();
    let theirs = pss_mb(weston("kiosk").0.id());
    figure("Idle PSS with a picture up, helpers included", ours, "Weston, kiosk shell", theirs, "MB", "at most 0.33");
}

/// Plays a GStreamer test pattern, and returns the CPU time that `processes` use for each frame that reaches the plane.
///
/// `part` reads a running total in milliseconds. The second result is its increase for each frame.
fn cpu_ms_a_frame(pattern: &str, processes: impl Fn() -> Vec<u32>, socket: &str, part: impl Fn() -> f64) -> (f64, f64) {
    let pipeline = format!(
        "videotestsrc pattern={pattern} ! video/x-raw,format=BGRx,width=1920,height=1080 ! waylandsink sync=false fullscreen=true"
    );
    let since = analyser::now();
    let _player = Running::start(
        shell(&format!("exec gst-launch-1.0 -q {pipeline} >/dev/null 2>&1"))
            .env("WAYLAND_DISPLAY", socket)
            .env("XDG_RUNTIME_DIR", "/tmp"),
    );
    eventually("frames flow", || analyser::times_of(TracedChange::Frame, since).len() > 40);
    let clocks =
        Vec::from_iter(processes().into_iter().map(|pid| clock_getcpuclockid(Pid::from_raw(pid as i32)).unwrap()));
    let cpu_ms = || clocks.iter().map(|clock| Duration::from(clock.now().unwrap()).as_secs_f64() * 1000.0).sum::<f64>();
    let part_before = part();
    let since = analyser::now();
    let before = cpu_ms();
    pause(8000);
    let used = cpu_ms() - before;
    let until = analyser::now();
    let part = part() - part_before;
    let frames = analyser::times_of(TracedChange::Frame, since).iter().filter(|&&ms| ms < until).count() as f64;
    (used / frames, part / frames)
}

/// Compares the CPU time for a Wayland frame, with and without a copy, to Weston's.
pub fn cpu_a_frame() {
    let paneld = |direct: bool| {
        let _no_udmabuf = if direct { None } else { Some(without_udmabuf()) };
        let rig = BoardRig::lit(&example(P650));
        let (cost, _) = cpu_ms_a_frame("ball", || vec![pid(), unit_pid("paneld-wayland")], WAYLAND, || 0.0);
        assert_eq!(rig.status()["source"]["direct"], direct);
        rig.finish();
        cost
    };
    let peer = || {
        let peer = weston("desktop");
        cpu_ms_a_frame("ball", || vec![peer.0.id()], WESTON_SOCKET, || 0.0).0
    };
    // The emulator's speed drifts, so the three take turns.
    let rounds = [0; 5].map(|_| [paneld(true), paneld(false), peer()]);
    let [direct, copied, theirs] = [0, 1, 2].map(|which| median(rounds.iter().map(|round| round[which]).collect()));
    println!("Each round's ms a frame, without a copy, with one, and Weston's: {rounds:.1?}");
    figure("CPU a frame, 1080p waylandsink", direct, "Weston, desktop shell", theirs, "ms", "at most 0.3");
    figure("The same without udmabuf, so with a copy", copied, "Weston, desktop shell", theirs, "ms", "at most 0.6");
}

/// Compares the time to show a large JPEG with mpv's.
pub fn jpeg() {
    let photo = photo();
    // This times a command from its launch to flip number `flips`. mpv's first flip is its modeset, which is black.
    let time = |command: &str, flips: usize| {
        let since = analyser::now();
        let _running = Running::start(&mut shell(command));
        pause(4000);
        eventually("the picture flips", || analyser::times_of(TracedChange::Frame, since).len() >= flips);
        (analyser::times_of(TracedChange::Frame, since)[flips - 1] - since) / 1000.0
    };
    let rig = BoardRig::lit(&example(P650));
    let ours = median((0..5).map(|_| time(&format!("panelctl show {photo}"), 1)).collect());
    rig.finish();
    let mpv = format!(
        "exec mpv --really-quiet --vo=drm --drm-mode=1920x1080@60 --image-display-duration=inf {photo} 2>/dev/null"
    );
    let theirs = median((0..5).map(|_| time(&mpv, 2)).collect());
    figure("12-megapixel JPEG, command to flip", ours, "mpv --vo=drm", theirs, "s", "under 1");
}
