//! The test rig: a controller on a simulated board, with a minimal stand-in for the render thread.
//!
//! The rig plays the rest of the daemon. It holds the requests, supplies sensor readings, and collects the faults.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::ambient;
use paneld_core::care::reading::SensorReading;
use paneld_core::care::wear::Wear;
use paneld_core::config::{Loader, Setup, StoredSetup, Strictness};
use paneld_core::document::Document;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::timeline::Trace;
use paneld_core::power::{Level, Signal};
use paneld_hardware::board::{Board, BoardEvent};
use paneld_hardware::display::frame_queue::{Frame, FrameQueue, RenderHints, ScreenChange};
use paneld_hardware::display::framebuffer::Buffer;
use paneld_hardware::hardware_loop::Controller;
use paneld_hardware::hardware_loop::requests::{Exit, Requests};
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, PowerState, Snapshot};
use paneld_hardware::hardware_loop::state::ControllerState;
use paneld_os::poll::Waker;
use paneld_os::thread::lock;
use serde_json::{Value, json};

use crate::SimBoard;
use crate::world::{Quirks, World};

pub const P645: &str = "P645HW04";
pub const P650: &str = "P650HVN05.1";
pub const V645: &str = "V645H1-LE1";
pub const PANELS: [&str; 3] = [P645, P650, V645];
pub const B116: &str = "B116XW03";
pub const HSD: &str = "HSD123KPW2-D10";
pub const HV150: &str = "HV150UX2-100";
pub const LP097: &str = "LP097X02-SLQ1";
pub const ALL_PANELS: [&str; 7] = [P645, P650, V645, B116, HSD, HV150, LP097];

// These are the signals of the panels in `PANELS`. None of them has both LD_EN and LVDSORD.
pub const VDD: Signal = Signal::at(2);
pub const VDDB: Signal = Signal::at(3);
pub const VBLON: Signal = Signal::at(4);
pub const LD_EN: Signal = Signal::at(5);
pub const LVDSORD: Signal = Signal::at(5);

pub fn ms(ms: u64) -> Duration {
    Duration::from_millis(ms)
}

const LOADER: Loader = Loader { read: paneld_os::files::read_up_to };

pub fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// Returns the setup of a fully wired board without a thermometer, after `edit` has changed its configuration.
pub fn setup(panel: &str, edit: impl FnOnce(&mut Value)) -> Arc<Setup> {
    let mut config = json!(LOADER.fully_wired(panel).unwrap().config);
    config["thermal"] = Value::Null;
    config.as_object_mut().unwrap().remove("format");
    if PANELS.contains(&panel) {
        config["board"] = json!({ "vdd_rise_ms": 1, "vddb_rise_ms": config["board"]["rise_ms"]["VDDB"] });
    }
    if panel == P645 {
        config["display"]["mapping"] = json!("vesa");
    }
    edit(&mut config);
    let document = Document::parse("test", config.to_string().as_bytes()).unwrap();
    LOADER.setup_in(&document, Path::new("."), Strictness::Workable).unwrap().into()
}

/// Like [`setup`], but for a profile that is not built in.
pub fn setup_for(profile: Value, edit: impl FnOnce(&mut Value)) -> Result<Arc<Setup>, String> {
    let parsed = serde_json::from_value(profile.clone()).map_err(|error| error.to_string())?;
    let mut config = json!(Setup::fully_wired("test", parsed).map_err(|error| error.0)?.config);
    edit(&mut config);
    let stored = serde_json::from_value::<StoredSetup>(json!({ "config": config, "profile": profile }));
    stored.map_err(|error| error.to_string())?.restore().map(Arc::new).map_err(|mistakes| mistakes.to_string())
}

/// The state that dies with the daemon in a crash.
struct Process {
    controller: Controller<SimBoard>,
    queue: Arc<FrameQueue>,
    waker: Arc<Waker>,
    buffer: Option<Buffer>,
    hints: RenderHints,
    frames_in_flight: usize,
}

pub struct Rig {
    world: Arc<Mutex<World>>,
    process: Process,
    pub setup: Arc<Setup>,
    pub requests: Requests,
    pub faults: Vec<Fault>,
    /// Whether the render thread sends a new picture for every vblank.
    pub animated: bool,
    /// Whether the render thread sends any picture at all.
    pub paints: bool,
    /// What the thermometer reads. With `None` it does not answer.
    pub celsius: Option<f64>,
    /// What the light sensor reads. It is read as often as the daemon would read it.
    pub lux: Option<f64>,
}

