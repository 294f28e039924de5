//! Tests that the panel is undisturbed when the daemon dies, hangs or is restarted.

use nix::sys::signal::{SIGABRT, SIGKILL, SIGSTOP};
use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::{Checker, Wire};
use crate::rig::scanout::screen;
use crate::rig::{
    BoardRig, CONFIG, EDGES_PER_CYCLE, P645, P650, datasheet, drop_in, example, pid, repetitions, sh, try_sh,
};
use crate::support::pictures::{Bitmap, file_of};
use crate::support::{eventually, field, pause};

/// What a crash might leak.
#[derive(Debug)]
struct ResourceUse {
    handles: [String; 3],
    heap_kb: u64,
    shared_memory_kb: u64,
}

/// Counts the descriptors in the process, those in systemd's store, and the framebuffers in the kernel.
fn count_handles() -> [String; 3] {
    [
        &format!("ls /proc/{}/fd | wc -l", pid()),
        "systemctl show -P NFileDescriptorStore paneld",
        "grep -c '^framebuffer' /sys/kernel/debug/dri/0/framebuffer",
    ]
    .map(sh)
}

#[test]
fn sigkill_while_lit_moves_nothing_and_leaks_nothing() {
    let rig = BoardRig::lit(&example(P650));
    let photo = Bitmap::photo(1920, 1080);
    rig.pass("ShowImage", &file_of(&photo.png()), &[]).unwrap();
    sh("panelctl brightness 42");
    pause(100);
    let since = analyser::now();
    let kills = repetitions(10, 100);
    let crash = || {
        rig.kill(SIGKILL);
        rig.wait_for("/frames/presented", 1);
    };
    let measure = || {
        pause(1500);
        ResourceUse {
            handles: count_handles(),
            heap_kb: field(&format!("/proc/{}/status", pid()), "RssAnon"),
            shared_memory_kb: field("/proc/meminfo", "Shmem"),
        }
    };
    crash();
    let before = measure();
    for _ in 1..kills {
        crash();
    }
    let after = measure();
    assert_eq!(analyser::changes_since(since), []);
    assert!(screen() == photo);
    assert_eq!(rig.status()["brightness"], 42);
    assert_eq!(rig.status()["source"]["kind"], "image");
    assert_eq!(after.handles, before.handles);
    assert!(after.heap_kb < before.heap_kb + 300, "{before:?} became {after:?}");
    // One leaked buffer would be 8100 kB.
    assert!(after.shared_memory_kb < before.shared_memory_kb + 4000, "{before:?} became {after:?}");
    crate::note(format_args!(
        "{kills} kills, 0 edges; descriptors, stored, framebuffers {:?}; heap {} to {} kB",
        after.handles, before.heap_kb, after.heap_kb
    ));
    rig.finish();
}

#[test]
fn sigkill_at_random_moments_of_power_cycling_breaks_no_rule() {
    let rig = BoardRig::lit(&example(P650));
    let kills = repetitions(10, 100);
    let mut seed = 65u64;
    std::thread::scope(|scope| {
        let rig = &rig;
        let killer = scope.spawn(move || {
            for _ in 0..kills {
                seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                pause(300 + (seed >> 33) % 900);
                rig.kill(SIGKILL);
            }
        });
        let mut on = false;
        while !killer.is_finished() {
            match rig.call("SetPower", on) {
                Ok(()) => on = !on,
                // The daemon died during the call, or has not come back yet.
                Err(error) if error.starts_with("org.freedesktop.DBus.Error") => pause(20),
                Err(error) => panic!("SetPower({on}): {error}"),
            }
        }
    });
    rig.call("SetPower", true).unwrap();
    crate::note(format_args!("{kills} kills, 0 violations in {} edges", rig.finish().edges));
}

#[test]
fn an_abort_a_watchdog_kill_and_a_restart_keep_a_moving_picture_moving() {
    let mut config = example(P650);
    config["display"]["buffers"] = json!("gbm");
    let rig = BoardRig::idle(&config);
    let _short_watchdog = drop_in("WatchdogSec=5s");
    rig.start();
    sh("panelctl pattern moving-bar");
    let since = analyser::now();
    let moves_again = || eventually("frames flow", || rig.count("/source/frames/presented") > 10);
    // A panic ends in SIGABRT.
    rig.kill(SIGABRT);
    moves_again();
    rig.kill(SIGSTOP);
    moves_again();
    assert!(rig.journal().contains("Watchdog timeout"));
    sh("systemctl restart paneld");
    moves_again();
    assert_eq!(analyser::changes_since(since), []);
}

