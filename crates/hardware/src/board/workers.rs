//! The workers' threads. They have the hardware loop's priority, since they share locks with it.

use std::io;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;

use paneld_core::panel::signals::Signals;
use paneld_os::realtime::{DRAWING, HARDWARE};
use paneld_os::wake::{self, Waker, lock};

use super::BoardEvent;
use super::devices::LinuxDevices;
use super::job::{BoardDevice, Job, JobResult, Survey, Worker};
use crate::display::framebuffer::Buffer;

enum WorkerTask {
    Job(Job),
    /// In line with the display's jobs, so that none can come after the video's end.
    Flip(Buffer),
}

struct WorkerThread {
    worker: Worker,
    tasks: mpsc::Sender<WorkerTask>,
    thread: JoinHandle<()>,
    open_jobs: usize,
}

pub struct WorkerPool {
    members: Vec<WorkerThread>,
    events: mpsc::Receiver<BoardEvent>,
    inspected: Arc<Mutex<BoardDevice>>,
}

/// What each worker has.
#[derive(Clone)]
struct WorkerContext {
    devices: Arc<LinuxDevices>,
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
    fn work(&self, worker: Worker, tasks: mpsc::Receiver<WorkerTask>) {
        let (mut member, mut last) = (HARDWARE.join(), Survey::new());
        let perform = |job: Job| job.perform(&*self.devices, &|device| *lock(&self.inspected) = device);
        for task in tasks {
            match task {
                WorkerTask::Flip(buffer) => {
                    let flipped = self.devices.output().and_then(|output| output.flip(&buffer));
                    drop(buffer);
                    flipped.unwrap_or_else(|error| self.tell(BoardEvent::FlipRefused(error), true));
                }
                // Clearing the buffers, or loading a GPU's driver, must not keep an edge from the processor.
                WorkerTask::Job(job @ Job::Allocate) => {
                    let done;
                    (member, done) = member.visit(&DRAWING, || perform(job));
                    self.tell(BoardEvent::Done(worker, done), true);
                }
                WorkerTask::Job(job) => {
                    let (is_patrol, done) = (matches!(job, Job::RepeatSurvey(_)), perform(job));
                    let can_wait = is_patrol && matches!(&done, JobResult::Surveyed(survey) if *survey == last);
                    if let JobResult::Surveyed(survey) = &done {
                        last.clone_from(survey);
                    }
                    self.tell(BoardEvent::Done(worker, done), !can_wait);
                }
            }
            member.account();
        }
    }

    fn tell(&self, event: BoardEvent, is_urgent: bool) {
        if self.events.send(event).is_ok() && is_urgent {
            self.waker.wake();
        }
    }
}

impl WorkerPool {
    /// All threads start now, so that none can fail to when an edge is due.
    pub fn new(
        devices: &Arc<LinuxDevices>,
        signals: &Signals,
        present: impl Iterator<Item = BoardDevice>,
        waker: &Arc<Waker>,
    ) -> io::Result<Self> {
        let ((sender, events), inspected) = (mpsc::channel(), Arc::new(Mutex::new(BoardDevice::DISPLAY)));
        let shop = WorkerContext {
            devices: devices.clone(),
            waker: waker.clone(),
            events: sender,
            inspected: inspected.clone(),
        };
        let mut workers = Self { members: Vec::new(), events, inspected };
        for worker in present.map(Worker::For).chain([Worker::Inspector]) {
            let ((tasks, queue), shop) = (mpsc::channel(), shop.clone());
            let thread = wake::spawn(&thread_name(worker, signals), move || shop.work(worker, queue))?;
            workers.members.push(WorkerThread { worker, tasks, thread, open_jobs: 0 });
        }
        Ok(workers)
    }

    fn member(&mut self, worker: Worker) -> Option<&mut WorkerThread> {
        self.members.iter_mut().find(|member| member.worker == worker)
    }

    pub fn begin(&mut self, job: Job) {
        if let Some(member) = self.member(job.worker()) {
            member.open_jobs += usize::from(member.tasks.send(WorkerTask::Job(job)).is_ok());
        }
    }

    pub fn flip(&mut self, buffer: Buffer) {
        let _ =
            self.member(Worker::For(BoardDevice::DISPLAY)).map(|member| member.tasks.send(WorkerTask::Flip(buffer)));
    }

    pub fn next_event(&mut self) -> Option<BoardEvent> {
        let event = self.events.try_recv().ok()?;
        if let BoardEvent::Done(worker, _) = event {
            self.member(worker)?.open_jobs -= 1;
        }
        Some(event)
    }

    pub fn inspected_device(&self) -> BoardDevice {
        *lock(&self.inspected)
    }
}

/// Lets go of the devices before it returns, unless a worker is stuck with them.
impl Drop for WorkerPool {
    fn drop(&mut self) {
        for WorkerThread { tasks, thread, open_jobs, .. } in self.members.drain(..) {
            drop(tasks);
            if open_jobs == 0 {
                let _ = thread.join();
            }
        }
    }
}
