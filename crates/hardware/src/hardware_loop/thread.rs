//! Runs the [`Controller`] on a real-time thread, and holds the channels to and from that thread.
//!
//! The thread shares no lock with the threads that make requests, so none of them can delay an edge.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use paneld_base::time::Time;
use paneld_core::care::wear::Wear;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::Fault;
use paneld_os::mailbox::{BoundedQueue, Mailbox};
use paneld_os::poll::Waker;
use paneld_os::thread::spawn;
use paneld_os::watchdog::{Probe, Watchdog, WatchedThread};
use paneld_os::{logging, memory_lock, realtime};
use paneld_protocol::checkpoint::Checkpoint;

use crate::board::Board;
use crate::board::linux::LinuxBoard;
use crate::display::frame_queue::FrameQueue;
use crate::fd_store::FdStore;
use crate::hardware_loop::Controller;
use crate::hardware_loop::events::{self, EventQueue};
use crate::hardware_loop::requests::{Exit, Requests};
use crate::hardware_loop::snapshot::Snapshot;
use crate::hardware_loop::state::ControllerState;
use crate::hardware_loop::supervision::Supervisor;

/// Capacity of the fault queue. Further faults are dropped.
const FAULT_CAPACITY: usize = 256;

/// Everything that passes between the hardware loop and the rest of the daemon.
pub struct LoopChannels {
    pub requests: Mailbox<Requests>,
    pub snapshots: Mailbox<Snapshot>,
    pub faults: BoundedQueue<Fault>,
    pub events: Arc<EventQueue>,
    pub has_finished: AtomicBool,
    /// The watchdog's probe of the main thread.
    pub reader_probe: Probe,
    /// The loop wakes this for a new status, a fault, an event, a probe or its own end. A snapshot's counters change
    /// with every frame, so they wake nobody.
    pub reader_waker: Waker,
}

impl LoopChannels {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            requests: Mailbox::default(),
            snapshots: Mailbox::default(),
            faults: BoundedQueue::new(FAULT_CAPACITY),
            events: events::new_queue(),
            has_finished: AtomicBool::new(false),
            reader_probe: Probe::default(),
            reader_waker: Waker::new()?,
        })
    }
}

/// Runs `controller` until it has finished. `after_iteration` returns the latest time for the next one, if it has any.
fn drive<B: Board>(
    controller: &mut Controller<B>,
    requests: &Mailbox<Requests>,
    mut after_iteration: impl FnMut(&mut Controller<B>) -> Option<Time>,
) {
    let member = realtime::HARDWARE.join();
    let mut event = None;
    loop {
        controller.set_log_level(logging::level());
        if let Some(event) = event {
            controller.handle(event);
        }
        if let Some(latest) = requests.take() {
            controller.request(latest);
        }
        let until = controller.run_once();
        let until = after_iteration(controller).map_or(until, |deadline| deadline.min(until));
        if controller.has_finished() {
            return;
        }
        member.restore_if_due();
        event = controller.board.wait(until);
    }
}

/// Starts the daemon's hardware loop. It runs until an [`Exit`] has been requested and carried out.
pub fn start<B: Board + Send + 'static>(mut controller: Controller<B>, channels: Arc<LoopChannels>) -> io::Result<()> {
    controller.send_events_to(channels.events.clone());
    let mut last_status = controller.status();
    let run = move || {
        let frames = controller.frame_queue();
        let mut supervisor = Supervisor::new(
            WatchedThread { probe: &channels.reader_probe, waker: &channels.reader_waker },
            WatchedThread { probe: &frames.painter_probe, waker: &frames.painter },
        );
        drive(&mut controller, &channels.requests, |controller| {
            let snapshot = controller.snapshot();
            let mut must_wake = snapshot.status != last_status || !channels.events.is_empty();
            last_status = snapshot.status.clone();
            // The snapshot goes first, so that whoever hears of a fault finds a status that shows it.
            channels.snapshots.put(snapshot);
            for fault in controller.take_faults() {
                channels.faults.push(fault);
                must_wake = true;
            }
            if must_wake {
                channels.reader_waker.wake();
            }
            supervisor.run_once(controller)
        });
        // Dropping the controller would remove the framebuffer that the next process is to adopt.
        std::mem::forget(controller);
        channels.has_finished.store(true, SeqCst);
        channels.reader_waker.wake();
    };
    spawn("hardware", run)?;
    Ok(())
}

/// Powers a panel down in order, and returns the faults on the way once it is down.
///
/// The keeper uses this, and so does a daemon whose wiring has changed. The events are logged afterwards.
pub fn power_down(
    hardware: Arc<HardwarePlan>,
    store: Arc<FdStore>,
    checkpoint: Arc<Checkpoint>,
) -> io::Result<Vec<Fault>> {
    let waker = Arc::new(Waker::new()?);
    let restored = ControllerState::in_checkpoint(&checkpoint);
    let board = LinuxBoard::for_power_down(hardware.clone(), waker.clone(), store, checkpoint)?;
    // These go back into the checkpoint, where the next hardware loop must still find them.
    let choices = restored.choices.unwrap_or_default();
    let requests = Requests { choices, asleep_until: restored.asleep_until, ..Requests::new(hardware.clone()) };
    let frames = Arc::new(FrameQueue::new(waker)?);
    let events = events::new_queue();
    let mut controller = Controller::new(board, requests.clone(), &restored, frames, Wear::default());
    controller.send_events_to(events.clone());
    controller.request(Requests { exit: Some(Exit::PowerDown), ..requests });
    // The panel must come down even if the memory cannot be locked.
    let _ = memory_lock::lock();
    let run = move || {
        let mut watchdog = Watchdog::find();
        drive(&mut controller, &Mailbox::default(), |_| Some(watchdog.as_mut()?.feed(&[], Time::now())));
        controller.take_faults().collect()
    };
    let faults = spawn("hardware", run)?.join();
    events::log(&events, &hardware.power.signals);
    faults.map_err(|_| io::Error::other("the hardware loop has failed"))
}
