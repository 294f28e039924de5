//! Times the power sequence, DET and flips, from the kernel's trace.

use std::process::Stdio;
use std::time::Instant;

use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::rules::Wire;
use crate::rig::{BoardRig, DET_LINE, P645, P650, example, pull, sh, shell};
use crate::support::{Running, eventually, figure, median, pause};

/// Compares the time from VDD to VBLON with the shortest that the datasheet allows.
pub fn time_to_light() {
    for (panel, limit) in [(P650, 470.0), (P645, 770.0)] {
        let rig = BoardRig::lit(&example(panel));
        for on in [false, true].into_iter().cycle().take(40) {
            rig.call("SetPower", on).unwrap();
        }
        let from_vdd = |wire| {
            let [starts, ends] = [Wire::VDD, wire].map(|wire| analyser::times_of(TracedChange::Edge(wire, true), 0.0));
            starts.iter().zip(ends).map(|(start, end)| end - start).collect::<Vec<f64>>()
        };
        figure(
            &format!("{panel}, first switch to VBLON"),
            median(from_vdd(Wire::VBLON)),
            "the earliest legal",
            limit,
            "ms",
            "at most 1.05",
        );
        // t2 counts from the end of VDD's rise, which takes 1 ms.
        let t2: Vec<f64> = from_vdd(Wire::VIDEO).iter().map(|ms| ms - 1.0).collect();
        println!(
            "    t2: median {:.1} ms, longest {:.1} ms, of {}",
            median(t2.clone()),
            t2.iter().copied().fold(0.0, f64::max),
            t2.len()
        );
    }
}

/// Times how long a DET fault takes to reach a D-Bus client.
pub fn det_latency() {
    let mut config = example(P650);
    config["det"] = json!({ "policy": "report" });
    let rig = BoardRig::lit(&config);
    let signals = rig.listen();
    let latency = |count| {
        pull(DET_LINE, false);
        rig.wait_for("/det_status", "normal");
        let start = Instant::now();
        pull(DET_LINE, true);
        while signals.starting("Fault det").len() < count && start.elapsed().as_secs() < 5 {
            pause(1);
        }
        start.elapsed().as_secs_f64() * 1000.0
    };
    figure(
        "DET edge to Fault at a client, longest of 20",
        (1..=20).map(latency).fold(0.0, f64::max),
        "the limit",
        100.0,
        "ms",
        "at most 1",
    );
}

/// Waits until flips are under way, and then counts them for ten seconds.
pub fn flips_a_second() -> f64 {
    let launched = analyser::now();
    eventually("flips begin", || analyser::times_of(TracedChange::Frame, launched).len() > 60);
    let since = analyser::now();
    pause(10_000);
    analyser::times_of(TracedChange::Frame, since).iter().filter(|&&ms| ms < since + 10_000.0).count() as f64 / 10.0
}

/// Compares paneld's flip rate with modetest's.
pub fn flip_rate() {
    let paneld = |buffers| {
        let mut config = example(P650);
        config["display"]["buffers"] = json!(buffers);
        let _rig = BoardRig::lit(&config);
        sh("panelctl pattern moving-bar");
        flips_a_second()
    };
    let modetest = || {
        let _rig = BoardRig::idle(&example(P650));
        let _peer = Running::start(
            shell("exec modetest -M vkms -s LVDS-1:1920x1080-60 -v >/dev/null 2>&1").stdin(Stdio::piped()),
        );
        flips_a_second()
    };
    let rounds: Vec<[f64; 3]> = (0..3).map(|_| [modetest(), paneld("dumb"), paneld("gbm")]).collect();
    let of = |column: usize| median(rounds.iter().map(|round| round[column]).collect());
    figure("Flips a second, dumb buffers", of(1), "modetest -v", of(0), "Hz", "at least 0.99");
    figure("Flips a second, GBM buffers", of(2), "modetest -v", of(0), "Hz", "at least 0.99");
}
