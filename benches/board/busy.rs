//! A saturated player, beside the least that a real-time program can be.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value;

use crate::rig::analyser::{self, What};
use crate::rig::load::{Flood, saturate};
use crate::rig::rules::{Checker, Wire};
use crate::rig::{BoardRig, P650, example, sh};
use crate::support::{figure, median, pause};
use crate::timing::flips_a_second;

const FRAME_MS: f64 = 1000.0 / 60.0;

/// Runs `work` beside a thread of the hardware loop's priority that only wakes once a frame. Its lateness is the emulator's.
fn beside_a_metronome<T>(work: impl FnOnce() -> T) -> (T, String) {
    let is_over = AtomicBool::new(false);
    let tick = || {
        sh(&format!("chrt -f -p 10 {}", rustix::thread::gettid().as_raw_nonzero()));
        let (mut due, mut ticks, mut lost, mut worst) = (analyser::now(), 0, 0.0, 0f64);
        while !is_over.load(Relaxed) {
            due += FRAME_MS;
            std::thread::sleep(std::time::Duration::from_secs_f64((due - analyser::now()).max(0.0) / 1000.0));
            let late = analyser::now() - due;
            let frames = (late / FRAME_MS).floor().max(0.0);
            (due, ticks, lost, worst) = (due + frames * FRAME_MS, ticks + 1, lost + frames.min(1.0), worst.max(late));
        }
        format!("    The metronome: over a frame late {lost} times of {ticks}, and at worst by {worst:.1} ms")
    };
    std::thread::scope(|scope| {
        let metronome = scope.spawn(tick);
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_over.store(true, Relaxed);
        (result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)), metronome.join().unwrap())
    })
}

pub fn power_cycles() {
    let mut config = example(P650);
    config["missed_maximum"] = Value::Null;
    let rig = BoardRig::lit(&config);
    let load = saturate();
    let (since, missed) = (analyser::now(), rig.count("/timing/maxima_missed"));
    let ((), metronome) = beside_a_metronome(|| (0..200).for_each(|step| rig.call("SetPower", step % 2 == 1).unwrap()));
    drop(load);
    let reported = rig.count("/timing/maxima_missed") - missed;
    let (mut checker, mut longest, mut lights, mut powered_at) =
        (Checker::new(rig.sheet.clone(), &[]), [0f64; 2], vec![], 0.0);
    for event in analyser::events(&rig.probes) {
        let (edges, is_measured) = (checker.edges, event.ms > since);
        event.apply(&mut checker);
        checker.overruns.retain(|_| is_measured);
        match event.what {
            _ if edges == checker.edges || !is_measured => {}
            What::Edge(Wire::VDD, true) => powered_at = event.ms,
            What::Edge(Wire::VBLON, true) => {
                lights.push(event.ms - powered_at);
                let length = |symbol| checker.measurements().find(|(own, _)| own.symbol == symbol).unwrap().1;
                longest = [longest[0].max(length("t2")), longest[1].max(length("t8"))];
            }
            _ => {}
        }
    }
    assert_eq!((lights.len(), &checker.violations), (100, &vec![]));
    println!(
        "Maxima missed in 100 cycles under load: {}, target 0; {reported} reported. Longest t2 and t8: {longest:.1?} ms of 50",
        checker.overruns.len()
    );
    let slowest = lights.iter().copied().fold(0.0, f64::max);
    figure("First switch to VBLON under load", median(lights), "the earliest legal", 470.0, "ms", "at most 1.02");
    println!("    The slowest: {slowest:.1} ms\n{metronome}");
}

pub fn flips() {
    let _rig = BoardRig::lit(&example(P650));
    sh("panelctl pattern moving-bar");
    let loaded = || {
        let _load = saturate();
        flips_a_second()
    };
    let rounds = [0; 3].map(|_| [loaded(), (analyser::restart(), flips_a_second()).1]);
    let [loaded, free] = [0, 1].map(|which| median(rounds.iter().map(|round| round[which]).collect()));
    figure("Flips a second under load", loaded, "with none", free, "Hz", "at least 0.99");
    println!("    Each round's: {rounds:?}");
}

pub fn flood() {
    let (rig, flood) = (BoardRig::lit(&example(P650)), Flood::connect());
    sh("panelctl pattern moving-bar");
    flood.run(1600);
    let measure = |what: &str, work: &dyn Fn()| {
        let counts =
            || ["/frames/missed", "/frames/presented", "/timing/over_budget"].map(|pointer| rig.count(pointer));
        let ((before, after), metronome) = beside_a_metronome(|| (counts(), (work(), counts()).1));
        let [missed, all, eased] = [0, 1, 2].map(|which| after[which] - before[which]);
        let percent = 100.0 * missed as f64 / all as f64;
        println!("Frames missed {what}: {missed} of {all}, or {percent:.3} %; over budget {eased} times\n{metronome}");
    };
    measure("during 100,000 calls, target at most 0.1 %", &|| flood.run(100_000));
    measure("without calls", &|| pause(30_000));
    rig.finish();
}
