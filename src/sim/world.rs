//! The simulated hardware. It outlives any one process, as the real thing does.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use super::rules::{Checker, Datasheet, Wire};
use crate::config::{DimmingMethod, Setup};
use crate::display::Vblank;
use crate::display::buffer::Layout;
use crate::hw::{DeviceError, Result};
use crate::panel::brightness::Duty;
use crate::panel::profile::Limit;
use crate::pixels::{Depth, Size, narrow};
use crate::power::{BySignal, Signal};
use crate::time::{Time, to_ms};

/// How the hardware misbehaves. By default, it does not.
#[derive(Clone, Debug, Default)]
pub struct Quirks {
    /// How long calls take, in rotation. A switch's edge comes between two of these.
    pub latencies: VecDeque<Duration>,
    pub modeset: Duration,
    /// The calls that fail, by number, and whether they take effect all the same.
    pub failing_calls: std::ops::Range<u64>,
    pub failures_take_effect: bool,
    /// The signals that cannot be switched.
    pub jammed: BySignal<bool>,
    pub absent: BySignal<bool>,
    pub no_memory: bool,
    pub refuses_flips: bool,
    pub loses_flips: bool,
    pub vblanks_stalled: bool,
    /// The share by which the real frame period is too long.
    pub clock_error: f64,
    pub det_polled: bool,
}

pub struct World {
    /// None follows the real clock.
    virtual_time: Option<Time>,
    pub quirks: Quirks,
    pub checker: Checker,
    pub calls: u64,
    pub duty: Duty,
    pwm_hz: f64,
    period: Duration,
    pub backlight_broken: bool,
    pub celsius: f64,
    pub(super) det_moved: bool,
    /// When LVDS will come up, or did.
    pub(super) video_from: Option<Time>,
    pub(super) layout: Layout,
    pub(super) buffers: HashMap<u32, File>,
    pub(super) on_screen: Option<u32>,
    pub(super) flip: Option<(u32, Vblank)>,
}

pub fn wire(signal: Signal) -> Wire {
    match signal {
        Signal::Vdd => Wire::Vdd,
        Signal::Lvds => Wire::Lvds,
        Signal::LdEn => Wire::LdEn,
        Signal::Lvdsord => Wire::Lvdsord,
        Signal::Vddb => Wire::Vddb,
        Signal::Dimming => Wire::Dimming,
        Signal::Vblon => Wire::Vblon,
    }
}

/// The profile's figures as the checker takes them.
pub fn datasheet(setup: &Setup) -> Datasheet {
    let (lcd, backlight) = (&setup.profile.sequence_ms.lcd, &setup.profile.sequence_ms.backlight);
    let min = |limit: Option<Limit>| limit.unwrap_or_default().min;
    let bounds = |limit: Option<Limit>| (min(limit), limit.and_then(|limit| limit.max).unwrap_or(f64::INFINITY));
    let pdim = setup.profile.backlight.pdim.as_ref().filter(|_| setup.dimming().0 == DimmingMethod::Pdim);
    let (board, wired) = (&setup.config.board, setup.plan().wiring.wired);
    Datasheet {
        t2: bounds(Some(lcd.t2)),
        t3: lcd.t3.min,
        t4: lcd.t4.min,
        t5: lcd.t5.min,
        t7: lcd.t7.min,
        t8: bounds(lcd.t8),
        t9: min(lcd.t9),
        backlight: [backlight.t2, backlight.t3, backlight.t4, backlight.t5].map(min),
        duty: (pdim.map_or(0.0, |pdim| pdim.least_duty_percent / 100.0), 1.0),
        pwm_hz: pdim.map_or((0.0, f64::INFINITY), |pdim| (pdim.frequency_hz.min, pdim.frequency_hz.max)),
        vdd_rise: board.vdd_rise_ms,
        vdd_fall: board.vdd_fall_ms,
        vddb_rise: board.vddb_rise_ms,
        unseen: Signal::ALL.iter().filter(|&&signal| !wired[signal]).map(|&signal| wire(signal)).collect(),
    }
}

