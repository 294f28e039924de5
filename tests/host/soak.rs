//! The soak of `make soak`: the simulator does the same round of work for hours, and none of its processes may grow.
//!
//! Each process is measured after every round. Work in flight only adds to a figure, whereas a leak raises its lowest
//! value. So after a warm-up of a quarter of the rounds, the lowest values of the second and the last quarter are
//! compared.
//!
//! The simulator runs the server of `paneld-files` on a thread, so the daemon's figures include that.

use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::simulator::SimulatedDaemon;
use crate::support::pictures::{BLUE, Bitmap, GREEN, QUARTERS, RED, file_of};
use crate::support::video::{BT709, Chroma, Colours};
use crate::support::wayland::App;
use crate::support::{field, succeed};

const SOCKET: &str = "wayland-paneld";
/// Even the shortest run has several rounds in each quarter.
const LEAST_ROUNDS: usize = 20;

struct Gauge {
    name: &'static str,
    read: fn(u32) -> u64,
    /// How much the figure may rise without that being a leak.
    allowance: u64,
}

const GAUGES: [Gauge; 3] = [
    // The allocator keeps some of what has been freed.
    Gauge { name: "private kB", read: |id| status_kb(id, "RssAnon") + status_kb(id, "VmSwap"), allowance: 512 },
    // A canvas counts only once the process has drawn in it, and this is the size of one.
    Gauge { name: "shared kB", read: |id| status_kb(id, "RssShmem"), allowance: 8192 },
    Gauge { name: "descriptors", read: descriptor_count, allowance: 0 },
];

fn status_kb(process: u32, name: &str) -> u64 {
    field(&format!("/proc/{process}/status"), name)
}

fn descriptor_count(process: u32) -> u64 {
    std::fs::read_dir(format!("/proc/{process}/fd")).unwrap().count() as u64
}

/// The readings of one gauge of one process. A process that ends fails the soak, since a new one would hide a leak.
struct GaugeHistory {
    program: &'static str,
    process: u32,
    gauge: &'static Gauge,
    readings: Vec<u64>,
}

impl GaugeHistory {
    /// Prints the lowest reading of each quarter, and returns whether the figure has grown.
    fn report(&self) -> bool {
        let quarter = self.readings.len() / 4;
        let lowest = |index: usize| *self.readings[index * quarter..][..quarter].iter().min().unwrap();
        let quarters = [0, 1, 2, 3].map(lowest);
        let has_grown = quarters[3] > quarters[1] + self.gauge.allowance;
        println!(
            "{:<15} {:<12} {quarters:>7?} {}",
            self.program,
            self.gauge.name,
            if has_grown { "GROWS" } else { "" }
        );
        has_grown
    }
}

fn config(round: usize) -> Value {
    let curve = ["linear", "perceptual"][round % 2];
    json!({
        "panel": "P650HVN05.1",
        "gpio": { "vdd": "A", "vddb": "B", "vblon": "C" },
        "backlight": { "pwm": "x", "curve": curve },
        "fallback": { "picture": format!("sorry-{}.png", round % 2) },
    })
}

fn run_an_app(panel: &SimulatedDaemon) {
    let mut app = App::connect(panel.bus.path(SOCKET), "soak");
    for colour in [RED, GREEN, BLUE] {
        app.show(&Bitmap::plain(1920, 1080, colour));
    }
    app.attach(&app.window, &app.video(&Bitmap::quartered(640, 360), Colours::limited(BT709), Chroma::Nv12));
    app.present();
    assert_eq!(panel.status()["source"]["kind"], "wayland");
}

fn show_pictures(panel: &SimulatedDaemon) {
    let picture = Bitmap::quartered(640, 360);
    let png = picture.png();
    panel.pass("ShowImage", &file_of(&picture.jpeg()), &[]).unwrap();
    panel.pass("ShowImage", &file_of(&png), &[]).unwrap();
    assert!(panel.pass("ShowImage", &file_of(&png[..png.len() / 2]), &[]).unwrap_err().starts_with("BadImage"));
    assert_eq!(panel.screenshot().unwrap().quarters(), QUARTERS);
}

fn run_a_round(panel: &SimulatedDaemon, round: usize) {
    panel.reload(&config(round));
    run_an_app(panel);
    panel.panelctl("play clip --size 64x36 --fps 60");
    panel.panelctl("pattern moving-bar");
    panel.panelctl(&format!("brightness {} --fade 100", 1 + round % 100));
    panel.panelctl("power off");
    panel.panelctl("power on");
    show_pictures(panel);
}

#[test]
#[ignore = "slow: `make soak` runs it"]
fn no_process_grows() {
    let minutes: u64 = std::env::var("MINUTES").expect("MINUTES is not set").parse().unwrap();
    let end = Instant::now() + Duration::from_secs(60 * minutes);
    let mut first_config = config(0);
    first_config["fallback"] = json!({});
    let panel = SimulatedDaemon::configured(&first_config);
    for (index, colour) in [RED, BLUE].into_iter().enumerate() {
        std::fs::write(panel.bus.path(&format!("sorry-{index}.png")), Bitmap::plain(16, 9, colour).png()).unwrap();
    }
    std::fs::write(panel.bus.path("clip"), Bitmap::photo(64, 36).bytes().repeat(20)).unwrap();
    // This client shows nothing. It keeps the one Wayland process running while the other apps come and go.
    let mut resident = App::connect(panel.bus.path(SOCKET), "resident");
    run_a_round(&panel, 0);

    let daemon = panel.daemon.0.id();
    let wayland = succeed(Command::new("pgrep").args(["-P", &daemon.to_string(), "-x", "paneld-wayland"]));
    let mut histories = Vec::new();
    for (program, process) in [("paneld", daemon), ("paneld-wayland", wayland.parse().unwrap())] {
        histories.extend(GAUGES.iter().map(|gauge| GaugeHistory { program, process, gauge, readings: Vec::new() }));
    }
    let mut rounds = 0;
    while rounds < LEAST_ROUNDS || Instant::now() < end {
        rounds += 1;
        run_a_round(&panel, rounds);
        resident.sync().unwrap();
        resident.events.0.clear();
        for history in &mut histories {
            history.readings.push((history.gauge.read)(history.process));
        }
    }
    println!("\nThe lowest figures in each quarter of {rounds} rounds. The first quarter is the warm-up.");
    let grown = histories.iter().filter(|history| history.report()).count();
    assert_eq!(grown, 0, "memory or descriptors have grown");
    panel.stop();
}
