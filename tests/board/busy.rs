//! A busy machine: priority, locked memory, their bounds, and maxima that are missed all the same.

use nix::sys::signal::{SIGCONT, SIGKILL, SIGSTOP};
use serde_json::{Value, json};

use crate::rig::analyser::{self, TracedChange};
use crate::rig::load::{raise, saturate};
use crate::rig::rules::Wire;
use crate::rig::{BoardRig, P650, await_line, drop_in, example, pid, repetitions, sh, signal_daemon, try_sh};
use crate::support::{eventually, pause};

/// The daemon's real-time threads, each with its priority.
fn realtime_threads() -> String {
    sh(&format!("ps -Lo cls=,rtprio=,comm= {} | awk '$1 == \"FF\" {{ print $3 \":\" $2 }}' | sort | xargs", pid()))
}

fn doctors_word() -> String {
    let diagnosis: Value = serde_json::from_str(&try_sh("paneld doctor --json").1).unwrap();
    let finding =
        diagnosis["findings"].as_array().unwrap().iter().find(|finding| finding["check"] == "realtime").unwrap();
    format!("{}: {}", finding["severity"].as_str().unwrap(), finding["message"].as_str().unwrap())
}

fn repeating() -> Value {
    let mut config = example(P650);
    config["missed_maximum"] = Value::Null;
    config
}

#[test]
fn only_the_threads_that_switch_and_draw_are_real_time_and_none_of_them_waits_for_the_disk() {
    let rig = BoardRig::lit(&example(P650));
    let all = "det:10 dim:10 hardware:10 inspector:10 ld_en:10 lvds:10 painter:5 vblon:10 vdd:10 vddb:10";
    eventually(all, || realtime_threads() == all);
    assert_eq!(doctors_word(), "ok: the hardware loop runs at real-time priority 10, in locked memory");
    let of_hardware = |column: &str| {
        sh(&format!("cat /proc/{}/task/*/stat | awk '$40 == 10 {{ sum += ${column} }} END {{ print sum }}'", pid()))
    };
    let major_faults = of_hardware("12");
    sh("sync; echo 3 >/proc/sys/vm/drop_caches");
    rig.call("SetPower", false).unwrap();
    rig.call("SetPower", true).unwrap();
    assert_eq!(of_hardware("12"), major_faults);
    // Of its code, a part is locked and all there, and the rest is not locked.
    let code = "awk '/^[0-9a-f]+-/ { own = /r-xp.*bin.paneld/ } own && /^(Size|Rss):/ { printf $2 \" \" } own && /^VmFlags/ { print / lo/ }'";
    let mut totals = [[0; 2]; 2];
    for row in sh(&format!("{code} /proc/{}/smaps", pid())).lines() {
        let [size, resident, locked] = Vec::from_iter(row.split(' ').map(|word| word.parse::<usize>().unwrap()))[..]
        else {
            panic!("{row}")
        };
        totals[locked] = [totals[locked][0] + size, totals[locked][1] + resident];
    }
    let [[pageable, _], [locked, resident]] = totals;
    assert!(locked == resident && (1..pageable).contains(&locked), "{totals:?}");
    crate::note(format_args!("{locked} kB of code locked, and {pageable} kB not"));
}

