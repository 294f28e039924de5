//! The controller, which runs each component in every iteration and carries out the actions that they return.
//!
//! This file has the iteration. `results` handles what the board reports back, `summary` derives the goal and the
//! snapshot from the components, and `decisions` records events for the log.

mod decisions;
mod results;
mod summary;

use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::care::wear::Wear;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::panel::rules::Edge;
use paneld_core::power::det::DetMonitor;
use paneld_core::power::sequencer::Step;
use paneld_core::power::{Level, Signal};

use super::action::{Action, Next};
use super::audit::{self, Audit};
use super::backlight::BacklightControl;
use super::care::PanelCare;
use super::det_reader::DetReader;
use super::events::{EventRecorder, EventTopic, LoopEventKind};
use super::intent::Intent;
use super::jobs::{HANG_TIMEOUT, Jobs};
use super::preflight::{DisplayUse, Preflight};
use super::recovery::Recovery;
use super::requests::Requests;
use super::state::{CheckpointWriter, ControllerState, StuckThreads};
use super::suspend::{self, SuspendMonitor};
use super::switching::Switching;
use super::video::VideoControl;
use crate::board::Board;
use crate::board::job::{BoardDevice, Job, Worker};
use crate::device::DeviceError;
use crate::display::frame_queue::FrameQueue;
use crate::display::framebuffer::Buffer;

pub struct Controller<B> {
    pub board: B,
    /// The latest requests, and the goal that follows from them.
    intent: Intent,
    /// The sequencer, with the handling of missed maxima and stuck signals.
    switching: Switching,
    /// Claims the devices at the start, and again after a failure.
    recovery: Recovery,
    suspend: SuspendMonitor,
    /// The checks before a power-up, so that one that must fail does so before VDD comes on.
    preflight: Preflight,
    /// Which workers are busy, and since when.
    jobs: Jobs,
    /// Reads the signals back from time to time.
    audit: Audit,
    backlight: BacklightControl,
    det: DetReader,
    video: VideoControl,
    /// Heat, ambient light, image sticking and wear.
    care: PanelCare,
    checkpoint_writer: CheckpointWriter,
    /// This is only passed on to the checkpoint.
    stuck_threads: StuckThreads,
    /// The faults that [`Self::take_faults`] has not returned yet.
    faults: Vec<Fault>,
    events: EventRecorder,
}

impl<B: Board> Controller<B> {
    /// `restored` is what the previous process left in the checkpoint.
    pub fn new(board: B, requests: Requests, restored: &ControllerState, queue: Arc<FrameQueue>, wear: Wear) -> Self {
        let now = board.now();
        let hardware = &requests.hardware;
        Self {
            switching: Switching::new(hardware.power.clone(), restored.maxima, now),
            recovery: Recovery::at_start(now),
            suspend: SuspendMonitor::new(restored.suspends.unwrap_or_else(|| board.suspends())),
            preflight: Preflight::default(),
            jobs: Jobs::default(),
            audit: Audit::default(),
            backlight: BacklightControl::new(&requests, restored.dimmer),
            det: DetReader::new(DetMonitor::new(hardware.det, hardware.det_line().is_some(), restored.det)),
            video: VideoControl::new(queue, hardware),
            care: PanelCare::new(hardware, restored, wear, now),
            checkpoint_writer: CheckpointWriter::default(),
            stuck_threads: StuckThreads::default(),
            faults: Vec::new(),
            events: EventRecorder::new(),
            intent: Intent::new(requests),
            board,
        }
    }

    /// Replaces the requests, and passes what has changed to the components.
    pub fn request(&mut self, requests: Requests) {
        let now = self.board.now();
        let changes = self.intent.replace_requests(requests, now);
        let requests = self.intent.requests();
        if changes.brightness {
            self.backlight.fade_to(requests.brightness(), requests.fade, now);
        }
        if changes.clear_fault {
            self.det.clear();
            self.care.clear_heat();
            self.recovery.retry_now(now);
        }
        if changes.devices {
            self.recovery.search_soon(now);
        }
        if changes.reset_wear {
            self.care.reset_wear(now);
        }
        if changes.hardware {
            self.switching.reconfigure(requests.hardware.power.clone());
            self.backlight.reconfigure(&requests.hardware);
            self.det.reconfigure(requests.hardware.det);
            self.care.reconfigure(&requests.hardware, now);
        }
    }

