//! The hardware loop's `debug` and `trace` events.
//!
//! A real-time thread must not format text, allocate or wait for the journal. So the controller records each decision
//! and each edge as a small [`LoopEvent`] in an [`EventQueue`], and an ordinary thread logs them with
//! [`log`]. Each event carries its own time, because it is logged a little after it happened.

mod text;

use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::care::heat::HeatState;
use paneld_core::fault::FaultKind;
use paneld_core::panel::brightness::Duty;
use paneld_core::panel::rules::Edge;
use paneld_core::panel::signals::Signals;
use paneld_core::power::det::{DetResponse, DetStatus};
use paneld_core::power::sequencer::Goal;
use paneld_core::power::{ObservedLevel, Signal};
use paneld_os::logging::LogLevel;
use paneld_os::mailbox::BoundedQueue;

pub use super::preflight::PreflightPhase;
use super::requests::Exit;
use crate::board::job::{BoardDevice, Worker};

/// Capacity of the event queue. It holds a whole power-down at `trace`, or some seconds of frames.
const CAPACITY: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoopEvent {
    /// When it happened, on the monotonic clock.
    pub at: Time,
    pub kind: LoopEventKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LoopEventKind {
    /// The sequencer has a new goal, or the same one for a new reason.
    Goal(Goal, GoalReason),
    /// The next edge has to wait until this time.
    WaitUntil(Time),
    /// The sequencer carries on from this level, which a survey has found.
    Adopted(Signal, ObservedLevel),
    Preflight(PreflightPhase),
    EdgeBegun(Edge),
    /// The event's time is the latest at which the edge can have happened.
    EdgeFinished(Edge),
    /// The signal's level is no longer known.
    SignalFailed(Signal),
    MaximumMissed {
        from: Edge,
        to: Edge,
        took_ms: f64,
    },
    /// A late power-up is undone and tried again. The first repeat has the number 1.
    PowerUpRepeated(u32),
    RecoveryBegun(FaultKind),
    /// The devices are being claimed, at the start or as a retry.
    Claiming,
    ClaimFailed(BoardDevice),
    /// The next claim has to wait until this time.
    ClaimPostponed(Time),
    RecoveryEnded,
    /// DET's status has changed, or the response that keeps the backlight off has.
    Det(DetStatus, Option<DetResponse>),
    Heat(HeatState),
    /// The dimming signal has settled at a new duty. The steps of a fade appear only as jobs.
    Duty(Duty),
    ExitRequested(Exit),
    /// The loop has done what the exit asks for.
    Finished,
    /// The text is the job's [`name`](crate::board::job::Job::name).
    JobBegun(Worker, &'static str),
    JobDone(Worker),
    FlipQueued {
        framebuffer: u32,
    },
    Flipped {
        vblank: u32,
    },
    FlipRefused,
}

/// Why the goal is what it is. Where several reasons hold, the first in this list is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GoalReason {
    Stopping,
    PowerOff,
    Suspend,
    HardwareFailure,
    DevicesUnclaimed,
    TooHot,
    NoVideo,
    DetFault,
    BrightnessZero,
    PowerOn,
}

impl LoopEventKind {
    fn level(&self) -> LogLevel {
        match self {
            Self::JobBegun(..)
            | Self::JobDone(_)
            | Self::FlipQueued { .. }
            | Self::Flipped { .. }
            | Self::FlipRefused => LogLevel::Trace,
            _ => LogLevel::Debug,
        }
    }
}

/// Carries events from the hardware loop, which is the only sender, to the thread that logs them.
pub type EventQueue = BoundedQueue<LoopEvent>;

pub fn new_queue() -> Arc<EventQueue> {
    Arc::new(EventQueue::new(CAPACITY))
}

/// Logs the events that are waiting, and how many were dropped. A real-time thread must not call this.
pub fn log(queue: &EventQueue, signals: &Signals) {
    for event in queue.drain() {
        if event.kind.level() == LogLevel::Trace {
            tracing::trace!("{}", event.describe(signals));
        } else {
            tracing::debug!("{}", event.describe(signals));
        }
    }
    let dropped = queue.take_dropped();
    if dropped > 0 {
        tracing::debug!("{dropped} events of the hardware loop were dropped, because the log did not keep up");
    }
}

/// The decisions that the controller makes anew in every iteration, and that are recorded only when they change.
#[derive(Clone, Copy, enum_map::Enum)]
pub(super) enum EventTopic {
    Exit,
    Det,
    Heat,
    Goal,
    ClaimRetry,
    Preflight,
    Wait,
    Duty,
    Finished,
}

/// The controller's end of the queue.
pub(super) struct EventRecorder {
    /// Nothing is recorded until there is a queue.
    queue: Option<Arc<EventQueue>>,
    level: LogLevel,
    latest: enum_map::EnumMap<EventTopic, Option<LoopEventKind>>,
}

impl EventRecorder {
    pub fn new() -> Self {
        Self { queue: None, level: LogLevel::Info, latest: Default::default() }
    }

    pub fn send_to(&mut self, queue: Arc<EventQueue>) {
        self.queue = Some(queue);
    }

    pub fn set_level(&mut self, level: LogLevel) {
        if !self.is_enabled() && level >= LogLevel::Debug {
            // Whoever has just turned the events on gets the decisions that are in force.
            self.latest.clear();
        }
        self.level = level;
    }

    pub fn is_enabled(&self) -> bool {
        self.level >= LogLevel::Debug
    }

    pub fn record(&self, kind: LoopEventKind, at: Time) {
        if let Some(queue) = &self.queue
            && self.level >= kind.level()
        {
            queue.push(LoopEvent { at, kind });
        }
    }

    /// Records a decision unless it is the same as the last on its topic. `None` means that there is none at present.
    pub fn record_change(&mut self, topic: EventTopic, decision: Option<LoopEventKind>, at: Time) {
        if self.latest[topic] == decision {
            return;
        }
        self.latest[topic] = decision;
        if let Some(kind) = decision {
            self.record(kind, at);
        }
    }
}
