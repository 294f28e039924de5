//! The state of the simulated hardware: its clock, its lines, its PWM and its display.
//!
//! The world outlives any one process, as real hardware does. A test simulates a crash by starting a new controller on
//! the same world, and a faulty board by setting its [`Quirks`].

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use enum_map::EnumMap;
use paneld_base::geometry::Size;
use paneld_base::time::{Time, to_ms};
use paneld_core::config::Setup;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::plan::{PowerPlan, PowerStage};
use paneld_core::power::{BySignal, Signal};
use paneld_graphics::drawing::canvas::CanvasGeometry;
use paneld_hardware::board::job::BoardDevice;
use paneld_hardware::device::suspend::SuspendTotals;
use paneld_hardware::device::{DeviceError, Result, pwm};
use paneld_hardware::display::Vblank;

use crate::datasheet::{datasheet, wire};
use crate::rules::{Checker, Wire};

/// How the hardware misbehaves. By default, it does not.
#[derive(Clone, Debug, Default)]
pub struct Quirks {
    /// How long jobs take, in rotation. A switch's edge comes between two of these.
    pub latencies: VecDeque<Duration>,
    /// How long the video takes to start.
    pub modeset: Duration,
    /// The calls that fail, by their number in [`World::calls`].
    pub failing_calls: std::ops::Range<u64>,
    /// Whether a call that fails takes effect all the same.
    pub failures_take_effect: bool,
    /// The signals that cannot be switched.
    pub jammed: BySignal<bool>,
    /// The signals whose device is missing.
    pub absent: BySignal<bool>,
    /// The devices that give an error at every call.
    pub failing: EnumMap<BoardDevice, bool>,
    /// Another program holds one of the devices.
    pub claim_refused: bool,
    /// Until when a call to each device sleeps.
    pub blocked_until: EnumMap<BoardDevice, Time>,
    /// Framebuffers cannot be allocated.
    pub no_memory: bool,
    pub refuses_flips: bool,
    /// Flips are accepted, but never complete.
    pub loses_flips: bool,
    /// The vblank counter stands still.
    pub vblanks_stalled: bool,
    /// The share by which the real frame period is too long.
    pub clock_error: f64,
    /// DET's line has no interrupt.
    pub det_polled: bool,
    /// Every pin reads low, as on an AM62 whose receivers are off.
    pub pins_read_low: bool,
    /// This many writes to a line are lost without an error, as Linux 6.12 allows.
    pub lost_writes: u32,
    /// The PWM's period reads back rounded down to this many nanoseconds.
    pub pwm_period_step: u64,
    /// The PWM refuses to run at a duty of zero, as R-Car's does.
    pub pwm_refuses_zero: bool,
    /// The dimming signal comes on with the video, as i915's backlight device does.
    pub dimming_follows_video: bool,
}

/// A flip that has been queued, and whose completion has not been reported yet.
#[derive(Clone, Copy)]
pub(super) struct PendingFlip {
    pub framebuffer: u32,
    pub vblank: Vblank,
}

