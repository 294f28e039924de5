//! The running panel as its callers see it: requests go in, and the status comes back.
//!
//! The [`Service`] starts the hardware loop and the painter, and is the only way to either. It knows nothing of D-Bus.
//! Its methods are in one file for each subject: `requests` for power and brightness, `sources` for content,
//! `screenshots`, `saved` for a saved state that is found late, and `status`.

pub mod clock;
mod probes;
pub mod report;
mod requests;
mod saved;
mod screenshots;
mod snapshots;
mod sources;
mod status;

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};

use paneld_base::keyword::keywords;
use paneld_base::time::Time;
use paneld_core::config::Setup;
use paneld_core::fault::{Fault, FaultKind};
use paneld_core::power::timeline::Trace;
use paneld_hardware::board::Board;
use paneld_hardware::device::eeprom::PanelIdentity;
use paneld_hardware::display::frame_queue::FrameQueue;
use paneld_hardware::hardware_loop::Controller;
use paneld_hardware::hardware_loop::requests::{Requests, ScheduleDecision, UserChoices};
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, Snapshot};
use paneld_hardware::hardware_loop::thread::{self, LoopChannels};
use paneld_os::poll::Waker;
use paneld_os::thread::lock;
use tokio::sync::{Notify, Semaphore, broadcast, oneshot, watch};

use crate::content::handle::RenderHandle;
use crate::content::painter::Painter;
use crate::refusal::Refusal;
use crate::state::Restored;
use clock::WallClock;
use snapshots::SnapshotFeed;

keywords! {
    pub enum TouchState {
        /// The configuration names no touchscreen.
        Unused = "unused",
        Absent = "absent",
        Connected = "connected",
    }
}

pub struct Service {
    setup: Mutex<Arc<Setup>>,
    /// What is asked of the panel. After each change the hardware loop gets a copy.
    requests: Mutex<Requests>,
    channels: Arc<LoopChannels>,
    /// Wakes the hardware loop.
    pub waker: Arc<Waker>,
    snapshots: Arc<SnapshotFeed>,
    /// This is notified when there may be something new to save.
    pub changed: Notify,
    pub render: Arc<RenderHandle>,
    /// Limits how many calls wait for the hardware at once.
    waiters: Semaphore,
    sources: sources::SourceRequests,
    /// Limits how many screenshots are under way.
    screenshots: Semaphore,
    earlier_wear: Mutex<saved::EarlierWear>,
    pub clock: WallClock,
    /// This is notified when the schedule's next change may have moved.
    pub rescheduled: Notify,
    pub touch_state: watch::Sender<TouchState>,
    pub diagnostics: Mutex<Diagnostics>,
}

/// What the status reports beyond the hardware loop's snapshot.
#[derive(Default)]
pub struct Diagnostics {
    pub last_fault: Option<(Fault, Time)>,
    /// What the panel's EEPROM says.
    pub identity: Option<PanelIdentity>,
    pub memory_is_locked: bool,
    /// The faults that last until their cause is removed, with their details.
    warnings: BTreeMap<FaultKind, String>,
}

pub struct StartedService {
    pub service: Arc<Service>,
    /// This was subscribed before the hardware loop started, so it misses no fault.
    pub faults: broadcast::Receiver<Fault>,
    /// Resolves when the hardware loop has carried out an [`Exit`].
    pub finished: oneshot::Receiver<()>,
}

