//! The real board, as the hardware loop sees it.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use nix::poll::{PollFd, PollFlags};
use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::config::connections::LineAssignment;
use paneld_core::panel::signals::MOST_SIGNALS;
use paneld_os::wake::{self, Waker};
use paneld_protocol::checkpoint::{self, Checkpoint, Section};

use super::devices::{AllocateFn, LinuxDevices};
use super::dimming::DimmingDevice;
use super::flips::FlipEvents;
use super::job::{BoardDevice, ClaimResult, DetReading, Job, JobResult};
use super::workers::WorkerPool;
use super::{Board, BoardEvent, card, lines};
use crate::device::{DeviceError, Result};
use crate::display::Vblank;
use crate::display::framebuffer::Buffer;
use crate::display::locate::ConnectorLocation;
use crate::display::output::Output;
use crate::fd_store::FdStore;

pub struct LinuxBoard {
    devices: Arc<LinuxDevices>,
    workers: WorkerPool,
    waker: Arc<Waker>,
    flips: FlipEvents,
    checkpoint: Arc<Checkpoint>,
    /// DET fires until its worker has read it, and so is not watched meanwhile.
    det_is_watched: bool,
}

/// Checks that all the devices of `hardware` exist, and touches none.
pub fn locate(hardware: &HardwarePlan) -> Result<()> {
    ConnectorLocation::find(&hardware.display.section)?;
    hardware.lines.iter().try_for_each(lines::locate)?;
    DimmingDevice::locate(hardware)
}

/// Lets go of the lines that `old` had and `new` cannot use.
pub fn release_moved_lines(old: &HardwarePlan, new: &HardwarePlan, store: &FdStore, checkpoint: &Checkpoint) {
    let stays = |line: &&LineAssignment| {
        new.lines.iter().any(|kept| (&kept.key, &kept.line, kept.slot) == (&line.key, &line.line, line.slot))
    };
    old.lines.iter().filter(|line| !stays(line)).for_each(|line| lines::disown(store, checkpoint, line));
}

/// The names in the descriptor store of the card and the lines.
fn device_names(hardware: &HardwarePlan) -> impl Iterator<Item = String> {
    let lines = hardware.lines.iter().flat_map(lines::stored_names).map(|(_, name)| name);
    lines.chain(hardware.display.is_owned.then(|| card::STORED_NAME.into()))
}

/// Whether a board for `hardware` has a use for the descriptor of that name.
pub fn uses(hardware: &HardwarePlan, name: &str) -> bool {
    name == checkpoint::STORED_NAME || device_names(hardware).any(|own| own == name)
}

pub fn holds_a_device(hardware: &HardwarePlan, store: &FdStore) -> bool {
    device_names(hardware).any(|name| store.has(&name))
}

/// With nothing held, the wiring never got as far as a line, unless it had none to hold.
pub fn may_have_switched(hardware: &HardwarePlan, store: &FdStore) -> bool {
    holds_a_device(hardware, store) || !hardware.display.is_owned
}

impl LinuxBoard {
    pub fn new(
        hardware: Arc<HardwarePlan>,
        waker: Arc<Waker>,
        store: Arc<FdStore>,
        checkpoint: Arc<Checkpoint>,
    ) -> io::Result<Self> {
        Self::with_allocator(hardware, waker, store, checkpoint, Output::allocate)
    }

    /// Makes a board that cannot allocate buffers, which a power-down does not need.
    pub fn for_power_down(
        hardware: Arc<HardwarePlan>,
        waker: Arc<Waker>,
        store: Arc<FdStore>,
        checkpoint: Arc<Checkpoint>,
    ) -> io::Result<Self> {
        Self::with_allocator(hardware, waker, store, checkpoint, |_, _| {
            Err(DeviceError::failed("a power-down allocates no buffers"))
        })
    }

