//! Follows each submitted frame until the hardware loop reports its outcome.
//!
//! A canvas is free only when nothing else holds its [`Buffer`]. So the buffers that are held here, which are in
//! flight, on screen or kept for a repeat, are neither drawn in nor lent to the Wayland process.

use std::collections::VecDeque;
use std::time::Duration;

use paneld_hardware::display::frame_queue::{Frame, FrameOutcome};
use paneld_hardware::display::framebuffer::{Buffer, canvas_of};
use paneld_hardware::display::screen::CANVAS_COUNT;
use paneld_protocol::relay::FrameFeedback;

use super::damage::FrameInfo;

/// Where a frame's pixels come from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum FrameOrigin {
    /// The painter drew the source, or black for want of one.
    #[default]
    Source,
    /// The painter drew the fallback, or the moving pattern against image sticking.
    Cover,
    /// The Wayland process sent the frame.
    App,
    /// The frame is the content's latest buffer again, which may be a client's.
    Repeat,
}

impl FrameOrigin {
    /// Returns the word for the log.
    pub fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Cover => "cover",
            Self::App => "app",
            Self::Repeat => "repeat",
        }
    }
}

/// What the Wayland process must be told of a frame's outcome.
#[derive(Debug, PartialEq)]
pub enum PeerNotice {
    Feedback(FrameFeedback),
    /// One of the painter's own frames has replaced the last that could hold a client's buffer.
    BuffersReleased,
}

struct InFlightFrame {
    id: u64,
    buffer: Buffer,
}

/// An app's frame for which the Wayland process awaits feedback.
struct UnshownAppFrame {
    /// The ID under which it was first submitted. Later IDs are repeats of it.
    first_id: u64,
    /// The content's buffer before it, which is shown again if the plane refuses this one.
    previous: Option<Buffer>,
}

#[derive(Default)]
pub struct FrameTracker {
    last_id: u64,
    last_origin: FrameOrigin,
    /// The ID of the last frame that the painter passed on without drawing it, and that may hold a client's buffer.
    last_passed_on_id: u64,
    in_flight: VecDeque<InFlightFrame>,
    on_screen: Option<Buffer>,
    /// The content's latest buffer. A cover does not replace it.
    latest: Option<Buffer>,
    unshown_app_frame: Option<UnshownAppFrame>,
}

impl FrameTracker {
    /// Forgets the old screen's picture. `inherited` is what an earlier process left on the new screen.
    pub fn change_screen(&mut self, on_screen: Option<Buffer>, inherited: Option<Buffer>) {
        self.on_screen = on_screen;
        self.latest = inherited;
        self.unshown_app_frame = None;
    }

    /// Records a frame of the source with this `serial`, and returns it for the frame queue.
    pub fn add(&mut self, buffer: Buffer, origin: FrameOrigin, info: FrameInfo, serial: u64) -> Frame {
        self.last_id += 1;
        let id = self.last_id;
        self.last_origin = origin;
        // After a frame that the painter has drawn, no feedback is due for an app's earlier frame: the relay tells
        // the Wayland process that it was dropped when the app is hidden or covered.
        match origin {
            FrameOrigin::Source => {
                self.latest = Some(buffer.clone());
                self.unshown_app_frame = None;
            }
            FrameOrigin::Cover => self.unshown_app_frame = None,
            FrameOrigin::App => {
                let previous = self.latest.replace(buffer.clone());
                self.unshown_app_frame = Some(UnshownAppFrame { first_id: id, previous });
                self.last_passed_on_id = id;
            }
            FrameOrigin::Repeat => self.last_passed_on_id = id,
        }
        self.in_flight.push_back(InFlightFrame { id, buffer: buffer.clone() });
        Frame { buffer, id, source: serial, after: info.after, is_new: info.is_new, skipped: info.skipped }
    }

    /// Records a frame's outcome. `period` is the time between vblanks, and `is_source_drawn` says whether the painter
    /// draws the current source itself.
    pub fn finish(&mut self, outcome: FrameOutcome, period: Duration, is_source_drawn: bool) -> Option<PeerNotice> {
        let id = outcome.frame_id;
        if let Some(index) = self.in_flight.iter().position(|frame| frame.id == id)
            && let Some(frame) = self.in_flight.remove(index)
            && outcome.shown.is_some()
        {
            self.on_screen = Some(frame.buffer);
        }
        // A discarded frame is followed by a newer one, or by a repeat once the video runs, and its feedback waits for
        // that.
        if outcome.shown.is_none() && !outcome.refused {
            return None;
        }

        let app_frame = self.unshown_app_frame.take_if(|frame| id >= frame.first_id);
        let notice = match (&app_frame, outcome.shown) {
            (Some(_), Some(vblank)) => {
                Some(PeerNotice::Feedback(FrameFeedback::Shown { sequence: vblank.sequence, at: vblank.at, period }))
            }
            (Some(_), None) => Some(PeerNotice::Feedback(FrameFeedback::Refused)),
            (None, Some(_)) if id > self.last_passed_on_id && (self.last_was_cover() || is_source_drawn) => {
                Some(PeerNotice::BuffersReleased)
            }
            (None, _) => None,
        };
        // A refused buffer must not be repeated. The picture before it takes its place, or else the canvas on the
        // primary plane beneath it. An app has one frame under way at most, so no newer one of its frames can be lost
        // here.
        if outcome.refused {
            let previous = app_frame.and_then(|frame| frame.previous);
            self.latest = previous.or_else(|| self.latest.as_ref().map(canvas_of).cloned());
        }
        notice
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.in_flight.len() >= CANVAS_COUNT
    }

