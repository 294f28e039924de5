//! The simulated hardware. It outlives any one process, as the real thing does.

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
use paneld_hardware::device::{DeviceError, Result, pwm};
use paneld_hardware::display::Vblank;

use crate::datasheet::{datasheet, wire};
use crate::rules::{Checker, Wire};

/// How the hardware misbehaves. By default, it does not.
#[derive(Clone, Debug, Default)]
pub struct Quirks {
    /// How long jobs take, in rotation. A switch's edge comes between two of these.
    pub latencies: VecDeque<Duration>,
    pub modeset: Duration,
    /// The calls that fail, by number, and whether they take effect all the same.
    pub failing_calls: std::ops::Range<u64>,
    pub failures_take_effect: bool,
    /// The signals that cannot be switched.
    pub jammed: BySignal<bool>,
    pub absent: BySignal<bool>,
    /// The devices that give an error at every call.
    pub failing: EnumMap<BoardDevice, bool>,
    /// Another program holds one of the devices.
    pub claim_refused: bool,
    /// Until when a call to each device sleeps.
    pub blocked_until: EnumMap<BoardDevice, Time>,
    pub no_memory: bool,
    pub refuses_flips: bool,
    pub loses_flips: bool,
    pub vblanks_stalled: bool,
    /// The share by which the real frame period is too long.
    pub clock_error: f64,
    pub det_polled: bool,
    /// Every pin reads low, as on an AM62 whose receivers are off.
    pub pins_read_low: bool,
    /// This many writes to a line are lost without an error, as Linux 6.12 allows.
    pub lost_writes: u32,
    /// The PWM's period reads back rounded down to this many nanoseconds.
    pub pwm_period_step: u64,
    /// As R-Car's does.
    pub pwm_refuses_zero: bool,
    /// The dimming signal comes on with the video, as i915's backlight device does.
    pub dimming_follows_video: bool,
}

pub struct World {
    /// None follows the real clock.
    virtual_time: Option<Time>,
    pub(super) plan: Arc<PowerPlan>,
    pub quirks: Quirks,
    pub checker: Checker,
    pub calls: u64,
    pub duty: Duty,
    pub pwm: pwm::PwmState,
    pub(super) pwm_hz: f64,
    /// What the GPIO driver last wrote, and whether the chip has forgotten that its pins are outputs.
    pub(super) latches: BySignal<bool>,
    pub(super) outputs_lost: bool,
    /// What one process leaves in the descriptor store for the next.
    pub record: BySignal<u8>,
    pub notebook: Vec<u8>,
    pub is_claimed: bool,
    /// How many more things the process does before it is killed.
    pub steps_to_live: Option<u32>,
    period: Duration,
    pub backlight_broken: bool,
    pub celsius: f64,
    pub lux: f64,
    pub(super) det_moved: bool,
    /// When LVDS will come up, or did.
    pub(super) video_from: Option<Time>,
    pub(super) layout: CanvasGeometry,
    pub(super) buffers: HashMap<u32, File>,
    pub(super) on_screen: Option<u32>,
    pub(super) flip: Option<(u32, Vblank)>,
}

