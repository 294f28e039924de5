//! Starting and stopping video, and checking that it keeps its rate.

mod flips;

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::fault::FaultKind;
use paneld_core::panel::range::Range;
use paneld_core::power::{Level, Signal};

use super::action::{Action, Next};
use crate::board::job::Job;
use crate::device::{DeviceError, Result};
use crate::display::frame_queue::{FrameQueue, RenderHints, ScreenChange};
use crate::display::framebuffer::Buffer;
use crate::display::pacer::{FrameStatistics, Pacer};
use crate::display::refresh::RefreshMeter;
use crate::display::screen::Screen;
use crate::display::{OutputDescription, Vblank};

/// How long the light waits for the first picture. The modeset's own frame is valid too.
const PICTURE_TIMEOUT: Duration = Duration::from_secs(5);
/// Nothing announces a compositor's modeset, so the connector is polled.
const FOLLOW_PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq)]
enum VideoPhase {
    Stopped,
    Running { run: u64, picture_by: Time },
}

pub struct VideoControl {
    queue: Arc<FrameQueue>,
    /// What the painter was last told.
    cues: RenderHints,
    /// Whether a compositor's video is running. None if the video is paneld's own.
    followed: Option<bool>,
    follow_at: Time,
    phase: VideoPhase,
    runs: u64,
    description: Option<Arc<OutputDescription>>,
    pacer: Pacer,
    meter: RefreshMeter,
    refresh_reported: bool,
    allocation_reported: bool,
    /// When the awaited flip is overdue, and whether it has had its grace.
    overdue: Option<(Time, bool)>,
    flip_failures: u32,
    flip_retry_at: Time,
    /// The panel has been restarted because flips were refused, and none has worked since.
    restart_tried: bool,
}

impl VideoControl {
    pub fn new(queue: Arc<FrameQueue>, own: bool) -> Self {
        Self {
            queue,
            cues: RenderHints::default(),
            followed: (!own).then_some(false),
            follow_at: Time::default(),
            phase: VideoPhase::Stopped,
            runs: 0,
            description: None,
            pacer: Pacer::default(),
            meter: RefreshMeter::default(),
            refresh_reported: false,
            allocation_reported: false,
            overdue: None,
            flip_failures: 0,
            flip_retry_at: Time::default(),
            restart_tried: false,
        }
    }

    pub fn is_own(&self) -> bool {
        self.followed.is_none()
    }

    pub fn followed(&self) -> Option<bool> {
        self.followed
    }

    pub fn follow(&mut self, running: bool) {
        self.followed = self.followed.map(|_| running);
    }

    pub fn is_running(&self) -> bool {
        matches!(self.phase, VideoPhase::Running { .. })
    }

    pub fn has_picture(&self, now: Time) -> bool {
        !self.is_own() || matches!(self.phase, VideoPhase::Running { picture_by, .. } if now >= picture_by)
    }

    /// Stops flipping. The frames stay held, since the hardware may still be reading them.
    pub fn interrupted(&mut self) {
        (self.phase, self.overdue, self.flip_failures) = (VideoPhase::Stopped, None, 0);
    }

    fn give_up_frames(&mut self) {
        self.pacer.discard_all(|outcome| self.queue.report(outcome));
    }

    pub fn give_up_screen(&mut self) {
        self.give_up_frames();
        self.pacer.set_front(None);
        self.description = None;
        self.queue.change_screen(ScreenChange::Removed);
    }

    fn run(&mut self, picture_by: Time) {
        self.give_up_frames();
        self.runs += 1;
        (self.phase, self.overdue) = (VideoPhase::Running { run: self.runs, picture_by }, None);
        self.meter.restart();
    }

    pub fn deviating_refresh(&self) -> Option<f64> {
        self.meter.deviating(self.description.as_ref()?.mode.refresh_hz())
    }

