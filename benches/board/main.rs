//! Figures from the virtual board, each beside its limit or a peer measured in the same boot.

mod content;
#[path = "../../tests/board/rig/mod.rs"]
mod rig;
#[path = "../../tests/support/mod.rs"]
mod support;
mod timing;

fn main() {
    let benchmarks: [(&str, fn()); 8] = [
        ("light", timing::time_to_light),
        ("det", timing::det_latency),
        ("flips", timing::flip_rate),
        ("idle", content::idle),
        ("wayland", content::cpu_a_frame),
        ("unattended", content::unattended),
        ("comparison", content::comparison),
        ("jpeg", content::jpeg),
    ];
    let only: Vec<String> = std::env::args().skip(1).collect();
    for (_, run) in benchmarks.iter().filter(|(name, _)| only.is_empty() || only.iter().any(|wanted| wanted == name)) {
        run();
    }
}
