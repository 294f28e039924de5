//! The snapshot, in which the hardware loop reports its state to the rest of the daemon.
//!
//! The loop makes one in every iteration, on its real-time thread, so making one must not allocate.

use std::sync::Arc;

use enum_map::EnumMap;
use paneld_base::keyword::keywords;
use paneld_core::care::ambient::AmbientFilter;
use paneld_core::care::heat::HeatMonitor;
use paneld_core::care::stillness::StillTimes;
use paneld_core::care::wear::Wear;
use paneld_core::fault::Fault;
use paneld_core::panel::brightness::{Brightness, Duty};
use paneld_core::power::det::{DetResponse, DetStatus};
use paneld_core::power::timeline::Timeline;
use paneld_core::power::{Level, SignalSet};
use paneld_core::schedule::{ScheduleState, ScheduleStatus};

use super::maxima::Misses;
use crate::board::job::BoardDevice;
use crate::display::OutputDescription;
use crate::display::pacer::FrameStatistics;

keywords! {
    pub enum PowerState {
        Off = "off",
        PoweringOn = "powering-on",
        On = "on",
        PoweringOff = "powering-off",
        Fault = "fault",
    }
}

/// The devices that are not answering, each with the fault that reports it.
pub type Stalls = Arc<[(BoardDevice, Fault)]>;

/// Why the panel is not lit.
#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    /// A device has failed. The text is the error message.
    Hardware(Arc<str>),
    /// A device is not there yet, early in the boot.
    Awaited(Arc<str>),
    Det(DetResponse),
    Stopping,
    /// Power is to be off. This holds the schedule's state, if there is a schedule.
    Requested(Option<ScheduleState>),
    /// The system is suspending.
    Asleep,
    TooHot,
    /// The temperature sensor has failed, and its last reading was too hot.
    HotAndUnwatched,
    /// A compositor owns the display, and has not started its video.
    NoVideo,
    BrightnessZero,
    /// The sequence waits for the first of these devices.
    Stalled(Stalls),
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Hardware(cause) => f.write_str(cause),
            Self::Awaited(cause) => write!(f, "waiting for a device: {cause}"),
            Self::Det(response) => response.fmt(f),
            Self::Stopping => f.write_str("paneld is stopping"),
            Self::Requested(None) => f.write_str("switched off by request"),
            Self::Requested(Some(ScheduleState::Closed)) => f.write_str("outside the schedule's opening hours"),
            Self::Requested(Some(ScheduleState::ClosedDate)) => {
                f.write_str("today is one of the schedule's closed dates")
            }
            Self::Requested(Some(_)) => f.write_str("switched off by request, until the schedule's next change"),
            Self::Asleep => f.write_str("the system is suspending"),
            Self::TooHot => f.write_str("too hot; the panel comes on again when it has cooled"),
            Self::HotAndUnwatched => {
                f.write_str("too hot when the temperature sensor failed; ClearFault relights the panel, unwatched")
            }
            Self::Stalled(stalls) => f.write_str(stalls.first().map_or("", |(_, fault)| &fault.detail)),
            Self::NoVideo => f.write_str("waiting for the compositor's video"),
            Self::BrightnessZero => f.write_str("the brightness is 0"),
        }
    }
}

/// How far the request for power on or off has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PowerProgress {
    UnderWay,
    Reached,
    /// Something prevents it, and [`PanelStatus::reason`] says what.
    Blocked,
}

/// The part of the snapshot that other tasks wait on. Each change of it wakes them, so it holds no frame counters.
#[derive(Clone, Debug, PartialEq)]
pub struct PanelStatus {
    /// The serial of the latest request that has been seen.
    pub request_serial: u64,
    /// The same counter as in the latest requests that have been seen.
    pub power_changes: u64,
    pub progress: PowerProgress,
    pub power_state: PowerState,
    pub reason: Option<Reason>,
    pub det_status: DetStatus,
    pub brightness: Brightness,
    pub local_dimming: Level,
    /// Whether the panel is as far down as paneld takes it.
    pub is_down: bool,
    /// Whether the LCD has its supplies.
    pub is_powered: bool,
    /// Whether this process has taken the panel over.
    pub has_adopted: bool,
    /// Whether the video runs and has buffers, so that frames can reach the screen.
    pub is_flipping: bool,
    /// The serial of the source whose frame was shown last.
    pub source_on_screen: u64,
    pub scheduled: Option<ScheduleStatus>,
    /// The filtered ambient light, in lux.
    pub ambient_level: Option<f64>,
}

impl PanelStatus {
    pub fn reason_text(&self) -> String {
        self.reason.as_ref().map(Reason::to_string).unwrap_or_default()
    }
}

#[derive(Clone, Debug)]
pub struct Snapshot {
    pub status: PanelStatus,
    pub lit: bool,
    /// Whether the requests and the schedule ask for light, even if a fault prevents it.
    pub should_be_lit: bool,
    /// The signals that are known to have each level.
    pub levels: EnumMap<Level, SignalSet>,
    /// This is `None` if the dimming signal is not wired.
    pub duty: Option<Duty>,
    pub display: Option<Arc<OutputDescription>>,
    pub measured_hz: Option<f64>,
    /// Whether the measured refresh rate differs from the mode's.
    pub refresh_deviates: bool,
    pub frames: FrameStatistics,
    pub heat: Option<HeatMonitor>,
    pub ambient: Option<AmbientFilter>,
    pub still: StillTimes,
    pub wear: Wear,
    pub timeline: Timeline,
    pub maxima_missed: u64,
    pub misses: Misses,
    pub stalls: Stalls,
}