    /// The time between vblanks: the measured one, where the mode's is wrong.
    fn period(&self) -> Duration {
        let measured = self.deviating_refresh().and_then(|hz| Duration::try_from_secs_f64(1.0 / hz).ok());
        measured.or(self.description.as_ref().map(|description| description.mode.period())).unwrap_or_default()
    }

    pub fn description(&self) -> Option<&Arc<OutputDescription>> {
        self.description.as_ref()
    }

    /// What is on screen, or what a modeset would show.
    pub fn front(&self) -> Option<&Buffer> {
        self.pacer.front()
    }

    pub fn tally(&self) -> FrameStatistics {
        self.pacer.statistics
    }

    pub fn measured_hz(&self) -> Option<f64> {
        self.meter.hz
    }

    /// Asks now and then whether a compositor's video runs.
    pub fn poll(&mut self, ask: impl FnOnce() -> Result<bool>, now: Time) -> Next {
        if self.is_own() || now < self.follow_at {
            return Next::wake_at((!self.is_own()).then_some(self.follow_at));
        }
        self.follow_at = now + FOLLOW_PERIOD;
        let lost = ask().map(|running| self.follow(running)).err().filter(|error| error.absent);
        if lost.is_some() {
            self.follow(false);
        }
        Next::wake_at(self.follow_at).after(lost.map(|error| Action::BreakDown(FaultKind::Display, error)))
    }

    /// Unless the buffers `are_awaited` by a power-up, a failure is no cause to power down: what is on screen can stay.
    pub fn allocated(&mut self, screen: Result<Screen>, are_awaited: bool) -> Option<Action> {
        let was_reported = std::mem::replace(&mut self.allocation_reported, screen.is_err());
        match screen {
            Ok(screen) => {
                self.pacer.set_front(screen.first_buffer());
                self.description = Some(screen.description.clone());
                self.queue.change_screen(ScreenChange::Added(screen));
                None
            }
            Err(error) if are_awaited => Some(Action::BreakDown(FaultKind::Display, error)),
            Err(error) => (!was_reported).then(|| Action::report(FaultKind::Display, format!("{error}; trying again"))),
        }
    }

    /// Takes on video that is running already.
    pub fn adopt(&mut self, may_be_lit: bool, now: Time) {
        self.run(if may_be_lit { now } else { now + PICTURE_TIMEOUT });
    }

    pub fn switch(&mut self, level: Level) -> Action {
        match (level, self.pacer.front()) {
            (Level::On, Some(front)) => Action::Begin(Job::StartVideo(front.clone())),
            (Level::On, None) => Action::Fail(Signal::VIDEO, DeviceError::failed("there is no buffer to show")),
            (Level::Off, _) => {
                self.interrupted();
                Action::Begin(Job::StopVideo)
            }
        }
    }

    pub fn switched(&mut self, level: Level, at: Time) {
        if level == Level::On { self.run(at + PICTURE_TIMEOUT) } else { self.give_up_frames() }
    }

    pub fn measure(&mut self, vblank: Vblank, allowed_hz: Range, now: Time) -> Option<Action> {
        if self.meter.sample(vblank, now).is_err() {
            return Some(Action::Fail(
                Signal::VIDEO,
                DeviceError::failed("the video has stopped: no vblank for a second"),
            ));
        }
        let (hz, mode) = (self.deviating_refresh()?, self.description.as_ref()?.mode);
        (!std::mem::replace(&mut self.refresh_reported, true)).then(|| {
            let verdict = match (allowed_hz.min.or(allowed_hz.max), allowed_hz.contains(hz)) {
                (None, _) => String::new(),
                (_, is_within) => format!(
                    ", which is {} the panel's {}",
                    if is_within { "within" } else { "outside" },
                    allowed_hz.describe("Hz")
                ),
            };
            Action::report(
                FaultKind::Refresh,
                format!("the mode is {mode}, but vblanks come at {hz:.2} Hz{verdict}; the driver makes another clock"),
            )
        })
    }
}
