//! The jobs that are with the board's workers, and the devices that keep them waiting.

use std::time::Duration;

use enum_map::EnumMap;

use super::Controller;
use crate::board::Board;
use crate::board::job::{Device, Done, Job, Worker};
use crate::common::fault::Fault;
use crate::common::time::Time;
use crate::hw::DeviceError;
use crate::power::{BySignal, Signal};

/// After this, a device is named in the status.
const PATIENCE: Duration = Duration::from_secs(1);
/// The same for what is slow by nature: a modeset, an allocation, or waiting for udev.
const LONG_PATIENCE: Duration = Duration::from_secs(3);
/// After this, a job that the sequence depends on counts as failed.
const HANG: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default)]
struct Load {
    jobs: u32,
    /// When the present job began.
    since: Time,
    patience: Duration,
}

#[derive(Default)]
pub struct Jobs {
    loads: EnumMap<Worker, Load>,
    /// The signals that have had a job since the last survey began, so that its word on them is stale.
    pub touched: BySignal<bool>,
    pub stalled: EnumMap<Device, bool>,
    pub inspector_hangs: bool,
}

impl Jobs {
    pub fn is_idle(&self, worker: Worker) -> bool {
        self.loads[worker].jobs == 0
    }

    /// When a job that is still open will next be overdue.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let open = self.loads.values().filter(|load| load.jobs > 0);
        open.flat_map(|load| [load.since + load.patience, load.since + HANG]).filter(|&mark| mark > now).min()
    }

    pub fn is_free(&self, signal: Signal) -> bool {
        self.is_idle(Worker::For(Device::Of(signal)))
    }
}

impl<B: Board> Controller<B> {
    pub(super) fn begin(&mut self, job: Job) {
        let worker = job.worker();
        let is_slow = matches!(job, Job::Claim) || worker == Worker::For(Device::DISPLAY);
        let load = &mut self.jobs.loads[worker];
        if load.jobs == 0 {
            (load.since, load.patience) = (self.board.now(), if is_slow { LONG_PATIENCE } else { PATIENCE });
        }
        load.jobs += 1;
        match (&job, worker) {
            (Job::Survey(_), _) => self.jobs.touched = BySignal::default(),
            (_, Worker::For(Device::Of(signal))) => self.jobs.touched[signal] = true,
            _ => {}
        }
        self.board.begin(job);
    }

    pub(super) fn done(&mut self, worker: Worker, done: Done) {
        let load = &mut self.jobs.loads[worker];
        (load.jobs, load.since) = (load.jobs.saturating_sub(1), self.board.now());
        match done {
            Done::Claimed(claim) => self.claimed(claim),
            Done::Surveyed(survey) if self.outage.is_surveying() => self.surveyed(*survey),
            Done::Surveyed(survey) => self.audited(*survey),
            Done::Armed(failure) => self.armed(failure),
            Done::Switched(signal, level, result) => self.switched(signal, level, result),
            Done::Dimmed(result) => self.dimmed(result),
            Done::ReadDet(reading) => self.det_was_read(reading),
            Done::Allocated(screen) => self.allocated(screen),
            Done::Tested(result) => self.tested(result),
        }
    }

    pub(super) fn watch_jobs(&mut self) {
        let (now, before) = (self.board.now(), std::mem::take(&mut self.jobs.stalled));
        self.jobs.inspector_hangs = false;
        for (worker, load) in self.jobs.loads.into_iter().filter(|(_, load)| load.jobs > 0) {
            let device = if let Worker::For(device) = worker { device } else { self.board.inspected() };
            self.jobs.stalled[device] |= now - load.since >= load.patience;
            if now - load.since >= HANG {
                self.give_up_on(worker, device);
            }
        }
        for (device, _) in self.jobs.stalled.into_iter().filter(|&(device, stalled)| stalled && !before[device]) {
            self.report(stall(device));
        }
    }

    /// Only what holds up the sequence is a breakdown. A lit panel stays lit.
    fn give_up_on(&mut self, worker: Worker, device: Device) {
        self.jobs.inspector_hangs |= worker == Worker::Inspector;
        match worker {
            Worker::For(Device::Of(signal)) if self.sequencer.is_switching(signal) => self.sequencer.hangs(signal),
            Worker::Inspector | Worker::For(Device::DISPLAY)
                if self.outage.is_on() || self.readiness.is_under_way() => {}
            _ => return,
        }
        self.break_down(device.fault_kind(), &DeviceError::failed(format!("{device} has not answered for {HANG:?}")));
    }
}

pub fn stall(device: Device) -> Fault {
    Fault::new(device.fault_kind(), format!("{device} is not answering"))
}
