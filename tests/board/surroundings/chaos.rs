//! The chaos run of `make test-chaos`: seeded faults, kills, reloads and requests, with two or more faults in force.
//!
//! The seed alone decides the events and the pauses between them, so a run can be repeated, though never with quite the
//! same timing. The kernel's traces judge it: no rule is broken, the thermometer is read or the panel is down soon
//! after each event, heat powers the panel down, and the panel returns to what was last asked.

use std::collections::BTreeMap;
use std::thread::JoinHandle;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::rig::analyser::{self, TracedChange};
use crate::rig::faults::{self, DataDisk, VolatileBinds};
use crate::rig::processes::{files_pid, try_signal};
use crate::rig::rules::Wire;
use crate::rig::thermometer::ThermometerReads;
use crate::rig::{
    BoardRig, CONFIG, P650, Undo, VBLON_LINE, VDD_LINE, WAYLAND, example, line_is_high, pid, set_temperature,
    temporarily, try_sh, unit_pid,
};
use crate::support::client::Client;
use crate::support::fuzz::FuzzRng;
use crate::support::pictures::{BLUE, Bitmap, GREEN};
use crate::support::wayland::App;
use crate::support::{eventually, pause, within};

const WATCHED_WITHIN_S: u64 = 35;
const DOWN_WHEN_HOT_WITHIN_S: u64 = 40;
const LEAST_FAULTS: usize = 2;
/// The traces are judged after this many events, so that a failure ends the run near its cause.
const EVENTS_PER_JUDGEMENT: usize = 25;
const GOOD_PICTURE: &str = "/etc/paneld/sorry.png";
const STALLED_PICTURE: &str = "/etc/paneld/sorry.fifo";

/// At the end, faults are undone in this order. The root thaws first, because mounting a disk would wait for that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum SystemFault {
    FrozenRoot,
    ReadOnlyRoot,
    FullRoot,
    StalledJournal,
    FullRun,
    AbsentDisk,
    VolatileVarLib,
}

impl SystemFault {
    /// Faults of one group exclude each other.
    const GROUPS: [&[Self]; 4] = [
        &[Self::FrozenRoot, Self::ReadOnlyRoot, Self::FullRoot],
        &[Self::StalledJournal],
        &[Self::FullRun],
        &[Self::AbsentDisk, Self::VolatileVarLib],
    ];
}

#[derive(Clone, Copy, Debug)]
enum Victim {
    Daemon,
    Keeper,
    Files,
    Wayland,
}

#[derive(Clone, Copy, Debug)]
enum ConfigVariant {
    Plain,
    WithFallback,
    WithStalledFallback,
    WithUnknownKey,
    Truncated,
}

#[derive(Clone, Copy, Debug)]
enum ChaosEvent {
    Begin(SystemFault),
    End(SystemFault),
    Kill(Victim),
    /// The daemon gets SIGSTOP, and only its watchdog ends that.
    HangDaemon,
    Reload(ConfigVariant),
    Power(bool),
    Brightness(u32),
    /// The thermometer reads 80 °C until the panel has been seen to be down.
    Heat,
}

/// Returns the faults that may begin now, and those that may end.
fn possible_changes(in_force: &[SystemFault]) -> Vec<ChaosEvent> {
    let free_groups = SystemFault::GROUPS.into_iter().filter(|group| !group.iter().any(|it| in_force.contains(it)));
    let beginnings = free_groups.flatten().copied().map(ChaosEvent::Begin);
    let may_end = |&fault: &SystemFault| {
        let would_hang_systemd = fault == SystemFault::AbsentDisk && in_force.contains(&SystemFault::FrozenRoot);
        in_force.len() > LEAST_FAULTS && !would_hang_systemd
    };
    beginnings.chain(in_force.iter().copied().filter(may_end).map(ChaosEvent::End)).collect()
}

fn draw_event(rng: &mut FuzzRng, in_force: &[SystemFault]) -> ChaosEvent {
    use ConfigVariant::{Plain, Truncated, WithFallback, WithStalledFallback, WithUnknownKey};
    let roll = if in_force.len() < LEAST_FAULTS { 0 } else { rng.below(100) };
    match roll {
        0..28 => rng.pick(&possible_changes(in_force)),
        28..42 => ChaosEvent::Kill(Victim::Daemon),
        42..58 => ChaosEvent::Kill(rng.pick(&[Victim::Keeper, Victim::Files, Victim::Wayland])),
        58..62 => ChaosEvent::HangDaemon,
        62..74 => ChaosEvent::Reload(rng.pick(&[Plain, WithFallback, WithStalledFallback, WithUnknownKey, Truncated])),
        74..88 => ChaosEvent::Power(!rng.one_in(3)),
        88..97 => ChaosEvent::Brightness(rng.pick(&[0, 1, 20, 40, 60, 80, 100])),
        _ => ChaosEvent::Heat,
    }
}

