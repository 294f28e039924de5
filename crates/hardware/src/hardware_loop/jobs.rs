//! Tracks the jobs that are with the board's workers, and notices devices that keep a worker waiting.
//!
//! A device that is slow for a second or so has *stalled*, and is named in the status. After [`HANG_TIMEOUT`] it
//! *hangs*, and the controller stops waiting for it.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::Fault;
use paneld_core::power::{Signal, SignalSet};

use super::audit;
use super::snapshot::Stalls;
use crate::board::job::{BoardDevice, Job, Worker};

const STALL_TIMEOUT: Duration = Duration::from_secs(1);
/// The stall timeout for what is slow by nature: a modeset, an allocation, or waiting for udev.
const LONG_STALL_TIMEOUT: Duration = Duration::from_secs(3);
/// After this long, a job that the sequence depends on counts as failed.
pub const HANG_TIMEOUT: Duration = Duration::from_secs(10);

struct BusyWorker {
    worker: Worker,
    open_jobs: u32,
    /// When its present job began.
    since: Time,
    stall_timeout: Duration,
}

impl BusyWorker {
    /// Returns the device that the worker is waiting for. `inspected` says which one the inspector has reached.
    fn device(&self, inspected: impl Fn() -> BoardDevice) -> BoardDevice {
        match self.worker {
            Worker::For(device) => device,
            Worker::Inspector => inspected(),
        }
    }

    fn is_hanging(&self, now: Time) -> bool {
        now - self.since >= HANG_TIMEOUT
    }
}

#[derive(Default)]
pub struct Jobs {
    busy: Vec<BusyWorker>,
    changed_since_survey: SignalSet,
    last_was_survey: bool,
    stalls: Stalls,
}

fn stall_timeout(job: &Job) -> Duration {
    match (job, job.worker()) {
        (Job::Claim, _) | (_, Worker::For(BoardDevice::DISPLAY)) => LONG_STALL_TIMEOUT,
        // Its end may not wake the loop, so its result is expected only when the next audit is due.
        (Job::RepeatSurvey(_), _) => audit::PERIOD,
        _ => STALL_TIMEOUT,
    }
}

impl Jobs {
    pub fn began(&mut self, job: &Job, now: Time) {
        let worker = job.worker();
        match self.busy.iter_mut().find(|busy| busy.worker == worker) {
            Some(busy) => busy.open_jobs += 1,
            None => self.busy.push(BusyWorker { worker, open_jobs: 1, since: now, stall_timeout: stall_timeout(job) }),
        }
        self.last_was_survey = matches!(job, Job::Survey(_) | Job::RepeatSurvey(_));
        if self.last_was_survey {
            self.changed_since_survey = SignalSet::NONE;
        } else if let Worker::For(BoardDevice::Of(signal)) = worker {
            self.changed_since_survey |= signal;
        }
    }

    pub fn ended(&mut self, worker: Worker, now: Time) {
        if let Some(busy) = self.busy.iter_mut().find(|busy| busy.worker == worker) {
            busy.open_jobs -= 1;
            busy.since = now;
        }
        self.busy.retain(|busy| busy.open_jobs > 0);
    }

    /// Returns whether no other job has begun since the last survey.
    pub fn last_was_survey(&self) -> bool {
        self.last_was_survey
    }

    pub fn is_idle(&self, worker: Worker) -> bool {
        self.busy.iter().all(|busy| busy.worker != worker)
    }

    /// Returns whether the signal's worker is idle.
    pub fn is_free(&self, signal: Signal) -> bool {
        self.is_idle(Worker::For(BoardDevice::Of(signal)))
    }

    /// Returns whether all workers are idle, apart from the one that reads DET.
    pub fn is_idle_but_for_det(&self) -> bool {
        self.busy.iter().all(|busy| busy.worker == Worker::For(BoardDevice::Det))
    }

    /// Returns the signals that have had a job since the last survey began. Its readings of them are out of date.
    pub fn changed_since_survey(&self) -> SignalSet {
        self.changed_since_survey
    }

    /// Returns the next time at which an open job will count as stalled or as hanging.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let deadlines = self.busy.iter().flat_map(|busy| [busy.since + busy.stall_timeout, busy.since + HANG_TIMEOUT]);
        deadlines.filter(|&deadline| deadline > now).min()
    }

    pub fn stalls(&self) -> &Stalls {
        &self.stalls
    }

    /// Brings the list of stalled devices up to date, and returns a fault for each that is new on it.
    pub fn update_stalls(
        &mut self,
        now: Time,
        inspected: impl Fn() -> BoardDevice,
        hardware: &HardwarePlan,
    ) -> Vec<Fault> {
        let overdue = self.busy.iter().filter(|busy| now - busy.since >= busy.stall_timeout);
        let mut devices: Vec<_> = overdue.map(|busy| busy.device(&inspected)).collect();
        devices.sort();
        devices.dedup();
        if devices.iter().eq(self.stalls.iter().map(|(device, _)| device)) {
            return Vec::new();
        }
        let with_fault = |device: BoardDevice| {
            (device, Fault::new(device.fault_kind(), format!("{} is not answering", device.describe(hardware))))
        };
        let stalls: Arc<[_]> = devices.into_iter().map(with_fault).collect();
        let new = stalls.iter().filter(|stall| !self.stalls.contains(stall));
        let faults = new.map(|(_, fault)| fault.clone()).collect();
        self.stalls = stalls;
        faults
    }

    pub fn is_hanging(&self, worker: Worker, now: Time) -> bool {
        self.busy.iter().any(|busy| busy.worker == worker && busy.is_hanging(now))
    }

    /// Returns each worker that hangs, with the device that it is waiting for.
    pub fn hanging(&self, now: Time, inspected: impl Fn() -> BoardDevice) -> Vec<(Worker, BoardDevice)> {
        let hanging = self.busy.iter().filter(|busy| busy.is_hanging(now));
        hanging.map(|busy| (busy.worker, busy.device(&inspected))).collect()
    }
}
