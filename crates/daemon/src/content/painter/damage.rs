//! Tracks what must be redrawn, and whether a frame is needed.
//!
//! The canvases are drawn in by turns, so each lags behind the current picture by a different amount. A change to the
//! picture is added to every canvas's damage, and drawing in a canvas clears only that canvas's.

use paneld_base::geometry::{Rect, Size};
use paneld_hardware::display::screen::CANVAS_COUNT;

use super::frames::FrameOrigin;
use crate::content::Change;

/// A frame that must be submitted even if the source has not changed.
#[derive(Clone, Copy, Debug, PartialEq)]
enum PendingFrame {
    None,
    /// The same content must be shown again, for instance because the video has restarted.
    Repeat,
    /// A new source has yet to get its first frame.
    NewContent,
}

/// How the hardware loop is to time and count a frame. The fields are those of its `Frame`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrameInfo {
    pub after: Option<u32>,
    pub is_new: bool,
    pub skipped: u32,
}

pub struct Damage {
    whole_screen: Rect,
    /// For each canvas, where it differs from the current picture.
    regions: [Rect; CANVAS_COUNT],
    pending: PendingFrame,
}

impl Damage {
    pub fn new(size: Size) -> Self {
        Self { whole_screen: size.rect(), regions: Default::default(), pending: PendingFrame::None }
    }

    /// Asks for a frame although no pixel has changed.
    pub fn request_frame(&mut self) {
        if self.pending == PendingFrame::None {
            self.pending = PendingFrame::Repeat;
        }
    }

    /// Damages all of every canvas, and asks for a frame.
    pub fn redraw_all(&mut self) {
        self.regions = [self.whole_screen; CANVAS_COUNT];
        self.request_frame();
    }

    /// Does as [`Self::redraw_all`], and makes that frame count as new content.
    pub fn redraw_all_as_new(&mut self) {
        self.redraw_all();
        self.pending = PendingFrame::NewContent;
    }

    /// Damages all of one canvas, because the Wayland process may draw in it.
    pub fn invalidate(&mut self, canvas: usize) {
        self.regions[canvas] = self.whole_screen;
    }

    pub fn has_pending_frame(&self) -> bool {
        self.pending != PendingFrame::None
    }

    /// Notes that an app's frame has taken the place of the pending one.
    pub fn cancel_pending_frame(&mut self) {
        self.pending = PendingFrame::None;
    }

    /// Returns the one of `canvases` that is cheapest to bring up to date.
    pub fn least_damaged(&self, canvases: impl Iterator<Item = usize>) -> Option<usize> {
        canvases.min_by_key(|&canvas| self.regions[canvas].size().area())
    }

    /// Starts a frame for `change` or for the pending request. Returns `None` if there is neither.
    pub fn begin_frame(&mut self, origin: FrameOrigin, change: Option<Change>) -> Option<FrameInfo> {
        let pending = std::mem::replace(&mut self.pending, PendingFrame::None);
        let Some(change) = change else {
            return match pending {
                PendingFrame::None => None,
                PendingFrame::Repeat => Some(FrameInfo { after: None, is_new: false, skipped: 0 }),
                PendingFrame::NewContent => Some(FrameInfo { after: None, is_new: true, skipped: 0 }),
            };
        };
        for region in &mut self.regions {
            *region = region.join(change.damage);
        }
        Some(FrameInfo {
            // A pending frame is shown as soon as possible, whatever the source's cadence.
            after: if pending == PendingFrame::None { change.after } else { None },
            is_new: origin != FrameOrigin::Cover || pending == PendingFrame::NewContent,
            skipped: change.skipped,
        })
    }

    /// Returns the region to draw in a canvas, which counts as up to date from now on.
    pub fn take(&mut self, canvas: usize) -> Rect {
        std::mem::take(&mut self.regions[canvas])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: Size = Size::new(100, 50);

    fn change_at(left: i64) -> Option<Change> {
        Some(Change { damage: Rect::new(left, 0, 10, 10), after: Some(2), skipped: 1 })
    }

    #[test]
    fn each_canvas_collects_the_damage_since_it_was_last_drawn() {
        let mut damage = Damage::new(SIZE);
        damage.begin_frame(FrameOrigin::Source, change_at(20));
        assert_eq!(damage.take(1), Rect::new(20, 0, 10, 10));
        damage.begin_frame(FrameOrigin::Source, change_at(40));
        damage.invalidate(0);
        assert_eq!(damage.least_damaged(0..3), Some(1));
        assert_eq!(damage.least_damaged([0, 2].into_iter()), Some(2));
        let regions = [0, 1, 2].map(|canvas| damage.take(canvas));
        assert_eq!(regions, [SIZE.rect(), Rect::new(40, 0, 10, 10), Rect::new(20, 0, 30, 10)]);
    }

    #[test]
    fn a_still_picture_gets_one_frame_for_each_request() {
        let mut damage = Damage::new(SIZE);
        assert_eq!(damage.begin_frame(FrameOrigin::Source, None), None);
        damage.request_frame();
        let repeat = FrameInfo { after: None, is_new: false, skipped: 0 };
        assert_eq!(damage.begin_frame(FrameOrigin::Source, None), Some(repeat));
        assert!(damage.take(0).is_empty());
        assert_eq!(damage.begin_frame(FrameOrigin::Source, None), None);
    }

    #[test]
    fn a_new_sources_first_frame_stays_new_through_later_requests() {
        let mut damage = Damage::new(SIZE);
        damage.redraw_all_as_new();
        damage.request_frame();
        damage.redraw_all();
        assert!(damage.begin_frame(FrameOrigin::Repeat, None).unwrap().is_new);
        assert_eq!(damage.take(2), SIZE.rect());
    }

    #[test]
    fn a_pending_frame_overrides_the_cadence_and_a_cover_is_not_new_content() {
        let mut damage = Damage::new(SIZE);
        damage.request_frame();
        let paced = FrameInfo { after: Some(2), is_new: true, skipped: 1 };
        assert_eq!(damage.begin_frame(FrameOrigin::Source, change_at(0)), Some(FrameInfo { after: None, ..paced }));
        assert_eq!(damage.begin_frame(FrameOrigin::Source, change_at(0)), Some(paced));
        assert_eq!(damage.begin_frame(FrameOrigin::Cover, change_at(0)), Some(FrameInfo { is_new: false, ..paced }));
    }
}
