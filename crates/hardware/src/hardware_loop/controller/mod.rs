//! Handing each part its turn and its news, and carrying out what it returns.

mod summary;

use std::sync::Arc;

use paneld_base::time::{Time, TimeBounds};
use paneld_core::care::wear::Wear;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::panel::rules::Edge;
use paneld_core::power::det::DetMonitor;
use paneld_core::power::sequencer::Step;
use paneld_core::power::{Level, ObservedLevel, Signal};

use super::action::{Action, Next};
use super::audit::{self, Audit, AuditFinding};
use super::backlight::BacklightControl;
use super::care::PanelCare;
use super::det_reader::DetReader;
use super::intent::Intent;
use super::jobs::{HANG, Jobs};
use super::preflight::{DisplayUse, Preflight};
use super::recovery::{Recovery, Standing};
use super::requests::Requests;
use super::state::{CheckpointWriter, ControllerState};
use super::switching::Switching;
use super::video::VideoControl;
use crate::board::job::{BoardDevice, Job, JobResult, Survey, Worker};
use crate::board::{Board, BoardEvent};
use crate::device::DeviceError;
use crate::display::frame_queue::FrameQueue;
use crate::display::refresh;

pub struct Controller<B> {
    pub board: B,
    intent: Intent,
    switching: Switching,
    recovery: Recovery,
    preflight: Preflight,
    jobs: Jobs,
    audit: Audit,
    backlight: BacklightControl,
    det: DetReader,
    video: VideoControl,
    care: PanelCare,
    checkpoint_writer: CheckpointWriter,
    faults: Vec<Fault>,
}

impl<B: Board> Controller<B> {
    pub fn new(board: B, requests: Requests, memory: &ControllerState, queue: Arc<FrameQueue>, wear: Wear) -> Self {
        let (now, hardware) = (board.now(), &requests.hardware);
        Self {
            switching: Switching::new(hardware.power.clone(), memory.maxima, now),
            recovery: Recovery::at_start(now),
            preflight: Preflight::default(),
            jobs: Jobs::default(),
            audit: Audit::default(),
            backlight: BacklightControl::new(&requests, memory.dimmer),
            det: DetReader::new(DetMonitor::new(hardware.det, hardware.det_line().is_some(), memory.det)),
            video: VideoControl::new(queue, hardware.display.is_owned),
            care: PanelCare::new(hardware, memory, wear, now),
            checkpoint_writer: CheckpointWriter::default(),
            faults: Vec::new(),
            intent: Intent::new(requests),
            board,
        }
    }

