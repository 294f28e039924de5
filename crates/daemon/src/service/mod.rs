//! The running panel as callers see it: requests go in, and status comes back.
//!
//! This joins the hardware loop and the painter, and knows nothing of D-Bus or of files.

pub mod clock;
pub mod report;
mod screenshots;
mod snapshots;
mod sources;

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::care::reading::SensorReading;
use paneld_core::care::wear::Wear;
use paneld_core::config::Setup;
use paneld_core::fault::Fault;
use paneld_core::panel::brightness::Brightness;
use paneld_core::power::Level;
use paneld_core::power::timeline::Trace;
use paneld_core::schedule::ScheduleStatus;
use paneld_hardware::board::Board;
use paneld_hardware::display::frame_queue::FrameQueue;
use paneld_hardware::hardware_loop::Controller;
use paneld_hardware::hardware_loop::requests::{Exit, Requests, ScheduleDecision, UserChoices};
use paneld_hardware::hardware_loop::snapshot::{PanelStatus, PowerProgress, Snapshot};
use paneld_hardware::hardware_loop::thread::{self, LoopChannels};
use paneld_os::wake::{Waker, lock};
use tokio::sync::{Notify, Semaphore, broadcast, oneshot, watch};

use crate::content::handle::RenderHandle;
use crate::content::painter::Painter;
use crate::refusal::Refusal;
use crate::state::Restored;
use clock::WallClock;
use snapshots::SnapshotFeed;

pub const LONGEST_FADE: Duration = Duration::from_secs(3600);
/// Calls that wait for the hardware at one time.
const MOST_WAITERS: usize = 1024;
/// The monotonic clock stops during the suspend itself, so this covers only the way in and out.
const SLEEP_LAPSES_AFTER: Duration = Duration::from_secs(120);

pub struct Service {
    setup: Mutex<Arc<Setup>>,
    /// The hardware loop gets copies, through the hatch.
    requests: Mutex<Requests>,
    channels: Arc<LoopChannels>,
    pub waker: Arc<Waker>,
    snapshots: Arc<SnapshotFeed>,
    /// Rung when there is something new to save.
    pub changed: Notify,
    pub render: Arc<RenderHandle>,
    waiters: Semaphore,
    sources: sources::Limits,
    screenshots: Semaphore,
    pub clock: WallClock,
    /// Rung when the schedule's next change may have moved.
    pub rescheduled: Notify,
    /// Whether the touchscreen is there. None if there is to be none.
    pub touchscreen: watch::Sender<Option<bool>>,
    pub notes: Mutex<report::Notes>,
}

pub struct StartedService {
    pub service: Arc<Service>,
    /// Subscribed before the hardware loop's first turn.
    pub faults: broadcast::Receiver<Fault>,
    /// Resolves when the hardware loop has carried out an [`Exit`].
    pub finished: oneshot::Receiver<()>,
}