#[test]
fn without_the_right_it_runs_all_the_same_and_says_so() {
    for (limit, timing, complaint) in [
        ("LimitRTPRIO=0", [false, true], "warning: paneld has no real-time priority"),
        ("LimitMEMLOCK=64K", [true, false], "warning: paneld's memory is not locked"),
    ] {
        let rig = BoardRig::idle(&example(P650));
        let _denied = drop_in(limit);
        rig.start();
        sh("panelctl pattern moving-bar");
        eventually("frames flow", || rig.count("/frames/presented") > 30);
        assert_eq!(["realtime", "memory_locked"].map(|key| rig.status()["timing"][key] == true), timing);
        eventually(complaint, || doctors_word().starts_with(complaint));
        assert!(rig.journal().contains("see `paneld doctor`"));
        assert_eq!(rig.finish().edges, 12);
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn a_hardware_loop_that_spins_loses_its_priority_and_is_replaced_under_a_lit_panel() {
    use std::os::unix::fs::FileExt;

    use nix::sys::{ptrace, wait};

    let rig = BoardRig::idle(&example(P650));
    let _impatient = drop_in("WatchdogSec=8s");
    rig.start();
    let (daemon, since) = (pid(), analyser::now());
    // Somewhere in the C library stand the two bytes of a jump to itself.
    let range = sh(&format!("grep 'r-xp.*/libc.so' /proc/{daemon}/maps | cut -d' ' -f1"));
    let [start, end] = [0, 1].map(|side| u64::from_str_radix(range.split('-').nth(side).unwrap(), 16).unwrap());
    let mut code = vec![0; (end - start) as usize];
    std::fs::File::open(format!("/proc/{daemon}/mem")).unwrap().read_exact_at(&mut code, start).unwrap();
    let rip = start + code.windows(2).position(|pair| pair == [0xeb, 0xfe]).unwrap() as u64;
    let thread = sh(&format!("grep -l hardware /proc/{daemon}/task/*/comm | cut -d/ -f5"));
    let thread = nix::unistd::Pid::from_raw(thread.parse().unwrap());
    eventually("it has its priority", || realtime_threads().contains("hardware:10"));
    let eased = rig.count("/timing/over_budget");
    ptrace::seize(thread, ptrace::Options::empty()).and_then(|()| ptrace::interrupt(thread)).unwrap();
    wait::waitpid(thread, Some(wait::WaitPidFlag::__WALL)).unwrap();
    let registers = nix::libc::user_regs_struct { rip, orig_rax: u64::MAX, ..ptrace::getregs(thread).unwrap() };
    ptrace::setregs(thread, registers).and_then(|()| ptrace::detach(thread, None)).unwrap();
    rig.wait_for("/timing/over_budget", eased + 1);
    assert_eq!((realtime_threads().contains(":10"), pid()), (false, daemon));
    rig.await_successor(daemon);
    eventually("the next has its priority", || realtime_threads().contains("hardware:10"));
    assert_eq!(analyser::changes_since(since), []);
}

#[test]
fn a_painter_that_takes_too_much_loses_its_priority_by_turns_and_the_hardware_loop_keeps_its_own() {
    let mut config = example(P650);
    config["display"]["visible"] = json!({ "height": 1079 });
    config["display"]["rotation"] = json!(90);
    let _rig = BoardRig::lit(&config);
    sh("panelctl pattern motion");
    eventually("it is eased", || [":10", "painter"].map(|name| realtime_threads().contains(name)) == [true, false]);
    sh("panelctl pattern moving-bar");
    eventually("it has it back", || realtime_threads().contains("painter:5"));
}

#[test]
fn a_miss_is_a_fault_a_metric_and_a_mark_and_the_power_up_is_repeated_before_any_light() {
    let rig = BoardRig::lit(&repeating());
    for (signal, words) in [(SIGSTOP, "to try again"), (SIGKILL, "ran out while paneld restarted")] {
        // The emulator may let paneld get past its maxima before the signal comes.
        eventually("a power-up is caught", || {
            rig.call("SetPower", false).unwrap();
            let (daemon, missed, since) = (pid(), rig.count("/timing/maxima_missed"), analyser::now());
            std::thread::scope(|scope| {
                scope.spawn(|| rig.call("SetPower", true));
                let _raised = raise(std::process::id());
                await_line(0, true);
                signal_daemon(signal, daemon);
                pause(150);
                let _ = nix::sys::signal::kill(nix::unistd::Pid::from_raw(daemon as i32), SIGCONT);
            });
            rig.wait_lit();
            let rises = |wire| {
                analyser::changes_since(since).iter().filter(|&&what| what == TracedChange::Edge(wire, true)).count()
            };
            assert_eq!(rises(Wire::VBLON), 1);
            rig.count("/timing/maxima_missed") > missed && rises(Wire::VDD) > 1 && rig.journal().contains(words)
        });
        assert!(!sh("panelctl metrics").contains("paneld_maxima_missed_total 0\n"));
        assert!(sh("panelctl trace --svg").contains("▲ Missed") && sh("panelctl trace").contains("Missed"));
    }
    rig.finish();
}

#[test]
fn power_cycles_under_load_break_no_rule_and_hide_no_miss() {
    let (rig, cycles) = (BoardRig::lit(&repeating()), repetitions(3, 20));
    let load = saturate();
    (0..2 * cycles).for_each(|step| rig.call("SetPower", step % 2 == 1).unwrap());
    drop(load);
    let (reported, checker) = (rig.count("/timing/maxima_missed"), rig.finish());
    assert!(reported >= checker.overruns.len() as u64, "{reported} of {:?}", checker.overruns);
    crate::note(format_args!("{cycles} cycles; {} maxima missed, and {reported} reported", checker.overruns.len()));
}
