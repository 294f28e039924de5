//! The calls that may wait for a device. Each device has its own worker, so none waits for another.

use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::HardwarePlan;
use paneld_core::fault::FaultKind;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel, Signal, SignalSet};

use super::levels::OutputLine;
use crate::device::{DeviceError, Result};
use crate::display::framebuffer::Buffer;
use crate::display::screen::Screen;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, enum_map::Enum)]
pub enum BoardDevice {
    Of(Signal),
    Det,
}

impl BoardDevice {
    pub const DISPLAY: Self = Self::Of(Signal::VIDEO);
    pub const DIMMING: Self = Self::Of(Signal::DIMMING);

    pub fn fault_kind(self) -> FaultKind {
        match self {
            Self::DISPLAY => FaultKind::Display,
            Self::DIMMING => FaultKind::Dimming,
            _ => FaultKind::Gpio,
        }
    }

    pub fn describe(self, hardware: &HardwarePlan) -> String {
        match self {
            Self::DISPLAY => "the display".into(),
            Self::DIMMING => "the backlight's PWM or dimming device".into(),
            Self::Of(signal) => {
                let key = hardware.lines.iter().find(|line| line.signal == Some(signal)).map_or("", |line| &line.key);
                format!("the chip of {} (gpio.{key})", hardware.power.name(signal))
            }
            Self::Det => "the chip of DET (gpio.det)".into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Worker {
    For(BoardDevice),
    /// Does the jobs that go from one device to the next.
    Inspector,
}

pub enum Job {
    /// Takes whichever devices are not held yet, and moves nothing.
    Claim,
    /// Says what is known of these signals, and checks it where the device allows.
    Survey(SignalSet),
    /// A survey with no job since the last. If it finds the same, that can wait for the next wake-up.
    RepeatSurvey(SignalSet),
    /// Makes outputs anew of those of these lines that are off.
    Arm(SignalSet),
    SetLine(Signal, Level),
    /// Zero is the dimming signal's "off".
    SwitchDimming(Duty),
    /// Sets the dimming signal again, without switching it.
    Dim(Duty),
    ReadDet,
    Allocate,
    TestVideo(Buffer),
    StartVideo(Buffer),
    StopVideo,
}

pub type DeviceFailure = (BoardDevice, DeviceError);
/// In the order of switching on.
pub type Survey = Vec<(Signal, Result<ObservedLevel>)>;

pub struct ClaimResult {
    pub result: std::result::Result<(), DeviceFailure>,
    /// Whether the panel is in paneld's hands, even if some device has gone since.
    pub owns_panel: bool,
    /// The card has been let go of, and its buffers must be too.
    pub card_released: bool,
}

pub struct DetReading {
    /// On means fault.
    pub level: Level,
    pub has_edges: bool,
}

pub enum JobResult {
    Claimed(ClaimResult),
    Surveyed(Survey),
    Armed(Option<(Signal, DeviceError)>),
    /// With the time within which the edge happened.
    Switched(Signal, Level, Result<TimeBounds>),
    Dimmed(Result<()>),
    ReadDet(Result<DetReading>),
    Allocated(Result<Screen>),
    Tested(Result<()>),
}

/// Any of these may block, and they are called from several threads.
pub trait BoardDevices {
    fn now(&self) -> Time;
    /// The wired signals, in the order of switching on.
    fn order(&self) -> &[Signal];
    /// Calls `on_device` before it touches a device.
    fn claim(&self, on_device: &dyn Fn(BoardDevice)) -> ClaimResult;
    fn read_level(&self, signal: Signal) -> Result<ObservedLevel>;
    fn with_output<T>(&self, line: Signal, operation: impl FnOnce(OutputLine) -> Result<T>) -> Result<T>;
    /// Writes nothing if the duty is set already.
    fn set_duty(&self, duty: Duty) -> Result<()>;
    fn read_det(&self) -> Result<DetReading>;
    fn allocate(&self) -> Result<Screen>;
    fn test_video(&self, buffer: &Buffer) -> Result<()>;
    fn start_video(&self, buffer: &Buffer) -> Result<TimeBounds>;
    fn stop_video(&self) -> Result<TimeBounds>;
}

impl Job {
    pub fn worker(&self) -> Worker {
        match self {
            Self::Claim | Self::Survey(_) | Self::RepeatSurvey(_) | Self::Arm(_) => Worker::Inspector,
            Self::SetLine(signal, _) => Worker::For(BoardDevice::Of(*signal)),
            Self::SwitchDimming(_) | Self::Dim(_) => Worker::For(BoardDevice::DIMMING),
            Self::ReadDet => Worker::For(BoardDevice::Det),
            Self::Allocate | Self::TestVideo(_) | Self::StartVideo(_) | Self::StopVideo => {
                Worker::For(BoardDevice::DISPLAY)
            }
        }
    }

    pub fn perform(self, devices: &impl BoardDevices, on_device: &dyn Fn(BoardDevice)) -> JobResult {
        let among = |signals: SignalSet| {
            devices
                .order()
                .iter()
                .copied()
                .filter(move |&signal| signals.has(signal))
                .inspect(|&signal| on_device(BoardDevice::Of(signal)))
        };
        // The worker may lose the processor on either side of the edge.
        let earliest = devices.now();
        let by = |latest| TimeBounds { earliest, latest };
        match self {
            Self::Claim => JobResult::Claimed(devices.claim(on_device)),
            Self::Survey(signals) | Self::RepeatSurvey(signals) => {
                JobResult::Surveyed(among(signals).map(|signal| (signal, devices.read_level(signal))).collect())
            }
            Self::Arm(lines) => {
                let for_each_line = |step: fn(OutputLine) -> Result<()>| {
                    among(lines).rev().find_map(|line| Some((line, devices.with_output(line, step).err()?)))
                };
                // All levels first, since one line's direction may bring back its whole chip.
                JobResult::Armed(for_each_line(|line| line.reaffirm()).or_else(|| for_each_line(|line| line.arm())))
            }
            Self::SetLine(line, level) => {
                JobResult::Switched(line, level, devices.with_output(line, |line| line.drive(level)).map(by))
            }
            Self::SwitchDimming(duty) => {
                let window = devices.set_duty(duty).map(|()| by(devices.now()));
                JobResult::Switched(Signal::DIMMING, (duty != Duty::ZERO).into(), window)
            }
            Self::Dim(duty) => JobResult::Dimmed(devices.set_duty(duty)),
            Self::ReadDet => JobResult::ReadDet(devices.read_det()),
            Self::Allocate => JobResult::Allocated(devices.allocate()),
            Self::TestVideo(buffer) => JobResult::Tested(devices.test_video(&buffer)),
            Self::StartVideo(buffer) => JobResult::Switched(Signal::VIDEO, Level::On, devices.start_video(&buffer)),
            Self::StopVideo => JobResult::Switched(Signal::VIDEO, Level::Off, devices.stop_video()),
        }
    }
}
