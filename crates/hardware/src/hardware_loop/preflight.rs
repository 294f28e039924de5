//! What comes before a power-up. All that can fail or be slow is done first, because the time from
//! the supply to the video is short.

use paneld_core::power::plan::PowerPlan;

use crate::board::job::Job;
use crate::display::framebuffer::Buffer;

#[derive(Clone, Copy, Default, PartialEq)]
enum PreflightPhase {
    #[default]
    Unready,
    Arming,
    Armed,
    Allocating,
    Testing,
    Ready,
}

#[derive(Default)]
pub struct Preflight(PreflightPhase);

/// How the video stands for a power-up.
pub enum DisplayUse<'a> {
    Compositors,
    Busy,
    /// With the buffer that the modeset would show, once there is one.
    Free(Option<&'a Buffer>),
}

impl Preflight {
    pub fn is_ready(&self) -> bool {
        self.0 == PreflightPhase::Ready
    }

    pub fn is_under_way(&self) -> bool {
        matches!(self.0, PreflightPhase::Arming | PreflightPhase::Allocating | PreflightPhase::Testing)
    }

    pub fn is_allocating(&self) -> bool {
        self.0 == PreflightPhase::Allocating
    }

    /// What was checked goes stale once no power-up is waiting for it.
    pub fn lapse(&mut self) {
        if !self.is_under_way() {
            self.0 = PreflightPhase::Unready;
        }
    }

    pub fn arm(&mut self, plan: &PowerPlan) -> Job {
        self.0 = PreflightPhase::Arming;
        Job::Arm(plan.wired.filter(|signal| signal.is_line()))
    }

    /// The next job, if the last is done.
    pub fn advance(&mut self, plan: &PowerPlan, display: DisplayUse) -> Option<Job> {
        let job;
        (self.0, job) = match (self.0, display) {
            (PreflightPhase::Unready, _) => return Some(self.arm(plan)),
            (PreflightPhase::Armed, DisplayUse::Compositors) => (PreflightPhase::Ready, None),
            (PreflightPhase::Armed, DisplayUse::Free(None)) => (PreflightPhase::Allocating, Some(Job::Allocate)),
            (PreflightPhase::Armed, DisplayUse::Free(Some(front))) => {
                (PreflightPhase::Testing, Some(Job::TestVideo(front.clone())))
            }
            (phase, _) => (phase, None),
        };
        job
    }

    pub fn job_ended(&mut self, succeeded: bool) {
        self.0 = match self.0 {
            _ if !succeeded => PreflightPhase::Unready,
            PreflightPhase::Testing => PreflightPhase::Ready,
            _ => PreflightPhase::Armed,
        };
    }
}
