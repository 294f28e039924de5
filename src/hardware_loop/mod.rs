//! The one owner of the hardware.
//!
//! [`Controller`] turns the latest [`requests::Requests`] into jobs for a [`Board`], and sums up
//! the result as a [`snapshot::Snapshot`]. It does a little at each `turn` and never sleeps,
//! logs or touches a disk, so the same code runs on the simulator's clock.

mod audit;
mod backlight;
pub mod jobs;
pub mod memory;
mod outage;
mod readiness;
pub mod requests;
pub mod snapshot;
mod switching;
#[cfg(test)]
mod tests;
mod video;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use crate::board::{Board, Event};
use crate::care::heat::{Heat, Verdict};
use crate::care::stillness::Stillness;
use crate::care::wear::Wear;
use crate::common::fault::Fault;
use crate::common::time::Time;
use crate::display::frame_queue::FrameQueue;
use crate::power::Level;
use crate::power::det::DetWatch;
use crate::power::sequencer::{Goal, Sequencer, Stage};
use backlight::Backlight;
use jobs::Jobs;
use memory::{Memory, Scribe};
use outage::Outage;
use readiness::Readiness;
use requests::{Exit, Requests};
use video::Video;

/// How long an exit waits for a signal that does not follow.
const STOP_PATIENCE: Duration = Duration::from_secs(3);

pub struct Controller<B> {
    pub board: B,
    requests: Requests,
    sequencer: Sequencer,
    /// Whether the sequencer has been told the signals' levels. Until then nothing is switched.
    surveyed: bool,
    /// Whether the power-up is over. Brightness 0 and back is not a new one.
    up: bool,
    outage: Outage,
    readiness: Readiness,
    jobs: Jobs,
    scribe: Scribe,
    backlight: Backlight,
    video: Video,
    det: DetWatch,
    watch: watch::Schedule,
    audit: audit::Audit,
    heat: Option<Heat>,
    stillness: Stillness,
    wear: Wear,
    worn_to: Time,
    stopping_since: Option<Time>,
    light_was_stuck: bool,
    faults: Vec<Fault>,
}

impl<B: Board> Controller<B> {
    pub fn new(board: B, requests: Requests, queue: Arc<FrameQueue>, wear: Wear) -> Self {
        let (now, setup, memory) = (board.now(), &requests.setup, Memory::recall(&board));
        Self {
            sequencer: Sequencer::new(setup.plan(), now),
            surveyed: false,
            up: false,
            outage: Outage::at_start(now),
            readiness: Readiness::Unready,
            jobs: Jobs::default(),
            scribe: Scribe::default(),
            backlight: Backlight::new(&requests, memory.dimmer),
            video: Video::new(queue, setup.owns_display()),
            det: DetWatch::new(setup.det(), setup.config.gpio.det.is_some(), memory.det),
            watch: watch::Schedule::default(),
            audit: audit::Audit::default(),
            heat: setup.heat_limits().map(|limits| Heat::new(limits, memory.heat, now)),
            stillness: Stillness::new(setup.profile.care.still, setup.config.image_sticking, memory.still),
            wear,
            worn_to: now,
            stopping_since: None,
            light_was_stuck: false,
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
            self.backlight.dimmer.fade_to(new.brightness(), new.fade, now);
        }
        if new.fault_clearings != old.fault_clearings {
            self.det.clear();
            self.heat.iter_mut().for_each(Heat::clear);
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
            self.det.retune(setup.det());
            (self.stillness.rule, self.stillness.remedy) = (setup.profile.care.still, setup.config.image_sticking);
            let heat = self.heat.take();
            self.heat = setup
                .heat_limits()
                .map(|limits| heat.unwrap_or_else(|| Heat::new(limits, Verdict::default(), now)).within(limits));
        }
    }

    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Done(worker, done) => self.done(worker, done),
            Event::Flipped(vblank) => self.flipped(vblank),
            Event::DetEdge => self.watch.det_now(),
            Event::Unplugged => self.audit.due = Time::default(),
        }
    }

    /// Does what is due, with at most one switch, and returns when to come back.
    pub fn turn(&mut self) -> Time {
        let now = self.board.now();
        let powered = self.sequencer.is_on(self.sequencer.plan().first);
        self.wear.pass(now - self.worn_to, powered, self.sequencer.is_lit());
        self.worn_to = now;
        self.watch_jobs();
        let watching = [self.recover(), self.present(), self.watch_over(), self.audit()];
        self.remember();
        let acting = [self.dim(), self.step(), self.jobs.deadline(now)];
        let goal = self.goal();
        self.up = self.wanted_stage() >= Stage::Dark
            && (self.up || (goal.stage == self.wanted_stage() && self.sequencer.has_reached(goal)));
        watching.into_iter().chain(acting).flatten().fold(now + audit::PERIOD, Time::min)
    }

    pub fn take_faults(&mut self) -> impl Iterator<Item = Fault> {
        self.faults.drain(..)
    }

    /// Whether the process may end now.
    pub fn has_finished(&self) -> bool {
        match self.requests.exit {
            None => false,
            Some(Exit::HandOver) => {
                !self.sequencer.is_racing_a_maximum() || !self.video.is_own() || self.has_lost_patience()
            }
            Some(Exit::PowerDown) if self.surveyed => self.sequencer.is_unwound(self.goal()),
            Some(Exit::PowerDown) => self.outage.has_nothing_to_switch() || self.jobs.inspector_hangs,
        }
    }

    fn is_stopping(&self) -> bool {
        self.requests.exit == Some(Exit::PowerDown)
    }

    fn has_lost_patience(&self) -> bool {
        self.stopping_since.is_some_and(|since| self.board.now() - since >= STOP_PATIENCE)
    }

    fn heat_is_awaited(&self) -> bool {
        self.heat.as_ref().is_some_and(|heat| heat.awaited_until(self.board.now()).is_some())
    }

    fn is_asleep(&self) -> bool {
        self.requests.asleep_until.is_some_and(|until| self.board.now() < until)
    }

    fn is_too_hot(&self) -> bool {
        self.heat.as_ref().is_some_and(|heat| heat.verdict.too_hot)
    }

    /// How far up the requests and the faults put the panel.
    fn wanted_stage(&self) -> Stage {
        let stopping = self.is_stopping();
        let down = stopping
            || self.requests.power() == Level::Off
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
        let (stage, may_strike) = (self.wanted_stage().min(brightest), !self.heat_is_awaited());
        Goal { stage, ld_en: self.requests.local_dimming(), may_strike }
    }

    fn report(&mut self, fault: Fault) {
        self.wear.faults = self.wear.faults.saturating_add(fault.kind.is_failure().into());
        self.faults.push(fault);
    }
}
