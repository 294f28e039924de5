//! What comes before a power-up. All that can fail or be slow is done first, because t2 is short.

use super::Controller;
use crate::board::Board;
use crate::board::job::Job;
use crate::common::fault::FaultKind;
use crate::config::wiring::Role;
use crate::hw::{DeviceError, Result};
use crate::power::{BySignal, Signal};

#[derive(Clone, Copy, PartialEq)]
pub enum Readiness {
    Unready,
    Arming,
    Armed,
    Allocating,
    Testing,
    Ready,
}

impl Readiness {
    pub fn is_under_way(self) -> bool {
        matches!(self, Self::Arming | Self::Allocating | Self::Testing)
    }

    /// What was checked goes stale once no power-up is waiting for it.
    pub fn lapse(&mut self) {
        if !self.is_under_way() {
            *self = Self::Unready;
        }
    }
}

impl<B: Board> Controller<B> {
    /// Takes the next step, and returns whether the first switch may follow.
    pub(super) fn get_ready(&mut self) -> bool {
        match (self.readiness, self.video.pacer.front().cloned()) {
            (Readiness::Unready, _) => self.arm(),
            (Readiness::Armed, _) if !self.video.is_own() => self.readiness = Readiness::Ready,
            (Readiness::Armed, _) if !self.jobs.is_free(Signal::Lvds) => {}
            (Readiness::Armed, None) => self.proceed(Readiness::Allocating, Job::Allocate),
            (Readiness::Armed, Some(front)) => self.proceed(Readiness::Testing, Job::TestVideo(front)),
            _ => {}
        }
        self.readiness == Readiness::Ready
    }

    pub(super) fn arm(&mut self) {
        let wired = self.sequencer.plan().wiring.wired;
        self.proceed(Readiness::Arming, Job::Arm(BySignal::from_fn(|line| wired[line] && Role::of(line).is_some())));
    }

    fn proceed(&mut self, to: Readiness, job: Job) {
        self.readiness = to;
        self.begin(job);
    }

    pub(super) fn armed(&mut self, failure: Option<(Signal, DeviceError)>) {
        self.readiness = if failure.is_some() { Readiness::Unready } else { Readiness::Armed };
        if let Some((line, error)) = failure {
            self.signal_failed(line, &error);
        }
    }

    pub(super) fn tested(&mut self, result: Result<()>) {
        self.advance_to(Readiness::Ready, result);
    }

    pub(super) fn advance_to(&mut self, next: Readiness, result: Result<()>) {
        self.readiness = if result.is_ok() { next } else { Readiness::Unready };
        if let Err(error) = result {
            self.break_down(FaultKind::Display, &error);
        }
    }
}
