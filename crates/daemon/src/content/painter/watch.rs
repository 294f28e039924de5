//! What takes the content's place for a while: the remedies for image sticking, and the fallback.

use std::time::Duration;

use paneld_base::time::{Time, with_cost};
use paneld_core::care::liveness::ContentOwner;
use paneld_core::care::stillness::StickingAction;
use paneld_graphics::drawing::motion::MotionSample;
use paneld_hardware::display::frame_queue::RenderHints;

use super::{Painter, Subject};
use crate::content::pattern::{Pattern, PatternSource};

/// The places that a still picture visits against image sticking. The first is its own.
const ORBIT: [(i64, i64); 9] = [(0, 0), (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2), (2, -2)];

impl Painter {
    pub(super) fn is_covered(&self) -> bool {
        self.interlude.is_some() || self.shows_fallback
    }

    pub(super) fn follow(&mut self, cues: RenderHints) {
        let old = std::mem::replace(&mut self.cues, cues);
        if cues.run != old.run {
            self.owed.get_or_insert(false);
        }
        let StickingAction { interlude, shifts } = cues.sticking_action;
        if interlude != old.sticking_action.interlude && (interlude.is_some() || self.interlude.is_some()) {
            self.interlude = interlude.map(|_| PatternSource::new(Pattern::Motion));
            self.redraw_all(false);
        }
        let shift = ORBIT[shifts as usize % ORBIT.len()];
        if shifts != old.sticking_action.shifts && shift != self.shift {
            self.shift = shift;
            self.redraw_all(false);
        }
    }

    /// New content is shown at once, and where it belongs.
    pub(super) fn end_relief(&mut self) {
        if self.interlude.take().is_some() | (std::mem::take(&mut self.shift) != ORBIT[0]) {
            self.render.queue.note_motion();
            self.redraw_all(false);
        }
    }

    pub(super) fn see(&mut self, sight: MotionSample, cost: Duration) {
        self.render.count_comparing(cost);
        self.content_monitor.see(sight);
        if sight.has_moved {
            self.render.queue.note_motion();
            self.end_relief();
        }
    }

    /// A stream goes on at its own pace while it cannot be seen, or it could never move again.
    pub(super) fn play_unseen(&mut self, now: Time) {
        let is_unseen = self.is_covered() && self.cues.is_running();
        self.unseen_due.take_if(|due| *due <= now || !is_unseen);
        if let (Some(Subject::Drawn(source)), None, true) = (&mut self.subject, self.unseen_due, is_unseen)
            && let Some(change) = source.advance(self.size, self.cues.period)
        {
            self.unseen_due = Some(now + self.cues.period * change.after.unwrap_or(1));
            self.content_monitor.motion.note_frame();
        }
    }

    pub(super) fn keep_watch(&mut self, now: Time) {
        if let Some(Subject::Drawn(source)) = &self.subject
            && self.content_monitor.motion.due().is_some_and(|due| due <= now)
            && let (Some(sight), cost) =
                with_cost(|| self.content_monitor.motion.sample(now, |grain| source.print(grain)))
        {
            self.see(sight, cost);
        }
        let holder = match &self.subject {
            None => ContentOwner::Nothing,
            Some(Subject::Drawn(source)) => source.holder(),
            _ if self.has_live_app() => ContentOwner::Live,
            _ => ContentOwner::Gone,
        };
        let condition = self.content_monitor.judge(holder, self.cues.is_running(), now);
        self.render.condition.send_if_modified(|old| std::mem::replace(old, condition) != condition);
        let shows_fallback = condition.is_some_and(|condition| condition.shows_fallback);
        if std::mem::replace(&mut self.shows_fallback, shows_fallback) != shows_fallback {
            self.render.queue.note_motion();
            self.end_relief();
            self.redraw_all(false);
        }
    }
}
