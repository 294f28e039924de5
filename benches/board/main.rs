//! Benchmarks on the virtual board. Each figure is printed beside its limit, or beside a peer measured in the same
//! boot.

mod boot;
mod busy;
mod content;
#[path = "../../tests/board/rig/mod.rs"]
mod rig;
#[path = "../../tests/support/mod.rs"]
mod support;
mod timing;

fn main() {
    let benchmarks: [(&str, fn()); 12] = [
        ("light", timing::time_to_light),
        ("det", timing::det_latency),
        ("flips", timing::flip_rate),
        ("load", busy::power_cycles),
        ("load-flips", busy::flips),
        ("flood", busy::flood),
        ("idle", content::idle),
        ("wayland", content::cpu_a_frame),
        ("unattended", content::unattended),
        ("comparison", content::comparison),
        ("jpeg", content::jpeg),
        // This one comes last, because it does not return.
        ("boot", boot::begin),
    ];
    let only: Vec<String> = std::env::args().skip(1).collect();
    match only.first().map(String::as_str) {
        Some("bring-devices") => return boot::bring_devices(),
        Some("bare") => return boot::bare(),
        Some("booted") => return boot::booted(),
        _ => {}
    }
    for (_, run) in benchmarks.iter().filter(|(name, _)| only.is_empty() || only.iter().any(|wanted| wanted == name)) {
        run();
    }
}
