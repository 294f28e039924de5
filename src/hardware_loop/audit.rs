//! Checking that every device still answers, and still does what it was told.

use std::time::Duration;

use super::Controller;
use crate::board::Board;
use crate::board::job::{Device, Job, Survey, Worker};
use crate::common::fault::Fault;
use crate::common::time::Time;
use crate::hw::DeviceError;
use crate::power::{BySignal, Found, Signal};

/// The loop's idle heartbeat. It is shorter than the five seconds after which the kernel stops
/// counting vblanks that nobody asks about.
pub const PERIOD: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Audit {
    pub due: Time,
    unreadable: BySignal<bool>,
}

pub fn lost_output(line: Signal) -> String {
    format!("{} has lost its output, as after a reset or a brown-out", Device::Of(line))
}

impl<B: Board> Controller<B> {
    pub(super) fn audit(&mut self) -> Option<Time> {
        // A read would compete for the bus with an edge that has a deadline.
        let racing = self.video.is_own() && self.sequencer.is_racing_a_maximum();
        if !self.surveyed || self.outage.is_on() || racing {
            return None;
        }
        let now = self.board.now();
        if now >= self.audit.due {
            self.audit.due = now + PERIOD;
            if self.jobs.is_idle(Worker::Inspector) {
                let wired = self.sequencer.plan().wiring.wired;
                let is_ours = |signal| wired[signal] && (signal != Signal::Lvds || self.video.is_running());
                self.begin(Job::Survey(BySignal::from_fn(|signal| is_ours(signal) && self.jobs.is_free(signal))));
            }
            if self.video.is_running() {
                self.allocate_if_possible();
            }
            self.measure_refresh();
        }
        Some(self.audit.due)
    }

    pub(super) fn audited(&mut self, survey: Survey) {
        for (signal, result) in survey.into_iter().rev() {
            // A change of brightness makes only the level stale, and fades must not hide a lost device.
            let is_stale = self.jobs.touched[signal];
            let Some(result) = result.filter(|result| !is_stale || result.is_err()) else { continue };
            let was_unreadable = std::mem::replace(&mut self.audit.unreadable[signal], result.is_err());
            match result {
                Ok(found) => self.hold_against_the_sequencer(signal, found),
                Err(error) if error.absent => self.device_failed(signal, &error),
                Err(error) if !was_unreadable => self.report(Fault::new(Device::Of(signal).fault_kind(), error)),
                Err(_) => {}
            }
        }
    }

    fn hold_against_the_sequencer(&mut self, signal: Signal, found: Found) {
        let (on, off) = (self.sequencer.is_on(signal), self.sequencer.is_off(signal));
        let has_strayed = match found {
            Found::Off => on,
            Found::On => off,
            Found::Unknown => on || off,
            Found::Unsettled | Found::Foreign => false,
        };
        let complaint = match signal {
            _ if !has_strayed => return,
            Signal::Dimming => return self.backlight.forget_duty(),
            Signal::Lvds => "the video was stopped or changed by something else".into(),
            line => lost_output(line),
        };
        self.signal_failed(signal, &DeviceError::failed(complaint));
    }
}