impl World {
    /// On a virtual clock, which jumps over every wait, the screen is only a few pixels.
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
            record: BySignal::default(),
            notebook: Vec::new(),
            is_claimed: false,
            steps_to_live: None,
            period: setup.hardware.display.mode.timing.period(),
            backlight_broken: false,
            celsius: 25.0,
            lux: 10_000.0,
            det_moved: false,
            video_from: None,
            layout: CanvasGeometry { size, visible, depth: display.depth, rotation: display.rotation },
            buffers: HashMap::new(),
            on_screen: None,
            flip: None,
        };
        // The simulated compositor has been running since the start.
        if !setup.hardware.display.is_owned && virtual_time.is_none() {
            let running =
                (setup.hardware.power.stages[PowerStage::Supplied] & setup.hardware.power.lcd_power) | Signal::VIDEO;
            world.checker = Checker::new(
                datasheet(setup),
                &running.iter().flat_map(|signal| world.wires_of(signal)).collect::<Vec<_>>(),
            );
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
    pub fn pass_to(&mut self, time: Time) {
        self.virtual_time = self.virtual_time.map(|now| now.max(time));
        let now = self.now();
        if let Some(from) = self.video_from.filter(|&from| from <= now) {
            let starts = !self.is_on(Signal::VIDEO);
            self.checker.edge(to_ms(from.0), Wire::VIDEO, true);
            if starts && self.quirks.dimming_follows_video {
                self.set_duty(Duty::from_fraction(0.1));
            }
        }
        if let Some((id, _)) = self.flip.filter(|(_, vblank)| vblank.at <= now) {
            self.on_screen = Some(id);
            self.checker.frame();
        }
    }

    pub(super) fn next_latency(&mut self) -> Duration {
        self.quirks.latencies.rotate_left(self.quirks.latencies.len().min(1));
        self.quirks.latencies.front().copied().unwrap_or_default()
    }

    /// Whether the process lives to do one more thing.
    pub(super) fn step(&mut self) -> bool {
        let alive = self.steps_to_live != Some(0);
        self.steps_to_live = self.steps_to_live.map(|steps| steps.saturating_sub(1));
        alive
    }

    /// One call into the device that is named, which may fail.
    pub(super) fn call<T>(&mut self, device: Option<BoardDevice>, effect: impl FnOnce(&mut Self) -> T) -> Result<T> {
        if !self.step() {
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
        let result = (!fails || self.quirks.failures_take_effect).then(|| effect(self));
        result.filter(|_| !fails).ok_or_else(|| DeviceError::failed("simulated I/O error"))
    }

    /// A call that is to move `signal`.
    pub(super) fn switch<T>(&mut self, signal: Signal, effect: impl FnOnce(&mut Self) -> T) -> Result<T> {
        if self.quirks.jammed[signal] {
            return Err(DeviceError::failed(format!("{} is jammed", self.plan.name(signal))));
        }
        self.call(Some(BoardDevice::Of(signal)), effect)
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        self.checker.is_high(wire(signal))
    }

    pub fn drive(&mut self, signal: Signal, on: bool) {
        let now = self.now();
        if signal == Signal::VIDEO {
            (self.video_from, self.flip) = (on.then_some(now), None);
        }
        let wires: Vec<_> = self.wires_of(signal).collect();
        self.checker.edges_at_once(to_ms(now.0), &wires, on);
    }

    /// All that are on the line of `signal`.
    pub(super) fn wires_of(&self, signal: Signal) -> impl Iterator<Item = Wire> + use<> {
        self.plan.signals.all().filter(|other| self.plan.wiring.driver[other] == Some(signal)).iter().map(wire)
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = Signal> + use<> {
        self.plan.order.clone().into_iter().rev().filter(|signal| signal.is_line())
    }

    pub fn set_duty(&mut self, duty: Duty) {
        self.duty = duty;
        self.checker.pwm(to_ms(self.now().0), duty.fraction(), self.pwm_hz);
    }

    pub fn break_backlight(&mut self, broken: bool) {
        self.det_moved |= std::mem::replace(&mut self.backlight_broken, broken) != broken;
    }

    /// The last vblank before `time`.
    pub(super) fn vblank_before(&self, time: Time) -> Vblank {
        let start = self.video_from.unwrap_or_default();
        let time = if self.quirks.vblanks_stalled { start } else { time };
        Vblank::on_grid(start, self.real_period(), time)
    }

    pub(super) fn real_period(&self) -> Duration {
        self.period.mul_f64(1.0 + self.quirks.clock_error)
    }

    /// Padded, as real pitches are, so that code that assumes the width shears the picture.
    pub(super) fn pitch(&self) -> u32 {
        self.layout.size.width * 4 + 256
    }
}
