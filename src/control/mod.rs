//! The one owner of the hardware.
//!
//! [`Controller`] turns the latest [`requests::Requests`] into calls on a [`Board`], and sums up
//! the result as a [`snapshot::Snapshot`]. It does a little at each `turn` and never sleeps,
//! logs or touches a disk, so the same code runs on the simulator's clock.

mod backlight;
mod outage;
pub mod requests;
pub mod snapshot;
#[cfg(test)]
mod tests;
mod video;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use crate::board::{Board, Event};
use crate::care::heat::Heat;
use crate::care::stillness::Stillness;
use crate::care::wear::Wear;
use crate::display::link::Link;
use crate::fault::{Fault, FaultKind};
use crate::hw::Result;
use crate::panel::brightness::Duty;
use crate::power::det::DetWatch;
use crate::power::sequencer::{Goal, Sequencer, Stage, Step};
use crate::power::{Level, Signal};
use crate::time::Time;
use backlight::Backlight;
use outage::Outage;
use requests::{Exit, Requests};
use video::Video;

/// How long a stop waits for a signal that will not go off, before taking the rest down anyway.
const STOP_PATIENCE: Duration = Duration::from_secs(3);

pub struct Controller<B> {
    pub board: B,
    requests: Requests,
    sequencer: Sequencer,
    /// Whether the sequencer knows the signals' real levels. Until then nothing is switched.
    surveyed: bool,
    /// Whether the power-up is over. Brightness 0 and back is not a new one.
    up: bool,
    outage: Outage,
    backlight: Backlight,
    video: Video,
    det: DetWatch,
    watch: watch::Schedule,
    heat: Option<Heat>,
    stillness: Stillness,
    wear: Wear,
    worn_to: Time,
    stopping_since: Option<Time>,
    faults: Vec<Fault>,
}

impl<B: Board> Controller<B> {
    pub fn new(board: B, requests: Requests, link: Arc<Link>, wear: Wear) -> Self {
        let (now, setup) = (board.now(), &requests.setup);
        Self {
            sequencer: Sequencer::new(setup.plan(), now),
            surveyed: false,
            up: false,
            outage: Outage::at_start(now),
            backlight: Backlight::new(&requests),
            video: Video::new(link, setup.owns_display()),
            det: DetWatch::new(setup.det(), setup.config.gpio.det.is_some()),
            watch: watch::Schedule::default(),
            heat: setup.heat_limits().map(|limits| Heat::new(limits, now)),
            stillness: Stillness::new(setup.profile.care.still, setup.config.image_sticking),
            wear,
            worn_to: now,
            stopping_since: None,
            faults: Vec::new(),
            board,
            requests,
        }
    }

    pub fn request(&mut self, requests: Requests) {
        let now = self.board.now();
        let old = std::mem::replace(&mut self.requests, requests);
        let new = &self.requests;
        if new.brightness_changes != old.brightness_changes {
            self.backlight.dimmer.fade_to(new.brightness, new.fade, now);
        }
        if new.fault_clearings != old.fault_clearings {
            self.det.clear();
            self.outage.retry_now(now);
        }
        if new.wear_resets != old.wear_resets {
            (self.wear, self.worn_to) = (Wear::default(), now);
        }
        if new.exit.is_some() {
            self.stopping_since.get_or_insert(now);
        }
        if !Arc::ptr_eq(&new.setup, &old.setup) {
            let setup = &new.setup;
            self.sequencer.retune(setup.plan());
            self.backlight.retune(setup);
            self.det.settings = setup.det();
            (self.stillness.rule, self.stillness.remedy) = (setup.profile.care.still, setup.config.image_sticking);
            let heat = self.heat.take();
            self.heat = setup.heat_limits().map(|limits| heat.unwrap_or_else(|| Heat::new(limits, now)).within(limits));
        }
    }

    pub fn handle(&mut self, event: Event) {
        match event {
            Event::VideoStarted(started) => self.video_started(started),
            Event::Flipped(vblank) => self.flipped(vblank),
            Event::DetEdge => self.watch.det_now(),
            Event::Unplugged => self.audit(),
            Event::CardReleased => self.video.give_up_screen(),
        }
    }

    /// Does what is due, with at most one switch, and returns when to come back.
    pub fn turn(&mut self) -> Time {
        let now = self.board.now();
        self.wear.pass(
            now - self.worn_to,
            !self.sequencer.is_off(self.sequencer.plan().first),
            self.sequencer.is_lit(),
        );
        self.worn_to = now;
        let deadlines = [self.recover(), self.present(), self.watch_over(), self.dim(), self.step()];
        let goal = self.goal();
        self.up = self.wanted_stage() >= Stage::Dark
            && (self.up || (goal.stage == self.wanted_stage() && self.sequencer.has_reached(goal)));
        deadlines.into_iter().flatten().fold(now + watch::AUDIT_PERIOD, Time::min)
    }