/// Shows a still window until the Wayland process has gone. If that dies while the app connects, only this thread
/// panics, and another app takes its place.
fn start_app() -> JoinHandle<()> {
    let run = || {
        let mut app = App::connect(WAYLAND, "chaos");
        app.attach(&app.window, &app.buffer(&Bitmap::plain(1920, 1080, GREEN)));
        app.window.commit();
        while app.sync().is_ok() {
            pause(1000);
        }
    };
    std::thread::Builder::new().name("an app, which may fail".into()).spawn(run).unwrap()
}

struct ChaosRun<'a> {
    rig: &'a BoardRig,
    disk: &'a DataDisk,
    binds: &'a VolatileBinds,
    reads: ThermometerReads,
    faults: BTreeMap<SystemFault, Undo>,
    app: JoinHandle<()>,
    /// The last request, if it may still be under way. The next events fall into its power sequence.
    request: Option<JoinHandle<()>>,
    asked_power: bool,
    asked_brightness: u32,
    is_hot: bool,
    /// When each event was complete, on the analyser's clock.
    event_times: Vec<f64>,
}

impl ChaosRun<'_> {
    fn apply(&mut self, event: ChaosEvent) {
        if self.app.is_finished() {
            self.app = start_app();
        }
        match event {
            ChaosEvent::Begin(fault) => self.begin(fault),
            ChaosEvent::End(fault) => drop(self.faults.remove(&fault)),
            ChaosEvent::Kill(victim) => Self::signal(Signal::SIGKILL, victim),
            ChaosEvent::HangDaemon => Self::signal(Signal::SIGSTOP, Victim::Daemon),
            ChaosEvent::Reload(variant) => self.reload(variant),
            ChaosEvent::Power(on) => {
                self.asked_power = on;
                self.ask(move |client| client.call("SetPower", on));
            }
            ChaosEvent::Brightness(level) => {
                self.asked_brightness = level;
                self.ask(move |client| client.call("SetBrightness", level));
            }
            ChaosEvent::Heat => {
                self.is_hot = true;
                set_temperature(80);
            }
        }
        self.event_times.push(analyser::now());
    }

    fn begin(&mut self, fault: SystemFault) {
        let undo = match fault {
            SystemFault::FrozenRoot => faults::frozen_root(),
            SystemFault::ReadOnlyRoot => faults::read_only_root(),
            SystemFault::FullRoot => faults::full_root(),
            SystemFault::StalledJournal => faults::stalled_journal(),
            SystemFault::FullRun => faults::full_run(),
            SystemFault::AbsentDisk => self.disk.remove(),
            SystemFault::VolatileVarLib => self.binds.mount(),
        };
        self.faults.insert(fault, undo);
    }

    fn signal(signal: Signal, victim: Victim) {
        let process = match victim {
            Victim::Daemon => pid(),
            Victim::Keeper => unit_pid("paneld-keeper"),
            Victim::Files => files_pid(),
            Victim::Wayland => unit_pid("paneld-wayland"),
        };
        if !try_signal(signal, process) {
            println!("      it was not running");
        }
    }

    fn reload(&self, variant: ConfigVariant) {
        let mut config = example(P650);
        match variant {
            ConfigVariant::Plain | ConfigVariant::Truncated => {}
            ConfigVariant::WithFallback => config["fallback"] = json!({ "picture": GOOD_PICTURE }),
            ConfigVariant::WithStalledFallback => config["fallback"] = json!({ "picture": STALLED_PICTURE }),
            ConfigVariant::WithUnknownKey => config["later_key"] = json!(1),
        }
        match variant {
            ConfigVariant::Truncated => std::fs::write(CONFIG, "{").unwrap(),
            _ => self.rig.configure(&config),
        }
        // systemd refuses this between a crash and the restart. The next daemon then finds the file.
        try_sh("systemctl reload --no-block paneld");
    }

    /// Repeats a call in the background until a daemon has answered it, so that what was last asked is never in doubt.
    fn ask(&mut self, call: impl Fn(&Client) -> Result<(), String> + Send + 'static) {
        self.await_request();
        let client = Client::clone(self.rig);
        let is_answered = move || match call(&client) {
            Ok(()) => true,
            // The daemon died during the call, or has not come back yet.
            Err(error) if error.starts_with("org.freedesktop.DBus.Error") => false,
            // An overheated panel stays off for now, but the request stands.
            Err(error) if error.starts_with("Fault") => true,
            Err(error) => panic!("the request was refused: {error}"),
        };
        self.request = Some(std::thread::spawn(|| eventually("a daemon answers the request", is_answered)));
    }

    fn await_request(&mut self) {
        if let Some(request) = self.request.take() {
            request.join().expect("the last request has failed");
        }
    }

    /// Waits until paneld has recovered by itself. Without such pauses, a later kill could rescue a stuck daemon.
    fn await_recovery(&mut self) {
        let since = *self.event_times.last().unwrap();
        within(WATCHED_WITHIN_S, "the panel is watched or down", || {
            self.reads.has_one_since(since) || !line_is_high(VDD_LINE)
        });
        if self.is_hot {
            within(DOWN_WHEN_HOT_WITHIN_S, "heat powers the panel down", || !line_is_high(VDD_LINE));
            set_temperature(25);
            self.is_hot = false;
            println!("      it is down, and cools");
        }
    }

    fn assert_as_last_asked(&mut self) {
        self.await_request();
        let state = if self.asked_power { "on" } else { "off" };
        eventually(&format!("power is {state} at brightness {}", self.asked_brightness), || {
            let status = self.rig.status();
            status["power_state"] == state
                && status["brightness"] == self.asked_brightness
                && line_is_high(VDD_LINE) == self.asked_power
                && line_is_high(VBLON_LINE) == (self.asked_power && self.asked_brightness > 0)
        });
    }

    /// Returns, for each event that found the panel powered, the seconds until it was watched or down.
    fn unwatched_times(&self) -> Vec<(usize, f64)> {
        let reads = self.reads.times();
        let vdd =
            Vec::from_iter(analyser::events(&self.rig.probes).into_iter().filter_map(|event| match event.change {
                TracedChange::Edge(Wire::VDD, high) => Some((event.ms, high)),
                _ => None,
            }));
        let was_powered = |at: f64| vdd.iter().rfind(|&&(ms, _)| ms <= at).is_some_and(|&(_, high)| high);
        let falls = vdd.iter().filter(|&&(_, high)| !high).map(|&(ms, _)| ms);
        let proofs = Vec::from_iter(reads.into_iter().chain(falls));
        let next_proof = |at: f64| proofs.iter().copied().filter(|&ms| ms >= at).fold(f64::INFINITY, f64::min);
        let events = (1..).zip(self.event_times.iter().copied()).filter(|&(_, at)| was_powered(at));
        events.map(|(number, at)| (number, (next_proof(at) - at) / 1000.0)).collect()
    }

    fn judge(&mut self) {
        self.await_recovery();
        let edges = self.rig.assert_legal().edges;
        let unwatched = self.unwatched_times();
        let (number, longest) = unwatched.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).expect("it was never lit");
        let worst = format!("unwatched for {longest:.1} s after event {number}");
        assert!(longest <= WATCHED_WITHIN_S as f64, "{worst}");
        self.assert_as_last_asked();
        println!("      0 violations in {edges} edges; {} events while powered; at worst {worst}", unwatched.len());
    }
}

