//! Carrying out the sequencer's steps, and telling it how they went.

use super::Controller;
use crate::board::Board;
use crate::board::job::{Device, Job};
use crate::common::fault::{Fault, FaultKind};
use crate::common::time::Time;
use crate::hw::Result;
use crate::panel::brightness::Duty;
use crate::power::sequencer::Step;
use crate::power::{Level, Signal};

impl<B: Board> Controller<B> {
    pub(super) fn step(&mut self) -> Option<Time> {
        if !self.surveyed {
            return None;
        }
        self.deal_with_stuck_signals();
        let (goal, now) = (self.goal(), self.board.now());
        let at_rest = self.sequencer.is_unwound(goal) && !self.sequencer.is_racing_a_maximum();
        let next = match self.sequencer.next(goal, now) {
            Step::Switch(_, Level::On) if self.outage.is_on() => None,
            Step::Switch(_, Level::On) if at_rest && !self.get_ready() => return None,
            Step::Switch(signal, level) => {
                self.switch(signal, level);
                Some(now)
            }
            Step::WaitUntil(at) => Some(at),
            Step::Idle => None,
        };
        self.readiness.lapse();
        next
    }

    fn deal_with_stuck_signals(&mut self) {
        let light_is_stuck = self.sequencer.light_is_stuck();
        let was_stuck = std::mem::replace(&mut self.light_was_stuck, light_is_stuck);
        let Some(signal) = self.sequencer.stuck() else { return };
        let kind = Device::Of(signal).fault_kind();
        if light_is_stuck && !was_stuck {
            let remedy = match signal != Signal::Vddb && self.sequencer.plan().wiring.wired[Signal::Vddb] {
                true => "cutting VDDB, so that the light does",
                false => "VDDB cannot be cut, so the backlight may go on burning",
            };
            self.report(Fault::new(kind, format!("{signal} will not go off; {remedy}")));
        }
        if self.is_stopping() && self.has_lost_patience() && self.sequencer.has_given_up(signal) {
            self.report(Fault::new(kind, format!("{signal} will not go off; powering down around it")));
            self.sequencer.lost(signal, self.board.now());
        }
    }

    fn switch(&mut self, signal: Signal, level: Level) {
        let powering_up = self.sequencer.started(signal, self.goal());
        self.wear.power_cycles = self.wear.power_cycles.saturating_add(powering_up.into());
        match signal {
            Signal::Lvds => self.switch_video(level),
            Signal::Dimming => {
                let duty = if level == Level::On { self.backlight.duty(self.board.now()) } else { Duty::ZERO };
                self.backlight.written = Some(duty);
                self.begin(Job::SwitchDimming(duty));
            }
            line => self.begin(Job::SetLine(line, level)),
        }
    }

    pub(super) fn switched(&mut self, signal: Signal, level: Level, result: Result<Time>) {
        match result {
            Ok(at) => {
                if let Some(overrun) = self.sequencer.finished(signal, level, at) {
                    self.report(Fault::new(FaultKind::Timing, overrun));
                }
                if signal == Signal::Lvds && self.video.is_own() {
                    self.video_switched(level, at);
                }
            }
            Err(error) => self.signal_failed(signal, &error),
        }
    }
}
