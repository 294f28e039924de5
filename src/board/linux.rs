//! The real board.

use std::sync::Arc;

use super::dimmer::DimmingDevice;
use super::lines::{self, Lines};
use super::video::{self, Video};
use super::{Board, Event};
use crate::config::Setup;
use crate::config::wiring::Role;
use crate::display::Vblank;
use crate::display::buffer::{Buffer, Screen};
use crate::display::locate::Location;
use crate::fault::FaultKind;
use crate::hw::{DeviceError, Result};
use crate::panel::brightness::Duty;
use crate::power::{Found, Level, Signal};
use crate::systemd::Inherited;
use crate::time::Time;
use crate::wake::{self, Bell};

pub struct LinuxBoard {
    setup: Arc<Setup>,
    bell: Arc<Bell>,
    lines: Lines,
    dimming: Option<DimmingDevice>,
    video: Video,
    /// The connector that is followed, beside a compositor.
    followed: Option<Location>,
    in_charge: bool,
}

/// Checks that all the devices of `setup` exist, and touches none.
pub fn locate(setup: &Setup) -> Result<()> {
    Location::find(&setup.config.display)?;
    setup.config.gpio.iter().try_for_each(|(role, line)| lines::locate(role, line))?;
    DimmingDevice::locate(setup)
}

/// The names of the stored descriptors that `old` had and `new` cannot use.
pub fn obsolete_descriptors(old: &Setup, new: &Setup) -> Vec<String> {
    let moved = Role::ALL.iter().filter(|&&role| old.config.gpio.get(role) != new.config.gpio.get(role));
    let card = (!new.owns_display()).then(|| video::STORED_NAME.into());
    moved.flat_map(|&role| lines::stored_names(role)).chain(card).collect()
}

impl LinuxBoard {
    /// Takes its own descriptors out of `inherited`.
    pub fn new(setup: Arc<Setup>, bell: Arc<Bell>, inherited: &mut Inherited) -> Self {
        let lines = Lines::new(setup.config.gpio.clone(), inherited);
        // The card alone says nothing: it is opened before any line is claimed.
        let in_charge = Role::ALL.iter().any(|&role| lines.held(role).is_some());
        let video = Video::new(inherited.remove(video::STORED_NAME));
        Self { setup, bell, lines, dimming: None, video, followed: None, in_charge }
    }

    fn claim_display(&mut self) -> Result<()> {
        if self.setup.owns_display() {
            return self.video.claim(&self.setup);
        }
        self.followed = Some(Location::find(&self.setup.config.display)?);
        Ok(())
    }

    fn claim_dimming(&mut self) -> Result<()> {
        if self.dimming.as_ref().is_none_or(|device| device.read().is_err()) {
            self.dimming = None;
            self.dimming = DimmingDevice::claim(&self.setup)?;
        }
        Ok(())
    }

    /// DET is needed only at first, where its absence is most likely a wrong name.
    fn each_needed_line(&mut self, action: fn(&mut Lines, Role) -> Result<()>) -> Result<()> {
        let mut needed = Role::ALL.iter().filter(|&&role| role != Role::Det || !self.in_charge);
        needed.try_for_each(|&role| action(&mut self.lines, role))
    }

    fn dimming(&mut self) -> Result<&mut DimmingDevice> {
        self.dimming.as_mut().ok_or_else(|| DeviceError::absent("the dimming signal's device has gone"))
    }

    fn role(signal: Signal) -> Result<Role> {
        Role::of(signal).ok_or_else(|| DeviceError::failed(format!("{signal} is not a GPIO line")))
    }
}

impl Board for LinuxBoard {
    fn now(&self) -> Time {
        Time::now()
    }