impl World {
    /// On a virtual clock, which jumps over every wait, the screen is only a few pixels.
    pub fn new(setup: &Setup, virtual_time: Option<Time>) -> Self {
        let display = &setup.config.display;
        let size = if virtual_time.is_some() { Size::new(16, 16) } else { setup.panel_size() };
        let mut world = Self {
            virtual_time,
            quirks: Quirks { modeset: Duration::from_millis(5), ..Quirks::default() },
            checker: Checker::new(datasheet(setup), &[]),
            calls: 0,
            duty: Duty::ZERO,
            pwm_hz: setup.pwm().map_or(0.0, |(_, hz)| hz),
            period: setup.built_mode().period(),
            backlight_broken: false,
            celsius: 25.0,
            det_moved: false,
            video_from: None,
            layout: Layout { size, depth: display.depth, rotation: display.rotation },
            buffers: HashMap::new(),
            on_screen: None,
            flip: None,
        };
        // The simulated compositor has been running since the start.
        if !setup.owns_display() && virtual_time.is_none() {
            world.checker = Checker::new(datasheet(setup), &[Wire::Vdd, Wire::Lvds]);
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
            self.checker.edge(to_ms(from.0), Wire::Lvds, true);
        }
        if let Some((id, _)) = self.flip.filter(|(_, vblank)| vblank.at <= now) {
            self.on_screen = Some(id);
            self.checker.frame();
        }
    }

    fn linger(&mut self) {
        self.quirks.latencies.rotate_left(self.quirks.latencies.len().min(1));
        self.pass_to(self.now() + self.quirks.latencies.front().copied().unwrap_or_default());
    }

    /// One call into the device behind `signal`, which takes time and may fail.
    pub(super) fn call<T>(&mut self, signal: Option<Signal>, effect: impl FnOnce(&mut Self) -> T) -> Result<T> {
        let fails = self.quirks.failing_calls.contains(&self.calls);
        self.calls += 1;
        self.linger();
        if let Some(signal) = signal.filter(|&signal| self.quirks.absent[signal]) {
            return Err(DeviceError::absent(format!("the device of {signal} is absent")));
        }
        let result = (!fails || self.quirks.failures_take_effect).then(|| effect(self));
        self.linger();
        result.filter(|_| !fails).ok_or_else(|| DeviceError::failed("simulated I/O error"))
    }

    pub fn is_on(&self, signal: Signal) -> bool {
        self.checker.is_high(wire(signal))
    }

    pub fn drive(&mut self, signal: Signal, on: bool) {
        let now = self.now();
        if signal == Signal::Lvds {
            (self.video_from, self.flip) = (on.then_some(now), None);
        }
        self.checker.edge(to_ms(now.0), wire(signal), on);
    }

    pub(super) fn set_duty(&mut self, duty: Duty) {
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

    /// The picture in the scanout buffer, as rows of 8-bit RGB.
    pub fn screenshot(&self) -> io::Result<(Size, Vec<u8>)> {
        let buffer = self
            .on_screen
            .and_then(|id| self.buffers.get(&id))
            .ok_or_else(|| io::Error::other("no video is running"))?;
        let Layout { size, depth, .. } = self.layout;
        let mut pixels = vec![0u32; (self.pitch() / 4 * size.height) as usize];
        buffer.read_exact_at(bytemuck::cast_slice_mut(&mut pixels), 0)?;
        let visible = pixels.chunks(self.pitch() as usize / 4).flat_map(|row| &row[..size.width as usize]);
        let bytes = visible.map(|&pixel| if depth == Depth::Ten { narrow(pixel) } else { pixel }.to_be_bytes());
        Ok((size, bytes.flat_map(|[_, red, green, blue]| [red, green, blue]).collect()))
    }
}

pub fn encode_png(size: Size, rgb: &[u8]) -> io::Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, size.width, size.height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    writer.finish()?;
    Ok(file)
}
