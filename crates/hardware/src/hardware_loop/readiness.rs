//! What comes before a power-up. All that can fail or be slow is done first, because the time from
//! the supply to the video is short.

use paneld_core::power::plan::Plan;

use crate::board::job::Job;
use crate::display::buffer::Buffer;

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Unready,
    Arming,
    Armed,
    Allocating,
    Testing,
    Ready,
}

#[derive(Default)]
pub struct Readiness(Phase);

/// How the video stands for a power-up.
pub enum Display<'a> {
    Compositors,
    Busy,
    /// With the buffer that the modeset would show, once there is one.
    Free(Option<&'a Buffer>),
}

impl Readiness {
    pub fn is_ready(&self) -> bool {
        self.0 == Phase::Ready
    }

    pub fn is_under_way(&self) -> bool {
        matches!(self.0, Phase::Arming | Phase::Allocating | Phase::Testing)
    }

    pub fn is_allocating(&self) -> bool {
        self.0 == Phase::Allocating
    }

    /// What was checked goes stale once no power-up is waiting for it.
    pub fn lapse(&mut self) {
        if !self.is_under_way() {
            self.0 = Phase::Unready;
        }
    }

    pub fn arm(&mut self, plan: &Plan) -> Job {
        self.0 = Phase::Arming;
        Job::Arm(plan.wired.filter(|signal| signal.is_line()))
    }

    /// The next job, if the last is done.
    pub fn advance(&mut self, plan: &Plan, display: Display) -> Option<Job> {
        let job;
        (self.0, job) = match (self.0, display) {
            (Phase::Unready, _) => return Some(self.arm(plan)),
            (Phase::Armed, Display::Compositors) => (Phase::Ready, None),
            (Phase::Armed, Display::Free(None)) => (Phase::Allocating, Some(Job::Allocate)),
            (Phase::Armed, Display::Free(Some(front))) => (Phase::Testing, Some(Job::TestVideo(front.clone()))),
            (phase, _) => (phase, None),
        };
        job
    }

    pub fn job_ended(&mut self, succeeded: bool) {
        self.0 = match self.0 {
            _ if !succeeded => Phase::Unready,
            Phase::Testing => Phase::Ready,
            _ => Phase::Armed,
        };
    }
}
