//! Holds the source that has the screen, and decides where each frame comes from.
//!
//! A source is *covered* while the fallback picture, or the moving pattern against image sticking, is shown in its
//! place.

use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::liveness::ContentOwner;
use paneld_hardware::display::frame_queue::RenderHints;
use paneld_protocol::relay::{DisplayState, Visibility};

use super::frames::FrameTracker;
use crate::content::handle::SourceOffer;
use crate::content::{Change, FrameSource};

#[derive(Default)]
enum SourceState {
    /// No source is ready yet. No frame is submitted, which keeps the backlight waiting for a splash.
    #[default]
    Starting,
    /// The painter draws a pattern, a picture or a stream.
    Drawn(Box<dyn FrameSource>),
    /// The Wayland process draws. Its last frame stays until it sends another.
    App,
    /// The source is gone, and its last frame exists only as a buffer.
    Held,
}

/// What the decisions here need to know of the Wayland process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PeerStatus {
    Disconnected,
    Connected {
        has_app: bool,
        /// Whether it has sent a frame that is yet to be submitted.
        has_frame: bool,
    },
}

/// Where the next frame comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NextFrame {
    /// The painter draws it, if there is anything new to draw.
    Draw,
    FromApp,
    /// The content's latest buffer is submitted again, if the screen needs a frame at all.
    Repeat,
    /// No frame can be submitted now.
    Wait,
}

#[derive(Default)]
pub struct ActiveSource {
    state: SourceState,
    serial: u64,
    /// Whether the Wayland process has yet to be told to raise its newest window.
    must_raise_newest: bool,
    /// When a covered source is next advanced. Its frames are not submitted, so no vblank paces it.
    covered_frame_at: Option<Time>,
}

impl ActiveSource {
    pub fn replace(&mut self, serial: u64, offer: SourceOffer) {
        self.serial = serial;
        self.must_raise_newest = matches!(offer, SourceOffer::App { newest: true });
        self.state = match offer {
            SourceOffer::Source(source) => SourceState::Drawn(source),
            SourceOffer::App { .. } => SourceState::App,
            SourceOffer::Inherited => SourceState::Held,
        };
    }

    /// Drops the source, and leaves its last frame on screen.
    pub fn hold_last_frame(&mut self) {
        self.state = SourceState::Held;
    }

    pub fn serial(&self) -> u64 {
        self.serial
    }

    pub fn is_app(&self) -> bool {
        matches!(self.state, SourceState::App)
    }

    /// Returns the source, if it is one that the painter draws.
    pub fn drawn(&self) -> Option<&dyn FrameSource> {
        match &self.state {
            SourceState::Drawn(source) => Some(source.as_ref()),
            _ => None,
        }
    }

    pub fn drawn_mut(&mut self) -> Option<&mut dyn FrameSource> {
        match &mut self.state {
            SourceState::Drawn(source) => Some(source.as_mut()),
            _ => None,
        }
    }

    pub fn next_frame(&self, is_covered: bool, peer: PeerStatus, frames: &FrameTracker) -> NextFrame {
        if frames.is_full() {
            return NextFrame::Wait;
        }
        match (&self.state, peer) {
            (SourceState::Starting, _) => NextFrame::Wait,
            _ if is_covered => NextFrame::Draw,
            (SourceState::Drawn(_), _) => NextFrame::Draw,
            (SourceState::App, PeerStatus::Connected { has_frame: true, .. }) => NextFrame::FromApp,
            // The app got its buffers back while it was covered and may be drawing in them, so it must send a new
            // frame.
            (SourceState::App, PeerStatus::Connected { has_app: true, .. }) if frames.last_was_cover() => {
                NextFrame::Wait
            }
            _ if frames.latest().is_some() => NextFrame::Repeat,
            (SourceState::App, PeerStatus::Connected { .. }) => NextFrame::Wait,
            // There is no picture and nobody to send one, so the painter draws black.
            (SourceState::App | SourceState::Held, _) => NextFrame::Draw,
        }
    }