    fn with_allocator(
        hardware: Arc<HardwarePlan>,
        waker: Arc<Waker>,
        store: Arc<FdStore>,
        checkpoint: Arc<Checkpoint>,
        allocate: AllocateFn,
    ) -> io::Result<Self> {
        let (plan, det) = (hardware.power.clone(), hardware.det_line().map(|_| BoardDevice::Det));
        let devices = Arc::new(LinuxDevices::new(hardware, store, &checkpoint, allocate));
        let workers =
            WorkerPool::new(&devices, &plan.signals, plan.wired.iter().map(BoardDevice::Of).chain(det), &waker)?;
        Ok(Self { devices, workers, waker, flips: FlipEvents::default(), checkpoint, det_is_watched: true })
    }

    fn next_result(&mut self) -> Option<BoardEvent> {
        let event = self.workers.next_event()?;
        match &event {
            // A line that cannot be read may never stop firing.
            BoardEvent::Done(_, JobResult::ReadDet(reading)) => {
                self.det_is_watched = matches!(reading, Ok(DetReading { has_edges: true, .. }))
            }
            BoardEvent::Done(_, JobResult::Claimed(ClaimResult { card_released: true, .. })) => {
                self.flips = FlipEvents::default()
            }
            _ => {}
        }
        Some(event)
    }
}

impl Board for LinuxBoard {
    fn now(&self) -> Time {
        Time::now()
    }

    fn begin(&mut self, job: Job) {
        self.workers.begin(job);
    }

    fn inspected_device(&self) -> BoardDevice {
        self.workers.inspected_device()
    }

    fn flip(&mut self, buffer: &Buffer) {
        self.workers.flip(buffer.clone());
    }

    fn last_vblank(&mut self) -> Option<Vblank> {
        self.devices.output().ok()?.last_vblank()
    }

    fn compositor_has_video(&mut self) -> Result<bool> {
        self.devices.compositor_has_video()
    }

    fn write_checkpoint(&mut self, text: &[u8]) {
        // The section's memory was allocated at the start, and the text is far shorter than that.
        let _ = self.checkpoint.write(Section::Controller, text);
    }

    fn wait(&mut self, until: Time) -> Option<BoardEvent> {
        const WAKER: usize = 0;
        const CARD: usize = 1;
        const LINES: usize = 2;
        const MOST_LINES: usize = MOST_SIGNALS + 1;
        if let Some(event) = self.next_result() {
            return Some(event);
        }
        let output = self.devices.output().ok();
        let lines = &self.devices.lines.0;
        let held: [_; MOST_LINES] = std::array::from_fn(|index| lines.get(index)?.held());
        // A slot with nothing to watch watches the bell for no event.
        let idle = || PollFd::new(self.waker.as_fd(), PollFlags::empty());
        let mut watched: [_; LINES + MOST_LINES] = std::array::from_fn(|slot| match slot {
            WAKER => wake::readable(&*self.waker),
            CARD => output.as_ref().map_or_else(idle, |output| wake::readable(&*output.card)),
            _ => {
                let edges = || lines[slot - LINES].connection.signal.is_none() && self.det_is_watched;
                held[slot - LINES].as_ref().and_then(|line| line.pollable(edges())).unwrap_or_else(idle)
            }
        });
        let until = self.flips.deadline().map_or(until, |deadline| deadline.min(until));
        wake::sleep(&mut watched[..LINES + lines.len()], Some(until));
        let fired = watched.map(|slot| slot.revents().unwrap_or(PollFlags::empty()));

        if !fired[WAKER].is_empty() {
            self.waker.reset();
        }
        if let Some(vblank) = self.flips.next(output.as_deref().filter(|_| !fired[CARD].is_empty())) {
            return Some(BoardEvent::Flipped(vblank));
        }
        let Some((line, events)) = lines.iter().zip(&fired[LINES..]).find(|(_, events)| !events.is_empty()) else {
            return self.next_result();
        };
        if events.contains(PollFlags::POLLHUP) {
            line.give_up();
        }
        let is_det = line.connection.signal.is_none();
        self.det_is_watched &= !is_det;
        Some(if is_det { BoardEvent::DetEdge } else { BoardEvent::Unplugged })
    }
}
