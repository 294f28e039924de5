//! Starts and stops the video, and checks that it keeps its refresh rate. `flips` shows the painter's frames meanwhile.
//!
//! If a compositor owns the display, paneld does none of that. It only polls whether the compositor's video is running,
//! so that the backlight can follow it.

mod flips;

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::FaultKind;
use paneld_core::panel::range::Range;
use paneld_core::power::{Level, Signal};

use self::flips::FlipDeadline;
use super::action::{Action, Next};
use crate::board::job::Job;
use crate::device::{DeviceError, Result};
use crate::display::frame_queue::{FrameQueue, RenderHints, ScreenChange};
use crate::display::framebuffer::Buffer;
use crate::display::pacer::{FrameStatistics, Pacer};
use crate::display::refresh::RefreshMeter;
use crate::display::screen::Screen;
use crate::display::{OutputDescription, Vblank};

/// How long the light waits for the painter's first picture. After that it shows the modeset's frame, which is valid
/// too.
const PICTURE_TIMEOUT: Duration = Duration::from_secs(5);
/// No event announces a compositor's modeset, so the connector is polled this often.
const COMPOSITOR_POLL_PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq)]
enum VideoPhase {
    Stopped,
    Running {
        /// This numbers the starts of the video, so that the painter knows when to send its picture again.
        run: u64,
        /// The light waits for a picture until this time. The first flip moves it into the past.
        picture_deadline: Time,
    },
}

pub struct VideoControl {
    queue: Arc<FrameQueue>,
    /// What the painter was last told.
    hints: RenderHints,
    /// The level of a compositor's video, or `None` if paneld drives the display itself.
    compositor_video: Option<Level>,
    compositor_poll_at: Time,
    phase: VideoPhase,
    /// How often the video has started.
    runs: u64,
    /// This is `None` until buffers have been allocated.
    description: Option<Arc<OutputDescription>>,
    pacer: Pacer,
    meter: RefreshMeter,
    wrong_refresh_reported: bool,
    allocation_failure_reported: bool,
    /// This is set while a flip is under way.
    flip_deadline: Option<FlipDeadline>,
    /// How many flips in a row have been refused.
    flip_failures: u32,
    flip_retry_at: Time,
    /// The panel has been restarted because flips were refused, and none has worked since.
    restart_tried: bool,
}

impl VideoControl {
    pub fn new(queue: Arc<FrameQueue>, hardware: &HardwarePlan) -> Self {
        Self {
            queue,
            hints: RenderHints::default(),
            compositor_video: if hardware.display.is_owned { None } else { Some(Level::Off) },
            compositor_poll_at: Time::default(),
            phase: VideoPhase::Stopped,
            runs: 0,
            description: None,
            pacer: Pacer::default(),
            meter: RefreshMeter::default(),
            wrong_refresh_reported: false,
            allocation_failure_reported: false,
            flip_deadline: None,
            flip_failures: 0,
            flip_retry_at: Time::default(),
            restart_tried: false,
        }
    }

    pub fn queue(&self) -> &Arc<FrameQueue> {
        &self.queue
    }

    /// Returns whether paneld drives the display, as opposed to a compositor.
    pub fn is_owned(&self) -> bool {
        self.compositor_video.is_none()
    }

    pub fn compositor_video(&self) -> Option<Level> {
        self.compositor_video
    }

    /// Does nothing if paneld drives the display.
    pub fn set_compositor_video(&mut self, level: Level) {
        if !self.is_owned() {
            self.compositor_video = Some(level);
        }
    }

    /// Returns whether video that paneld drives is running.
    pub fn is_running(&self) -> bool {
        matches!(self.phase, VideoPhase::Running { .. })
    }

    /// Returns whether the light need not wait for a picture any longer.
    pub fn has_picture(&self, now: Time) -> bool {
        match self.phase {
            _ if !self.is_owned() => true,
            VideoPhase::Running { picture_deadline, .. } => now >= picture_deadline,
            VideoPhase::Stopped => false,
        }
    }

    /// The frames stay held, since the hardware may still be scanning them out.
    pub fn stop_flipping(&mut self) {
        self.phase = VideoPhase::Stopped;
        self.flip_deadline = None;
        self.flip_failures = 0;
    }

    /// Returns all frames to the painter, apart from the front buffer.
    fn release_frames(&mut self) {
        self.pacer.discard_all(|outcome| self.queue.report(outcome));
    }

    /// Lets go of all buffers, and has the painter do the same, because their card has been closed.
    pub fn release_screen(&mut self) {
        self.release_frames();
        self.pacer.set_front(None);
        self.description = None;
        self.queue.change_screen(ScreenChange::Removed);
    }