    pub fn take_faults(&mut self) -> impl Iterator<Item = Fault> {
        self.faults.drain(..)
    }

    /// Whether the process may end now.
    pub fn has_finished(&self) -> bool {
        match self.requests.exit {
            None => false,
            Some(Exit::HandOver) => !self.sequencer.is_racing_a_maximum() || !self.video.is_own(),
            Some(Exit::PowerDown) if self.surveyed => self.sequencer.is_unwound(self.goal()),
            Some(Exit::PowerDown) => !self.board.is_in_charge() && self.outage.was_tried(),
        }
    }

    fn is_asleep(&self) -> bool {
        self.requests.asleep_until.is_some_and(|until| self.board.now() < until)
    }

    fn is_too_hot(&self) -> bool {
        self.heat.as_ref().is_some_and(|heat| heat.too_hot)
    }

    /// How far up the requests and the faults put the panel.
    fn wanted_stage(&self) -> Stage {
        let stopping = self.requests.exit == Some(Exit::PowerDown);
        let down = stopping
            || self.requests.power == Level::Off
            || self.is_asleep()
            || self.is_too_hot()
            || self.outage.is_on();
        if let Some(video_runs) = self.video.followed() {
            // A compositor may start its video at any moment, and must find the panel powered.
            match (down, video_runs) {
                (true, false) if stopping => return Stage::Off,
                (true, _) | (_, false) => return Stage::Supplied,
                _ => {}
            }
        }
        if down {
            Stage::Off
        } else if self.det.hold().is_some() {
            Stage::Lcd
        } else if self.backlight.dimmer.wants_light(self.board.now()) {
            Stage::Lit
        } else {
            Stage::Dark
        }
    }

    fn goal(&self) -> Goal {
        let brightest = if self.video.has_picture(self.board.now()) { Stage::Lit } else { Stage::Dark };
        Goal { stage: self.wanted_stage().min(brightest), ld_en: self.requests.local_dimming }
    }

    fn step(&mut self) -> Option<Time> {
        if !self.surveyed {
            return None;
        }
        let now = self.board.now();
        if let Some(signal) = self.sequencer.stuck()
            && self.stopping_since.is_some_and(|since| now - since >= STOP_PATIENCE)
        {
            self.report(Fault::new(
                outage::kind_of(signal),
                format!("{signal} will not go off; powering down around it"),
            ));
            self.sequencer.lost(signal, now);
        }
        match self.sequencer.next(self.goal(), now) {
            Step::Switch(_, Level::On) if self.outage.is_on() => None,
            Step::Switch(signal, level) => {
                self.switch(signal, level);
                Some(now)
            }
            Step::WaitUntil(at) => Some(at),
            Step::Idle => None,
        }
    }

    fn switch(&mut self, signal: Signal, level: Level) {
        if (signal, level) == (self.sequencer.plan().first, Level::On) {
            // All that can fail or be slow comes before VDD, because t2 is short.
            if let Err(error) = self.prepare_video() {
                return self.break_down(FaultKind::Display, &error);
            }
        }
        let result = match (signal, level) {
            (Signal::Lvds, Level::On) => return self.start_video(),
            (Signal::Lvds, Level::Off) => self.stop_video(),
            (Signal::Dimming, Level::On) => self.write_duty(self.backlight.duty(self.board.now())),
            (Signal::Dimming, Level::Off) => self.write_duty(Duty::ZERO),
            _ => self.board.set_line(signal, level),
        };
        self.switched(signal, level, result.map(|()| self.board.now()));
    }

    fn switched(&mut self, signal: Signal, level: Level, result: Result<Time>) {
        match result {
            Ok(at) => {
                let powered_up = (signal, level) == (self.sequencer.plan().first, Level::On);
                self.wear.power_cycles = self.wear.power_cycles.saturating_add(powered_up.into());
                if let Some(overrun) = self.sequencer.finished(signal, level, at) {
                    self.report(Fault::new(FaultKind::Timing, overrun));
                }
            }
            Err(error) => self.signal_failed(signal, &error),
        }
    }

    fn report(&mut self, fault: Fault) {
        self.wear.faults = self.wear.faults.saturating_add(fault.kind.is_failure().into());
        self.faults.push(fault);
    }
}
