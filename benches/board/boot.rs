//! Measures the time from the devices' appearance to the backlight's enable, in real boots.
//!
//! The board restarts for each measurement, so this program runs several times, and keeps its results in a file.

use std::path::Path;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::Wire;
use crate::rig::{BoardRig, P650, PWM_CHIP, example, pid, sh};
use crate::support::{eventually, figure, median, pause};

/// The guest's job runs `booted` while this is there. It has a line for each boot so far.
const RECORD: &str = "/root/boots";
const TRACING: &str = "/sys/kernel/tracing";
const UNIT: &str = "/etc/systemd/system/board-devices.service";
const PEER_UNIT: &str = "/etc/systemd/system/board-bare.service";
/// The bare service writes here when it would have lit the panel.
const PEER_RESULT: &str = "/run/bare";
const ROUNDS: usize = 3;
/// The least time that the datasheet allows: t7, since nothing is known of VDD before its line exists, and then the
/// power-up.
const LEAST_MS: f64 = 500.0 + 470.0;
/// Each case has a title, the settings of the unit that makes the devices, and a target. The first is like a board
/// whose drivers are modules, and the second like one whose drivers are built in.
const CASES: [(&str, &str, &str); 2] = [
    ("Boot, devices that come while paneld waits", "Type=exec\nEnvironment=AWAIT_PANELD=1", "at most 1.25"),
    ("Boot, devices there before udev", "Type=oneshot", "at most 1.8"),
];

fn reboot_for(boot: usize) -> ! {
    let order = "DefaultDependencies=no\nAfter=sys-kernel-config.mount sys-kernel-tracing.mount\nBefore=systemd-udevd.service local-fs.target";
    let kind = CASES[boot % CASES.len()].1;
    let target = "[Install]\nWantedBy=sysinit.target";
    let unit = format!("[Unit]\n{order}\n[Service]\n{kind}\nExecStart=/root/program bring-devices\n{target}\n");
    std::fs::write(UNIT, unit).unwrap();
    let order = "DefaultDependencies=no\nAfter=local-fs.target";
    let realtime = "CPUSchedulingPolicy=fifo\nCPUSchedulingPriority=10";
    let unit = format!("[Unit]\n{order}\n[Service]\n{realtime}\nExecStart=/root/program bare\n{target}\n");
    std::fs::write(PEER_UNIT, unit).unwrap();
    sh("systemctl stop paneld; systemctl -q enable board-devices board-bare; sync; reboot -f");
    unreachable!("the board has restarted")
}

pub fn begin() {
    let _rig = BoardRig::idle(&example(P650));
    sh(&format!("cp /host/board-up /host/i2c-stub.ko /root; : >{RECORD}"));
    reboot_for(0)
}

/// Starts the trace and makes the devices, early in each boot.
pub fn bring_devices() {
    analyser::restart();
    // The PWM is the last device that the panel needs. It can be used before its driver's probe has returned.
    sh(&format!("cd {TRACING}; echo 'p:board/came __pwmchip_add' >>kprobe_events; echo 1 >events/board/came/enable"));
    sh(&format!("cd {TRACING}/events/sched/sched_process_exec; echo 1 >enable"));
    if std::env::var_os("AWAIT_PANELD").is_some() {
        eventually("paneld runs", || Path::new("/run/paneld/relay").exists());
        pause(1000);
    }
    sh("/root/board-up");
}

/// The peer: a real-time service without a sandbox, which only waits for the last device and then for the datasheet's
/// times.
pub fn bare() {
    while !Path::new(PWM_CHIP).exists() {
        pause(10);
    }
    pause(LEAST_MS as u64);
    std::fs::write(PEER_RESULT, analyser::now().to_string()).unwrap();
}

/// Records this boot, and either starts the next or prints the results.
pub fn booted() {
    // Until the boot is over, asking would take time from it.
    sh("systemctl is-system-running --wait || true");
    let rig = BoardRig::attach(P650);
    rig.wait_lit();
    rig.assert_legal();
    assert_eq!(rig.status()["last_fault"], serde_json::Value::Null);
    let reached = |unit: &str| {
        sh(&format!("systemctl show -P ActiveEnterTimestampMonotonic {unit}")).parse::<f64>().unwrap() / 1000.0
    };
    let first = |what| analyser::times_of(what, 0.0)[0];
    let traced = |event: &str| {
        sh(&format!("grep -oP '[0-9.]+(?=: {event})' {TRACING}/trace || true")).parse::<f64>().ok().map(|s| s * 1000.0)
    };
    let came_at = traced("came").unwrap();
    let forked = sh("systemctl show -P ExecMainStartTimestampMonotonic paneld").parse::<f64>().unwrap() / 1000.0;
    // Where the devices come late, paneld may be running before the trace is.
    let started = traced(&format!("sched_process_exec.* pid={} ", pid())).unwrap_or(forked);
    let taken = first(TracedChange::Edge(Wire::VDD, false));
    let lit = first(TracedChange::Edge(Wire::VBLON, true));
    let bare = std::fs::read_to_string(PEER_RESULT).unwrap().parse().unwrap();
    let times = [forked, started, taken, lit, bare, reached("basic.target"), reached("multi-user.target")];
    let times = times.map(|at| at - came_at);
    let record = std::fs::read_to_string(RECORD).unwrap() + &format!("{times:?}\n");
    std::fs::write(RECORD, &record).unwrap();
    let boots: Vec<[f64; 7]> = record.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    if boots.len() < ROUNDS * CASES.len() {
        reboot_for(boots.len());
    }
    for (case, (what, _, target)) in CASES.iter().enumerate() {
        let column =
            |which: usize| Vec::from_iter(boots.iter().skip(case).step_by(CASES.len()).map(|boot| boot[which]));
        let [forked, started, taken, lit, bare, basic, all] = std::array::from_fn(|which| median(column(which)));
        figure(what, lit, "the sheet's least", LEAST_MS, "ms", target);
        figure("    The same", lit, "a bare service", bare, "ms", "none");
        println!("    Each: {:.0?}. basic.target is at {basic:.0} ms, multi-user.target at {all:.0}", column(3));
        println!(
            "    systemd begins the sandbox at {forked:.0} ms; paneld starts at {started:.0} and has VDD at {taken:.0}"
        );
    }
}