impl Service {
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
        let Restored { controller: memory, session } = restored;
        let board = board(waker.clone())?;
        let mut requests = Requests {
            choices: memory.choices.unwrap_or_default(),
            asleep_until: session.asleep.then(|| Time::now() + SLEEP_LAPSES_AFTER),
            ..Requests::new(setup.hardware.clone())
        };
        // Before the first turn, so that a start at night lights nothing.
        let clock = WallClock::default();
        requests.apply_schedule(
            ScheduleDecision::new(setup.schedule.as_ref(), requests.choices, None, || clock.read()),
            None,
        );
        let controller = Controller::new(board, requests.clone(), memory, queue, session.wear);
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
            waiters: Semaphore::new(MOST_WAITERS),
            sources: sources::Limits::default(),
            screenshots: Semaphore::new(screenshots::MOST_WAITING),
            clock,
            rescheduled: Notify::new(),
            touchscreen: watch::Sender::default(),
            notes: Mutex::default(),
        };
        Ok(StartedService { service: service.into(), faults, finished })
    }

    pub fn setup(&self) -> Arc<Setup> {
        lock(&self.setup).clone()
    }

    pub fn watch(&self) -> watch::Receiver<Snapshot> {
        self.snapshots.latest().clone()
    }

    pub fn status(&self) -> PanelStatus {
        self.snapshots.latest().borrow().status.clone()
    }

    pub fn choices(&self) -> UserChoices {
        lock(&self.requests).choices
    }

    pub fn wear(&self) -> Wear {
        self.snapshots.latest().borrow().wear
    }

    pub fn is_asleep(&self) -> bool {
        lock(&self.requests).asleep_until.is_some_and(|until| Time::now() < until)
    }

    pub fn wear_resets(&self) -> u64 {
        lock(&self.requests).wear_resets
    }

    pub fn trace(&self) -> Trace {
        let (setup, snapshot) = (self.setup(), self.snapshots.latest().borrow());
        let misses = Vec::from_iter(snapshot.misses.iter().flatten().cloned());
        snapshot.timeline.trace(&setup.profile.name, &setup.hardware.power, &misses, Time::now())
    }

    pub fn faults(&self) -> broadcast::Receiver<Fault> {
        self.snapshots.faults.subscribe()
    }

    pub fn report_fault(&self, fault: Fault) {
        // It fails only if nobody listens.
        let _ = self.snapshots.faults.send(fault);
    }

    /// Changes the requests. Unless that is `urgent`, the loop sees it at its next turn.
    fn tell<T>(&self, urgent: bool, change: impl FnOnce(&mut Requests) -> T) -> T {
        let mut requests = lock(&self.requests);
        let result = change(&mut requests);
        if self.channels.requests.put(requests.clone()) && urgent {
            self.waker.wake();
        }
        result
    }

    /// The same, for what a caller may wait for and what may have to be saved. Returns the requests as they then stand.
    fn ask(&self, change: impl FnOnce(&mut Requests)) -> Requests {
        let asked = self.tell(true, |requests| {
            change(requests);
            requests.serial += 1;
            requests.clone()
        });
        self.changed.notify_one();
        asked
    }

    pub async fn until(&self, condition: impl Fn(&PanelStatus) -> bool) -> Result<PanelStatus, Refusal> {
        let mut snapshot = self.watch();
        let reached = snapshot.wait_for(|snapshot| condition(&snapshot.status)).await;
        Ok(reached.map_err(|_| Refusal::Fault("paneld is stopping".into()))?.status.clone())
    }

    fn admit(&self) -> Result<impl Sized, Refusal> {
        self.waiters
            .try_acquire()
            .map_err(|_| Refusal::Busy(format!("{MOST_WAITERS} calls are waiting for the panel already")))
    }

    /// Makes a request, and returns once the hardware loop has taken it up.
    async fn request(&self, change: impl FnOnce(&mut Requests)) -> Result<Requests, Refusal> {
        let _place = self.admit()?;
        let asked = self.ask(change);
        self.until(|status| status.request_serial >= asked.serial).await?;
        Ok(asked)
    }

    /// Only the runtime's one thread changes the choices, so they still stand when the ruling is followed.
    fn ruling(&self, setup: &Setup, asked: Option<Level>) -> ScheduleDecision {
        let choices = lock(&self.requests).choices;
        ScheduleDecision::new(setup.schedule.as_ref(), choices, asked, || self.clock.read())
    }

    /// Brings the schedule up to the clock, and returns its verdict.
    pub fn evaluate_schedule(&self) -> Option<ScheduleStatus> {
        let ruling = self.ruling(&self.setup(), None);
        self.ask(|requests| requests.apply_schedule(ruling, None)).scheduled
    }

    /// Callers that ask for the same wait together.
    pub async fn set_power(&self, power: Level) -> Result<(), Refusal> {
        let _place = self.admit()?;
        let ruling = self.ruling(&self.setup(), Some(power));
        let asked = self.ask(|requests| requests.apply_schedule(ruling, Some(power)));
        let superseded = |status: &PanelStatus| status.power_changes != asked.power_changes;
        let over = |status: &PanelStatus| {
            status.request_serial >= asked.serial && (superseded(status) || status.progress != PowerProgress::UnderWay)
        };
        match self.until(over).await? {
            status if superseded(&status) => {
                Err(Refusal::Superseded(format!("a later request replaced this one for power {power}")))
            }
            PanelStatus { progress: PowerProgress::Blocked, reason: Some(reason), .. } => {
                Err(Refusal::Fault(reason.to_string()))
            }
            _ => Ok(()),
        }
    }

    /// Returns when the fade has begun.
    pub async fn fade(&self, level: u32, length: Duration) -> Result<(), Refusal> {
        let brightness = Brightness::try_from(level)
            .map_err(|_| Refusal::InvalidArgs(format!("the brightness is {level}, but it must be from 0 to 100")))?;
        self.change_brightness(|_| brightness, length).await.map(drop)
    }

    pub async fn change_brightness(
        &self,
        change: impl FnOnce(Brightness) -> Brightness,
        fade: Duration,
    ) -> Result<Brightness, Refusal> {
        if fade > LONGEST_FADE {
            let (asked, limit) = (fade.as_millis(), LONGEST_FADE.as_millis());
            return Err(Refusal::InvalidArgs(format!("the fade is {asked} ms, but it may be at most {limit} ms")));
        }
        Ok(self.request(|requests| requests.fade_to(change(requests.brightness()), fade)).await?.brightness())
    }

    pub async fn set_local_dimming(&self, enabled: bool) -> Result<(), Refusal> {
        if self.setup().hardware.power.local_dimming.is_empty() {
            return Err(Refusal::NotSupported("local dimming needs a panel with LD_EN, wired as gpio.ld_en".into()));
        }
        self.request(|requests| requests.choices.local_dimming = Some(enabled)).await.map(drop)
    }

    pub async fn clear_fault(&self) -> Result<(), Refusal> {
        self.request(|requests| requests.fault_clearings += 1).await.map(drop)
    }

    pub async fn reset_wear(&self) -> Result<(), Refusal> {
        self.request(|requests| requests.wear_resets += 1).await?;
        self.changed.notify_one();
        Ok(())
    }

    /// Going to sleep returns once the panel is down, or has failed.
    pub async fn prepare_for_sleep(&self, asleep: bool) -> Result<(), Refusal> {
        const TIMEOUT: Duration = Duration::from_secs(20);
        // A panel that wakes after closing time must not light on the way.
        self.evaluate_schedule();
        self.request(|requests| requests.asleep_until = asleep.then(|| Time::now() + SLEEP_LAPSES_AFTER)).await?;
        let down = tokio::time::timeout(TIMEOUT, self.until(|status| status.is_down || !asleep));
        down.await.map_err(|_| Refusal::TimedOut("the panel did not power down".into()))?.map(drop)
    }

    /// Takes a setup with the same wiring.
    pub fn reconfigure(&self, setup: Arc<Setup>) {
        let ruling = self.ruling(&setup, None);
        *lock(&self.setup) = setup.clone();
        self.ask(|requests| {
            requests.reconfigure(setup.hardware.clone());
            requests.apply_schedule(ruling, None);
        });
        self.rescheduled.notify_one();
    }

    pub fn take_reading(
        &self,
        slot: fn(&mut Requests) -> &mut Option<SensorReading>,
        reading: SensorReading,
        urgent: bool,
    ) {
        self.tell(urgent, |requests| *slot(requests) = Some(reading));
    }

    pub fn devices_changed(&self) {
        self.tell(true, |requests| requests.device_changes += 1);
    }

    pub fn exit(&self, exit: Exit) {
        self.ask(|requests| requests.exit = Some(exit));
    }
}
