//! Starting and stopping video, and checking that it keeps its rate.

mod flips;

use std::sync::Arc;
use std::time::Duration;

use super::Controller;
use super::readiness::Readiness;
use crate::board::Board;
use crate::board::job::Job;
use crate::common::fault::{Fault, FaultKind};
use crate::common::time::Time;
use crate::display::Description;
use crate::display::buffer::Screen;
use crate::display::frame_queue::{FrameQueue, ScreenChange};
use crate::display::pacer::Pacer;
use crate::display::refresh::{self, RefreshMeter};
use crate::hw::{DeviceError, Result};
use crate::power::{Level, Signal};

/// How long the light waits for the first picture. The modeset's own frame is valid too.
const PICTURE_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Stopped,
    Running { run: u64, picture_by: Time },
}

pub struct Video {
    queue: Arc<FrameQueue>,
    /// Whether a compositor's video is running. None if the video is paneld's own.
    followed: Option<bool>,
    phase: Phase,
    runs: u64,
    pub description: Option<Arc<Description>>,
    pub pacer: Pacer,
    pub meter: RefreshMeter,
    refresh_reported: bool,
    allocation_reported: bool,
    /// When the awaited flip is overdue, and whether it has had its grace.
    overdue: Option<(Time, bool)>,
    flip_failures: u32,
    flip_retry_at: Time,
    /// The panel has been restarted because flips were refused, and none has worked since.
    restart_tried: bool,
}

impl Video {
    pub fn new(queue: Arc<FrameQueue>, own: bool) -> Self {
        Self {
            queue,
            followed: (!own).then_some(false),
            phase: Phase::Stopped,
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
        matches!(self.phase, Phase::Running { .. })
    }

    pub fn has_picture(&self, now: Time) -> bool {
        !self.is_own() || matches!(self.phase, Phase::Running { picture_by, .. } if now >= picture_by)
    }

    /// Stops flipping. The frames stay held, since the hardware may still be reading them.
    pub fn interrupted(&mut self) {
        (self.phase, self.overdue, self.flip_failures) = (Phase::Stopped, None, 0);
    }

    fn give_up_frames(&mut self) {
        self.pacer.halt(|outcome| self.queue.report(outcome));
    }

    pub fn give_up_screen(&mut self) {
        self.give_up_frames();
        self.pacer.set_front(None);
        self.description = None;
        self.queue.change_screen(ScreenChange::Went);
    }

    fn run(&mut self, picture_by: Time) {
        self.give_up_frames();
        self.runs += 1;
        (self.phase, self.overdue) = (Phase::Running { run: self.runs, picture_by }, None);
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
}

impl<B: Board> Controller<B> {
    /// Allocates where a failure is no cause to power down: what is on screen can stay.
    pub(super) fn allocate_if_possible(&mut self) {
        if self.video.pacer.front().is_none() && self.jobs.is_free(Signal::Lvds) {
            self.begin(Job::Allocate);
        }
    }

    pub(super) fn allocated(&mut self, screen: Result<Screen>) {
        let video = &mut self.video;
        let result = screen.map(|screen| {
            video.pacer.set_front(screen.first_buffer());
            video.description = Some(screen.description.clone());
            video.queue.change_screen(ScreenChange::Came(screen));
        });
        let was_reported = std::mem::replace(&mut video.allocation_reported, result.is_err());
        match result {
            _ if self.readiness == Readiness::Allocating => self.advance_to(Readiness::Armed, result),
            Err(error) if !was_reported => {
                self.report(Fault::new(FaultKind::Display, format!("{error}; trying again")))
            }
            _ => {}
        }
    }

    /// Takes on video that is running already, and gives the painter its buffers early.
    pub(super) fn adopt_video(&mut self) {
        if !self.video.is_own() {
            return;
        }
        if self.sequencer.is_on(Signal::Lvds) {
            let patience = if self.sequencer.may_be_lit() { Duration::ZERO } else { PICTURE_PATIENCE };
            self.video.run(self.board.now() + patience);
        }
        self.allocate_if_possible();
    }

    pub(super) fn switch_video(&mut self, level: Level) {
        match (level, self.video.pacer.front().cloned()) {
            _ if !self.video.is_own() => self.switched(Signal::Lvds, level, Ok(self.board.now())),
            (Level::On, Some(front)) => self.begin(Job::StartVideo(front)),
            (Level::On, None) => self.signal_failed(Signal::Lvds, &DeviceError::failed("there is no buffer to show")),
            (Level::Off, _) => {
                self.video.interrupted();
                self.begin(Job::StopVideo);
            }
        }
    }

    pub(super) fn video_switched(&mut self, level: Level, at: Time) {
        if level == Level::Off {
            return self.video.give_up_frames();
        }
        self.video.run(at + PICTURE_PATIENCE);
        self.measure_refresh();
        self.audit.due = self.board.now() + refresh::WINDOW;
        // i915 raises its backlight device with the video.
        self.backlight.forget_duty();
    }

    pub(super) fn measure_refresh(&mut self) {
        let Some(vblank) = self.video.is_running().then(|| self.board.last_vblank()).flatten() else { return };
        if self.video.meter.sample(vblank, self.board.now()).is_err() {
            return self
                .signal_failed(Signal::Lvds, &DeviceError::failed("the video has stopped: no vblank for a second"));
        }
        if let (Some(hz), Some(description)) = (self.video.deviating_refresh(), &self.video.description)
            && !std::mem::replace(&mut self.video.refresh_reported, true)
        {
            let window = self.requests.setup.profile.timing.frame_hz;
            let verdict = if window.contains(hz) { "within" } else { "outside" };
            let detail = format!(
                "the mode is {}, but vblanks come at {hz:.2} Hz, which is {verdict} the panel's {}; the driver makes another clock",
                description.mode,
                window.describe("Hz")
            );
            self.report(Fault::new(FaultKind::Refresh, detail));
        }
    }
}