    fn claim(&mut self) -> std::result::Result<(), (FaultKind, DeviceError)> {
        type Step = fn(&mut LinuxBoard) -> Result<()>;
        // Everything is looked for before anything is taken, so a wrong name moves nothing.
        let steps: [(FaultKind, Step); 5] = [
            (FaultKind::Gpio, |board| board.each_needed_line(Lines::locate)),
            (FaultKind::Dimming, |board| DimmingDevice::locate(&board.setup)),
            (FaultKind::Display, Self::claim_display),
            (FaultKind::Dimming, Self::claim_dimming),
            (FaultKind::Gpio, |board| board.each_needed_line(Lines::claim)),
        ];
        let mut result = Ok(());
        for (kind, step) in steps {
            // Once in charge, whatever is still there is needed to power the panel down.
            if result.is_ok() || self.in_charge {
                result = result.and(step(self).map_err(|error| (kind, error)));
            }
        }
        self.in_charge |= result.is_ok();
        result
    }

    fn is_in_charge(&self) -> bool {
        self.in_charge
    }

    fn read(&mut self, signal: Signal) -> Result<Found> {
        match (signal, &self.followed) {
            (Signal::Lvds, Some(connector)) => Ok(Level::from(connector.is_active()?).into()),
            (Signal::Lvds, None) => self.video.output()?.read(),
            (Signal::Dimming, _) => self.dimming()?.read(),
            (line, _) => self.lines.with(Self::role(line)?, |line| line.get()).map(Found::from),
        }
    }

    fn set_line(&mut self, signal: Signal, level: Level) -> Result<()> {
        self.lines.with(Self::role(signal)?, |line| line.set(level))
    }

    fn set_duty(&mut self, duty: Duty) -> Result<()> {
        self.dimming()?.set(duty)
    }

    fn read_det(&mut self) -> Result<Level> {
        // Losing DET is no cause to go dark, so it is claimed again on its own.
        self.lines.claim(Role::Det)?;
        self.lines.with(Role::Det, |line| line.get())
    }

    fn det_has_edges(&self) -> bool {
        self.lines.held(Role::Det).is_some_and(|line| line.has_edges())
    }

    fn allocate(&mut self) -> Result<Screen> {
        self.video.output()?.allocate(&self.setup)
    }

    fn test_video(&mut self, buffer: &Buffer) -> Result<()> {
        self.video.output()?.test(buffer)
    }

    fn start_video(&mut self, buffer: &Buffer) -> Result<()> {
        self.video.start(buffer, self.bell.clone())
    }

    fn stop_video(&mut self) -> Result<()> {
        self.video.stop()
    }

    fn flip(&mut self, buffer: &Buffer) -> Result<()> {
        self.video.output()?.flip(buffer)
    }

    fn last_vblank(&mut self) -> Option<Vblank> {
        self.video.output().ok()?.last_vblank()
    }

    fn wait(&mut self, until: Time) -> Option<Event> {
        if let Some(event) = self.video.event(false) {
            return Some(event);
        }
        const BELL: usize = 0;
        const CARD: usize = 1;
        const LINES: usize = 2;
        // A slot with nothing to watch watches the bell for no event.
        let idle = || nix::poll::PollFd::new(std::os::fd::AsFd::as_fd(&*self.bell), nix::poll::PollFlags::empty());
        let mut watched: [_; LINES + Role::ALL.len()] = std::array::from_fn(|slot| match slot {
            BELL => wake::readable(&*self.bell),
            CARD => self.video.output.as_ref().map_or_else(idle, |output| wake::readable(&*output.card)),
            _ => self.lines.held(Role::ALL[slot - LINES]).and_then(|line| line.pollable()).unwrap_or_else(idle),
        });
        wake::sleep(&mut watched, Some(self.video.deadline().map_or(until, |deadline| deadline.min(until))));
        let fired = watched.map(|slot| wake::fired(&slot));

        if fired[BELL] {
            self.bell.silence();
        }
        if let Some(event) = self.video.event(fired[CARD]) {
            return Some(event);
        }
        let (&role, _) = Role::ALL.iter().zip(&fired[LINES..]).find(|(_, fired)| **fired)?;
        let acknowledged = self.lines.with(role, |line| line.acknowledge());
        if role == Role::Det && acknowledged.is_err() {
            // It would fire for ever. The next reading claims it afresh.
            self.lines.release(role);
        }
        Some(if role == Role::Det { Event::DetEdge } else { Event::Unplugged })
    }
}