    /// Does whatever is due, begins at most one edge, and returns when it must be called again.
    pub fn run_once(&mut self) -> Time {
        // The sequence comes last, so that its goal takes in what all the others have found.
        let parts: [fn(&mut Self, Time) -> Next; 12] = [
            Self::check_jobs,
            Self::check_for_suspend,
            Self::recover,
            Self::present,
            Self::update_heat,
            Self::update_ambient_light,
            Self::update_stillness,
            Self::poll_compositor,
            Self::poll_det,
            Self::audit,
            Self::checkpoint_and_dim,
            Self::advance_sequence,
        ];
        let began = self.board.now();
        self.care.count_wear(began, &self.switching);
        let mut until = began + audit::PERIOD;
        for part in parts {
            let now = self.board.now();
            let Next { action, wake_at } = part(self, now);
            self.carry_out(action);
            if let Some(at) = wake_at {
                until = until.min(at);
            }
        }
        self.switching.note_progress(self.goal(began));
        self.record_decisions();
        self.record_finish();
        // The loop must also wake when a request to sleep lapses, and when a job becomes overdue.
        let deadlines = [self.intent.asleep_until(began), self.jobs.deadline(began)];
        deadlines.into_iter().flatten().fold(until, Time::min)
    }

    /// Returns the faults that have arisen since the last call.
    pub fn take_faults(&mut self) -> impl Iterator<Item = Fault> {
        self.faults.drain(..)
    }

    /// The next iteration writes this to the checkpoint.
    pub(super) fn set_stuck_threads(&mut self, threads: StuckThreads) {
        self.stuck_threads = threads;
    }

    pub(super) fn frame_queue(&self) -> Arc<FrameQueue> {
        self.video.queue().clone()
    }

    fn carry_out(&mut self, action: impl Into<Option<Action>>) {
        let Some(action) = action.into() else { return };
        let now = self.board.now();
        match action {
            Action::Begin(job) => {
                self.record_job(&job, now);
                self.jobs.began(&job, now);
                self.board.begin(job);
            }
            Action::Report(fault) => self.report([fault]),
            // The reading behind this may predate the switch, whose own result will show any failure.
            Action::FailUnlessSwitching(signal, _) if self.switching.is_switching(signal) => {}
            Action::Fail(signal, error) | Action::FailUnlessSwitching(signal, error) => {
                self.events.record(LoopEventKind::SignalFailed(signal), now);
                self.switching.failed(signal, &error, now);
                if signal == Signal::VIDEO {
                    self.video.stop_flipping();
                }
                self.carry_out(Action::Recover(BoardDevice::Of(signal).fault_kind(), error));
            }
            Action::Recover(kind, error) => {
                let fault = self.recovery.begin(kind, &error, now);
                if fault.is_some() {
                    self.events.record(LoopEventKind::RecoveryBegun(kind), now);
                }
                self.report(fault);
            }
        }
    }

    fn report(&mut self, faults: impl IntoIterator<Item = Fault>) {
        for fault in faults {
            self.care.count_fault(&fault);
            self.faults.push(fault);
        }
    }

    /// Reports devices that are slow. Only a hang that holds up the sequence starts a recovery, so a lit panel stays
    /// lit.
    fn check_jobs(&mut self, now: Time) -> Next {
        for (worker, device) in self.jobs.hanging(now, || self.board.inspected_device()) {
            let holds_up_the_sequence = match worker {
                Worker::For(BoardDevice::Of(signal)) if self.switching.is_switching(signal) => {
                    self.switching.hangs(signal);
                    true
                }
                Worker::Inspector | Worker::For(BoardDevice::DISPLAY) => {
                    self.recovery.is_active() || self.preflight.is_under_way()
                }
                _ => false,
            };
            if !holds_up_the_sequence {
                continue;
            }
            let name = device.describe(&self.intent.requests().hardware);
            let error = DeviceError::failed(format!("{name} has not answered for {HANG_TIMEOUT:?}"));
            self.carry_out(Action::Recover(device.fault_kind(), error));
        }
        let stalls = self.jobs.update_stalls(now, || self.board.inspected_device(), &self.intent.requests().hardware);
        self.report(stalls);
        Next::default()
    }