/// Stops the daemon's thread of this name with ptrace, wherever it sleeps. Asserts that the watchdog then replaces the
/// daemon without an edge, although its other threads still run, and returns the journal.
pub fn hang_a_thread(name: &str, meanwhile: impl FnOnce(&BoardRig)) -> String {
    let rig = BoardRig::idle(&example(P650));
    let _short_watchdog = drop_in("WatchdogSec=3s");
    rig.start();
    let daemon = pid();
    let since = analyser::now();
    let thread = sh(&format!("grep -lx {name} /proc/{daemon}/task/*/comm | cut -d/ -f5 | sort -n | head -1"));
    let thread = nix::unistd::Pid::from_raw(thread.parse().unwrap());
    nix::sys::ptrace::seize(thread, nix::sys::ptrace::Options::empty()).unwrap();
    nix::sys::ptrace::interrupt(thread).unwrap();
    meanwhile(&rig);
    eventually("the watchdog fires", || rig.journal().contains("Watchdog timeout"));
    // A traced thread lingers until its tracer has seen it die.
    while nix::sys::wait::waitpid(thread, Some(nix::sys::wait::WaitPidFlag::__WALL)).is_ok() {}
    rig.await_successor(daemon);
    rig.wait_lit();
    assert_eq!(analyser::changes_since(since), []);
    assert_eq!(rig.finish().edges, EDGES_PER_CYCLE);
    rig.journal()
}

/// `surroundings::watchdog` does the same to the other threads that the watchdog covers.
#[test]
fn a_stuck_hardware_loop_costs_a_restart_and_no_edge() {
    let journal =
        hang_a_thread("hardware", |rig| assert_eq!(rig.status()["lit"], true, "the main thread still answers"));
    assert!(!journal.contains("main thread was stuck") && !journal.contains("painter was stuck"), "{journal}");
}

#[test]
fn a_restart_with_a_broken_configuration_leaves_the_sign_lit_and_says_why() {
    let rig = BoardRig::lit(&example(P650));
    let since = analyser::now();
    let mut wrong_line = example(P650);
    wrong_line["gpio"]["vblon"] = json!("BL_OM");
    for (text, complaint) in
        [("{ \"panle\": 1 }".to_string(), "did you mean \"panel\""), (wrong_line.to_string(), "there is no line BL_OM")]
    {
        std::fs::write(CONFIG, text).unwrap();
        sh("systemctl restart paneld");
        rig.wait_lit();
        assert!(rig.journal().contains(complaint));
        assert!(sh("panelctl status").contains(complaint));
    }
    std::fs::write(CONFIG, "{").unwrap();
    assert_ne!(try_sh("systemctl reload paneld").0, 0);
    rig.configure(&example(P650));
    sh("systemctl reload paneld");
    rig.wait_for("/warnings", json!([]));
    assert_eq!(analyser::changes_since(since), []);
}

#[test]
fn a_restart_with_other_wiring_or_another_panel_powers_down_through_the_old_first() {
    let rig = BoardRig::lit(&example(P650));
    let mut moved = example(P650);
    // The old LD_EN's line becomes DET.
    moved["gpio"]["vblon"] = json!("SPARE");
    moved["gpio"]["ld_en"] = json!(null);
    moved["gpio"]["det"] = json!("LCD_LD_EN");
    rig.configure(&moved);
    let since = analyser::now();
    sh("systemctl restart paneld");
    rig.wait_for("/det_status", "normal");
    assert_eq!(analyser::changes_since(since)[0], TracedChange::Edge(Wire::VBLON, false));
    assert!(!sh("gpioinfo gpiochip0 | grep BL_ON").contains("paneld"));
    assert_eq!(rig.count("/wear/faults"), 0);
    rig.assert_legal();

    rig.configure(&example(P645));
    sh("systemctl restart paneld");
    rig.wait_lit();
    rig.finish();
    // From its power-up on, the new panel must be held to its own figures, which are stricter.
    let powered_at = *analyser::times_of(TracedChange::Edge(Wire::VDD, true), 0.0).last().unwrap();
    let mut checker = Checker::new(datasheet(P645), &[]);
    let events = analyser::events(&rig.probes);
    for event in events.iter().filter(|event| event.ms >= powered_at) {
        event.apply(&mut checker);
    }
    let mut symbols: Vec<_> = checker.measurements().map(|(interval, _)| interval.symbol.as_str()).collect();
    symbols.sort();
    assert_eq!(checker.violations, [""; 0]);
    assert_eq!(symbols, ["T2", "T3", "T4", "T5", "t2", "t3", "t4", "t5"]);
}

#[test]
fn t7_holds_across_a_stop_and_a_start() {
    let rig = BoardRig::lit(&example(crate::rig::V645));
    sh("systemctl stop paneld; systemctl start paneld");
    rig.wait_lit();
    assert!(rig.finish().measurements().any(|(interval, _)| interval.symbol == "t7"));
}
