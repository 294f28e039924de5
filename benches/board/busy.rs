//! Measures paneld on a saturated player, beside a minimal real-time thread that shows the emulator's own lateness.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::load::{Flood, saturate};
use crate::rig::rules::{Checker, Wire};
use crate::rig::{BoardRig, P650, example, sh};
use crate::support::{figure, median, pause};
use crate::timing::flips_a_second;

const FRAME_MS: f64 = 1000.0 / 60.0;

/// Runs `work` beside a reference thread, which has the hardware loop's priority and does nothing but wake once a
/// frame.
///
/// Returns the result, and a line that says how late that thread was. That lateness is the emulator's, not paneld's.
fn beside_a_metronome<T>(work: impl FnOnce() -> T) -> (T, String) {
    let is_over = AtomicBool::new(false);
    let tick = || {
        sh(&format!("chrt -f -p 10 {}", rustix::thread::gettid().as_raw_nonzero()));
        let mut due = analyser::now();
        let mut ticks = 0;
        let mut lost = 0.0;
        let mut worst = 0f64;
        while !is_over.load(Relaxed) {
            due += FRAME_MS;
            std::thread::sleep(std::time::Duration::from_secs_f64((due - analyser::now()).max(0.0) / 1000.0));
            let late = analyser::now() - due;
            let frames = (late / FRAME_MS).floor().max(0.0);
            due += frames * FRAME_MS;
            ticks += 1;
            lost += frames.min(1.0);
            worst = worst.max(late);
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

/// Counts the maxima that are missed in 100 power cycles under load, and times each power-up.
pub fn power_cycles() {
    let mut config = example(P650);
    config["missed_maximum"] = Value::Null;
    let rig = BoardRig::lit(&config);
    let load = saturate();
    let since = analyser::now();
    let missed = rig.count("/timing/maxima_missed");
    let ((), metronome) = beside_a_metronome(|| {
        for step in 0..200 {
            rig.call("SetPower", step % 2 == 1).unwrap();
        }
    });
    drop(load);
    let reported = rig.count("/timing/maxima_missed") - missed;
    let mut checker = Checker::new(rig.sheet.clone(), &[]);
    let mut longest = [0f64; 2];
    let mut lights = vec![];
    let mut powered_at = 0.0;
    for event in analyser::events(&rig.probes) {
        let edges = checker.edges;
        let is_measured = event.ms > since;
        event.apply(&mut checker);
        if !is_measured {
            // The first power-up came before the load.
            checker.overruns.clear();
            continue;
        }
        if edges == checker.edges {
            continue;
        }
        match event.change {
            TracedChange::Edge(Wire::VDD, true) => powered_at = event.ms,
            TracedChange::Edge(Wire::VBLON, true) => {
                lights.push(event.ms - powered_at);
                let length = |symbol| checker.measurements().find(|(interval, _)| interval.symbol == symbol).unwrap().1;
                longest = [longest[0].max(length("t2")), longest[1].max(length("t8"))];
            }
            _ => {}
        }
    }
    assert_eq!(lights.len(), 100);
    assert_eq!(checker.violations, [""; 0]);
    println!(
        "Maxima missed in 100 cycles under load: {}, target 0; {reported} reported. Longest t2 and t8: {longest:.1?} ms of 50",
        checker.overruns.len()
    );
    let slowest = lights.iter().copied().fold(0.0, f64::max);
    figure("First switch to VBLON under load", median(lights), "the earliest legal", 470.0, "ms", "at most 1.02");
    println!("    The slowest: {slowest:.1} ms\n{metronome}");
}

/// Compares the flip rate under load with the rate on an idle board.
pub fn flips() {
    let _rig = BoardRig::lit(&example(P650));
    sh("panelctl pattern moving-bar");
    let loaded = || {
        let _load = saturate();
        flips_a_second()
    };
    let unloaded = || {
        analyser::restart();
        flips_a_second()
    };
    let rounds = [0; 3].map(|_| [loaded(), unloaded()]);
    let [loaded, free] = [0, 1].map(|which| median(rounds.iter().map(|round| round[which]).collect()));
    figure("Flips a second under load", loaded, "with none", free, "Hz", "at least 0.99");
    println!("    Each round's: {rounds:?}");
}

/// Counts the frames that are missed during a flood of D-Bus calls.
pub fn flood() {
    let rig = BoardRig::lit(&example(P650));
    let flood = Flood::connect();
    sh("panelctl pattern moving-bar");
    flood.run(1600);
    let measure = |what: &str, work: &dyn Fn()| {
        let counts =
            || ["/frames/missed", "/frames/presented", "/timing/over_budget"].map(|pointer| rig.count(pointer));
        let ((before, after), metronome) = beside_a_metronome(|| {
            let before = counts();
            work();
            (before, counts())
        });
        let [missed, all, demotions] = [0, 1, 2].map(|which| after[which] - before[which]);
        let percent = 100.0 * missed as f64 / all as f64;
        println!(
            "Frames missed {what}: {missed} of {all}, or {percent:.3} %; over budget {demotions} times\n{metronome}"
        );
    };
    measure("during 100,000 calls, target at most 0.1 %", &|| flood.run(100_000));
    measure("without calls", &|| pause(30_000));
    rig.finish();
}
