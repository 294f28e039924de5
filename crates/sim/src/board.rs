//! One process's hold on the simulated hardware. Its workers take their time without threads.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::power::{Signal, SignalSet};
use paneld_hardware::board::job::{BoardDevice, Job, JobResult, Worker};
use paneld_hardware::board::{Board, BoardEvent};
use paneld_hardware::device::{Context, DeviceError, Result};
use paneld_hardware::display::Vblank;
use paneld_hardware::display::framebuffer::Buffer;
use paneld_os::wake::{self, Waker, lock};

use crate::devices::SimDevices;
use crate::world::World;

enum Task {
    ToDo(Job),
    ToReport(JobResult),
}

/// A worker that has something to do.
struct Desk {
    worker: Worker,
    tasks: VecDeque<Task>,
    /// When the first task is due, unless its device blocks.
    due: Time,
}

pub struct SimBoard {
    devices: SimDevices,
    waker: Arc<Waker>,
    desks: Vec<Desk>,
    refusal: Option<DeviceError>,
}

/// The device that keeps `job` waiting longest, and until when.
fn blocker(job: &Job, world: &World) -> (BoardDevice, Time) {
    let (signals, own) = match (job, job.worker()) {
        (_, Worker::For(device)) => (SignalSet::NONE, Some(device)),
        (Job::Survey(signals) | Job::RepeatSurvey(signals) | Job::Arm(signals), _) => (*signals, None),
        _ => (SignalSet::NONE, None),
    };
    let blocked =
        signals.iter().map(BoardDevice::Of).chain(own).map(|device| (device, world.quirks.blocked_until[device]));
    blocked.max_by_key(|&(_, until)| until).unwrap_or((BoardDevice::DISPLAY, Time::default()))
}

impl SimBoard {
    pub fn new(world: Arc<Mutex<World>>, hardware: Arc<HardwarePlan>, waker: Arc<Waker>) -> Self {
        Self { devices: SimDevices::new(world, hardware), waker, desks: Vec::new(), refusal: None }
    }

    fn next_task(&self, world: &World) -> Option<(usize, Time)> {
        let due = self.desks.iter().enumerate().filter_map(|(place, desk)| match desk.tasks.front()? {
            Task::ToDo(job) => Some((place, desk.due.max(blocker(job, world).1))),
            Task::ToReport(_) => Some((place, desk.due)),
        });
        due.min_by_key(|&(_, at)| at)
    }

    fn due_event(&mut self) -> Option<BoardEvent> {
        if let Some(error) = self.refusal.take() {
            return Some(BoardEvent::FlipRefused(error));
        }
        let shared = self.devices.world.clone();
        loop {
            let mut world = lock(&shared);
            let now = world.now();
            world.pass_to(now);
            if let Some((_, vblank)) = world.flip.take_if(|(_, vblank)| vblank.at <= now) {
                return Some(BoardEvent::Flipped(vblank));
            }
            let Some((place, _)) = self.next_task(&world).filter(|&(_, at)| at <= now) else {
                return (std::mem::take(&mut world.det_moved) && !world.quirks.det_polled)
                    .then_some(BoardEvent::DetEdge);
            };
            let desk = &mut self.desks[place];
            desk.due = now + world.next_latency();
            drop(world);
            match desk.tasks.pop_front()? {
                Task::ToReport(done) => {
                    let worker = desk.worker;
                    self.desks.retain(|desk| !desk.tasks.is_empty());
                    return Some(BoardEvent::Done(worker, done));
                }
                Task::ToDo(job) => {
                    let done = job.perform(&self.devices, &|_| ());
                    // A modeset blocks until it is over, even one that then gives an error.
                    if let JobResult::Switched(Signal::VIDEO, ..) = done {
                        desk.due = desk.due.max(lock(&shared).video_from.unwrap_or_default());
                    }
                    desk.tasks.push_front(Task::ToReport(done));
                }
            }
        }
    }
}

impl Board for SimBoard {
    fn now(&self) -> Time {
        lock(&self.devices.world).now()
    }

    fn begin(&mut self, job: Job) {
        let (worker, mut world) = (job.worker(), lock(&self.devices.world));
        match self.desks.iter_mut().find(|desk| desk.worker == worker) {
            Some(desk) => desk.tasks.push_back(Task::ToDo(job)),
            None => self.desks.push(Desk {
                worker,
                due: world.now() + world.next_latency(),
                tasks: [Task::ToDo(job)].into(),
            }),
        }
    }

    fn inspected_device(&self) -> BoardDevice {
        match self.desks.iter().find(|desk| desk.worker == Worker::Inspector).and_then(|desk| desk.tasks.front()) {
            Some(Task::ToDo(job)) => blocker(job, &lock(&self.devices.world)).0,
            _ => BoardDevice::DISPLAY,
        }
    }

    fn flip(&mut self, buffer: &Buffer) {
        let mut world = lock(&self.devices.world);
        if world.quirks.refuses_flips {
            self.refusal = Err::<(), _>(nix::Error::ENOMEM).cannot("flip").err();
            return;
        }
        let queued = world.call(Some(BoardDevice::DISPLAY), |world| {
            let lands = !world.quirks.loses_flips && !world.quirks.vblanks_stalled;
            world.flip = lands.then(|| (buffer.id, world.vblank_before(world.now() + world.real_period())));
        });
        self.refusal = queued.err();
    }

    fn last_vblank(&mut self) -> Option<Vblank> {
        let world = lock(&self.devices.world);
        Some(world.vblank_before(world.now()))
    }

    fn compositor_has_video(&mut self) -> Result<bool> {
        lock(&self.devices.world).call(Some(BoardDevice::DISPLAY), |world| world.is_on(Signal::VIDEO))
    }

    fn write_checkpoint(&mut self, text: &[u8]) {
        let mut world = lock(&self.devices.world);
        if world.step() {
            text.clone_into(&mut world.notebook);
        }
    }

    fn wait(&mut self, until: Time) -> Option<BoardEvent> {
        if let Some(event) = self.due_event() {
            return Some(event);
        }
        let mut world = lock(&self.devices.world);
        let pending = [world.flip.map(|(_, vblank)| vblank.at), self.next_task(&world).map(|(_, at)| at)];
        let until = pending.into_iter().flatten().fold(until, Time::min);
        if world.is_virtual() {
            world.pass_to(until);
            drop(world);
        } else {
            drop(world);
            wake::sleep(&mut [wake::readable(&*self.waker)], Some(until));
            self.waker.reset();
        }
        self.due_event()
    }
}
