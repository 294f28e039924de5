//! The [`Board`] through which one process's hardware loop reaches the simulated hardware.
//!
//! A real board runs its jobs on worker threads. Here each worker is a queue, whose tasks fall due by the world's clock
//! and are carried out inside [`Board::wait`]. So a test is deterministic, and can still have slow and overlapping
//! jobs.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::power::Signal;
use paneld_hardware::board::job::{BoardDevice, Job, JobResult, Worker};
use paneld_hardware::board::{Board, BoardEvent};
use paneld_hardware::device::suspend::SuspendTotals;
use paneld_hardware::device::{Context, DeviceError, Result};
use paneld_hardware::display::Vblank;
use paneld_hardware::display::framebuffer::Buffer;
use paneld_os::poll::{self, Waker};
use paneld_os::thread::lock;

use crate::devices::SimDevices;
use crate::world::{PendingFlip, World};

/// A job takes two steps, with a latency before each.
enum SimTask {
    Perform(Job),
    Report(JobResult),
}

/// The tasks of a worker that is busy.
struct WorkerQueue {
    worker: Worker,
    tasks: VecDeque<SimTask>,
    /// When the first task is due, unless its device blocks.
    due: Time,
}

pub struct SimBoard {
    devices: SimDevices,
    waker: Arc<Waker>,
    queues: Vec<WorkerQueue>,
    /// Why the last flip was refused, until that is reported as an event.
    flip_error: Option<DeviceError>,
}

/// Returns the device that keeps `job` waiting longest.
fn slowest_device(job: &Job, world: &World) -> Option<BoardDevice> {
    if let Worker::For(device) = job.worker() {
        return Some(device);
    }
    match job {
        Job::Survey(signals) | Job::RepeatSurvey(signals) | Job::Arm(signals) => {
            signals.iter().map(BoardDevice::Of).max_by_key(|&device| world.quirks.blocked_until[device])
        }
        _ => None,
    }
}

impl WorkerQueue {
    /// Returns when the first task can run.
    fn ready_at(&self, world: &World) -> Option<Time> {
        let device = match self.tasks.front()? {
            SimTask::Perform(job) => slowest_device(job, world),
            SimTask::Report(_) => None,
        };
        Some(device.map_or(self.due, |device| self.due.max(world.quirks.blocked_until[device])))
    }
}

impl SimBoard {
    pub fn new(world: Arc<Mutex<World>>, hardware: Arc<HardwarePlan>, waker: Arc<Waker>) -> Self {
        Self { devices: SimDevices::new(world, hardware), waker, queues: Vec::new(), flip_error: None }
    }

    /// Returns the index of the queue whose task comes next, and its time.
    fn next_task(&self, world: &World) -> Option<(usize, Time)> {
        let times = self.queues.iter().enumerate().filter_map(|(index, queue)| Some((index, queue.ready_at(world)?)));
        times.min_by_key(|&(_, at)| at)
    }

    /// Carries out the tasks that are due, until there is an event to report.
    fn due_event(&mut self) -> Option<BoardEvent> {
        if let Some(error) = self.flip_error.take() {
            return Some(BoardEvent::FlipRefused(error));
        }
        let shared = self.devices.world.clone();
        loop {
            let mut world = lock(&shared);
            let now = world.now();
            world.advance_to(now);
            if std::mem::take(&mut world.has_clock_jumped) {
                return Some(BoardEvent::ClockJumped);
            }
            if let Some(flip) = world.flip.take_if(|flip| flip.vblank.at <= now) {
                return Some(BoardEvent::Flipped(flip.vblank));
            }
            let Some((index, _)) = self.next_task(&world).filter(|&(_, at)| at <= now) else {
                let has_edge = std::mem::take(&mut world.has_det_edge);
                return if has_edge && !world.quirks.det_polled { Some(BoardEvent::DetEdge) } else { None };
            };
            let queue = &mut self.queues[index];
            queue.due = now + world.next_latency();
            drop(world);
            match queue.tasks.pop_front()? {
                SimTask::Report(result) => {
                    let worker = queue.worker;
                    self.queues.retain(|queue| !queue.tasks.is_empty());
                    return Some(BoardEvent::Done(worker, result));
                }
                SimTask::Perform(job) => {
                    let result = job.perform(&self.devices, &|_| ());
                    // A modeset blocks until it is over, even one that then gives an error.
                    if let JobResult::Switched(Signal::VIDEO, ..) = result {
                        queue.due = queue.due.max(lock(&shared).video_from.unwrap_or_default());
                    }
                    queue.tasks.push_front(SimTask::Report(result));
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
        let worker = job.worker();
        let mut world = lock(&self.devices.world);
        match self.queues.iter_mut().find(|queue| queue.worker == worker) {
            Some(queue) => queue.tasks.push_back(SimTask::Perform(job)),
            None => {
                let due = world.now() + world.next_latency();
                self.queues.push(WorkerQueue { worker, due, tasks: [SimTask::Perform(job)].into() });
            }
        }
    }

    fn inspected_device(&self) -> BoardDevice {
        let inspector = self.queues.iter().find(|queue| queue.worker == Worker::Inspector);
        let device = match inspector.and_then(|queue| queue.tasks.front()) {
            Some(SimTask::Perform(job)) => slowest_device(job, &lock(&self.devices.world)),
            _ => None,
        };
        device.unwrap_or(BoardDevice::DISPLAY)
    }

    fn flip(&mut self, buffer: &Buffer) {
        let mut world = lock(&self.devices.world);
        if world.quirks.refuses_flips {
            self.flip_error = Err::<(), _>(nix::Error::ENOMEM).cannot("flip").err();
            return;
        }
        let queued = world.call(Some(BoardDevice::DISPLAY), |world| {
            world.flip = if world.quirks.loses_flips || world.quirks.vblanks_stalled {
                None
            } else {
                let vblank = world.vblank_before(world.now() + world.real_period());
                Some(PendingFlip { framebuffer: buffer.id, vblank })
            };
        });
        self.flip_error = queued.err();
    }

    fn last_vblank(&mut self) -> Option<Vblank> {
        let world = lock(&self.devices.world);
        Some(world.vblank_before(world.now()))
    }

    fn compositor_has_video(&mut self) -> Result<bool> {
        lock(&self.devices.world).call(Some(BoardDevice::DISPLAY), |world| world.is_on(Signal::VIDEO))
    }

    fn suspends(&self) -> SuspendTotals {
        lock(&self.devices.world).suspends
    }

    fn write_checkpoint(&mut self, text: &[u8]) {
        let mut world = lock(&self.devices.world);
        if world.survives_step() {
            text.clone_into(&mut world.checkpoint);
        }
    }

    /// The simulator has no keeper to read it.
    fn write_heartbeat(&mut self, _: Time) {}

    fn wait(&mut self, until: Time) -> Option<BoardEvent> {
        if let Some(event) = self.due_event() {
            return Some(event);
        }
        let mut world = lock(&self.devices.world);
        let pending = [world.flip.map(|flip| flip.vblank.at), self.next_task(&world).map(|(_, at)| at)];
        let until = pending.into_iter().flatten().fold(until, Time::min);
        if world.is_virtual() {
            world.advance_to(until);
            drop(world);
        } else {
            drop(world);
            poll::wait(&mut [poll::readable(&*self.waker)], Some(until));
            self.waker.reset();
        }
        self.due_event()
    }
}