pub struct World {
    /// The time on the virtual clock. `None` means that the world follows the real clock.
    virtual_time: Option<Time>,
    pub(super) plan: Arc<PowerPlan>,
    pub quirks: Quirks,
    pub checker: Checker,
    /// How many calls to devices there have been.
    pub calls: u64,
    /// The duty that reaches the panel, after any inversion on the board.
    pub duty: Duty,
    pub pwm: pwm::PwmState,
    pub(super) pwm_hz: f64,
    /// The levels that the GPIO driver last wrote.
    pub(super) latches: BySignal<bool>,
    /// Whether the GPIO chip has been reset, so that its pins are no longer outputs.
    pub(super) outputs_lost: bool,
    /// The level of each line, as one process records it in the descriptor store for the next.
    pub level_record: BySignal<u8>,
    /// The hardware loop's part of the checkpoint.
    pub checkpoint: Vec<u8>,
    /// Whether a process has claimed the devices, so that the descriptor store holds them.
    pub is_claimed: bool,
    /// How many more calls and writes the process makes before it is killed. `None` lets it live.
    pub steps_until_crash: Option<u32>,
    frame_period: Duration,
    /// Whether DET reports a fault.
    pub backlight_broken: bool,
    pub celsius: f64,
    pub lux: f64,
    /// Whether DET has changed since the board last reported an edge.
    pub(super) has_det_edge: bool,
    pub suspends: SuspendTotals,
    /// Whether the wall clock has jumped since the board last reported that.
    pub has_clock_jumped: bool,
    /// When the video started or will start. It is `None` while the video is off.
    pub(super) video_from: Option<Time>,
    pub(super) geometry: CanvasGeometry,
    /// The memory of each framebuffer, by its id.
    pub(super) buffers: HashMap<u32, File>,
    pub(super) on_screen: Option<u32>,
    pub(super) flip: Option<PendingFlip>,
}

impl World {
    /// With a `virtual_time`, the clock starts there and jumps over every wait, and the screen has only a few pixels.
    pub fn new(setup: &Setup, virtual_time: Option<Time>) -> Self {
        let display = &setup.config.display;
        let tiny = Size::new(16, 16);
        let (size, visible) = if virtual_time.is_some() {
            (tiny, tiny.rect())
        } else {
            (setup.hardware.display.panel_size, setup.hardware.display.visible)
        };
        let mut world = Self {
            virtual_time,
            plan: setup.hardware.power.clone(),
            quirks: Quirks { modeset: Duration::from_millis(5), ..Quirks::default() },
            checker: Checker::new(datasheet(setup), &[]),
            calls: 0,
            duty: Duty::ZERO,
            pwm: pwm::PwmState::default(),
            pwm_hz: setup.hardware.backlight.pwm_and_hz().map_or(0.0, |(_, hz)| hz),
            latches: BySignal::default(),
            outputs_lost: false,
            level_record: BySignal::default(),
            checkpoint: Vec::new(),
            is_claimed: false,
            steps_until_crash: None,
            frame_period: setup.hardware.display.mode.timing.period(),
            backlight_broken: false,
            celsius: 25.0,
            lux: 10_000.0,
            has_det_edge: false,
            suspends: SuspendTotals::default(),
            has_clock_jumped: false,
            video_from: None,
            geometry: CanvasGeometry { size, visible, depth: display.depth, rotation: display.rotation },
            buffers: HashMap::new(),
            on_screen: None,
            flip: None,
        };
        // The simulated compositor has been running since the start.
        if !setup.hardware.display.is_owned && virtual_time.is_none() {
            let plan = &setup.hardware.power;
            let running = (plan.stages[PowerStage::Supplied] & plan.lcd_power) | Signal::VIDEO;
            let high: Vec<_> = running.iter().flat_map(|signal| world.wires_on_line(signal)).collect();
            world.checker = Checker::new(datasheet(setup), &high);
        }
        world
    }

    pub fn now(&self) -> Time {
        self.virtual_time.unwrap_or_else(Time::now)
    }

    pub(super) fn is_virtual(&self) -> bool {
        self.virtual_time.is_some()
    }

    /// Moves a virtual clock on, and lets a modeset or a flip that is due take effect.
    pub fn advance_to(&mut self, time: Time) {
        self.virtual_time = self.virtual_time.map(|now| now.max(time));
        let now = self.now();
        if let Some(from) = self.video_from.filter(|&from| from <= now) {
            let starts = !self.is_on(Signal::VIDEO);
            self.checker.edge(to_ms(from.0), Wire::VIDEO, true);
            if starts && self.quirks.dimming_follows_video {
                self.set_duty(Duty::from_fraction(0.1));
            }
        }
        if let Some(flip) = self.flip.filter(|flip| flip.vblank.at <= now) {
            self.on_screen = Some(flip.framebuffer);
            self.checker.frame();
        }
    }