#[test]
#[ignore = "slow: `make test-chaos` runs it"]
fn no_run_of_events_breaks_a_rule_or_leaves_the_panel_unwatched() {
    let setting = |name| std::env::var(name).expect("SEED and EVENTS must be set").parse::<u64>().unwrap();
    let seed = setting("SEED");
    let events = setting("EVENTS") as usize;
    println!("\nTo repeat this run: make test-chaos SEED={seed} EVENTS={events}");

    // The configuration must stay writable whatever happens to the root.
    let _in_memory = temporarily("mount -n -t tmpfs -o mode=755 none /etc/paneld", "umount -nl /etc/paneld");
    std::fs::write(GOOD_PICTURE, Bitmap::plain(16, 9, BLUE).png()).unwrap();
    let _stalled = faults::stalled_file(STALLED_PICTURE);
    let rig = BoardRig::idle(&example(P650));
    let _journal = faults::journal_in_memory();
    let binds = VolatileBinds::install();
    let disk = DataDisk::absent();
    disk.arrive();
    rig.start();
    let mut run = ChaosRun {
        rig: &rig,
        disk: &disk,
        binds: &binds,
        reads: ThermometerReads::record(),
        faults: BTreeMap::new(),
        app: start_app(),
        request: None,
        asked_power: true,
        asked_brightness: rig.count("/brightness") as u32,
        is_hot: false,
        event_times: Vec::new(),
    };

    let mut rng = FuzzRng(seed);
    for number in 1..=events {
        let in_force = Vec::from_iter(run.faults.keys().copied());
        let event = draw_event(&mut rng, &in_force);
        println!("{number:>5} at {:.3} s: {event:?}, under {in_force:?}", analyser::now() / 1000.0);
        run.apply(event);
        if number % EVENTS_PER_JUDGEMENT == 0 {
            run.judge();
        } else if rng.one_in(4) {
            run.await_recovery();
        } else {
            pause(rng.pick(&[0, 0, 50, 200, 500, 1000, 2000]));
        }
    }
    println!("All faults end.");
    run.faults.clear();
    run.apply(ChaosEvent::Reload(ConfigVariant::Plain));
    run.judge();
    rig.finish();
}
