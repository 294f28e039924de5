//! The jobs that are with the board's workers, and the devices that keep them waiting.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::Fault;
use paneld_core::power::{Signal, SignalSet};

use super::audit;
use crate::board::job::{BoardDevice, Job, Worker};

/// After this, a device is named in the status.
const TIMEOUT: Duration = Duration::from_secs(1);
/// The same for what is slow by nature: a modeset, an allocation, or waiting for udev.
const LONG_TIMEOUT: Duration = Duration::from_secs(3);
/// After this, a job that the sequence depends on counts as failed.
pub const HANG: Duration = Duration::from_secs(10);

/// A worker that has something to do.
struct Load {
    worker: Worker,
    jobs: u32,
    /// When the present job began.
    since: Time,
    patience: Duration,
}

impl Load {
    fn device(&self, inspected: impl Fn() -> BoardDevice) -> BoardDevice {
        if let Worker::For(device) = self.worker { device } else { inspected() }
    }
}

#[derive(Default)]
pub struct Jobs {
    loads: Vec<Load>,
    touched: SignalSet,
    is_calm: bool,
    stalls: Arc<[(BoardDevice, Fault)]>,
}

impl Jobs {
    pub fn began(&mut self, job: &Job, now: Time) {
        let worker = job.worker();
        let patience = match (job, worker) {
            (Job::Claim, _) | (_, Worker::For(BoardDevice::DISPLAY)) => LONG_TIMEOUT,
            // Its end may wake nobody, so it is looked for when the next one is due.
            (Job::RepeatSurvey(_), _) => audit::PERIOD,
            _ => TIMEOUT,
        };
        self.is_calm = matches!(job, Job::Survey(_) | Job::RepeatSurvey(_));
        match self.loads.iter_mut().find(|load| load.worker == worker) {
            Some(load) => load.jobs += 1,
            None => self.loads.push(Load { worker, jobs: 1, since: now, patience }),
        }
        match (job, worker) {
            (Job::Survey(_) | Job::RepeatSurvey(_), _) => self.touched = SignalSet::NONE,
            (_, Worker::For(BoardDevice::Of(signal))) => self.touched |= signal,
            _ => {}
        }
    }

    pub fn ended(&mut self, worker: Worker, now: Time) {
        self.loads
            .iter_mut()
            .filter(|load| load.worker == worker)
            .for_each(|load| (load.jobs, load.since) = (load.jobs - 1, now));
        self.loads.retain(|load| load.jobs > 0);
    }

    /// Whether there has been no job since the last survey.
    pub fn is_calm(&self) -> bool {
        self.is_calm
    }

    pub fn is_idle(&self, worker: Worker) -> bool {
        self.loads.iter().all(|load| load.worker != worker)
    }

    pub fn is_free(&self, signal: Signal) -> bool {
        self.is_idle(Worker::For(BoardDevice::Of(signal)))
    }

    /// DET's reader may be at work all the same.
    pub fn is_quiet(&self) -> bool {
        self.loads.iter().all(|load| load.worker == Worker::For(BoardDevice::Det))
    }

    /// The signals that have had a job since the last survey began, so that its word on them is stale.
    pub fn touched(&self) -> SignalSet {
        self.touched
    }

    /// When a job that is still open will next be overdue.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        self.loads
            .iter()
            .flat_map(|load| [load.since + load.patience, load.since + HANG])
            .filter(|&mark| mark > now)
            .min()
    }

    pub fn stalls(&self) -> &Arc<[(BoardDevice, Fault)]> {
        &self.stalls
    }

    /// Returns a fault for each device that has only now been slow for too long.
    pub fn new_stalls(
        &mut self,
        now: Time,
        inspected: impl Fn() -> BoardDevice,
        hardware: &HardwarePlan,
    ) -> Vec<Fault> {
        let slow = self.loads.iter().filter(|load| now - load.since >= load.patience);
        let mut stalled: Vec<_> = slow.map(|load| load.device(&inspected)).collect();
        stalled.sort();
        stalled.dedup();
        if stalled.iter().eq(self.stalls.iter().map(|(device, _)| device)) {
            return Vec::new();
        }
        let stall = |device: BoardDevice| {
            (device, Fault::new(device.fault_kind(), format!("{} is not answering", device.describe(hardware))))
        };
        let before = std::mem::replace(&mut self.stalls, stalled.into_iter().map(stall).collect());
        self.stalls.iter().filter(|stall| !before.contains(stall)).map(|(_, fault)| fault.clone()).collect()
    }

    pub fn hanging(&self, now: Time, inspected: impl Fn() -> BoardDevice) -> Vec<(Worker, BoardDevice)> {
        self.loads
            .iter()
            .filter(|load| now - load.since >= HANG)
            .map(|load| (load.worker, load.device(&inspected)))
            .collect()
    }
}
