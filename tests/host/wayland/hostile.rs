//! Tests that a client that misbehaves loses its own connection and harms nothing else.

use std::io::{Read, Write};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;

use super::{RELAY, SOCKET, connect, full, server_pid};
use crate::simulator::SimulatedDaemon;
use crate::support::fuzz::requests::request;
use crate::support::fuzz::{self, send};
use crate::support::pictures::{BLUE, Bitmap, GREEN, RED};
use crate::support::wayland::{App, Sealing, memory};
use crate::support::{Running, eventually, field, outcome};

fn descriptors(pid: i32) -> usize {
    std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count()
}

#[test]
fn a_client_that_misbehaves_is_told_why_and_the_others_go_on() {
    let panel = SimulatedDaemon::lit();
    type Violation = fn(&mut App);
    // Each row has something that a client must not do, and a part of the error that it must get.
    let violations: [(Violation, &str); 12] = [
        (|app| app.commit_shrunken(&full(RED)), "shrank"),
        (App::commit_six_shrunken_strips, "shrank"),
        (|app| drop(app.buffer_in(&memory(&full(RED), Sealing::Sealed), &full(RED), Format::Rgb565, "")), "XRGB8888"),
        (|app| drop(app.buffer(&Bitmap::plain(9000, 1, RED))), "no side over 8192"),
        (
            |app| {
                for _ in 0..100 {
                    app.compositor.create_surface(&app.handle, "");
                }
            },
            "64 surfaces",
        ),
        (
            |app| {
                let shm = app.bind::<WlShm>(1);
                let file = memory(&Bitmap::plain(1, 1, RED), Sealing::Unsealed);
                for _ in 0..300 {
                    shm.create_pool(file.as_fd(), 1 << 30, &app.handle, "");
                    let _ = app.sync();
                }
            },
            "256 pools",
        ),
        (
            |app| drop(app.bind::<WlSubcompositor>(1).get_subsurface(&app.window, &app.window, &app.handle, "")),
            "has a role",
        ),
        (
            |app| app.send_raw(&request(wayland_client::Proxy::id(&app.toplevel).protocol_id(), 2, &[0]), 0),
            "set_title has a null string",
        ),
        (|app| app.send_raw(&request(1, 0, &[]), 0), "sync is cut short"),
        (|app| app.send_raw(&request(1, 1, &[40_000]), 0), "32768 object numbers"),
        (|app| app.send_raw(&request(1, 0, &[0; 2000]), 0), "must have 8 to 4096"),
        (
            |app| {
                for _ in 0..2 {
                    app.send_raw(&request(1, 0, &[0])[..2], 200);
                }
            },
            "descriptors that no request uses",
        ),
    ];
    // The first of these clients hangs from the start, and never reads.
    let _hung = connect(&panel, "hung");
    let mut other = connect(&panel, "other");
    let server = server_pid(&panel);
    other.show(&full(BLUE));
    let before = descriptors(server);
    for (violate, complaint) in violations {
        let mut app = connect(&panel, "app");
        app.show(&full(GREEN));
        violate(&mut app);
        let reason = app.wait_for_disconnect();
        assert!(reason.contains(complaint), "{complaint}: {reason:?}");
        assert!(panel.screen() == full(GREEN), "{complaint}");
    }
    panel.panelctl("app");
    other.show(&full(RED));
    assert!(panel.screen() == full(RED));
    assert_eq!(server_pid(&panel), server);
    eventually("no descriptor is left over", || other.sync().is_ok() && descriptors(server) == before);
    let logged = format!("disconnected the client in process {}: a buffer's memory shrank", std::process::id());
    eventually(&logged, || panel.log().contains(&logged));
    panel.stop();
}

#[test]
fn a_flood_of_requests_is_held_to_its_rate_and_one_that_never_reads_is_held_up() {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "app");
    let [mut flood, mut deaf] = [0; 2].map(|_| UnixStream::connect(panel.bus.path(SOCKET)).unwrap());
    let syncs = request(1, 0, &[2]).repeat(60_000);
    let mut answers = flood.try_clone().unwrap();
    let start = Instant::now();
    std::thread::scope(|scope| {
        scope.spawn(|| flood.write_all(&syncs).unwrap());
        // Each request is answered by `done` and `delete_id`, which are 12 bytes each.
        scope.spawn(|| answers.read_exact(&mut vec![0; 60_000 * 24]).unwrap());
        app.show(&full(RED));
    });
    // A client may send 20,000 requests at once, and then 20,000 a second. A slow machine only takes longer.
    assert!(start.elapsed() > Duration::from_millis(1900));
    deaf.set_write_timeout(Some(Duration::from_millis(500))).unwrap();
    assert!(deaf.write_all(&syncs.repeat(10)).is_err());
    app.show(&full(GREEN));
    assert!(panel.screen() == full(GREEN));
}

#[test]
fn a_program_that_hoards_connections_locks_no_other_out() {
    let panel = SimulatedDaemon::lit();
    let mut first = connect(&panel, "first");
    first.show(&full(RED));
    let hoard = "import socket, sys, time\nall = [socket.socket(socket.AF_UNIX) for _ in range(60)]\n\
        for one in all: one.connect(sys.argv[1])\ntime.sleep(600)";
    let _hoarder =
        Running::start(std::process::Command::new("python3").args(["-c", hoard]).arg(panel.bus.path(SOCKET)));
    eventually("it loses some", || panel.log().contains("32 clients at a time"));
    connect(&panel, "second").show(&full(GREEN));
    assert!(panel.screen() == full(GREEN));
    assert!(first.sync().is_ok());
}