impl Service {
    /// Starts the threads. `board` makes the board, which uses the waker that it is given to wake the hardware loop.
    pub fn start<B: Board + Send + 'static>(
        setup: Arc<Setup>,
        restored: &Restored,
        board: impl FnOnce(Arc<Waker>) -> io::Result<B>,
    ) -> io::Result<StartedService> {
        let waker = Arc::new(Waker::new()?);
        let queue = Arc::new(FrameQueue::new(waker.clone())?);
        let render = Arc::new(RenderHandle::new(queue.clone()));
        if setup.hardware.display.is_owned {
            Painter::start(render.clone(), setup.hardware.display.picture_size())?;
        }
        let Restored { controller: state, session } = restored;
        let board = board(waker.clone())?;
        let mut requests = Requests {
            choices: state.choices.unwrap_or_default(),
            asleep_until: restored.asleep_until(),
            ..Requests::new(setup.hardware.clone())
        };
        // The schedule is applied before the loop starts, so that a start at night lights nothing.
        let clock = session.utc_offset.map_or_else(WallClock::default, WallClock::assuming_utc_offset);
        if setup.schedule.is_some() {
            clock.reload_zone();
        }
        requests.apply_schedule(
            ScheduleDecision::new(setup.schedule.as_ref(), requests.choices, None, || clock.read()),
            None,
        );
        let controller = Controller::new(board, requests.clone(), state, queue, session.wear);
        let channels = Arc::new(LoopChannels::new()?);
        let (snapshots, finished) =
            SnapshotFeed::start(channels.clone(), controller.snapshot(), setup.hardware.power.signals.clone())?;
        let faults = snapshots.faults.subscribe();
        thread::start(controller, channels.clone())?;
        let service = Self {
            setup: setup.into(),
            requests: requests.into(),
            channels,
            waker,
            snapshots,
            changed: Notify::new(),
            render,
            waiters: Semaphore::new(requests::MOST_WAITERS),
            sources: sources::SourceRequests::default(),
            screenshots: Semaphore::new(screenshots::MOST_WAITING),
            earlier_wear: Mutex::default(),
            clock,
            rescheduled: Notify::new(),
            touch_state: watch::Sender::new(TouchState::Unused),
            diagnostics: Mutex::default(),
        };
        let service = Arc::new(service);
        tokio::spawn(service.clone().answer_probes());
        Ok(StartedService { service, faults, finished })
    }

    pub fn setup(&self) -> Arc<Setup> {
        lock(&self.setup).clone()
    }

    /// The receiver wakes when the [`PanelStatus`] changes. The counters in a snapshot change without waking it.
    pub fn watch(&self) -> watch::Receiver<Snapshot> {
        self.snapshots.latest().clone()
    }

    pub fn status(&self) -> PanelStatus {
        self.snapshots.latest().borrow().status.clone()
    }

    pub fn choices(&self) -> UserChoices {
        lock(&self.requests).choices
    }

    /// Returns how often the wear counters have been reset since this process started.
    pub fn wear_resets(&self) -> u64 {
        lock(&self.requests).wear_resets
    }

    /// Returns the last power-up and power-down, as they were measured.
    pub fn trace(&self) -> Trace {
        let setup = self.setup();
        let snapshot = self.snapshots.latest().borrow();
        let misses = Vec::from_iter(snapshot.misses.iter().flatten().cloned());
        snapshot.timeline.trace(&setup.profile.name, &setup.hardware.power, &misses, Time::now())
    }

    pub fn faults(&self) -> broadcast::Receiver<Fault> {
        self.snapshots.faults.subscribe()
    }

    pub fn report_fault(&self, fault: Fault) {
        // This fails only if nobody listens.
        let _ = self.snapshots.faults.send(fault);
    }

    /// Sets or ends the lasting warning of this kind. A new or changed one is also reported as a fault.
    pub fn set_warning(&self, kind: FaultKind, detail: Option<String>) {
        let warnings = &mut lock(&self.diagnostics).warnings;
        let Some(detail) = detail else {
            warnings.remove(&kind);
            return;
        };
        if warnings.get(&kind) != Some(&detail) {
            warnings.insert(kind, detail.clone());
            self.report_fault(Fault { kind, detail });
        }
    }

    /// Ends the warning of this kind only if its detail starts with `prefix`.
    pub fn clear_warning(&self, kind: FaultKind, prefix: &str) {
        lock(&self.diagnostics).warnings.retain(|&listed, detail| listed != kind || !detail.starts_with(prefix));
    }

    /// Waits until the status meets `condition`, and returns that status. Fails once the hardware loop has finished.
    pub async fn until(&self, condition: impl Fn(&PanelStatus) -> bool) -> Result<PanelStatus, Refusal> {
        let mut snapshot = self.watch();
        let reached = snapshot.wait_for(|snapshot| condition(&snapshot.status)).await;
        Ok(reached.map_err(|_| Refusal::Fault("paneld is stopping".into()))?.status.clone())
    }
}