    fn check_for_suspend(&mut self, now: Time) -> Next {
        let is_down = self.is_down(self.goal(now));
        // Before the adoption it is not known whether the panel is on.
        if !self.switching.has_adopted() || !self.suspend.check(|| self.board.suspends(), is_down, now) {
            return Next::default();
        }
        if self.recovery.cause().is_some() {
            // The panel is on its way down already.
            return Next::default().with(Action::report(FaultKind::Suspend, suspend::MESSAGE));
        }
        self.carry_out(Action::Recover(FaultKind::Suspend, DeviceError::failed(suspend::MESSAGE)));
        // No device has failed, so frequent suspends must not lengthen the pause before the power-up.
        self.recovery.retry_now(now);
        Next::default()
    }

    /// Claims the devices again, once the panel is down or if it has not been adopted yet.
    fn recover(&mut self, now: Time) -> Next {
        if !self.recovery.is_active() || !self.jobs.is_idle_but_for_det() {
            return Next::default();
        }
        let is_stopping = self.intent.is_stopping();
        if self.switching.has_adopted() && (is_stopping || !self.switching.is_powered_down(self.goal(now))) {
            return Next::default();
        }
        let next = self.recovery.claim_when_due(is_stopping, now);
        self.events.record_change(EventTopic::ClaimRetry, next.wake_at.map(LoopEventKind::ClaimPostponed), now);
        next
    }

    fn present(&mut self, now: Time) -> Next {
        if self.video.take_motion() {
            self.care.picture_changed(now);
        }
        let sticking_action = self.care.stillness().action();
        let flip = |buffer: &Buffer| {
            self.board.flip(buffer);
            self.events.record(LoopEventKind::FlipQueued { framebuffer: buffer.id }, now);
        };
        self.video.present(sticking_action, self.switching.is_lit(), flip, now)
    }

    fn update_heat(&mut self, now: Time) -> Next {
        let (ceiling, next) = self.care.update_heat(self.intent.requests().temperature.as_ref(), now);
        self.backlight.limit_to(ceiling, now);
        next
    }

    fn update_ambient_light(&mut self, now: Time) -> Next {
        let (share, next) = self.care.update_ambient_light(self.intent.requests().light.as_ref(), now);
        self.backlight.scale_to(share, self.switching.may_be_lit(), now);
        next
    }

    fn update_stillness(&mut self, now: Time) -> Next {
        self.care.update_stillness(self.video.is_running(), now)
    }

    fn poll_compositor(&mut self, now: Time) -> Next {
        if !self.switching.has_adopted() {
            return Next::default();
        }
        self.video.poll_compositor(|| self.board.compositor_has_video(), now)
    }

    fn poll_det(&mut self, now: Time) -> Next {
        let is_worker_idle = self.jobs.is_idle(Worker::For(BoardDevice::Det));
        self.det.next(self.switching.is_lit(), is_worker_idle, now)
    }

    /// When an audit is due, reads the signals back, measures the refresh rate, and retries a failed allocation of
    /// buffers.
    fn audit(&mut self, now: Time) -> Next {
        // A read would compete for the I2C bus with an edge that has a deadline.
        if !self.switching.has_adopted() || self.recovery.is_active() || self.switching.has_running_maximum() {
            return Next::default();
        }
        if self.audit.begin_if_due(now) {
            if self.jobs.is_idle(Worker::Inspector) {
                self.carry_out(Action::Begin(self.audit_job()));
            }
            if self.video.is_running() {
                self.carry_out(self.allocate_if_needed());
            }
            self.measure_refresh();
        }
        Next::wake_at(self.audit.due())
    }

    fn audit_job(&self) -> Job {
        let can_be_read = |signal| (signal != Signal::VIDEO || self.video.is_running()) && self.jobs.is_free(signal);
        let signals = self.switching.plan().wired.filter(can_be_read);
        // A repeated survey that finds nothing new does not wake this loop, which saves a wake-up on an idle sign.
        if self.jobs.last_was_survey() { Job::RepeatSurvey(signals) } else { Job::Survey(signals) }
    }

