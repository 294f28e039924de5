//! The real board, as the hardware loop sees it.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use nix::poll::{PollFd, PollFlags};

use super::crew::Crew;
use super::devices::LinuxDevices;
use super::dimming::DimmingDevice;
use super::flips::FlipEvents;
use super::job::{Claim, DetReading, Device, Done, Job};
use super::{Board, Event, card, lines};
use crate::common::time::Time;
use crate::common::wake::{self, Bell};
use crate::config::Setup;
use crate::config::wiring::Role;
use crate::custody::Custody;
use crate::custody::notebook::{self, Notebook};
use crate::display::Vblank;
use crate::display::buffer::Buffer;
use crate::display::locate::Location;
use crate::hw::Result;
use crate::power::Found;

pub struct LinuxBoard {
    devices: Arc<LinuxDevices>,
    crew: Crew,
    bell: Arc<Bell>,
    flips: FlipEvents,
    notebook: Notebook,
    /// DET fires until its worker has read it, and so is not watched meanwhile.
    det_is_watched: bool,
}

/// Checks that all the devices of `setup` exist, and touches none.
pub fn locate(setup: &Setup) -> Result<()> {
    Location::find(&setup.config.display)?;
    setup.config.gpio.iter().try_for_each(|(role, line)| lines::locate(role, line))?;
    DimmingDevice::locate(setup)
}

/// Starts the record of levels, unless there is one. Release 0.1.0 drove lines without it.
pub fn start_record(custody: &Custody, has_predecessor: bool) -> io::Result<()> {
    lines::record(custody, if has_predecessor { Found::Unsettled } else { Found::Foreign }).map(drop)
}

/// Lets go of the lines that `old` had and `new` cannot use.
pub fn disown_moved_lines(old: &Setup, new: &Setup, custody: &Custody) -> io::Result<()> {
    let mut moved = Role::ALL.iter().filter(|&&role| old.config.gpio.get(role) != new.config.gpio.get(role));
    moved.try_for_each(|&role| lines::disown(custody, role))
}

/// Whether a board for `setup` has a use for the descriptor of that name.
pub fn uses(setup: &Setup, name: &str) -> bool {
    let is_line = || setup.config.gpio.iter().flat_map(|(role, _)| lines::stored_names(role)).any(|own| own == name);
    [lines::RECORD, notebook::NAME].contains(&name) || (name == card::STORED_NAME && setup.owns_display()) || is_line()
}

/// Whether the card or any line is in `custody`.
pub fn holds_a_device(custody: &Custody) -> bool {
    let mut devices = Role::ALL.iter().flat_map(|&role| lines::stored_names(role)).chain([card::STORED_NAME.into()]);
    devices.any(|name| custody.get(&name).is_some())
}

impl LinuxBoard {
    pub fn new(setup: Arc<Setup>, bell: Arc<Bell>, custody: Arc<Custody>) -> io::Result<Self> {
        let (plan, det) = (setup.plan(), setup.config.gpio.det.as_ref().map(|_| Device::Det));
        let notebook = Notebook::open(&custody)?;
        let devices = Arc::new(LinuxDevices::new(setup, custody)?);
        let crew = Crew::new(&devices, plan.wired().map(Device::Of).chain(det), &bell)?;
        Ok(Self { devices, crew, bell, flips: FlipEvents::default(), notebook, det_is_watched: true })
    }

    fn next_result(&mut self) -> Option<Event> {
        let (worker, done) = self.crew.next_result()?;
        match &done {
            // A line that cannot be read may never stop firing.
            Done::ReadDet(reading) => self.det_is_watched = matches!(reading, Ok(DetReading { has_edges: true, .. })),
            Done::Claimed(Claim { card_released: true, .. }) => self.flips = FlipEvents::default(),
            _ => {}
        }
        Some(Event::Done(worker, done))
    }
}

impl Board for LinuxBoard {
    fn now(&self) -> Time {
        Time::now()
    }

    fn begin(&mut self, job: Job) {
        self.crew.begin(job);
    }

    fn inspected(&self) -> Device {
        self.crew.inspected()
    }

    fn flip(&mut self, buffer: &Buffer) -> Result<()> {
        self.devices.output()?.flip(buffer)
    }

    fn last_vblank(&mut self) -> Option<Vblank> {
        self.devices.output().ok()?.last_vblank()
    }

    fn compositor_has_video(&mut self) -> Result<bool> {
        self.devices.compositor_has_video()
    }

    fn remember(&mut self, text: &[u8]) {
        self.notebook.write(text);
    }

    fn recall(&self) -> Vec<u8> {
        self.notebook.read()
    }

    fn wait(&mut self, until: Time) -> Option<Event> {
        const BELL: usize = 0;
        const CARD: usize = 1;
        const LINES: usize = 2;
        if let Some(event) = self.next_result() {
            return Some(event);
        }
        let output = self.devices.output().ok();
        let held: [_; Role::ALL.len()] = std::array::from_fn(|index| self.devices.lines.held(Role::ALL[index]));
        // A slot with nothing to watch watches the bell for no event.
        let idle = || PollFd::new(self.bell.as_fd(), PollFlags::empty());
        let mut watched: [_; LINES + Role::ALL.len()] = std::array::from_fn(|slot| match slot {
            BELL => wake::readable(&*self.bell),
            CARD => output.as_ref().map_or_else(idle, |output| wake::readable(&*output.card)),
            _ => {
                let edges = Role::ALL[slot - LINES] == Role::Det && self.det_is_watched;
                held[slot - LINES].as_ref().and_then(|line| line.pollable(edges)).unwrap_or_else(idle)
            }
        });
        wake::sleep(&mut watched, Some(self.flips.deadline().map_or(until, |deadline| deadline.min(until))));
        let fired = watched.map(|slot| slot.revents().unwrap_or(PollFlags::empty()));

        if !fired[BELL].is_empty() {
            self.bell.silence();
        }
        if let Some(vblank) = self.flips.next(output.as_deref().filter(|_| !fired[CARD].is_empty())) {
            return Some(Event::Flipped(vblank));
        }
        let Some((&role, events)) = Role::ALL.iter().zip(&fired[LINES..]).find(|(_, events)| !events.is_empty()) else {
            return self.next_result();
        };
        if events.contains(PollFlags::POLLHUP) {
            self.devices.lines.release(role);
        }
        self.det_is_watched &= role != Role::Det;
        Some(if role == Role::Det { Event::DetEdge } else { Event::Unplugged })
    }
}
