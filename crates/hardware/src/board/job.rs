//! Jobs: the operations that may block on a device, and so are done by workers.
//!
//! Each device has its own worker, so a slow one delays no other. A job is carried out in terms of [`BoardDevices`],
//! which Linux and the simulator both implement.

use paneld_base::time::{Time, TimeBounds};
use paneld_core::config::HardwarePlan;
use paneld_core::fault::FaultKind;
use paneld_core::panel::brightness::Duty;
use paneld_core::power::{Level, ObservedLevel, Signal, SignalSet};

use super::levels::OutputLine;
use crate::device::{DeviceError, Result};
use crate::display::framebuffer::Buffer;
use crate::display::screen::Screen;

/// The device that carries one of the panel's signals.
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

    /// Returns the name that messages use for the device.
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
    /// This worker does the jobs that cover several devices: claiming, surveying and arming.
    Inspector,
}

pub enum Job {
    /// Opens whichever devices are not held yet, without changing any signal.
    Claim,
    /// Reads the levels of these signals, as far as their devices allow.
    Survey(SignalSet),
    /// Repeats a survey when no job has come between. If the result is the same, it does not wake the loop.
    RepeatSurvey(SignalSet),
    /// Configures those of these lines that are off as outputs again, in case their chip has been reset.
    Arm(SignalSet),
    SetLine(Signal, Level),
    /// Makes an edge of the dimming signal. A duty of zero is off.
    SwitchDimming(Duty),
    /// Writes the dimming signal's duty, without making an edge.
    Dim(Duty),
    ReadDet,
    /// Allocates the framebuffers.
    Allocate,
    /// Asks the driver whether a modeset with this buffer would work.
    TestVideo(Buffer),
    StartVideo(Buffer),
    StopVideo,
}

/// An error, with the device that it came from.
pub type DeviceFailure = (BoardDevice, DeviceError);
/// The reading of each signal, in the order of switching on.
pub type Survey = Vec<(Signal, Result<ObservedLevel>)>;

pub struct ClaimResult {
    /// This holds the first failure, if there were several.
    pub result: std::result::Result<(), DeviceFailure>,
    /// Whether this process or an earlier one has held all the devices, even if one has gone since.
    pub owns_panel: bool,
    /// The card has been closed, so its buffers must be released too.
    pub card_released: bool,
}

pub struct DetReading {
    /// On means fault.
    pub level: Level,
    /// Whether the line has an interrupt. Without one it has to be polled.
    pub has_edges: bool,
}

pub enum JobResult {
    Claimed(ClaimResult),
    Surveyed(Survey),
    /// This holds the line that failed, if one did.
    Armed(Option<(Signal, DeviceError)>),
    /// A success holds the times between which the edge happened.
    Switched(Signal, Level, Result<TimeBounds>),
    Dimmed(Result<()>),
    ReadDet(Result<DetReading>),
    Allocated(Result<Screen>),
    Tested(Result<()>),
}

/// The operations that jobs are made of. Any of them may block, and they are called from several threads.
pub trait BoardDevices {
    fn now(&self) -> Time;
    /// Returns the wired signals, in the order of switching on.
    fn order(&self) -> &[Signal];
    /// Does [`Job::Claim`], and calls `on_device` before it touches each device.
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

    /// Returns what the job does, as words for the log.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Claim => "claim the devices",
            Self::Survey(_) | Self::RepeatSurvey(_) => "read the levels",
            Self::Arm(_) => "make the lines outputs",
            Self::SetLine(..) | Self::SwitchDimming(_) => "switch",
            Self::Dim(_) => "write the duty",
            Self::ReadDet => "read the line",
            Self::Allocate => "allocate framebuffers",
            Self::TestVideo(_) => "test the modeset",
            Self::StartVideo(_) => "start the video",
            Self::StopVideo => "stop the video",
        }
    }

    /// Does the job. The inspector's jobs call `on_device` before they touch each device.
    pub fn perform(self, devices: &impl BoardDevices, on_device: &dyn Fn(BoardDevice)) -> JobResult {
        // The worker may be preempted on either side of an edge, so only bounds on its time are known.
        let earliest = devices.now();
        let bounds = |latest| TimeBounds { earliest, latest };
        match self {
            Self::Claim => JobResult::Claimed(devices.claim(on_device)),
            Self::Survey(signals) | Self::RepeatSurvey(signals) => {
                JobResult::Surveyed(survey(devices, signals, on_device))
            }
            Self::Arm(lines) => JobResult::Armed(arm(devices, lines, on_device).err()),
            Self::SetLine(line, level) => {
                JobResult::Switched(line, level, devices.with_output(line, |line| line.drive(level)).map(bounds))
            }
            Self::SwitchDimming(duty) => {
                let result = devices.set_duty(duty).map(|()| bounds(devices.now()));
                JobResult::Switched(Signal::DIMMING, Level::from(duty != Duty::ZERO), result)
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

fn survey(devices: &impl BoardDevices, signals: SignalSet, on_device: &dyn Fn(BoardDevice)) -> Survey {
    let mut survey = Survey::new();
    for &signal in devices.order().iter().filter(|&&signal| signals.has(signal)) {
        on_device(BoardDevice::Of(signal));
        survey.push((signal, devices.read_level(signal)));
    }
    survey
}

/// Goes through the lines in the order of switching off, and stops at the first that fails.
fn arm(
    devices: &impl BoardDevices,
    lines: SignalSet,
    on_device: &dyn Fn(BoardDevice),
) -> std::result::Result<(), (Signal, DeviceError)> {
    // All levels are written first, since setting one line's direction may restore those of its whole chip.
    let passes: [fn(OutputLine) -> Result<()>; 2] = [|line| line.rewrite_off(), |line| line.restore_output()];
    for pass in passes {
        for &line in devices.order().iter().rev().filter(|&&line| lines.has(line)) {
            on_device(BoardDevice::Of(line));
            devices.with_output(line, pass).map_err(|error| (line, error))?;
        }
    }
    Ok(())
}
