//! What the controller tells the rest of the daemon. Making one allocates nothing.

use std::sync::Arc;

use enum_map::EnumMap;

use super::Controller;
use super::jobs;
use crate::board::Board;
use crate::board::job::Device;
use crate::care::heat::Heat;
use crate::care::stillness::StillTimes;
use crate::care::wear::Wear;
use crate::common::keyword::keywords;
use crate::display::Description;
use crate::display::pacer::Tally;
use crate::panel::brightness::{Brightness, Duty};
use crate::power::det::{DetStatus, Response};
use crate::power::sequencer::Stage;
use crate::power::timeline::Timeline;
use crate::power::{Level, Signal};

keywords! {
    pub enum PowerState {
        Off = "off",
        PoweringOn = "powering-on",
        On = "on",
        PoweringOff = "powering-off",
        Fault = "fault",
    }
}

/// Why the panel is not lit.
#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    Hardware(Arc<str>),
    Det(Response),
    Stopping,
    Requested,
    Asleep,
    TooHot,
    /// Too hot at the last reading that the sensor gave.
    HotAndUnwatched,
    NoVideo,
    BrightnessZero,
    /// The sequence waits for this device.
    Stalled(Device),
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Hardware(cause) => f.write_str(cause),
            Self::Det(response) => response.fmt(f),
            Self::Stopping => f.write_str("paneld is stopping"),
            Self::Requested => f.write_str("switched off by request"),
            Self::Asleep => f.write_str("the system is suspending"),
            Self::TooHot => f.write_str("too hot; the panel comes on again when it has cooled"),
            Self::HotAndUnwatched => {
                f.write_str("too hot when the temperature sensor failed; ClearFault relights the panel, unwatched")
            }
            Self::Stalled(device) => f.write_str(&jobs::stall(*device).detail),
            Self::NoVideo => f.write_str("waiting for the compositor's video"),
            Self::BrightnessZero => f.write_str("the brightness is 0"),
        }
    }
}

/// How far the request for power on or off has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    UnderWay,
    Reached,
    Blocked,
}

/// The part whose changes others wait for.
#[derive(Clone, Debug, PartialEq)]
pub struct Headline {
    /// The serial of the latest request that has been seen.
    pub served: u64,
    pub power_changes: u64,
    pub progress: Progress,
    pub power_state: PowerState,
    pub reason: Option<Reason>,
    pub det_status: DetStatus,
    pub brightness: Brightness,
    pub local_dimming: Level,
    /// Whether the panel is as far down as paneld takes it.
    pub is_down: bool,
    pub is_powered: bool,
    /// Whether this process has taken the panel over.
    pub is_watching: bool,
    pub is_flipping: bool,
    pub source_on_screen: u64,
}

impl Headline {
    pub fn reason_text(&self) -> String {
        self.reason.as_ref().map(Reason::to_string).unwrap_or_default()
    }
}

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub headline: Headline,
    pub lit: bool,
    pub duty: Option<Duty>,
    pub display: Option<Arc<Description>>,
    pub measured_hz: Option<f64>,
    pub refresh_deviates: bool,
    pub frames: Tally,
    pub heat: Option<Heat>,
    pub still: StillTimes,
    pub wear: Wear,
    pub timeline: Timeline,
    pub stalled: EnumMap<Device, bool>,
}

impl<B: Board> Controller<B> {
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            headline: self.headline(),
            lit: self.sequencer.is_lit(),
            duty: self.sequencer.plan().wiring.wired[Signal::Dimming].then(|| {
                match self.sequencer.is_off(Signal::Dimming) {
                    true => Duty::ZERO,
                    false => self.backlight.written.unwrap_or(self.backlight.duty(self.board.now())),
                }
            }),
            display: self.video.description.clone(),
            measured_hz: self.video.meter.hz,
            refresh_deviates: self.video.deviating_refresh().is_some(),
            frames: self.video.pacer.tally,
            heat: self.heat.clone(),
            still: self.stillness.times(),
            wear: self.wear,
            timeline: *self.sequencer.timeline(),
            stalled: self.jobs.stalled,
        }
    }

    fn reason(&self) -> Option<Reason> {
        let resting = self.det.hold().filter(|hold| matches!(hold, Response::Rest { .. }));
        let sensor_works = self.heat.as_ref().is_some_and(|heat| heat.failure.is_none());
        let stalled = self.jobs.stalled.into_iter().find_map(|(device, stalled)| stalled.then_some(device));
        let candidates = [
            self.outage.cause.clone().map(Reason::Hardware),
            resting.map(Reason::Det),
            self.is_stopping().then_some(Reason::Stopping),
            (self.requests.power() == Level::Off).then_some(Reason::Requested),
            self.is_asleep().then_some(Reason::Asleep),
            self.is_too_hot().then_some(if sensor_works { Reason::TooHot } else { Reason::HotAndUnwatched }),
            (self.surveyed && self.video.followed() == Some(false)).then_some(Reason::NoVideo),
            self.det.hold().map(Reason::Det),
            (self.wanted_stage() == Stage::Dark).then_some(Reason::BrightnessZero),
            stalled.filter(|_| !self.sequencer.is_lit()).map(Reason::Stalled),
        ];
        candidates.into_iter().flatten().next()
    }

    fn headline(&self) -> Headline {
        let (requests, reason) = (&self.requests, self.reason());
        let is_down = self.surveyed && self.sequencer.is_unwound(self.goal());
        let power_state = match reason {
            Some(
                Reason::Hardware(_) | Reason::Det(Response::Rest { .. }) | Reason::TooHot | Reason::HotAndUnwatched,
            ) => PowerState::Fault,
            Some(Reason::Stopping | Reason::Requested | Reason::Asleep) if is_down || !self.surveyed => PowerState::Off,
            Some(Reason::Stopping | Reason::Requested | Reason::Asleep) => PowerState::PoweringOff,
            _ if self.up => PowerState::On,
            _ => PowerState::PoweringOn,
        };
        let helpless = self.sequencer.stuck().is_some() || (!self.surveyed && self.outage.cause.is_some());
        let progress = match (requests.power(), &reason) {
            (Level::Off, _) if is_down => Progress::Reached,
            (Level::Off, _) if helpless => Progress::Blocked,
            (Level::On, None | Some(Reason::BrightnessZero | Reason::Stalled(_))) if self.up => Progress::Reached,
            (Level::Off, _) | (Level::On, None | Some(Reason::BrightnessZero | Reason::Stalled(_))) => {
                Progress::UnderWay
            }
            (Level::On, Some(_)) => Progress::Blocked,
        };
        Headline {
            served: requests.serial,
            power_changes: requests.power_changes,
            progress,
            power_state,
            reason,
            det_status: self.det.status(),
            brightness: requests.brightness(),
            local_dimming: requests.local_dimming(),
            is_down,
            is_powered: self.sequencer.is_on(self.sequencer.plan().first),
            is_watching: self.surveyed,
            is_flipping: self.video.is_running() && self.video.description.is_some(),
            source_on_screen: self.video.pacer.tally.source,
        }
    }
}
