//! A busy player: real-time priority and its limits, locked memory, and maxima that are missed all the same.

use nix::sys::signal::{SIGCONT, SIGKILL, SIGSTOP, Signal};
use serde_json::{Value, json};

use crate::rig::analyser::{self, TracedChange};
use crate::rig::load::{raise, saturate};
use crate::rig::rules::Wire;
use crate::rig::{BoardRig, P650, await_line, drop_in, example, pid, repetitions, sh, signal_daemon, try_sh, unit_pid};
use crate::support::{eventually, pause};

/// Lists the daemon's real-time threads, each with its priority.
fn realtime_threads() -> String {
    sh(&format!("ps -Lo cls=,rtprio=,comm= {} | awk '$1 == \"FF\" {{ print $3 \":\" $2 }}' | sort | xargs", pid()))
}

/// Returns what `paneld doctor` says about priority and memory.
fn realtime_finding() -> String {
    let diagnosis: Value = serde_json::from_str(&try_sh("paneld doctor --json").1).unwrap();
    let finding =
        diagnosis["findings"].as_array().unwrap().iter().find(|finding| finding["check"] == "realtime").unwrap();
    format!("{}: {}", finding["severity"].as_str().unwrap(), finding["message"].as_str().unwrap())
}

/// Returns a configuration with the default for `missed_maximum`, which repeats a late power-up.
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
    assert_eq!(realtime_finding(), "ok: the hardware loop runs at real-time priority 10, in locked memory");
    // Field 40 of a thread's stat is its real-time priority, and field 12 counts its major page faults.
    let of_hardware = |column: &str| {
        sh(&format!("cat /proc/{}/task/*/stat | awk '$40 == 10 {{ sum += ${column} }} END {{ print sum }}'", pid()))
    };
    let major_faults = of_hardware("12");
    sh("sync; echo 3 >/proc/sys/vm/drop_caches");
    rig.call("SetPower", false).unwrap();
    rig.call("SetPower", true).unwrap();
    assert_eq!(of_hardware("12"), major_faults);
    for process in [pid(), unit_pid("paneld-keeper")] {
        eventually("the whole program is locked and resident", || {
            let mappings = executable_mappings(process);
            !mappings.is_empty()
                && mappings.iter().all(|mapping| mapping.is_locked && mapping.resident_kb == mapping.size_kb)
        });
    }
}

struct ProgramMapping {
    size_kb: u64,
    resident_kb: u64,
    is_locked: bool,
}

/// Returns each mapping of the process's own executable.
fn executable_mappings(process: u32) -> Vec<ProgramMapping> {
    let summarise = r#"/^[0-9a-f]+-/ { own = $6 == exe } own && /^(Size|Rss):/ { printf $2 " " } own && /^VmFlags/ { print / lo/ }"#;
    let rows = sh(&format!("awk -v exe=$(readlink /proc/{process}/exe) '{summarise}' /proc/{process}/smaps"));
    let parse = |row: &str| {
        let numbers = Vec::from_iter(row.split(' ').map(|word| word.parse::<u64>().unwrap()));
        ProgramMapping { size_kb: numbers[0], resident_kb: numbers[1], is_locked: numbers[2] == 1 }
    };
    rows.lines().map(parse).collect()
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
        eventually(complaint, || realtime_finding().starts_with(complaint));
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
    let _short_watchdog = drop_in("WatchdogSec=8s");
    rig.start();
    let daemon = pid();
    let since = analyser::now();
    // The thread is made to spin by pointing it at the two bytes of a jump to itself, which the C library happens to
    // contain.
    let range = sh(&format!("grep 'r-xp.*/libc.so' /proc/{daemon}/maps | cut -d' ' -f1"));
    let [start, end] = [0, 1].map(|side| u64::from_str_radix(range.split('-').nth(side).unwrap(), 16).unwrap());
    let mut code = vec![0; (end - start) as usize];
    std::fs::File::open(format!("/proc/{daemon}/mem")).unwrap().read_exact_at(&mut code, start).unwrap();
    let rip = start + code.windows(2).position(|pair| pair == [0xeb, 0xfe]).unwrap() as u64;
    let thread = sh(&format!("grep -l hardware /proc/{daemon}/task/*/comm | cut -d/ -f5"));
    let thread = nix::unistd::Pid::from_raw(thread.parse().unwrap());
    eventually("it has its priority", || realtime_threads().contains("hardware:10"));
    let demotions = rig.count("/timing/over_budget");
    ptrace::seize(thread, ptrace::Options::empty()).and_then(|()| ptrace::interrupt(thread)).unwrap();
    wait::waitpid(thread, Some(wait::WaitPidFlag::__WALL)).unwrap();
    let registers = nix::libc::user_regs_struct { rip, orig_rax: u64::MAX, ..ptrace::getregs(thread).unwrap() };
    ptrace::setregs(thread, registers).and_then(|()| ptrace::detach(thread, None)).unwrap();
    rig.wait_for("/timing/over_budget", demotions + 1);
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
    eventually("only the painter is demoted", || {
        [":10", "painter"].map(|name| realtime_threads().contains(name)) == [true, false]
    });
    sh("panelctl pattern moving-bar");
    eventually("it has it back", || realtime_threads().contains("painter:5"));
}

/// Powers the panel down and up again, and sends the daemon `signal` just after VDD has risen. A daemon that is only
/// stopped continues once the 50 ms of t2 are well over. The emulator may still let it start the video before the
/// signal.
fn interrupt_a_power_up(rig: &BoardRig, signal: Signal) {
    const VDD_LINE: u32 = 0;
    rig.call("SetPower", false).unwrap();
    let daemon = pid();
    std::thread::scope(|scope| {
        scope.spawn(|| rig.call("SetPower", true));
        await_line(VDD_LINE, true);
        signal_daemon(signal, daemon);
        pause(150);
        let _ = nix::sys::signal::kill(nix::unistd::Pid::from_raw(daemon as i32), SIGCONT);
    });
    rig.wait_lit();
}

#[test]
fn a_miss_is_a_fault_a_metric_and_a_mark_and_the_power_up_is_repeated_before_any_light() {
    let rig = BoardRig::lit(&repeating());
    for (signal, words) in [(SIGSTOP, "to try again"), (SIGKILL, "ran out while paneld restarted")] {
        eventually("a power-up is caught", || {
            let missed = rig.count("/timing/maxima_missed");
            let since = analyser::now();
            let raised = raise(std::process::id());
            interrupt_a_power_up(&rig, signal);
            drop(raised);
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
    let rig = BoardRig::lit(&repeating());
    let cycles = repetitions(3, 20);
    let load = saturate();
    for _ in 0..cycles {
        rig.call("SetPower", false).unwrap();
        rig.call("SetPower", true).unwrap();
    }
    drop(load);
    let missed_under_load = rig.assert_legal().overruns.len();
    // The load seldom causes a miss, and with none there would be nothing to hide. So one is forced.
    let raised = raise(std::process::id());
    eventually("the kernel's trace shows a miss", || {
        interrupt_a_power_up(&rig, SIGSTOP);
        rig.assert_legal().overruns.len() > missed_under_load
    });
    drop(raised);
    let reported = rig.count("/timing/maxima_missed");
    let overruns = rig.finish().overruns;
    assert!(reported >= overruns.len() as u64, "{reported} reported, of {overruns:?}");
    crate::note(format_args!("{cycles} cycles missed {missed_under_load} maxima"));
}