    pub(super) fn next_latency(&mut self) -> Duration {
        self.quirks.latencies.rotate_left(self.quirks.latencies.len().min(1));
        self.quirks.latencies.front().copied().unwrap_or_default()
    }

    /// Counts one call or write, and returns whether the process lives to make it.
    pub(super) fn survives_step(&mut self) -> bool {
        let alive = self.steps_until_crash != Some(0);
        self.steps_until_crash = self.steps_until_crash.map(|steps| steps.saturating_sub(1));
        alive
    }

    /// Makes one call to `device`, which has `effect` unless the quirks make it fail.
    pub(super) fn call<T>(&mut self, device: Option<BoardDevice>, effect: impl FnOnce(&mut Self) -> T) -> Result<T> {
        if !self.survives_step() {
            return Err(DeviceError::failed("the process is dead"));
        }
        let fails =
            self.quirks.failing_calls.contains(&self.calls) || device.is_some_and(|device| self.quirks.failing[device]);
        self.calls += 1;
        if let Some(BoardDevice::Of(signal)) = device
            && self.quirks.absent[signal]
        {
            return Err(DeviceError::absent(format!("the device of {} is absent", self.plan.name(signal))));
        }
        if !fails {
            return Ok(effect(self));
        }
        if self.quirks.failures_take_effect {
            effect(self);
        }
        Err(DeviceError::failed("simulated I/O error"))
    }

    /// Makes a call that switches `signal`, which also fails if the signal is jammed.
    pub(super) fn switch<T>(&mut self, signal: Signal, effect: impl FnOnce(&mut Self) -> T) -> Result<T> {
        if self.quirks.jammed[signal] {
            return Err(DeviceError::failed(format!("{} is jammed", self.plan.name(signal))));
        }
        self.call(Some(BoardDevice::Of(signal)), effect)
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        self.checker.is_high(wire(signal))
    }

    /// Sets the level that the panel sees, on every wire that shares the line of `signal`.
    pub fn drive(&mut self, signal: Signal, on: bool) {
        let now = self.now();
        if signal == Signal::VIDEO {
            self.video_from = on.then_some(now);
            self.flip = None;
        }
        let wires: Vec<_> = self.wires_on_line(signal).collect();
        self.checker.edges_at_once(to_ms(now.0), &wires, on);
    }

    /// Returns the wires that move when `signal` is switched.
    pub(super) fn wires_on_line(&self, signal: Signal) -> impl Iterator<Item = Wire> + use<> {
        self.plan.signals.all().filter(|other| self.plan.wiring.driver[other] == Some(signal)).iter().map(wire)
    }

    /// Returns the signals that are GPIO lines, in the order of a power-down.
    pub(super) fn lines(&self) -> impl Iterator<Item = Signal> + use<> {
        self.plan.order.clone().into_iter().rev().filter(|signal| signal.is_line())
    }

    pub fn set_duty(&mut self, duty: Duty) {
        self.duty = duty;
        self.checker.pwm(to_ms(self.now().0), duty.fraction(), self.pwm_hz);
    }

    pub fn break_backlight(&mut self, broken: bool) {
        if broken != self.backlight_broken {
            self.backlight_broken = broken;
            self.has_det_edge = true;
        }
    }

    /// Returns the last vblank before `time`.
    pub(super) fn vblank_before(&self, time: Time) -> Vblank {
        let start = self.video_from.unwrap_or_default();
        let time = if self.quirks.vblanks_stalled { start } else { time };
        Vblank::on_grid(start, self.real_period(), time)
    }

    pub(super) fn real_period(&self) -> Duration {
        self.frame_period.mul_f64(1.0 + self.quirks.clock_error)
    }

    /// Returns the bytes in a row. Rows are padded, as real ones are, so code that assumes the width shears the
    /// picture.
    pub(super) fn pitch(&self) -> u32 {
        self.geometry.size.width * 4 + 256
    }
}