    fn start_flipping(&mut self, picture_deadline: Time) {
        self.release_frames();
        self.runs += 1;
        self.phase = VideoPhase::Running { run: self.runs, picture_deadline };
        self.flip_deadline = None;
        self.meter.restart();
    }

    /// Returns the measured refresh rate in Hz, if it differs from the mode's.
    pub fn deviating_refresh(&self) -> Option<f64> {
        self.meter.deviating(self.description.as_ref()?.mode.refresh_hz())
    }

    /// Returns the time between vblanks. That is the mode's, unless the measurement shows it to be wrong.
    fn period(&self) -> Duration {
        if let Some(hz) = self.deviating_refresh()
            && let Ok(measured) = Duration::try_from_secs_f64(1.0 / hz)
        {
            return measured;
        }
        self.description.as_ref().map_or(Duration::ZERO, |description| description.mode.period())
    }

    pub fn description(&self) -> Option<&Arc<OutputDescription>> {
        self.description.as_ref()
    }

    /// Returns the buffer that is on screen, or that a modeset would show.
    pub fn front(&self) -> Option<&Buffer> {
        self.pacer.front()
    }

    pub fn frame_counts(&self) -> FrameStatistics {
        self.pacer.statistics
    }

    pub fn measured_hz(&self) -> Option<f64> {
        self.meter.hz
    }

    /// Calls `has_video` when the next poll of a compositor's video is due.
    pub fn poll_compositor(&mut self, has_video: impl FnOnce() -> Result<bool>, now: Time) -> Next {
        if self.is_owned() {
            return Next::default();
        }
        if now < self.compositor_poll_at {
            return Next::wake_at(self.compositor_poll_at);
        }
        self.compositor_poll_at = now + COMPOSITOR_POLL_PERIOD;
        let next = Next::wake_at(self.compositor_poll_at);
        match has_video() {
            Ok(is_running) => self.set_compositor_video(is_running.into()),
            Err(error) if error.absent => {
                self.set_compositor_video(Level::Off);
                return next.with(Action::Recover(FaultKind::Display, error));
            }
            // Any other error may pass, so the last answer stands.
            Err(_) => {}
        }
        next
    }

    /// Hands newly allocated buffers to the painter.
    pub fn set_screen(&mut self, screen: Screen) {
        self.allocation_failure_reported = false;
        self.pacer.set_front(screen.first_buffer());
        self.description = Some(screen.description.clone());
        self.queue.change_screen(ScreenChange::Added(screen));
    }

    /// Returns a report for the first of a series of failures.
    pub fn allocation_failed(&mut self, error: &DeviceError) -> Option<Action> {
        if self.allocation_failure_reported {
            return None;
        }
        self.allocation_failure_reported = true;
        Some(Action::report(FaultKind::Display, format!("{error}; trying again")))
    }

    /// Takes over video that is running already. A panel that may be lit does not wait for a new picture.
    pub fn adopt(&mut self, may_be_lit: bool, now: Time) {
        self.start_flipping(if may_be_lit { now } else { now + PICTURE_TIMEOUT });
    }

    /// Returns the action for an edge of the video.
    pub fn switch(&mut self, level: Level) -> Action {
        match (level, self.pacer.front()) {
            (Level::On, Some(front)) => Action::Begin(Job::StartVideo(front.clone())),
            (Level::On, None) => Action::Fail(Signal::VIDEO, DeviceError::failed("there is no buffer to show")),
            (Level::Off, _) => {
                self.stop_flipping();
                Action::Begin(Job::StopVideo)
            }
        }
    }

    /// Notes that the modeset has finished.
    pub fn switched(&mut self, level: Level, at: Time) {
        match level {
            Level::On => self.start_flipping(at + PICTURE_TIMEOUT),
            Level::Off => self.release_frames(),
        }
    }

    /// Takes the latest vblank. Video that has stopped is a failure, and a wrong rate is reported once.
    pub fn measure_refresh(&mut self, vblank: Vblank, allowed_hz: Range, now: Time) -> Option<Action> {
        if self.meter.sample(vblank, now).is_err() {
            let error = DeviceError::failed("the video has stopped: no vblank for a second");
            return Some(Action::Fail(Signal::VIDEO, error));
        }
        let hz = self.deviating_refresh()?;
        let mode = self.description.as_ref()?.mode;
        if self.wrong_refresh_reported {
            return None;
        }
        self.wrong_refresh_reported = true;
        let comparison = if allowed_hz.min.is_none() && allowed_hz.max.is_none() {
            String::new()
        } else {
            let side = if allowed_hz.contains(hz) { "within" } else { "outside" };
            format!(", which is {side} the panel's {}", allowed_hz.describe("Hz"))
        };
        let message =
            format!("the mode is {mode}, but vblanks come at {hz:.2} Hz{comparison}; the driver makes another clock");
        Some(Action::report(FaultKind::Refresh, message))
    }
}
