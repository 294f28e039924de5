//! The worker threads, which make every call that can block so that the hardware loop never does.
//!
//! Each device has its own worker, and one more, the inspector, does the jobs that cover all devices. The workers have
//! the hardware loop's real-time priority, since they share locks with it.

use std::io;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;

use paneld_core::panel::signals::Signals;
use paneld_os::poll::Waker;
use paneld_os::realtime::{HARDWARE, RENDERING};
use paneld_os::thread::{lock, spawn};

use super::BoardEvent;
use super::devices::LinuxDevices;
use super::job::{BoardDevice, Job, JobResult, Survey, Worker};
use crate::display::framebuffer::Buffer;

enum WorkerTask {
    Job(Job),
    /// Flips share a queue with the display's jobs, so that none can come after the video has stopped.
    Flip(Buffer),
}

struct WorkerThread {
    worker: Worker,
    tasks: mpsc::Sender<WorkerTask>,
    thread: JoinHandle<()>,
    /// A worker with an open job may be stuck in a driver, so it is not joined when the pool is dropped.
    open_jobs: usize,
}

pub struct WorkerPool {
    threads: Vec<WorkerThread>,
    events: mpsc::Receiver<BoardEvent>,
    /// The device that the inspector has reached.
    inspected: Arc<Mutex<BoardDevice>>,
}

/// What each worker thread shares with the pool.
#[derive(Clone)]
struct WorkerContext {
    devices: Arc<LinuxDevices>,
    /// This wakes the hardware loop.
    waker: Arc<Waker>,
    events: mpsc::Sender<BoardEvent>,
    inspected: Arc<Mutex<BoardDevice>>,
}

fn thread_name(worker: Worker, signals: &Signals) -> String {
    match worker {
        Worker::Inspector => "inspector".into(),
        Worker::For(BoardDevice::Det) => "det".into(),
        Worker::For(BoardDevice::Of(signal)) => signals.name(signal).to_lowercase(),
    }
}

impl WorkerContext {
    /// Does the tasks in order, until the pool is dropped.
    fn run(&self, worker: Worker, tasks: mpsc::Receiver<WorkerTask>) {
        let mut member = HARDWARE.join();
        let mut last_survey = Survey::new();
        for task in tasks {
            match task {
                WorkerTask::Flip(buffer) => self.flip(buffer),
                // Clearing the buffers, or loading a GPU's driver, must not keep an edge from the processor.
                WorkerTask::Job(job @ Job::Allocate) => {
                    let result;
                    (member, result) = member.run_in(&RENDERING, || self.perform(job));
                    self.send_and_wake(BoardEvent::Done(worker, result));
                }
                WorkerTask::Job(job) => self.perform_and_report(worker, job, &mut last_survey),
            }
            member.restore_if_due();
        }
    }

    fn flip(&self, buffer: Buffer) {
        let result = self.devices.output().and_then(|output| output.flip(&buffer));
        drop(buffer);
        if let Err(error) = result {
            self.send_and_wake(BoardEvent::FlipRefused(error));
        }
    }

    fn perform(&self, job: Job) -> JobResult {
        job.perform(&*self.devices, &|device| *lock(&self.inspected) = device)
    }

    fn perform_and_report(&self, worker: Worker, job: Job, last_survey: &mut Survey) {
        let is_repeat = matches!(job, Job::RepeatSurvey(_));
        let result = self.perform(job);
        let mut is_unchanged = false;
        if let JobResult::Surveyed(survey) = &result {
            is_unchanged = survey == last_survey;
            last_survey.clone_from(survey);
        }
        let event = BoardEvent::Done(worker, result);
        if is_repeat && is_unchanged {
            // The loop finds this when it next wakes, which saves an idle sign one wake-up in each audit.
            let _ = self.events.send(event);
        } else {
            self.send_and_wake(event);
        }
    }

    fn send_and_wake(&self, event: BoardEvent) {
        if self.events.send(event).is_ok() {
            self.waker.wake();
        }
    }
}

impl WorkerPool {
    /// Starts a worker for each of the `wired` devices, and the inspector.
    ///
    /// All threads start now, so that none can fail to start when an edge is due.
    pub fn new(
        devices: &Arc<LinuxDevices>,
        signals: &Signals,
        wired: impl Iterator<Item = BoardDevice>,
        waker: &Arc<Waker>,
    ) -> io::Result<Self> {
        let (sender, events) = mpsc::channel();
        let inspected = Arc::new(Mutex::new(BoardDevice::DISPLAY));
        let context = WorkerContext {
            devices: devices.clone(),
            waker: waker.clone(),
            events: sender,
            inspected: inspected.clone(),
        };
        let mut pool = Self { threads: Vec::new(), events, inspected };
        for worker in wired.map(Worker::For).chain([Worker::Inspector]) {
            let (tasks, receiver) = mpsc::channel();
            let context = context.clone();
            let thread = spawn(&thread_name(worker, signals), move || context.run(worker, receiver))?;
            pool.threads.push(WorkerThread { worker, tasks, thread, open_jobs: 0 });
        }
        Ok(pool)
    }

    fn thread(&mut self, worker: Worker) -> Option<&mut WorkerThread> {
        self.threads.iter_mut().find(|thread| thread.worker == worker)
    }

    pub fn begin(&mut self, job: Job) {
        if let Some(thread) = self.thread(job.worker())
            && thread.tasks.send(WorkerTask::Job(job)).is_ok()
        {
            thread.open_jobs += 1;
        }
    }

    pub fn flip(&mut self, buffer: Buffer) {
        if let Some(thread) = self.thread(Worker::For(BoardDevice::DISPLAY)) {
            // A worker ends only when the pool is dropped, so this cannot fail.
            let _ = thread.tasks.send(WorkerTask::Flip(buffer));
        }
    }

    /// Returns what a worker has reported, without waiting.
    pub fn next_event(&mut self) -> Option<BoardEvent> {
        let event = self.events.try_recv().ok()?;
        if let BoardEvent::Done(worker, _) = event {
            self.thread(worker)?.open_jobs -= 1;
        }
        Some(event)
    }

    pub fn inspected_device(&self) -> BoardDevice {
        *lock(&self.inspected)
    }
}

/// Joins the idle workers, so that the devices have been closed on return unless a worker is stuck with them.
impl Drop for WorkerPool {
    fn drop(&mut self) {
        for WorkerThread { tasks, thread, open_jobs, .. } in self.threads.drain(..) {
            drop(tasks);
            if open_jobs == 0 {
                let _ = thread.join();
            }
        }
    }
}