impl Process {
    fn start(world: &Arc<Mutex<World>>, requests: &Requests) -> Self {
        let waker = Arc::new(Waker::new().unwrap());
        let queue = Arc::new(FrameQueue::new(waker.clone()).unwrap());
        let board = SimBoard::new(world.clone(), requests.hardware.clone(), waker.clone());
        let state = ControllerState::parse(&lock(world).checkpoint);
        let controller = Controller::new(board, requests.clone(), &state, queue.clone(), Wear::default());
        Self { controller, queue, waker, buffer: None, hints: RenderHints::default(), frames_in_flight: 0 }
    }

    /// Submits a frame for each new screen and each start of the video, and keeps two in flight if `animated`.
    fn paint(&mut self, animated: bool) {
        let (hints, change) = self.queue.take_changes();
        let hints = hints.unwrap_or(self.hints);
        self.frames_in_flight -= std::iter::from_fn(|| self.queue.next_outcome()).count();
        let needs_first_frame = change.is_some() || hints.run != self.hints.run;
        self.hints = hints;
        if let Some(ScreenChange::Added(screen)) = change {
            self.buffer = screen.first_buffer();
        }
        let needs_frame = needs_first_frame || (animated && self.frames_in_flight < 2);
        if hints.run.is_some()
            && needs_frame
            && let Some(buffer) = self.buffer.clone()
        {
            self.queue.submit(Frame {
                buffer,
                id: 0,
                source: 1,
                after: (!needs_first_frame).then_some(1),
                is_new: animated,
                skipped: 0,
            });
            self.frames_in_flight += 1;
            if animated {
                self.queue.note_motion();
            }
        }
    }
}

impl Rig {
    pub fn new(setup: Arc<Setup>) -> Self {
        Self::after_boot(setup, seconds(100))
    }

    pub fn after_boot(setup: Arc<Setup>, uptime: Duration) -> Self {
        let world = Arc::new(Mutex::new(World::new(&setup, Some(Time(uptime)))));
        let requests = Requests::new(setup.hardware.clone());
        let process = Process::start(&world, &requests);
        Self {
            process,
            world,
            setup,
            requests,
            faults: Vec::new(),
            animated: false,
            paints: true,
            celsius: None,
            lux: None,
        }
    }

    /// Applies a changed configuration, as a reload does.
    pub fn reconfigure(&mut self, setup: Arc<Setup>) {
        self.requests.reconfigure(setup.hardware.clone());
        self.setup = setup;
    }

    /// Returns a rig whose panel has been lit for two seconds.
    pub fn lit(setup: Arc<Setup>) -> Self {
        Self::lit_with(setup, |_| ())
    }

    pub fn lit_with(setup: Arc<Setup>, quirks: impl FnOnce(&mut Quirks)) -> Self {
        let mut rig = Self::new(setup);
        quirks(&mut rig.world().quirks);
        rig.run_until(PowerState::On);
        rig.run(seconds(2));
        rig
    }

    pub fn edges(&self) -> u64 {
        self.world().checker.edges
    }

    /// Returns the duty while the backlight is on, and otherwise 0.
    pub fn light(&self) -> f64 {
        if self.is_on(VBLON) && self.is_on(VDDB) { self.world().duty.fraction() } else { 0.0 }
    }

    /// Returns the messages of the faults so far.
    pub fn details(&self) -> Vec<&str> {
        self.faults.iter().map(|fault| fault.detail.as_str()).collect()
    }

    /// Returns the latest length of an interval in milliseconds, as the checker measured it, rounded to a microsecond.
    pub fn measured(&self, symbol: &str) -> f64 {
        let world = self.world();
        let measurement = world.checker.measurements().find(|(interval, _)| interval.symbol == symbol);
        (measurement.unwrap().1 * 1000.0).round() / 1000.0
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        lock(&self.world)
    }

    pub fn now(&self) -> Time {
        self.world().now()
    }

    pub fn controller(&self) -> &Controller<SimBoard> {
        &self.process.controller
    }

    /// Submits the frame that `frame` builds from the id of the first framebuffer.
    pub fn submit(&mut self, frame: impl FnOnce(u32) -> Frame) {
        self.process.queue.submit(frame(self.process.buffer.as_ref().unwrap().id));
        self.process.frames_in_flight += 1;
    }

    pub fn handle(&mut self, event: BoardEvent) {
        self.process.controller.handle(event);
    }

    pub fn trace(&self) -> Trace {
        let Snapshot { timeline, misses, .. } = self.controller().snapshot();
        timeline.trace("", &self.requests.hardware.power, &Vec::from_iter(misses.into_iter().flatten()), self.now())
    }

    pub fn render_hints(&self) -> RenderHints {
        self.process.hints
    }