    fn allocate_if_needed(&self) -> Option<Action> {
        let lacks_buffers = self.video.is_owned() && self.video.front().is_none();
        if lacks_buffers && self.jobs.is_free(Signal::VIDEO) { Some(Action::Begin(Job::Allocate)) } else { None }
    }

    fn measure_refresh(&mut self) {
        if !self.video.is_running() {
            return;
        }
        let Some(vblank) = self.board.last_vblank() else { return };
        let allowed_hz = self.intent.requests().hardware.display.allowed_refresh_hz();
        let action = self.video.measure_refresh(vblank, allowed_hz, self.board.now());
        self.carry_out(action);
    }

    /// Writes the controller's section of the checkpoint, if it has changed.
    fn write_checkpoint(&mut self, now: Time) {
        let state = self.state();
        if self.intent.requests().exit.is_some() {
            // The still-picture time is written only now and then, but the last checkpoint should have it exactly.
            self.checkpoint_writer.refresh_still_time(now);
        }
        if let Some(text) = self.checkpoint_writer.serialise_if_changed(state, self.care.stillness(), now) {
            self.board.write_checkpoint(text);
        }
    }

    /// The checkpoint comes first, so that a crash cannot forget a decision that has been acted on.
    fn checkpoint_and_dim(&mut self, now: Time) -> Next {
        self.write_checkpoint(now);
        self.backlight.next(self.settled_dimming_level(now), now)
    }

    /// Begins the sequencer's next edge, if that is due.
    fn advance_sequence(&mut self, now: Time) -> Next {
        let stuck_light = self.switching.report_stuck_light();
        self.report(stuck_light);
        if self.intent.is_stopping() && self.intent.has_exit_timed_out(now) {
            let skipped = self.switching.skip_stuck_signal(now);
            self.report(skipped);
        }

        self.record_decisions();
        let goal = self.goal(now);
        let needs_preflight = self.switching.is_before_power_up(goal);
        let step = self.switching.next(goal, now);
        self.record_wait(step, now);
        let next = match step {
            Step::Switch(_, Level::On) if self.recovery.is_active() => Next::default(),
            Step::Switch(signal, level) => {
                if level == Level::On && needs_preflight {
                    self.advance_preflight();
                    if !self.preflight.is_ready() {
                        return Next::default();
                    }
                }
                Next::wake_at(now).with(self.begin_edge(Edge { signal, level }, now))
            }
            Step::WaitUntil(at) => Next::wake_at(at),
            Step::Idle => Next::default(),
        };
        // A preflight holds only for the edge that follows it at once. One that is under way has returned above.
        self.preflight.expire();
        next
    }

    fn advance_preflight(&mut self) {
        let display = if !self.video.is_owned() {
            DisplayUse::Compositor
        } else if self.jobs.is_free(Signal::VIDEO) {
            DisplayUse::Free(self.video.front())
        } else {
            DisplayUse::Busy
        };
        let job = self.preflight.advance(self.switching.plan(), display);
        self.record_decisions();
        self.carry_out(job.map(Action::Begin));
    }

    fn begin_edge(&mut self, edge: Edge, now: Time) -> Option<Action> {
        let Edge { signal, level } = edge;
        self.events.record(LoopEventKind::EdgeBegun(edge), now);
        let begins_power_up = self.switching.started(edge, self.goal(now));
        if begins_power_up {
            self.care.count_power_up();
        }
        // A maximum that this edge starts must be in the checkpoint before the edge happens. The rest of the state was
        // written earlier in this iteration.
        if self.switching.maxima_record(now) != self.checkpoint_writer.written().maxima {
            self.write_checkpoint(now);
        }
        match signal {
            Signal::VIDEO if self.video.is_owned() => Some(self.video.switch(level)),
            Signal::VIDEO => {
                // The compositor has switched its video already, so the sequencer only has to be told.
                self.finish_edge(edge, now.into(), now);
                None
            }
            Signal::DIMMING => Some(Action::Begin(self.backlight.switch(level, now))),
            line => Some(Action::Begin(Job::SetLine(line, level))),
        }
    }
}
