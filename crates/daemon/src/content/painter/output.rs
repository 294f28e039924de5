//! The painter's frames: draws them, submits them to the frame queue, and acts on their outcomes.

use std::ops::ControlFlow;

use paneld_hardware::display::frame_queue::FrameOutcome;
use paneld_hardware::display::framebuffer::{Buffer, is_free};

use super::Painter;
use super::damage::FrameInfo;
use super::frames::{FrameOrigin, PeerNotice};
use super::source::NextFrame;
use crate::content::log::PainterEvent;
use crate::content::pattern::{Pattern, PatternSource};
use crate::content::{FrameSource, SourceKind};

impl Painter {
    /// Submits frames until none is due, or there is no room for another.
    pub(super) fn submit_due_frames(&mut self) {
        while self.screen.is_some() && self.hints.is_running() {
            let progress = match self.source.next_frame(self.is_covered(), self.peer_status(), &self.frames) {
                NextFrame::Draw => self.submit_drawn_frame(),
                NextFrame::FromApp => self.submit_app_frame(),
                NextFrame::Repeat => self.submit_repeat(),
                NextFrame::Wait => ControlFlow::Break(()),
            };
            if progress.is_break() {
                return;
            }
        }
    }

    /// Draws a frame and submits it, if a canvas is free and there is a reason to.
    fn submit_drawn_frame(&mut self) -> ControlFlow<()> {
        let Some(screen) = &self.screen else { return ControlFlow::Break(()) };
        let free_canvases = (0..screen.canvases.len()).filter(|&index| is_free(&screen.canvases[index].0));
        let Some(canvas) = self.damage.least_damaged(free_canvases) else { return ControlFlow::Break(()) };

        let origin = if self.is_covered() { FrameOrigin::Cover } else { FrameOrigin::Source };
        let moving_picture = match origin {
            FrameOrigin::Cover => self.sticking.interlude_mut(),
            _ => self.source.drawn_mut(),
        };
        let change = moving_picture.and_then(|picture| picture.advance(self.size, self.hints.period));
        if origin == FrameOrigin::Source && change.is_some() {
            self.monitor.note_frame();
        }
        let Some(info) = self.damage.begin_frame(origin, change) else { return ControlFlow::Break(()) };
        match self.draw(canvas) {
            Some(buffer) => self.submit(buffer, origin, info),
            None => self.drop_unreadable_picture(),
        }
        ControlFlow::Continue(())
    }

    /// Brings a canvas up to date with the interlude, or else the fallback, or else the source, or else black. Returns
    /// its buffer, or `None` if the picture could not be read.
    fn draw(&mut self, index: usize) -> Option<Buffer> {
        if let Some(peer) = self.peer_mut() {
            peer.invalidate_canvas(index);
        }
        let (buffer, canvas) = &mut self.screen.as_mut()?.canvases[index];
        let region = self.damage.take(index);
        if region.is_empty() {
            return Some(buffer.clone());
        }
        let shift = self.sticking.shift();
        let mut black = PatternSource::new(Pattern::Black);
        let cover = self.sticking.interlude_mut().or(self.monitor.shown_fallback_mut());
        let picture: &mut dyn FrameSource = cover.or(self.source.drawn_mut()).unwrap_or(&mut black);
        let result = canvas.draw(&[], |target| {
            target.shift = shift;
            picture.draw(target, region, &mut self.composer)
        });
        match result {
            Some(Ok(())) => Some(buffer.clone()),
            Some(Err(_)) | None => None,
        }
    }

    /// Gives up the picture that could not be drawn: the fallback if that is shown, and otherwise the source.
    fn drop_unreadable_picture(&mut self) {
        if self.monitor.shows_fallback() {
            let change = self.monitor.drop_unreadable_fallback();
            self.follow_fallback(change);
            return;
        }
        // All that is left of the source is its last frame.
        self.log.record(PainterEvent::SourceUnreadable { serial: self.source.serial() });
        let change = self.monitor.change_source(SourceKind::Held);
        self.follow_fallback(change);
        self.source.hold_last_frame();
        self.render.report_held(self.source.serial());
        self.damage.redraw_all();
    }

    fn submit_app_frame(&mut self) -> ControlFlow<()> {
        let peer = self.relay.as_mut().and_then(|relay| relay.peer.as_mut());
        let Some(peer) = peer else { return ControlFlow::Break(()) };
        let Some(frame) = peer.take_frame() else { return ControlFlow::Break(()) };
        self.render.report_app_frame(self.source.serial(), peer.window_name(), &frame.buffer);
        self.damage.cancel_pending_frame();
        let info = FrameInfo { after: None, is_new: frame.is_new, skipped: frame.skipped };
        self.submit(frame.buffer, FrameOrigin::App, info);
        ControlFlow::Continue(())
    }

    /// Submits the content's latest buffer again, if a frame is pending.
    fn submit_repeat(&mut self) -> ControlFlow<()> {
        let Some(buffer) = self.frames.latest().cloned() else { return ControlFlow::Break(()) };
        let Some(info) = self.damage.begin_frame(FrameOrigin::Repeat, None) else { return ControlFlow::Break(()) };
        self.submit(buffer, FrameOrigin::Repeat, info);
        ControlFlow::Continue(())
    }

    fn submit(&mut self, buffer: Buffer, origin: FrameOrigin, info: FrameInfo) {
        let frame = self.frames.add(buffer, origin, info, self.source.serial());
        let event = PainterEvent::FrameSubmitted {
            id: frame.id,
            origin: origin.name(),
            framebuffer: frame.buffer.id,
            after: frame.after,
            is_new: frame.is_new,
            skipped: frame.skipped,
        };
        self.render.queue.submit(frame);
        self.log.record(event);
    }

    /// Acts on the hardware loop's report that a frame was shown, discarded or refused.
    pub(super) fn finish_frame(&mut self, outcome: FrameOutcome) {
        let id = outcome.frame_id;
        self.log.record(match outcome.shown {
            Some(vblank) => PainterEvent::FrameShown { id, vblank: vblank.sequence },
            None if outcome.refused => PainterEvent::FlipRefused { id },
            None => PainterEvent::FrameDiscarded { id },
        });
        let notice = self.frames.finish(outcome, self.hints.period, self.source.drawn().is_some());
        if let Some(peer) = self.peer_mut() {
            match notice {
                Some(PeerNotice::Feedback(feedback)) => peer.finish_frame(feedback),
                Some(PeerNotice::BuffersReleased) => peer.release_buffers(),
                None => {}
            }
        }
        // The plane refused a client's buffer that had passed its test commit, so clients' frames are copied from now
        // on.
        if outcome.refused
            && let Some(screen) = &mut self.screen
        {
            screen.planes = None;
            self.damage.request_frame();
        }
    }
}
