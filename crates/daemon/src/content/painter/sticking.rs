//! Applies the remedies for image sticking that the hardware loop asks for.
//!
//! There are two: an *interlude*, which is a moving pattern in place of the content, and a small shift of the picture.
//! Only a change in the request has an effect. So a remedy that new content has cancelled does not come back while the
//! hardware loop, which hears of the motion a little later, still asks for it.

use paneld_core::care::stillness::StickingAction;

use crate::content::FrameSource;
use crate::content::pattern::{Pattern, PatternSource};

const UNSHIFTED: (i64, i64) = (0, 0);
/// The offsets, in pixels, that a still picture steps through.
const ORBIT: [(i64, i64); 9] = [UNSHIFTED, (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2), (2, -2)];

#[derive(Default)]
pub struct StickingRemedy {
    /// What the hardware loop last asked for.
    requested: StickingAction,
    interlude: Option<PatternSource>,
    shift: (i64, i64),
}

impl StickingRemedy {
    /// Follows the hardware loop's request. Returns whether the picture has changed.
    #[must_use]
    pub fn follow(&mut self, action: StickingAction) -> bool {
        let mut has_changed = false;
        if action.interlude != self.requested.interlude && (action.interlude.is_some() || self.has_interlude()) {
            self.interlude = action.interlude.map(|_| PatternSource::new(Pattern::Motion));
            has_changed = true;
        }
        let shift = ORBIT[action.shifts as usize % ORBIT.len()];
        if action.shifts != self.requested.shifts && shift != self.shift {
            self.shift = shift;
            has_changed = true;
        }
        self.requested = action;
        has_changed
    }

    /// Ends both remedies. Returns whether the picture has changed.
    #[must_use]
    pub fn cancel(&mut self) -> bool {
        let was_active = self.has_interlude() || self.shift != UNSHIFTED;
        self.interlude = None;
        self.shift = UNSHIFTED;
        was_active
    }

    pub fn has_interlude(&self) -> bool {
        self.interlude.is_some()
    }

    pub fn interlude_mut(&mut self) -> Option<&mut dyn FrameSource> {
        Some(self.interlude.as_mut()?)
    }

    pub fn shift(&self) -> (i64, i64) {
        self.shift
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use paneld_base::time::Time;

    use super::*;

    fn interlude_until(second: u64) -> StickingAction {
        StickingAction { interlude: Some(Time(Duration::from_secs(second))), shifts: 0 }
    }

    fn shifted(shifts: u32) -> StickingAction {
        StickingAction { interlude: None, shifts }
    }

    #[test]
    fn an_interlude_lasts_for_as_long_as_it_is_asked_for() {
        let mut remedy = StickingRemedy::default();
        assert!(remedy.follow(interlude_until(10)));
        assert!(!remedy.follow(interlude_until(10)));
        assert!(remedy.has_interlude());
        assert!(remedy.follow(StickingAction::default()));
        assert!(!remedy.has_interlude());
    }

    #[test]
    fn a_cancelled_interlude_stays_away_until_another_is_asked_for() {
        let mut remedy = StickingRemedy::default();
        assert!(remedy.follow(interlude_until(10)));
        assert!(remedy.cancel());
        assert!(!remedy.cancel());
        assert!(!remedy.follow(interlude_until(10)));
        assert!(!remedy.follow(StickingAction::default()), "withdrawing the request changes nothing on screen");
        assert!(remedy.follow(interlude_until(20)));
    }

    #[test]
    fn the_picture_goes_round_its_orbit_and_a_cancelled_shift_waits_for_the_next_step() {
        let mut remedy = StickingRemedy::default();
        for step in 1..=9 {
            assert!(remedy.follow(shifted(step)));
            assert_eq!(remedy.shift() == (0, 0), step == 9);
        }
        assert!(remedy.follow(shifted(10)));
        assert!(remedy.cancel());
        assert!(!remedy.follow(shifted(10)));
        assert_eq!(remedy.shift(), (0, 0));
        assert!(remedy.follow(shifted(11)));
        assert_eq!(remedy.shift(), (2, 2));
    }
}