    pub fn last_was_cover(&self) -> bool {
        self.last_origin == FrameOrigin::Cover
    }

    pub fn has_unshown_app_frame(&self) -> bool {
        self.unshown_app_frame.is_some()
    }

    pub fn latest(&self) -> Option<&Buffer> {
        self.latest.as_ref()
    }

    pub fn on_screen(&self) -> Option<&Buffer> {
        self.on_screen.as_ref()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use std::sync::Arc;

    use paneld_base::time::Time;
    use paneld_hardware::display::Vblank;
    use paneld_hardware::display::framebuffer::{Framebuffer, is_free};
    use paneld_hardware::display::plane_state::PlaneState;

    use super::*;

    const PERIOD: Duration = Duration::from_millis(20);
    const VBLANK: Vblank = Vblank { sequence: 7, at: Time(Duration::from_secs(1)) };
    const SHOWN: Option<PeerNotice> =
        Some(PeerNotice::Feedback(FrameFeedback::Shown { sequence: 7, at: VBLANK.at, period: PERIOD }));

    pub fn canvas(id: u32) -> Buffer {
        Arc::new(Framebuffer { id, screen: 1, view: None, _registration: Box::new(()) })
    }

    fn client_buffer(id: u32, beneath: &Buffer) -> Buffer {
        Framebuffer::on_plane(&canvas(id), PlaneState::default(), beneath)
    }

    /// Submits a frame, and returns its ID.
    pub fn add(frames: &mut FrameTracker, buffer: &Buffer, origin: FrameOrigin) -> u64 {
        frames.add(buffer.clone(), origin, FrameInfo { after: None, is_new: true, skipped: 0 }, 1).id
    }

    fn shown(frame_id: u64) -> FrameOutcome {
        FrameOutcome { frame_id, shown: Some(VBLANK), refused: false }
    }

    fn discarded(frame_id: u64) -> FrameOutcome {
        FrameOutcome { frame_id, shown: None, refused: false }
    }

    fn refused(frame_id: u64) -> FrameOutcome {
        FrameOutcome { frame_id, shown: None, refused: true }
    }

    #[test]
    fn a_canvas_is_free_once_it_is_neither_in_flight_nor_on_screen_nor_the_latest() {
        let mut frames = FrameTracker::default();
        let canvases = [1, 2, 3].map(canvas);
        let ids = canvases.each_ref().map(|canvas| add(&mut frames, canvas, FrameOrigin::Source));
        assert!(frames.is_full());
        frames.finish(shown(ids[0]), PERIOD, true);
        frames.finish(discarded(ids[1]), PERIOD, true);
        assert_eq!(canvases.each_ref().map(is_free), [false, true, false]);
        frames.finish(shown(ids[2]), PERIOD, true);
        assert_eq!(canvases.each_ref().map(is_free), [true, true, false]);
        assert!(frames.is_idle());
    }

    #[test]
    fn an_apps_frame_that_was_discarded_gets_its_feedback_once_from_the_repeat() {
        let mut frames = FrameTracker::default();
        let earlier = add(&mut frames, &canvas(1), FrameOrigin::Source);
        let buffer = canvas(2);
        let first = add(&mut frames, &buffer, FrameOrigin::App);
        assert_eq!(frames.finish(shown(earlier), PERIOD, false), None);
        assert_eq!(frames.finish(discarded(first), PERIOD, false), None);
        for expected in [SHOWN, None] {
            let repeat = add(&mut frames, &buffer, FrameOrigin::Repeat);
            assert_eq!(frames.finish(shown(repeat), PERIOD, false), expected);
        }
    }

    #[test]
    fn a_refused_buffer_gives_way_to_the_picture_before_it_or_else_to_its_canvas() {
        for (inherited, expected) in [(Some(canvas(1)), 1), (None, 2)] {
            let mut frames = FrameTracker::default();
            frames.change_screen(None, inherited);
            let id = add(&mut frames, &client_buffer(9, &canvas(2)), FrameOrigin::App);
            assert_eq!(frames.finish(refused(id), PERIOD, false), Some(PeerNotice::Feedback(FrameFeedback::Refused)));
            assert_eq!(frames.latest().unwrap().id, expected);
        }
    }

    #[test]
    fn clients_get_their_buffers_back_once_a_cover_is_on_screen_and_not_before() {
        let mut frames = FrameTracker::default();
        let app = add(&mut frames, &client_buffer(9, &canvas(1)), FrameOrigin::App);
        let first_cover = add(&mut frames, &canvas(2), FrameOrigin::Cover);
        let second_cover = add(&mut frames, &canvas(3), FrameOrigin::Cover);
        assert_eq!(frames.finish(shown(app), PERIOD, false), None);
        assert_eq!(frames.finish(discarded(first_cover), PERIOD, false), None);
        assert_eq!(frames.finish(shown(second_cover), PERIOD, false), Some(PeerNotice::BuffersReleased));
        assert_eq!(frames.on_screen().unwrap().id, 3);
        assert_eq!(frames.latest().unwrap().id, 9);
    }

    #[test]
    fn a_new_screen_ends_the_wait_for_feedback() {
        let mut frames = FrameTracker::default();
        let id = add(&mut frames, &canvas(1), FrameOrigin::App);
        frames.change_screen(None, None);
        assert_eq!(frames.finish(refused(id), PERIOD, false), None);
        assert!(frames.latest().is_none() && frames.is_idle());
    }
}
