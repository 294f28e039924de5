//! Frame callbacks and presentation-time, both answered from real vblanks.

use std::time::Duration;

use paneld_base::time::Time;
use wayland_protocols::wp::presentation_time::server::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::{Kind, WpPresentationFeedback};
use wayland_server::Resource;
use wayland_server::protocol::wl_callback::WlCallback;
use wayland_server::protocol::wl_output::WlOutput;

use crate::CompositorState;
use crate::client::{Caller, Object};

/// Not yet in any frame.
const UNASSIGNED: u64 = u64::MAX;

pub fn answer(callback: &WlCallback, at: Time) {
    callback.done(at.0.as_millis() as u32);
}

/// Answers "discarded" when dropped, so that no path can leave a client waiting.
pub struct Feedback(Option<WpPresentationFeedback>);

impl Feedback {
    fn present(mut self, sequence: u32, at: Time, period: Duration, outputs: &[WlOutput]) {
        let Some(feedback) = self.0.take() else { return };
        outputs
            .iter()
            .filter(|output| output.id().same_client_as(&feedback.id()))
            .for_each(|output| feedback.sync_output(output));
        let (seconds, kind) = (at.0.as_secs(), Kind::Vsync | Kind::HwClock | Kind::HwCompletion);
        feedback.presented(
            (seconds >> 32) as u32,
            seconds as u32,
            at.0.subsec_nanos(),
            period.subsec_nanos(),
            0,
            sequence,
            kind,
        );
    }
}

impl Drop for Feedback {
    fn drop(&mut self) {
        if let Some(feedback) = &self.0 {
            feedback.discarded();
        }
    }
}

/// Who waits for which frame, by its ticket.
#[derive(Default)]
pub struct Waiters {
    callbacks: Vec<(u64, WlCallback)>,
    feedback: Vec<(u64, Feedback)>,
}

impl Waiters {
    pub fn add(&mut self, callbacks: impl Iterator<Item = WlCallback>, feedback: impl Iterator<Item = Feedback>) {
        self.callbacks.extend(callbacks.map(|callback| (UNASSIGNED, callback)));
        self.feedback.extend(feedback.map(|feedback| (UNASSIGNED, feedback)));
    }

    pub fn is_empty(&self) -> bool {
        self.callbacks.is_empty() && self.feedback.is_empty()
    }

    pub fn assign(&mut self, ticket: u64) {
        let tickets = self.callbacks.iter_mut().map(|(own, _)| own).chain(self.feedback.iter_mut().map(|(own, _)| own));
        tickets.for_each(|own| *own = ticket.min(*own));
    }

    pub fn present(&mut self, shown: u64, sequence: u32, at: Time, period: Duration, outputs: &[WlOutput]) {
        let feedback = self.feedback.extract_if(.., |(ticket, _)| *ticket <= shown);
        feedback.for_each(|(_, feedback)| feedback.present(sequence, at, period, outputs));
        self.callbacks.extract_if(.., |(ticket, _)| *ticket <= shown).for_each(|(_, callback)| answer(&callback, at));
    }

    /// The callbacks of a frame that was not shown wait for the next one that is.
    pub fn discard(&mut self, dropped: u64) {
        self.feedback.retain(|(ticket, _)| *ticket > dropped);
    }

    /// For commits that will make no frame.
    pub fn give_up(&mut self, now: Time) {
        self.feedback.clear();
        self.callbacks.drain(..).for_each(|(_, callback)| answer(&callback, now));
    }
}

impl Object for WpPresentation {
    type Value = ();

    fn bound(&self, _: &mut CompositorState) {
        self.clock_id(nix::libc::CLOCK_MONOTONIC as u32);
    }

    fn request(&self, request: wp_presentation::Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        if let wp_presentation::Request::Feedback { surface, callback } = request {
            let feedback = Feedback(Some(caller.create(callback, ())));
            state.surfaces.entry(surface.id()).and_modify(|surface| surface.pending.update.feedback.push(feedback));
        }
    }
}

impl Object for WpPresentationFeedback {
    type Value = ();
}

impl Object for WlCallback {
    type Value = ();
}
