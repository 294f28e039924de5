//! Prepares a power-up, before its first edge.
//!
//! The datasheets allow little time between the supply and the video, so everything that can fail or be slow is done
//! first. The lines are made outputs (*armed*), the framebuffers are allocated, and the modeset is tested.

use paneld_core::power::plan::PowerPlan;

use crate::board::job::Job;
use crate::display::framebuffer::Buffer;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PreflightPhase {
    #[default]
    NotBegun,
    Arming,
    /// The lines are outputs, and the display comes next. An allocation also returns to this phase.
    Armed,
    Allocating,
    Testing,
    Ready,
}

#[derive(Default)]
pub struct Preflight {
    phase: PreflightPhase,
}

/// Whether the display can be prepared now.
pub enum DisplayUse<'a> {
    /// A compositor starts the video, so there is nothing to prepare.
    Compositor,
    /// The display's worker has another job.
    Busy,
    /// This holds the buffer that the modeset would show, once one has been allocated.
    Free(Option<&'a Buffer>),
}

impl Preflight {
    pub fn phase(&self) -> PreflightPhase {
        self.phase
    }

    pub fn is_ready(&self) -> bool {
        self.phase == PreflightPhase::Ready
    }

    /// Returns whether one of the preflight's jobs is with a worker.
    pub fn is_under_way(&self) -> bool {
        matches!(self.phase, PreflightPhase::Arming | PreflightPhase::Allocating | PreflightPhase::Testing)
    }

    pub fn is_allocating(&self) -> bool {
        self.phase == PreflightPhase::Allocating
    }

    /// Discards what has been checked, which goes out of date once no power-up is waiting for it.
    pub fn expire(&mut self) {
        if !self.is_under_way() {
            self.phase = PreflightPhase::NotBegun;
        }
    }

    pub fn arm(&mut self, plan: &PowerPlan) -> Job {
        self.phase = PreflightPhase::Arming;
        Job::Arm(plan.wired.filter(|signal| signal.is_line()))
    }

    /// Returns the next job, if there is one and the last has ended.
    pub fn advance(&mut self, plan: &PowerPlan, display: DisplayUse) -> Option<Job> {
        match (self.phase, display) {
            (PreflightPhase::NotBegun, _) => Some(self.arm(plan)),
            (PreflightPhase::Armed, DisplayUse::Compositor) => {
                self.phase = PreflightPhase::Ready;
                None
            }
            (PreflightPhase::Armed, DisplayUse::Free(None)) => {
                self.phase = PreflightPhase::Allocating;
                Some(Job::Allocate)
            }
            (PreflightPhase::Armed, DisplayUse::Free(Some(front))) => {
                self.phase = PreflightPhase::Testing;
                Some(Job::TestVideo(front.clone()))
            }
            _ => None,
        }
    }

    pub fn job_succeeded(&mut self) {
        self.phase = if self.phase == PreflightPhase::Testing { PreflightPhase::Ready } else { PreflightPhase::Armed };
    }

    pub fn job_failed(&mut self) {
        self.phase = PreflightPhase::NotBegun;
    }
}
