//! xdg_positioner: where a popup goes, and what it does to stay on screen.

use std::sync::Mutex;

use paneld_base::geometry::Rect;
use paneld_os::thread::lock;
use wayland_protocols::xdg::shell::server::xdg_positioner::{ConstraintAdjustment, Error, Request, XdgPositioner};
use wayland_server::Resource;

use crate::CompositorState;
use crate::client::{Caller, Object};

/// For each value of an anchor or a gravity, which way it points across and down.
const DIRECTIONS: [[i64; 2]; 9] = [[0, 0], [0, -1], [0, 1], [-1, 0], [1, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]];

#[derive(Clone, Copy, Default)]
struct Axis {
    length: i64,
    /// The start and the length of the anchor's rectangle.
    span: (i64, i64),
    anchor: i64,
    gravity: i64,
    offset: i64,
    flips: bool,
    slides: bool,
    resizes: bool,
}

impl Axis {
    /// The start and the end of the popup, given those of the room that there is.
    fn place(self, first: i64, last: i64) -> (i64, i64) {
        let facing = |way: i64| {
            let point = self.span.0 + self.span.1 * (1 + self.anchor * way) / 2 + self.offset * way;
            point - self.length * (1 - self.gravity * way) / 2
        };
        let fits = |start: i64| start >= first && start + self.length <= last;
        let mut start = if !fits(facing(1)) && self.flips && fits(facing(-1)) { facing(-1) } else { facing(1) };
        if self.slides {
            start = start.min(last - self.length).max(first);
        }
        let (whole, cut) = ((start, start + self.length), (start.max(first), last.min(start + self.length)));
        if self.resizes && cut.0 < cut.1 { cut } else { whole }
    }
}

/// Across and down.
#[derive(Clone, Copy, Default)]
pub struct Rules([Axis; 2]);

impl Rules {
    /// None if the client has given it no size.
    pub fn of(positioner: &XdgPositioner) -> Option<Self> {
        Some(*lock(positioner.value()?)).filter(|rules| rules.0[0].length > 0)
    }

    /// Both the room and the result count from the parent's corner.
    pub fn place(self, room: Rect) -> Rect {
        let ((left, right), (top, bottom)) =
            (self.0[0].place(room.left, room.right), self.0[1].place(room.top, room.bottom));
        Rect { left, top, right, bottom }
    }
}

impl Object for XdgPositioner {
    type Value = Mutex<Rules>;

    fn request(&self, request: Request, rules: &Self::Value, _: &mut CompositorState, _: &mut Caller) {
        let [across, down] = &mut lock(rules).0;
        let direction = |value: u32| DIRECTIONS.get(value as usize).copied().unwrap_or_default();
        match request {
            Request::SetSize { width: width @ 1.., height: height @ 1.. } => {
                (across.length, down.length) = (width.into(), height.into())
            }
            Request::SetAnchorRect { x, y, width: width @ 0.., height: height @ 0.. } => {
                (across.span, down.span) = ((x.into(), width.into()), (y.into(), height.into()))
            }
            Request::SetSize { .. } | Request::SetAnchorRect { .. } => {
                self.post_error(Error::InvalidInput, "sizes must be positive")
            }
            Request::SetAnchor { anchor } => [across.anchor, down.anchor] = direction(anchor.into()),
            Request::SetGravity { gravity } => [across.gravity, down.gravity] = direction(gravity.into()),
            Request::SetOffset { x, y } => (across.offset, down.offset) = (x.into(), y.into()),
            Request::SetConstraintAdjustment { constraint_adjustment } => {
                use ConstraintAdjustment as May;
                let may = |adjustment| May::from_bits_truncate(constraint_adjustment.into()).contains(adjustment);
                [across.flips, across.slides, across.resizes] = [May::FlipX, May::SlideX, May::ResizeX].map(may);
                [down.flips, down.slides, down.resizes] = [May::FlipY, May::SlideY, May::ResizeY].map(may);
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drop_down_near_the_bottom_flips_slides_or_shrinks_as_it_allows() {
        let below = Axis { length: 300, span: (900, 40), anchor: 1, gravity: 1, offset: 2, ..Axis::default() };
        for (axis, expected) in [
            (below, (942, 1242)),
            (Axis { length: 100, flips: true, ..below }, (942, 1042)),
            (Axis { flips: true, slides: true, ..below }, (598, 898)),
            (Axis { slides: true, ..below }, (780, 1080)),
            (Axis { resizes: true, ..below }, (942, 1080)),
            (Axis { length: 2000, flips: true, slides: true, resizes: true, ..below }, (0, 1080)),
            (Axis { anchor: 0, gravity: 0, ..below }, (772, 1072)),
        ] {
            assert_eq!(axis.place(0, 1080), expected);
        }
    }
}