    /// Says what has the screen, for the content monitor.
    pub fn owner(&self, peer: PeerStatus) -> ContentOwner {
        match (&self.state, peer) {
            (SourceState::Starting, _) => ContentOwner::Nothing,
            (SourceState::Drawn(source), _) => source.owner(),
            (SourceState::App, PeerStatus::Connected { has_app: true, .. }) => ContentOwner::Live,
            (SourceState::App | SourceState::Held, _) => ContentOwner::Gone,
        }
    }

    /// Returns what to tell the Wayland process. It asks for the newest window only once each time that an app is made
    /// the source. `shift` is how far a still picture is moved against image sticking.
    ///
    /// Returns `None` until there is a source, so that the Wayland process keeps what the previous daemon told it.
    pub fn take_display_state(
        &mut self,
        is_covered: bool,
        shift: (i64, i64),
        hints: &RenderHints,
    ) -> Option<DisplayState> {
        let visibility = match self.state {
            SourceState::Starting => return None,
            // A covered app goes on drawing off screen, so that its next change is noticed. With the video off it waits
            // for frame callbacks instead, as an app on screen does.
            SourceState::App if is_covered && hints.is_running() => Visibility::Covered,
            SourceState::App => Visibility::Showing,
            SourceState::Drawn(_) | SourceState::Held => Visibility::Hidden,
        };
        Some(DisplayState {
            visibility,
            shift: if visibility == Visibility::Hidden { (0, 0) } else { shift },
            raise_newest: std::mem::take(&mut self.must_raise_newest),
            is_lit: hints.is_lit,
        })
    }

    /// Returns the source if it must be advanced now. `plays_covered` says that it is covered and the video is running.
    pub fn due_while_covered(&mut self, plays_covered: bool, now: Time) -> Option<&mut dyn FrameSource> {
        if plays_covered && self.covered_frame_at.is_some_and(|at| at > now) {
            return None;
        }
        self.covered_frame_at = None;
        if plays_covered { self.drawn_mut() } else { None }
    }

    /// Notes that the covered source has advanced by `change`. `period` is the time between vblanks.
    pub fn schedule_covered_frame(&mut self, change: &Change, period: Duration, now: Time) {
        self.covered_frame_at = Some(now + period * change.after.unwrap_or(1));
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.covered_frame_at
    }
}

#[cfg(test)]
mod tests {
    use paneld_base::geometry::Rect;

    use super::*;
    use crate::content::painter::frames::FrameOrigin;
    use crate::content::painter::frames::tests::{add, canvas};
    use crate::content::pattern::{Pattern, PatternSource};

    const PERIOD: Duration = Duration::from_millis(20);
    const NO_PEER: PeerStatus = PeerStatus::Disconnected;
    const NO_APP: PeerStatus = PeerStatus::Connected { has_app: false, has_frame: false };
    const IDLE_APP: PeerStatus = PeerStatus::Connected { has_app: true, has_frame: false };
    const APP_WITH_FRAME: PeerStatus = PeerStatus::Connected { has_app: true, has_frame: true };

    fn source(offer: SourceOffer) -> ActiveSource {
        let mut source = ActiveSource::default();
        source.replace(1, offer);
        source
    }

    fn app() -> ActiveSource {
        source(SourceOffer::App { newest: true })
    }

    fn pattern() -> ActiveSource {
        source(SourceOffer::Source(Box::new(PatternSource::new(Pattern::MovingBar))))
    }

    fn after(origins: &[FrameOrigin]) -> FrameTracker {
        let mut frames = FrameTracker::default();
        for &origin in origins {
            add(&mut frames, &canvas(1), origin);
        }
        frames
    }

    #[test]
    fn nothing_is_submitted_before_the_first_source_or_into_a_full_queue() {
        assert_eq!(ActiveSource::default().next_frame(true, APP_WITH_FRAME, &after(&[])), NextFrame::Wait);
        assert_eq!(pattern().next_frame(false, APP_WITH_FRAME, &after(&[FrameOrigin::Source; 2])), NextFrame::Draw);
        assert_eq!(pattern().next_frame(false, NO_PEER, &after(&[FrameOrigin::Source; 3])), NextFrame::Wait);
    }