    pub fn status(&self) -> PanelStatus {
        self.controller().status()
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        self.world().is_on(signal)
    }

    pub fn fault_kinds(&self) -> Vec<FaultKind> {
        self.faults.iter().map(|fault| fault.kind).collect()
    }

    pub fn power(&mut self, level: Level) {
        self.requests.set_power(level);
    }

    pub fn fade(&mut self, level: u32, length: Duration) {
        self.requests.fade_to(Brightness::try_from(level).unwrap(), length);
    }

    /// Kills the process where it stands. The next starts after `downtime`, with the same requests.
    pub fn crash(&mut self, downtime: Duration) {
        let restart = self.now() + downtime;
        // A process ends only once its modeset has.
        let modeset = self.now() + self.world().quirks.modeset;
        self.world().advance_to(restart.max(modeset));
        self.world().steps_until_crash = None;
        self.requests.temperature = None;
        self.process = Process::start(&self.world, &self.requests);
    }

    /// Lets `span` pass without running the process, as if it got no processor time.
    pub fn starve(&mut self, span: Duration) {
        let until = self.now() + span;
        self.world().advance_to(until);
    }

    /// Asks for an exit, and returns how long it took.
    #[track_caller]
    pub fn exit(&mut self, exit: Exit) -> Duration {
        let start = self.now();
        self.requests.exit = Some(exit);
        assert!(self.wait_for(seconds(30), |rig| rig.controller().has_finished()), "{:?}", self.status());
        self.requests.exit = None;
        self.now() - start
    }

    /// Runs one iteration of the hardware loop, and sleeps no further than `limit`.
    pub fn iterate(&mut self, limit: Time) {
        let until = self.run_controller();
        self.sleep(until.min(limit));
    }

    /// Runs the controller and the render thread once. Returns when the controller wants to run again.
    fn run_controller(&mut self) -> Time {
        if self.world().steps_until_crash == Some(0) {
            self.crash(ms(100));
        }
        if let Some(celsius) = self.celsius {
            self.requests.temperature = Some(SensorReading { at: self.now(), value: Ok(celsius) });
        }
        let is_due = self.requests.light.as_ref().is_none_or(|last| self.now() - last.at >= ambient::PERIOD);
        if is_due && let Some(lux) = self.lux {
            self.requests.light = Some(SensorReading { at: self.now(), value: Ok(lux) });
        }
        let controller = &mut self.process.controller;
        controller.request(self.requests.clone());
        let until = controller.run_once();
        self.faults.extend(controller.take_faults());
        if self.paints {
            self.process.paint(self.animated);
        }
        if self.process.waker.reset() { Time::default() } else { until }
    }

    fn sleep(&mut self, until: Time) {
        let controller = &mut self.process.controller;
        if let Some(event) = controller.board.wait(until) {
            controller.handle(event);
        }
        self.faults.extend(controller.take_faults());
    }

    /// Runs until `done` returns true, but for `span` at most. Returns whether it did.
    pub fn wait_for(&mut self, span: Duration, mut done: impl FnMut(&Self) -> bool) -> bool {
        let end = self.now() + span;
        let mut spins = 0;
        loop {
            let before = self.now();
            let until = self.run_controller();
            if done(self) {
                return true;
            }
            self.sleep(until.min(end));
            spins = if self.now() == before { spins + 1 } else { 0 };
            assert!(spins < 100, "the loop spins without sleeping: {:?}", self.status());
            if done(self) {
                return true;
            }
            if before >= end {
                return false;
            }
        }
    }

    pub fn run(&mut self, span: Duration) {
        self.wait_for(span, |_| false);
    }

    #[track_caller]
    pub fn run_until(&mut self, state: PowerState) {
        let reached = self.wait_for(seconds(90), |rig| rig.status().power_state == state);
        assert!(reached, "never {state}: {:?}, after {:?}", self.status(), self.faults);
    }

    /// Asserts that every order and every minimum was kept.
    #[track_caller]
    pub fn assert_no_violation(&self) {
        assert_eq!(self.world().checker.violations, [""; 0]);
    }

    /// Asserts that there was no violation, and that no maximum was missed either.
    #[track_caller]
    pub fn assert_legal(&self) {
        self.assert_no_violation();
        assert_eq!(self.world().checker.overruns, [""; 0]);
    }

    #[track_caller]
    pub fn assert_all_off(&self) {
        assert_eq!(self.high_wires(), "");
    }

    /// Returns the names of the wires that are on, separated by spaces.
    pub fn high_wires(&self) -> String {
        self.world().checker.high_wires().collect::<Vec<_>>().join(" ")
    }
}
