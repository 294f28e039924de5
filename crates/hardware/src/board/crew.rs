//! The workers' threads. They have the hardware loop's priority, since they share locks with it.

use std::io;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;

use paneld_core::panel::signals::Signals;
use paneld_os::realtime::{DRAWING, HARDWARE};
use paneld_os::wake::{self, Bell, lock};

use super::Event;
use super::devices::LinuxDevices;
use super::job::{Device, Done, Job, Survey, Worker};
use crate::display::buffer::Buffer;

enum Task {
    Job(Job),
    /// In line with the display's jobs, so that none can come after the video's end.
    Flip(Buffer),
}

struct Member {
    worker: Worker,
    tasks: mpsc::Sender<Task>,
    thread: JoinHandle<()>,
    open_jobs: usize,
}

pub struct Crew {
    members: Vec<Member>,
    events: mpsc::Receiver<Event>,
    inspected: Arc<Mutex<Device>>,
}

/// What each worker has.
#[derive(Clone)]
struct Workshop {
    devices: Arc<LinuxDevices>,
    bell: Arc<Bell>,
    events: mpsc::Sender<Event>,
    inspected: Arc<Mutex<Device>>,
}

fn thread_name(worker: Worker, signals: &Signals) -> String {
    match worker {
        Worker::Inspector => "inspector".into(),
        Worker::For(Device::Det) => "det".into(),
        Worker::For(Device::Of(signal)) => signals.name(signal).to_lowercase(),
    }
}

impl Workshop {
    fn work(&self, worker: Worker, tasks: mpsc::Receiver<Task>) {
        let (mut member, mut last) = (HARDWARE.join(), Survey::new());
        let perform = |job: Job| job.perform(&*self.devices, &|device| *lock(&self.inspected) = device);
        for task in tasks {
            match task {
                Task::Flip(buffer) => {
                    let flipped = self.devices.output().and_then(|output| output.flip(&buffer));
                    drop(buffer);
                    flipped.unwrap_or_else(|error| self.tell(Event::FlipRefused(error), true));
                }
                // Clearing the buffers, or loading a GPU's driver, must not keep an edge from the processor.
                Task::Job(job @ Job::Allocate) => {
                    let done;
                    (member, done) = member.visit(&DRAWING, || perform(job));
                    self.tell(Event::Done(worker, done), true);
                }
                Task::Job(job) => {
                    let (is_patrol, done) = (matches!(job, Job::Patrol(_)), perform(job));
                    let can_wait = is_patrol && matches!(&done, Done::Surveyed(survey) if *survey == last);
                    if let Done::Surveyed(survey) = &done {
                        last.clone_from(survey);
                    }
                    self.tell(Event::Done(worker, done), !can_wait);
                }
            }
            member.account();
        }
    }

    fn tell(&self, event: Event, is_urgent: bool) {
        if self.events.send(event).is_ok() && is_urgent {
            self.bell.ring();
        }
    }
}

impl Crew {
    /// All threads start now, so that none can fail to when an edge is due.
    pub fn new(
        devices: &Arc<LinuxDevices>,
        signals: &Signals,
        present: impl Iterator<Item = Device>,
        bell: &Arc<Bell>,
    ) -> io::Result<Self> {
        let ((sender, events), inspected) = (mpsc::channel(), Arc::new(Mutex::new(Device::DISPLAY)));
        let shop =
            Workshop { devices: devices.clone(), bell: bell.clone(), events: sender, inspected: inspected.clone() };
        let mut crew = Self { members: Vec::new(), events, inspected };
        for worker in present.map(Worker::For).chain([Worker::Inspector]) {
            let ((tasks, queue), shop) = (mpsc::channel(), shop.clone());
            let thread = wake::spawn(&thread_name(worker, signals), move || shop.work(worker, queue))?;
            crew.members.push(Member { worker, tasks, thread, open_jobs: 0 });
        }
        Ok(crew)
    }

    fn member(&mut self, worker: Worker) -> Option<&mut Member> {
        self.members.iter_mut().find(|member| member.worker == worker)
    }

    pub fn begin(&mut self, job: Job) {
        if let Some(member) = self.member(job.worker()) {
            member.open_jobs += usize::from(member.tasks.send(Task::Job(job)).is_ok());
        }
    }

    pub fn flip(&mut self, buffer: Buffer) {
        let _ = self.member(Worker::For(Device::DISPLAY)).map(|member| member.tasks.send(Task::Flip(buffer)));
    }

    pub fn next_event(&mut self) -> Option<Event> {
        let event = self.events.try_recv().ok()?;
        if let Event::Done(worker, _) = event {
            self.member(worker)?.open_jobs -= 1;
        }
        Some(event)
    }

    pub fn inspected(&self) -> Device {
        *lock(&self.inspected)
    }
}

/// Lets go of the devices before it returns, unless a worker is stuck with them.
impl Drop for Crew {
    fn drop(&mut self) {
        for Member { tasks, thread, open_jobs, .. } in self.members.drain(..) {
            drop(tasks);
            if open_jobs == 0 {
                let _ = thread.join();
            }
        }
    }
}
