//! The workers' threads.

use std::io;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;

use super::job::{Device, Devices, Done, Job, Survey, Worker};
use crate::common::wake::{self, Bell, lock};
use crate::panel::signals::Signals;

struct Member {
    worker: Worker,
    jobs: mpsc::Sender<Job>,
    thread: JoinHandle<()>,
    open_jobs: usize,
}

pub struct Crew {
    members: Vec<Member>,
    results: mpsc::Receiver<(Worker, Done)>,
    inspected: Arc<Mutex<Device>>,
}

fn thread_name(worker: Worker, signals: &Signals) -> String {
    match worker {
        Worker::Inspector => "inspector".into(),
        Worker::For(Device::Det) => "det".into(),
        Worker::For(Device::Of(signal)) => signals.name(signal).to_lowercase(),
    }
}

impl Crew {
    /// All threads start now, so that none can fail to when an edge is due.
    pub fn new(
        devices: &Arc<impl Devices + Send + Sync + 'static>,
        signals: &Signals,
        present: impl Iterator<Item = Device>,
        bell: &Arc<Bell>,
    ) -> io::Result<Self> {
        let (done, results) = mpsc::channel();
        let mut crew = Self { members: Vec::new(), results, inspected: Mutex::new(Device::DISPLAY).into() };
        for worker in present.map(Worker::For).chain([Worker::Inspector]) {
            let (jobs, queue) = mpsc::channel::<Job>();
            let (devices, bell, done, inspected) =
                (devices.clone(), bell.clone(), done.clone(), crew.inspected.clone());
            let thread = wake::spawn(&thread_name(worker, signals), move || {
                let mut last = Survey::new();
                for job in queue {
                    let is_patrol = matches!(job, Job::Patrol(_));
                    let result = job.perform(&*devices, &|device| *lock(&inspected) = device);
                    let can_wait = is_patrol && matches!(&result, Done::Surveyed(survey) if *survey == last);
                    if let Done::Surveyed(survey) = &result {
                        last.clone_from(survey);
                    }
                    let _ = done.send((worker, result));
                    if !can_wait {
                        bell.ring();
                    }
                }
            })?;
            crew.members.push(Member { worker, jobs, thread, open_jobs: 0 });
        }
        Ok(crew)
    }

    fn member(&mut self, worker: Worker) -> Option<&mut Member> {
        self.members.iter_mut().find(|member| member.worker == worker)
    }

    pub fn begin(&mut self, job: Job) {
        if let Some(member) = self.member(job.worker()) {
            member.open_jobs += usize::from(member.jobs.send(job).is_ok());
        }
    }

    pub fn next_result(&mut self) -> Option<(Worker, Done)> {
        let (worker, done) = self.results.try_recv().ok()?;
        self.member(worker)?.open_jobs -= 1;
        Some((worker, done))
    }

    pub fn inspected(&self) -> Device {
        *lock(&self.inspected)
    }
}

/// Lets go of the devices before it returns, unless a worker is stuck with them.
impl Drop for Crew {
    fn drop(&mut self) {
        for Member { jobs, thread, open_jobs, .. } in self.members.drain(..) {
            drop(jobs);
            if open_jobs == 0 {
                let _ = thread.join();
            }
        }
    }
}