    #[test]
    fn an_apps_frame_is_shown_unless_the_app_is_covered_or_has_lost_the_screen() {
        let frames = after(&[FrameOrigin::App]);
        assert_eq!(app().next_frame(false, APP_WITH_FRAME, &frames), NextFrame::FromApp);
        assert_eq!(app().next_frame(true, APP_WITH_FRAME, &frames), NextFrame::Draw);
        assert_eq!(source(SourceOffer::Inherited).next_frame(false, APP_WITH_FRAME, &frames), NextFrame::Repeat);
    }

    #[test]
    fn after_a_cover_the_last_frame_is_repeated_only_if_its_app_has_gone() {
        assert_eq!(app().next_frame(false, IDLE_APP, &after(&[FrameOrigin::App])), NextFrame::Repeat);
        let frames = after(&[FrameOrigin::App, FrameOrigin::Cover]);
        let next = [IDLE_APP, NO_APP, NO_PEER].map(|peer| app().next_frame(false, peer, &frames));
        assert_eq!(next, [NextFrame::Wait, NextFrame::Repeat, NextFrame::Repeat]);
    }

    #[test]
    fn with_no_picture_black_is_drawn_unless_the_wayland_process_may_send_one() {
        assert_eq!(app().next_frame(false, NO_APP, &after(&[])), NextFrame::Wait);
        assert_eq!(app().next_frame(false, NO_PEER, &after(&[])), NextFrame::Draw);
        assert_eq!(source(SourceOffer::Inherited).next_frame(false, IDLE_APP, &after(&[])), NextFrame::Draw);
    }

    #[test]
    fn an_app_is_live_only_while_it_has_a_window_and_the_screen() {
        let owners = [IDLE_APP, NO_APP, NO_PEER].map(|peer| app().owner(peer));
        assert_eq!(owners, [ContentOwner::Live, ContentOwner::Gone, ContentOwner::Gone]);
        assert_eq!(source(SourceOffer::Inherited).owner(IDLE_APP), ContentOwner::Gone);
    }

    #[test]
    fn the_newest_window_is_raised_once_and_a_covered_app_is_paused_only_while_the_video_runs() {
        let running = RenderHints { run: Some(1), period: PERIOD, ..RenderHints::default() };
        let showing = DisplayState { visibility: Visibility::Showing, shift: (2, 0), ..DisplayState::default() };
        let mut app = app();
        assert_eq!(
            app.take_display_state(false, (2, 0), &running),
            Some(DisplayState { raise_newest: true, ..showing })
        );
        assert_eq!(app.take_display_state(true, (2, 0), &RenderHints::default()), Some(showing));
        let paused = DisplayState { visibility: Visibility::Covered, ..showing };
        assert_eq!(app.take_display_state(true, (2, 0), &running), Some(paused));
        assert_eq!(pattern().take_display_state(false, (2, 0), &running), Some(DisplayState::default()));
        assert_eq!(ActiveSource::default().take_display_state(false, (2, 0), &running), None);
    }

    #[test]
    fn a_covered_source_keeps_its_own_pace() {
        let at = |ms| Time(Duration::from_millis(ms));
        let change = Change { damage: Rect::default(), after: Some(3), skipped: 0 };
        let mut source = pattern();
        assert!(source.due_while_covered(true, at(0)).is_some());
        source.schedule_covered_frame(&change, PERIOD, at(0));
        assert_eq!(source.wake_at(), Some(at(60)));
        assert!(source.due_while_covered(true, at(59)).is_none());
        assert!(source.due_while_covered(true, at(60)).is_some());
        source.schedule_covered_frame(&change, PERIOD, at(60));
        assert!(source.due_while_covered(false, at(61)).is_none());
        assert_eq!(source.wake_at(), None);
    }
}
