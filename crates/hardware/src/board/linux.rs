//! Implements [`Board`] for Linux: jobs go to worker threads, and the loop sleeps in one `poll` on everything else.
//!
//! The free functions answer what start-up and the keeper need to know of the devices before there is a board.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use nix::poll::{PollFd, PollFlags};
use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::config::connections::LineAssignment;
use paneld_core::panel::signals::MOST_SIGNALS;
use paneld_os::poll::{self, Waker};
use paneld_protocol::checkpoint::{self, Checkpoint, Section};

use super::devices::{AllocateFn, LinuxDevices};
use super::dimming::DimmingDevice;
use super::flips::FlipEvents;
use super::job::{BoardDevice, ClaimResult, DetReading, Job, JobResult};
use super::workers::WorkerPool;
use super::{Board, BoardEvent, card, lines};
use crate::device::suspend::{SuspendDetector, SuspendTotals};
use crate::device::{DeviceError, Result};
use crate::display::Vblank;
use crate::display::framebuffer::Buffer;
use crate::display::locate::ConnectorLocation;
use crate::display::screen::Screen;
use crate::fd_store::FdStore;

pub struct LinuxBoard {
    devices: Arc<LinuxDevices>,
    workers: WorkerPool,
    waker: Arc<Waker>,
    flips: FlipEvents,
    suspend: SuspendDetector,
    checkpoint: Arc<Checkpoint>,
    /// DET's descriptor stays ready until its worker has read the edge, so it is not polled meanwhile.
    det_is_watched: bool,
}

/// Checks that all the devices of `hardware` exist, and touches none.
pub fn locate(hardware: &HardwarePlan) -> Result<()> {
    ConnectorLocation::find(&hardware.display.section)?;
    hardware.lines.iter().try_for_each(lines::locate)?;
    DimmingDevice::locate(hardware)
}

/// Releases the lines that `old` had and `new` cannot use.
pub fn release_moved_lines(old: &HardwarePlan, new: &HardwarePlan, store: &FdStore, checkpoint: &Checkpoint) {
    for line in &old.lines {
        let is_same =
            |other: &LineAssignment| other.key == line.key && other.line == line.line && other.slot == line.slot;
        if !new.lines.iter().any(is_same) {
            lines::release_for_good(store, checkpoint, line);
        }
    }
}

/// Returns the names that the card and the lines may have in the descriptor store.
fn device_names(hardware: &HardwarePlan) -> impl Iterator<Item = String> {
    let lines = hardware.lines.iter().flat_map(lines::stored_names);
    lines.chain(hardware.display.is_owned.then(|| card::STORED_NAME.into()))
}

/// Returns whether a board for `hardware` has a use for the stored descriptor of that name.
pub fn uses(hardware: &HardwarePlan, name: &str) -> bool {
    name == checkpoint::STORED_NAME || device_names(hardware).any(|used| used == name)
}

/// Returns whether the store has the card or any of the lines.
pub fn holds_a_device(hardware: &HardwarePlan, store: &FdStore) -> bool {
    device_names(hardware).any(|name| store.has(&name))
}

/// Returns whether an earlier process may have switched a signal of this wiring.
///
/// One that drives the display stores the card before it switches anything. Beside a compositor there may have been no
/// descriptor to store, so an empty store proves nothing.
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
        Self::with_allocator(hardware, waker, store, checkpoint, Screen::allocate)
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
        let plan = hardware.power.clone();
        let det = hardware.det_line().map(|_| BoardDevice::Det);
        let wired = plan.wired.iter().map(BoardDevice::Of).chain(det);
        let devices = Arc::new(LinuxDevices::new(hardware, store, &checkpoint, allocate));
        let workers = WorkerPool::new(&devices, &plan.signals, wired, &waker)?;
        let suspend = SuspendDetector::new()?;
        Ok(Self { devices, workers, waker, flips: FlipEvents::default(), suspend, checkpoint, det_is_watched: true })
    }

    /// Returns what a worker has reported, without waiting.
    fn next_result(&mut self) -> Option<BoardEvent> {
        let event = self.workers.next_event()?;
        match &event {
            // A line that cannot be read may stay ready for ever, so it is polled again only after a good reading.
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

    fn suspends(&self) -> SuspendTotals {
        self.suspend.totals()
    }

    fn write_checkpoint(&mut self, text: &[u8]) {
        // The section's memory was allocated at the start, and the text is far shorter than that.
        let _ = self.checkpoint.write(Section::Controller, text);
    }

    fn write_heartbeat(&mut self, now: Time) {
        // Its memory was allocated at the start too.
        let _ = self.checkpoint.set_heartbeat(now);
    }

    fn wait(&mut self, until: Time) -> Option<BoardEvent> {
        // These are indices into the poll set, which is an array so that waiting does not allocate.
        const WAKER: usize = 0;
        const CARD: usize = 1;
        const CLOCK: usize = 2;
        const LINES: usize = 3;
        // There is at most one line for each signal, and one for DET.
        const MOST_LINES: usize = MOST_SIGNALS + 1;
        if let Some(event) = self.next_result() {
            return Some(event);
        }
        let output = self.devices.output().ok();
        let lines = &self.devices.lines;
        let held: [_; MOST_LINES] = std::array::from_fn(|index| lines.get(index)?.held());
        // An unused entry needs some descriptor, so it polls the waker for no events.
        let mut watched: [_; LINES + MOST_LINES] =
            std::array::from_fn(|_| PollFd::new(self.waker.as_fd(), PollFlags::empty()));
        watched[WAKER] = poll::readable(&*self.waker);
        watched[CLOCK] = poll::readable(&self.suspend);
        if let Some(output) = &output {
            watched[CARD] = poll::readable(&*output.card);
        }
        for ((entry, line), gpio) in watched[LINES..].iter_mut().zip(lines).zip(&held) {
            let wants_edges = line.is_det() && self.det_is_watched;
            if let Some(gpio) = gpio
                && let Some(pollable) = gpio.pollable(wants_edges)
            {
                *entry = pollable;
            }
        }
        let until = self.flips.deadline().map_or(until, |deadline| deadline.min(until));
        poll::wait(&mut watched[..LINES + lines.len()], Some(until));
        let fired = watched.map(|entry| entry.revents().unwrap_or(PollFlags::empty()));

        if !fired[WAKER].is_empty() {
            self.waker.reset();
        }
        if !fired[CLOCK].is_empty() {
            self.suspend.reset();
            return Some(BoardEvent::ClockJumped);
        }
        let readable_output = if fired[CARD].is_empty() { None } else { output.as_deref() };
        if let Some(vblank) = self.flips.next(readable_output) {
            return Some(BoardEvent::Flipped(vblank));
        }
        let Some((line, events)) = lines.iter().zip(&fired[LINES..]).find(|(_, events)| !events.is_empty()) else {
            return self.next_result();
        };
        if events.contains(PollFlags::POLLHUP) {
            line.mark_gone();
        }
        if line.is_det() {
            self.det_is_watched = false;
            return Some(BoardEvent::DetEdge);
        }
        // An output is polled for no events, so it can only have reported that its chip has gone.
        Some(BoardEvent::Unplugged)
    }
}
