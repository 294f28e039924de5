//! Frame callbacks and presentation-time, both answered from real vblanks.

use std::time::Duration;

use wayland_protocols::wp::presentation_time::server::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::{Kind, WpPresentationFeedback};
use wayland_server::Resource;
use wayland_server::protocol::wl_callback::WlCallback;
use wayland_server::protocol::wl_output::WlOutput;

use super::State;
use super::client::{Caller, Object};
use crate::common::time::Time;
use crate::display::Vblank;
use crate::display::frame_queue::Outcome;

/// Not yet in any frame.
const UNASSIGNED: u64 = u64::MAX;

pub fn answer(callback: &WlCallback, at: Time) {
    callback.done(at.0.as_millis() as u32);
}

/// Answers "discarded" when dropped, so that no path can leave a client waiting.
pub struct Feedback(Option<WpPresentationFeedback>);

impl Feedback {
    fn present(mut self, vblank: Vblank, period: Duration, outputs: &[WlOutput]) {
        let Some(feedback) = self.0.take() else { return };
        outputs
            .iter()
            .filter(|output| output.id().same_client_as(&feedback.id()))
            .for_each(|output| feedback.sync_output(output));
        let (seconds, kind) = (vblank.at.0.as_secs(), Kind::Vsync | Kind::HwClock | Kind::HwCompletion);
        feedback.presented(
            (seconds >> 32) as u32,
            seconds as u32,
            vblank.at.0.subsec_nanos(),
            period.subsec_nanos(),
            0,
            vblank.sequence,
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

    pub fn assign(&mut self, ticket: u64) {
        let tickets = self.callbacks.iter_mut().map(|(own, _)| own).chain(self.feedback.iter_mut().map(|(own, _)| own));
        tickets.for_each(|own| *own = ticket.min(*own));
    }

    /// The callbacks of a frame that was not shown wait for the next one that is.
    pub fn resolve(&mut self, outcome: Outcome, period: Duration, outputs: &[WlOutput]) {
        let feedback = self.feedback.extract_if(.., |(ticket, _)| *ticket == outcome.ticket);
        let Some(vblank) = outcome.shown else { return feedback.for_each(drop) };
        feedback.for_each(|(_, feedback)| feedback.present(vblank, period, outputs));
        self.callbacks
            .extract_if(.., |(ticket, _)| *ticket <= outcome.ticket)
            .for_each(|(_, callback)| answer(&callback, vblank.at));
    }
}

impl Object for WpPresentation {
    type Value = ();

    fn bound(&self, _: &mut State) {
        self.clock_id(nix::libc::CLOCK_MONOTONIC as u32);
    }

    fn request(&self, request: wp_presentation::Request, (): &(), state: &mut State, caller: &mut Caller) {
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
