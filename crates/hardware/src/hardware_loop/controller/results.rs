//! Passes what the board reports back to the components: finished jobs, flips, DET's edges and the like.

use paneld_base::time::{Time, TimeBounds};
use paneld_core::fault::FaultKind;
use paneld_core::panel::rules::Edge;
use paneld_core::power::{Level, ObservedLevel, Signal};

use super::Controller;
use crate::board::job::{ClaimResult, JobResult, Survey};
use crate::board::{Board, BoardEvent};
use crate::device::Result;
use crate::display::refresh;
use crate::display::screen::Screen;
use crate::hardware_loop::action::Action;
use crate::hardware_loop::audit::AuditFinding;
use crate::hardware_loop::events::LoopEventKind;
use crate::hardware_loop::recovery::ClaimContext;

impl<B: Board> Controller<B> {
    /// Takes in what [`Board::wait`] has returned.
    pub fn handle(&mut self, event: BoardEvent) {
        let now = self.board.now();
        match event {
            BoardEvent::Done(worker, result) => {
                self.events.record(LoopEventKind::JobDone(worker), now);
                self.jobs.ended(worker, now);
                let action = self.handle_result(result, now);
                self.carry_out(action);
            }
            BoardEvent::Flipped(vblank) => {
                self.events.record(LoopEventKind::Flipped { vblank: vblank.sequence }, vblank.at);
                self.video.flipped(vblank);
            }
            BoardEvent::FlipRefused(error) => {
                self.events.record(LoopEventKind::FlipRefused, now);
                let action = self.video.flip_refused(error, now);
                self.carry_out(action);
            }
            BoardEvent::DetEdge => self.det.read_soon(),
            BoardEvent::Unplugged => self.audit.reschedule(now),
            BoardEvent::ClockJumped => self.suspend.check_soon(),
        }
    }

    fn handle_result(&mut self, result: JobResult, now: Time) -> Option<Action> {
        match result {
            JobResult::Claimed(claim) => self.handle_claim(claim, now),
            JobResult::Surveyed(survey) if self.recovery.is_surveying() => self.adopt(survey, now),
            JobResult::Surveyed(survey) => {
                self.check_survey(survey);
                None
            }
            JobResult::Armed(None) | JobResult::Tested(Ok(())) => {
                self.preflight.job_succeeded();
                None
            }
            JobResult::Armed(Some((line, error))) => {
                self.preflight.job_failed();
                Some(Action::Fail(line, error))
            }
            JobResult::Tested(Err(error)) => {
                self.preflight.job_failed();
                Some(Action::Recover(FaultKind::Display, error))
            }
            JobResult::Switched(signal, level, Ok(bounds)) => {
                self.finish_edge(Edge { signal, level }, bounds, now);
                None
            }
            JobResult::Switched(signal, _, Err(error)) => Some(Action::Fail(signal, error)),
            JobResult::Dimmed(result) => self.backlight.write_ended(result, now),
            JobResult::ReadDet(reading) => self.det.read_ended(reading, self.switching.is_lit(), now),
            JobResult::Allocated(screen) => self.handle_allocation(screen),
        }
    }

    fn handle_claim(&mut self, claim: ClaimResult, now: Time) -> Option<Action> {
        if let Err((device, _)) = &claim.result {
            self.events.record(LoopEventKind::ClaimFailed(*device), now);
        }
        if claim.card_released {
            self.video.release_screen();
        }
        let context =
            ClaimContext { is_stopping: self.intent.is_stopping(), has_adopted: self.switching.has_adopted() };
        self.recovery.claim_ended(claim, context, self.switching.plan().wired, now)
    }

    fn handle_allocation(&mut self, screen: Result<Screen>) -> Option<Action> {
        let is_for_power_up = self.preflight.is_allocating();
        match screen {
            Ok(screen) => {
                if is_for_power_up {
                    self.preflight.job_succeeded();
                }
                self.video.set_screen(screen);
                None
            }
            Err(error) => {
                let report = self.video.allocation_failed(&error);
                if is_for_power_up {
                    self.preflight.job_failed();
                    return Some(Action::Recover(FaultKind::Display, error));
                }
                // What is on screen can stay there, so this is no cause to power down.
                report
            }
        }
    }

    pub(super) fn finish_edge(&mut self, edge: Edge, bounds: TimeBounds, now: Time) {
        self.events.record(LoopEventKind::EdgeFinished(edge), bounds.latest);
        let policy = self.intent.requests().hardware.missed_maximum;
        let counts = self.switching.maxima().counts();
        let faults = self.switching.finished(edge, bounds, policy);
        self.record_misses_since(counts, now);
        self.report(faults);
        if edge.signal != Signal::VIDEO || !self.video.is_owned() {
            return;
        }
        self.video.switched(edge.level, bounds.latest);
        if edge.level == Level::On {
            self.measure_refresh();
            self.audit.reschedule(now + refresh::WINDOW);
            // i915 turns its backlight device up when the video starts.
            self.backlight.forget_duty();
        }
    }

    /// Has the sequencer carry on from the levels in the survey that follows a claim.
    fn adopt(&mut self, survey: Survey, now: Time) -> Option<Action> {
        // If a stop has begun to switch signals meanwhile, the survey is out of date.
        if !(self.jobs.changed_since_survey() | self.switching.switching()).is_empty() {
            self.recovery.discard_survey();
            return None;
        }
        let outcome =
            self.recovery.survey_ended(survey, self.intent.is_stopping(), &self.intent.requests().hardware, now);
        self.report(outcome.faults);
        let found = outcome.levels?;
        self.record_adoption(&found, now);

        let is_after_failure = self.switching.has_adopted();
        self.video.set_compositor_video(Level::from(found[Signal::VIDEO] == ObservedLevel::On));
        self.backlight.forget_duty();
        let counts = self.switching.maxima().counts();
        let faults = self.switching.adopt(found, self.goal(now), now);
        self.record_misses_since(counts, now);
        self.report(faults);
        if self.recovery.is_active() || self.intent.is_stopping() {
            return None;
        }
        if is_after_failure {
            // Even a panel that is to stay off must not be left with its lines floating.
            let job = self.preflight.arm(self.switching.plan());
            self.carry_out(Action::Begin(job));
        }
        if self.video.is_owned() && self.switching.is_on(Signal::VIDEO) {
            self.video.adopt(self.switching.may_be_lit(), now);
        }
        // Allocating now, and not only in the preflight, lets the painter start on its first picture early.
        self.allocate_if_needed()
    }

    /// Compares an audit's readings with the levels that the sequencer expects.
    fn check_survey(&mut self, survey: Survey) {
        let changed = self.jobs.changed_since_survey();
        for (signal, reading) in survey.into_iter().rev() {
            // A later job makes a level out of date, but not an error. Otherwise a long fade would hide a lost device.
            if changed.has(signal) && reading.is_ok() {
                continue;
            }
            match self.audit.check(signal, reading, &self.switching, &self.intent.requests().hardware) {
                Some(AuditFinding::Failure(action)) => self.carry_out(action),
                Some(AuditFinding::WrongDuty) => self.backlight.forget_duty(),
                None => {}
            }
        }
    }
}
