//! Benchmarks on this computer. Each figure is printed beside a peer measured in the same run.

mod frames;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/host/simulator.rs"]
mod simulator;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::alloc::System;
use std::hint::black_box;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

use simulator::{Bus, SimulatedDaemon};
use support::client::{NAME, RUNTIME};
use support::pictures::{Bitmap, file_of};
use support::{figure, median, pause};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() -> ExitCode {
    if std::env::args().any(|argument| argument == "--simulate") {
        return counted_daemon();
    }
    let benchmarks: [(&str, fn()); 6] = [
        ("profiles", largest_profile),
        ("copies", frames::copies),
        ("yuv", frames::yuv),
        ("calls", round_trips),
        ("stream", stream),
        ("pictures", scaling),
    ];
    let only = Vec::from_iter(std::env::args().skip(1).filter(|argument| argument != "--bench"));
    for (_, run) in benchmarks.iter().filter(|(name, _)| only.is_empty() || only.iter().any(|wanted| wanted == name)) {
        run();
    }
    ExitCode::SUCCESS
}

/// Runs the real daemon in this process, and answers each line on standard input with the count of allocations so far.
fn counted_daemon() -> ExitCode {
    std::thread::spawn(|| {
        for _ in std::io::stdin().lines() {
            let stats = ALLOCATOR.stats();
            println!("{}", stats.allocations + stats.reallocations);
        }
    });
    paneld::paneld_main()
}

/// Times `paneld check` on very large profiles, with every signal wired and a maximum on half the rules.
fn largest_profile() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let check = || {
        let run = |_| {
            milliseconds(|| drop(support::succeed(simulator::paneld().args(["check", "--quiet"]).arg(file.path()))))
        };
        median((0..21).map(run).collect())
    };
    let mut profile: serde_json::Value = serde_json::from_str(include_str!("../../panels/B116XW03.json")).unwrap();
    std::fs::write(&file, profile.to_string()).unwrap();
    let usual = check();
    for (signals, rules) in [(32, 256), (40, 512)] {
        let role = |signal: usize| ["lcd-supply", "pin", "backlight-supply", "light"][signal * 4 / signals];
        profile["signals"] =
            (0..signals).map(|signal| (format!("S{signal}"), serde_json::json!(role(signal)))).collect();
        let pairs = (1..signals).flat_map(|gap| (gap..signals).map(move |later| (later - gap, later))).take(rules / 2);
        let both_ways = pairs.flat_map(|(first, later)| [(first, later, "on"), (later, first, "off")]).enumerate();
        let rule = |(place, (from, to, level))| {
            let max_ms = (place % 4 < 2).then_some(900);
            serde_json::json!({ "from": format!("S{from} {level}"), "to": format!("S{to} {level}"), "min_ms": 5, "max_ms": max_ms })
        };
        profile["sequence"] = both_ways.map(rule).collect();
        std::fs::write(&file, profile.to_string()).unwrap();
        figure(
            &format!("Checking {signals} signals and {rules} rules"),
            check(),
            "a built-in panel",
            usual,
            "ms",
            "under 50 ms",
        );
    }
}

fn milliseconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1000.0
}

/// Compares a call to paneld with a ping, which costs only the bus's own time.
fn round_trips() {
    let panel = SimulatedDaemon::lit();
    let mut ours = vec![];
    let mut theirs = vec![];
    for _ in 0..5000 {
        ours.push(milliseconds(|| {
            drop(RUNTIME.block_on(panel.send::<u32>(NAME, "GetBrightness", &())).map(black_box))
        }));
        theirs.push(milliseconds(|| RUNTIME.block_on(panel.send("org.freedesktop.DBus.Peer", "Ping", &())).unwrap()));
    }
    figure(
        "GetBrightness round trip",
        median(ours) * 1000.0,
        "Peer.Ping",
        median(theirs) * 1000.0,
        "µs",
        "at most 1.5",
    );
}

/// Plays a minute of 1080p60, and counts the daemon's allocations meanwhile.
fn stream() {
    let mut daemon = Command::new(std::env::current_exe().unwrap());
    daemon.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut panel = SimulatedDaemon::start(Bus::new(), daemon);
    let mut asks = panel.daemon.0.stdin.take().unwrap();
    let mut answers = BufReader::new(panel.daemon.0.stdout.take().unwrap()).lines();
    let mut allocations = || {
        asks.write_all(b"\n").unwrap();
        answers.next().unwrap().unwrap().parse::<u64>().unwrap()
    };
    panel.wait_for("/lit", true);
    let signals = panel.listen();
    let (reader, mut writer) = std::io::pipe().unwrap();
    let frame = Bitmap::photo(1920, 1080);
    panel.pass("PlayStream", &reader, &[("width", 1920.into()), ("height", 1080.into()), ("fps", 60.into())]).unwrap();
    let mut play = |frames| {
        for _ in 0..frames {
            writer.write_all(frame.bytes()).unwrap();
        }
    };
    play(120);
    let before = allocations();
    let took = milliseconds(|| play(3600));
    let made = allocations() - before;
    drop(writer);
    signals.wait_for("StreamEnded finished");
    println!(
        "1080p60 stream: 3600 frames in {:.2} s with {made} allocations; with 120 more to warm up, {}",
        took / 1000.0,
        panel.status()["source"]["frames"]
    );
}

/// Compares the time and the decoder's peak memory for a 100-megapixel picture with those for 10 megapixels.
fn scaling() {
    let panel = SimulatedDaemon::lit();
    let threads = format!("/proc/{}/task", panel.daemon.0.id());
    let peak_mb = || {
        // The decoder is the child of the thread that serves its request.
        let children_of = |thread: std::fs::DirEntry| std::fs::read_to_string(thread.path().join("children")).ok();
        let decoder = String::from_iter(std::fs::read_dir(&threads).ok()?.flatten().filter_map(children_of));
        let status = std::fs::read_to_string(format!("/proc/{}/status", decoder.trim())).ok()?;
        Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
    };
    for (format, encode) in [("JPEG", Bitmap::jpeg as fn(&Bitmap) -> Vec<u8>), ("PNG", Bitmap::png)] {
        let [small, large] = [(3652, 2739), (11_548, 8661)].map(|(width, height)| {
            let file = encode(&Bitmap::photo(width, height));
            let show = |_| {
                let file = file_of(&file);
                let mut peak = 0f64;
                std::thread::scope(|scope| {
                    let showing = scope.spawn(|| milliseconds(|| panel.pass("ShowImage", &file, &[]).unwrap()));
                    while !showing.is_finished() {
                        peak = peak.max(peak_mb().unwrap_or(0.0));
                        pause(2);
                    }
                    [showing.join().unwrap(), peak]
                })
            };
            let runs: Vec<[f64; 2]> = (0..5).map(show).collect();
            [0, 1].map(|column| median(runs.iter().map(|run| run[column]).collect()))
        });
        figure(&format!("100-megapixel {format}, time"), large[0], "10 megapixels", small[0], "ms", "at most 10");
        figure(
            &format!("100-megapixel {format}, decoder's peak memory"),
            large[1],
            "10 megapixels",
            small[1],
            "MB",
            "at most 64 MB",
        );
    }
}