    pub fn request(&mut self, requests: Requests) {
        let now = self.board.now();
        let (changes, requests) = (self.intent.take(requests, now), self.intent.requests());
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

    /// Does what is due, with at most one switch, and returns when to come back.
    pub fn run_once(&mut self) -> Time {
        let parts: [fn(&mut Self, Time) -> Next; 11] = [
            Self::watch_jobs,
            Self::recover,
            Self::present,
            Self::watch_heat,
            Self::watch_light,
            |this, now| this.care.watch_stillness(this.video.is_running(), now),
            Self::follow_compositor,
            |this, now| this.det.next(this.switching.is_lit(), this.jobs.is_idle(Worker::For(BoardDevice::Det)), now),
            Self::audit,
            Self::remember_and_dim,
            Self::step,
        ];
        let now = self.board.now();
        self.care.wear_to(now, self.switching.is_powered(), self.switching.is_lit());
        let mut until = now + audit::PERIOD;
        for part in parts {
            let now = self.board.now();
            let Next { action, wake_at } = part(self, now);
            self.carry_out(action);
            until = wake_at.map_or(until, |at| at.min(until));
        }
        self.switching.note_progress(self.goal(now));
        [self.intent.asleep_until(now), self.jobs.deadline(now)].into_iter().flatten().fold(until, Time::min)
    }

    pub fn handle(&mut self, event: BoardEvent) {
        let now = self.board.now();
        match event {
            BoardEvent::Done(worker, done) => {
                self.jobs.ended(worker, now);
                let action = self.done(done, now);
                self.carry_out(action);
            }
            BoardEvent::Flipped(vblank) => self.video.flipped(vblank),
            BoardEvent::FlipRefused(error) => {
                let action = self.video.refused(error, now);
                self.carry_out(action);
            }
            BoardEvent::DetEdge => self.det.saw_an_edge(),
            BoardEvent::Unplugged => self.audit.move_to(now),
        }
    }

    pub fn take_faults(&mut self) -> impl Iterator<Item = Fault> {
        self.faults.drain(..)
    }

    fn carry_out(&mut self, action: impl Into<Option<Action>>) {
        let Some(action) = action.into() else { return };
        let now = self.board.now();
        match action {
            Action::Begin(job) => {
                self.jobs.began(&job, now);
                self.board.begin(job);
            }
            Action::Report(fault) => self.report([fault]),
            Action::Suspect(signal, _) if self.switching.is_switching(signal) => {}
            Action::Fail(signal, error) | Action::Suspect(signal, error) => {
                self.switching.failed(signal, &error, now);
                if signal == Signal::VIDEO {
                    self.video.interrupted();
                }
                self.carry_out(Action::BreakDown(BoardDevice::Of(signal).fault_kind(), error));
            }
            Action::BreakDown(kind, error) => {
                let news = self.recovery.begin(kind, &error, now);
                self.report(news);
            }
        }
    }

    fn report(&mut self, faults: impl IntoIterator<Item = Fault>) {
        self.faults.extend(faults.into_iter().inspect(|fault| self.care.count(fault)));
    }

    /// Only what holds up the sequence is a breakdown. A lit panel stays lit.
    fn watch_jobs(&mut self, now: Time) -> Next {
        for (worker, device) in self.jobs.hanging(now, || self.board.inspected_device()) {
            match worker {
                Worker::For(BoardDevice::Of(signal)) if self.switching.is_switching(signal) => {
                    self.switching.hangs(signal)
                }
                Worker::Inspector | Worker::For(BoardDevice::DISPLAY)
                    if self.recovery.is_on() || self.preflight.is_under_way() => {}
                _ => continue,
            }
            let error = DeviceError::failed(format!(
                "{} has not answered for {HANG:?}",
                device.describe(&self.intent.requests().hardware)
            ));
            self.carry_out(Action::BreakDown(device.fault_kind(), error));
        }
        let stalls = self.jobs.new_stalls(now, || self.board.inspected_device(), &self.intent.requests().hardware);
        self.report(stalls);
        Next::default()
    }

    fn recover(&mut self, now: Time) -> Next {
        let is_stopping = self.intent.is_stopping();
        let is_down =
            || !self.switching.has_adopted() || (!is_stopping && self.switching.is_powered_down(self.goal(now)));
        if self.recovery.is_on() && self.jobs.is_quiet() && is_down() {
            self.recovery.recover(is_stopping, now)
        } else {
            Next::default()
        }
    }

    fn watch_heat(&mut self, now: Time) -> Next {
        let (ceiling, next) = self.care.watch_heat(self.intent.requests().temperature.as_ref(), now);
        self.backlight.limit_to(ceiling, now);
        next
    }

    fn watch_light(&mut self, now: Time) -> Next {
        let (share, next) = self.care.watch_light(self.intent.requests().light.as_ref(), now);
        self.backlight.scale_to(share, self.switching.may_be_lit(), now);
        next
    }

    fn present(&mut self, now: Time) -> Next {
        if self.video.has_moved() {
            self.care.picture_changed(now);
        }
        self.video.present(
            self.care.stillness().action(),
            self.switching.is_lit(),
            |buffer| self.board.flip(buffer),
            now,
        )
    }

    fn follow_compositor(&mut self, now: Time) -> Next {
        if self.switching.has_adopted() {
            self.video.poll(|| self.board.compositor_has_video(), now)
        } else {
            Next::default()
        }
    }

    fn audit(&mut self, now: Time) -> Next {
        // A read would compete for the bus with an edge that has a deadline.
        if !self.switching.has_adopted() || self.recovery.is_on() || self.switching.has_running_maximum() {
            return Next::default();
        }
        if self.audit.begins(now) {
            let is_ours = |signal| (signal != Signal::VIDEO || self.video.is_running()) && self.jobs.is_free(signal);
            let signals = self.switching.plan().wired.filter(is_ours);
            let survey = if self.jobs.is_calm() { Job::RepeatSurvey(signals) } else { Job::Survey(signals) };
            self.carry_out(self.jobs.is_idle(Worker::Inspector).then_some(Action::Begin(survey)));
            self.carry_out(self.allocation().filter(|_| self.video.is_running()));
            self.measure_refresh();
        }
        Next::wake_at(self.audit.due())
    }

    fn allocation(&self) -> Option<Action> {
        (self.video.is_own() && self.video.front().is_none() && self.jobs.is_free(Signal::VIDEO))
            .then_some(Action::Begin(Job::Allocate))
    }

    fn measure_refresh(&mut self) {
        let Some(vblank) = self.video.is_running().then(|| self.board.last_vblank()).flatten() else { return };
        let verdict =
            self.video.measure(vblank, self.intent.requests().hardware.display.allowed_refresh_hz(), self.board.now());
        self.carry_out(verdict);
    }

    fn remember(&mut self, now: Time) {
        let (memory, is_last) = (self.memory(), self.intent.requests().exit.is_some());
        if let Some(text) = self.checkpoint_writer.note(memory, || self.care.stillness().day(), is_last, now) {
            self.board.write_checkpoint(text);
        }
    }

    /// In this order, so that a crash cannot forget what has been acted on.
    fn remember_and_dim(&mut self, now: Time) -> Next {
        self.remember(now);
        self.backlight.next(self.settled_dimming(now), now)
    }

    fn step(&mut self, now: Time) -> Next {
        let stuck =
            self.switching.deal_with_stuck(self.intent.is_stopping() && self.intent.has_lost_patience(now), now);
        self.report(stuck.into_iter().flatten());
        let next = match self.switching.next(self.goal(now), now) {
            (Step::Switch(_, Level::On), _) if self.recovery.is_on() => Next::default(),
            (Step::Switch(_, Level::On), true) if !self.get_ready() => return Next::default(),
            (Step::Switch(signal, level), _) => Next::wake_at(now).after(self.switch(signal, level, now)),
            (Step::WaitUntil(at), _) => Next::wake_at(at),
            (Step::Idle, _) => Next::default(),
        };
        self.preflight.lapse();
        next
    }

    /// Takes the next step, and returns whether the first switch may follow.
    fn get_ready(&mut self) -> bool {
        let display = match (self.video.is_own(), self.jobs.is_free(Signal::VIDEO)) {
            (false, _) => DisplayUse::Compositors,
            (true, false) => DisplayUse::Busy,
            (true, true) => DisplayUse::Free(self.video.front()),
        };
        let job = self.preflight.advance(self.switching.plan(), display);
        self.carry_out(job.map(Action::Begin));
        self.preflight.is_ready()
    }

    fn switch(&mut self, signal: Signal, level: Level, now: Time) -> Option<Action> {
        if self.switching.started(signal, level, self.goal(now)) {
            self.care.count_power_up();
        }
        // The edge may start a maximum.
        self.remember(now);
        match signal {
            Signal::VIDEO if self.video.is_own() => Some(self.video.switch(level)),
            Signal::VIDEO => self.done(JobResult::Switched(signal, level, Ok(now.into())), now),
            Signal::DIMMING => Some(Action::Begin(self.backlight.switch(level, now))),
            line => Some(Action::Begin(Job::SetLine(line, level))),
        }
    }

    fn done(&mut self, done: JobResult, now: Time) -> Option<Action> {
        match done {
            JobResult::Claimed(claim) => {
                if claim.card_released {
                    self.video.give_up_screen();
                }
                let standing =
                    Standing { is_stopping: self.intent.is_stopping(), has_adopted: self.switching.has_adopted() };
                self.recovery.claimed(claim, standing, self.switching.plan().wired, now)
            }
            JobResult::Surveyed(survey) if self.recovery.is_surveying() => self.adopt(survey, now),
            JobResult::Surveyed(survey) => {
                self.audited(survey);
                None
            }
            JobResult::Armed(failure) => {
                self.preflight.job_ended(failure.is_none());
                failure.map(|(line, error)| Action::Fail(line, error))
            }
            JobResult::Switched(signal, level, Ok(window)) => {
                self.switched(signal, level, window, now);
                None
            }
            JobResult::Switched(signal, _, Err(error)) => Some(Action::Fail(signal, error)),
            JobResult::Dimmed(result) => self.backlight.dimmed(result, now),
            JobResult::ReadDet(reading) => self.det.was_read(reading, self.switching.is_lit(), now),
            JobResult::Allocated(screen) => {
                let are_awaited = self.preflight.is_allocating();
                if are_awaited {
                    self.preflight.job_ended(screen.is_ok());
                }
                self.video.allocated(screen, are_awaited)
            }
            JobResult::Tested(result) => {
                self.preflight.job_ended(result.is_ok());
                result.err().map(|error| Action::BreakDown(FaultKind::Display, error))
            }
        }
    }

    fn switched(&mut self, signal: Signal, level: Level, window: TimeBounds, now: Time) {
        let policy = self.intent.requests().hardware.missed_maximum;
        let misses = self.switching.finished(Edge { signal, level }, window, policy);
        self.report(misses);
        if signal != Signal::VIDEO || !self.video.is_own() {
            return;
        }
        self.video.switched(level, window.latest);
        if level == Level::On {
            self.measure_refresh();
            self.audit.move_to(now + refresh::WINDOW);
            // i915 raises its backlight device with the video.
            self.backlight.forget_duty();
        }
    }

    fn adopt(&mut self, survey: Survey, now: Time) -> Option<Action> {
        // A stop has begun to switch meanwhile, so this is stale.
        if !(self.jobs.touched() | self.switching.switching()).is_empty() {
            self.recovery.discard_survey();
            return None;
        }
        let (found, faults) =
            self.recovery.surveyed(survey, self.intent.is_stopping(), &self.intent.requests().hardware, now);
        self.report(faults);
        let (found, is_after_a_failure) = (found?, self.switching.has_adopted());
        self.video.follow(found[Signal::VIDEO] == ObservedLevel::On);
        self.backlight.forget_duty();
        let misses = self.switching.adopt(found, self.goal(now), now);
        self.report(misses);
        if self.recovery.is_on() || self.intent.is_stopping() {
            return None;
        }
        // Even a panel that is to stay off must not be left with its lines open.
        let arming = is_after_a_failure.then(|| Action::Begin(self.preflight.arm(self.switching.plan())));
        self.carry_out(arming);
        if self.video.is_own() && self.switching.is_on(Signal::VIDEO) {
            self.video.adopt(self.switching.may_be_lit(), now);
        }
        // So that the painter has its buffers early.
        self.allocation()
    }

    fn audited(&mut self, survey: Survey) {
        // A change of brightness makes only the level stale, and fades must not hide a lost device.
        let stale = self.jobs.touched();
        for (signal, reading) in
            survey.into_iter().rev().filter(|(signal, reading)| !stale.has(*signal) || reading.is_err())
        {
            match self.audit.judge(signal, reading, &self.switching, &self.intent.requests().hardware) {
                Some(AuditFinding::Trouble(action)) => self.carry_out(action),
                Some(AuditFinding::DutyHasStrayed) => self.backlight.forget_duty(),
                None => {}
            }
        }
    }
}