#[test]
fn the_wayland_process_needs_a_socket_and_its_first_message_a_greeting() {
    let panel = SimulatedDaemon::lit();
    let (code, message) =
        outcome(crate::simulator::paneld().args(["wayland", "none"]).stdin(std::process::Stdio::null()));
    assert_eq!(code, 1, "{message}");
    assert!(message.contains("not a listening socket"), "{message}");
    for (bytes, complaint) in [
        (vec![8, 1], "did not greet"),
        (fuzz::relay::hello(0, "0"), "speaks no protocol"),
        (vec![99], "cannot be read"),
    ] {
        let line = fuzz::relay::connect(&panel.bus.path(RELAY));
        send(&line, &bytes, &[]);
        eventually(complaint, || panel.log().contains(complaint));
    }
}

/// Runs `round` on successive sets of 20 seeds while `goes_on`, giving it a colour for the well-behaved app to show.
///
/// Returns how many messages the fuzzer sent, and how many frames it got onto the screen.
fn run_rounds(
    panel: &SimulatedDaemon,
    goes_on: impl Fn(u64) -> bool,
    mut round: impl FnMut(Range<u64>, u32) -> usize,
) -> (usize, u64) {
    let rounds = (0..).take_while(|&index| goes_on(index));
    let sent = Vec::from_iter(rounds.map(|index| round(index * 20..index * 20 + 20, [RED, GREEN][index as usize % 2])));
    // The well-behaved app accounts for up to three frames in each round.
    let frames = panel.count("/frames/presented").saturating_sub(2 + 3 * sent.len() as u64);
    println!("{} connections, {} messages, {frames} frames", sent.len() * 20, sent.iter().sum::<usize>());
    (sent.iter().sum(), frames)
}

fn peak_mb(pid: i32) -> u64 {
    field(&format!("/proc/{pid}/status"), "VmHWM") / 1024
}

fn fuzz_requests(goes_on: impl Fn(u64) -> bool) -> (usize, u64) {
    let panel = SimulatedDaemon::lit();
    let mut app = connect(&panel, "player");
    app.show(&full(BLUE));
    let pids = [panel.daemon.0.id() as i32, server_pid(&panel)];
    let before = pids.map(descriptors);
    let reach = run_rounds(&panel, goes_on, |seeds, colour| {
        let sent = seeds.clone().map(|seed| fuzz::requests::run(&panel.bus.path(SOCKET), seed, &[])).sum();
        panel.wait_for("/wayland/windows", 1);
        panel.call("ShowApp", ()).unwrap();
        app.show(&full(colour));
        app.events.0.clear();
        assert!(panel.screen() == full(colour), "seeds {seeds:?}: {}", panel.log());
        assert_eq!(server_pid(&panel), pids[1], "seeds {seeds:?}: {}", panel.log());
        sent
    });
    eventually("no descriptor is left over", || app.sync().is_ok() && pids.map(descriptors) == before);
    println!("requests: the daemon and the Wayland process peaked at {:?} MB", pids.map(peak_mb));
    panel.stop();
    reach
}

fn fuzz_relay(goes_on: impl Fn(u64) -> bool) -> (usize, u64) {
    let panel = SimulatedDaemon::lit();
    let daemon = panel.daemon.0.id() as i32;
    let mut before = None;
    let reach = run_rounds(&panel, goes_on, |seeds, colour| {
        let sent = seeds.clone().map(|seed| fuzz::relay::run(&panel.bus.path(RELAY), seed, &[])).sum();
        connect(&panel, "player").show(&full(colour));
        assert!(panel.screen() == full(colour), "seeds {seeds:?}: {}", panel.log());
        // The daemon serves one Wayland process at a time, so the real one must make way for the fuzzer.
        kill(Pid::from_raw(server_pid(&panel)), Signal::SIGKILL).unwrap();
        panel.wait_for("/wayland", serde_json::Value::Null);
        before.get_or_insert(descriptors(daemon));
        sent
    });
    eventually("no descriptor is left over", || Some(descriptors(daemon)) <= before);
    println!("relay: the daemon peaked at {} MB", peak_mb(daemon));
    panel.stop();
    reach
}

#[test]
fn fuzzed_requests_crash_nothing_and_leak_nothing() {
    let (sent, frames) = fuzz_requests(|round| round < 8);
    assert!(sent > 10_000, "the fuzzer got nowhere");
    assert!(frames > 10, "the fuzzer got nowhere");
}

#[test]
fn a_fuzzed_relay_crashes_nothing_and_leaks_nothing() {
    let (sent, frames) = fuzz_relay(|round| round < 5);
    assert!(sent > 2000, "the fuzzer got nowhere");
    assert!(frames > 10, "the fuzzer got nowhere");
}

#[test]
#[ignore = "slow: `make fuzz` runs it"]
fn both_fuzzers_for_long() {
    let minutes: u64 = std::env::var("MINUTES").expect("MINUTES is not set").parse().unwrap();
    let end = Instant::now() + Duration::from_secs(60 * minutes);
    std::thread::scope(|scope| {
        scope.spawn(|| fuzz_requests(|_| Instant::now() < end));
        fuzz_relay(|_| Instant::now() < end);
    });
}
