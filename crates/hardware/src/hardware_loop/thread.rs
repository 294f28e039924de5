//! The hardware loop's thread. It shares no lock with the threads that ask things of it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use paneld_base::time::Time;
use paneld_core::care::wear::Wear;
use paneld_core::config::HardwarePlan;
use paneld_core::fault::Fault;
use paneld_os::mailbox::{BoundedQueue, Mailbox};
use paneld_os::systemd::Watchdog;
use paneld_os::wake::{self, Waker};
use paneld_os::{memory_lock, realtime};
use paneld_protocol::checkpoint::Checkpoint;

use super::inbox::Inbox;
use crate::board::Board;
use crate::board::linux::LinuxBoard;
use crate::display::frame_queue::FrameQueue;
use crate::fd_store::FdStore;
use crate::hardware_loop::Controller;
use crate::hardware_loop::requests::{Exit, Requests};
use crate::hardware_loop::snapshot::Snapshot;
use crate::hardware_loop::state::ControllerState;

/// That wait to be fetched.
const MOST_FAULTS: usize = 256;

/// All that passes to and from the loop.
pub struct LoopChannels {
    pub requests: Inbox<Requests>,
    pub snapshots: Mailbox<Snapshot>,
    pub faults: BoundedQueue<Fault>,
    pub has_finished: AtomicBool,
    /// Rung for a new headline, a fault or the end. Counters change with every frame, and wake nobody.
    pub news: Waker,
}

impl LoopChannels {
    pub fn new() -> io::Result<Self> {
        let (requests, (snapshots, has_finished)) = (Inbox::default(), Default::default());
        Ok(Self { requests, snapshots, faults: BoundedQueue::new(MOST_FAULTS), has_finished, news: Waker::new()? })
    }
}

/// Runs `controller` until it has finished. Only this loop feeds systemd's watchdog.
fn drive<B: Board>(
    controller: &mut Controller<B>,
    requests: &Inbox<Requests>,
    mut publish: impl FnMut(&mut Controller<B>),
) {
    let (mut watchdog, mut member) = (Watchdog::find(), realtime::HARDWARE.join());
    let mut requests = requests.reader();
    loop {
        let now = Time::now();
        if let Some(latest) = requests.fetch(realtime::HARDWARE.is_short_of_time(now), now) {
            controller.request(latest);
        }
        let until = controller.run_once();
        publish(controller);
        if controller.has_finished() {
            return;
        }
        let next_feed = watchdog.as_mut().map(|watchdog| watchdog.feed(Time::now()));
        let until = [next_feed, requests.due].into_iter().flatten().fold(until, Time::min);
        member.account();
        if let Some(event) = controller.board.wait(until) {
            controller.handle(event);
        }
    }
}

pub fn start<B: Board + Send + 'static>(mut controller: Controller<B>, channels: Arc<LoopChannels>) -> io::Result<()> {
    let mut told = controller.status();
    let run = move || {
        drive(&mut controller, &channels.requests, |controller| {
            let snapshot = controller.snapshot();
            let has_changed = std::mem::replace(&mut told, snapshot.status.clone()) != told;
            channels.snapshots.put(snapshot);
            let faults = controller.take_faults().map(|fault| channels.faults.push(fault)).count();
            if has_changed || faults > 0 {
                channels.news.wake();
            }
        });
        // Dropping it would remove the framebuffer that the next process is to adopt.
        std::mem::forget(controller);
        channels.has_finished.store(true, SeqCst);
        channels.news.wake();
    };
    wake::spawn("hardware", run).map(drop)
}

/// Powers a panel down, and returns when it is.
pub fn power_down(
    hardware: Arc<HardwarePlan>,
    store: Arc<FdStore>,
    checkpoint: Arc<Checkpoint>,
) -> io::Result<Vec<Fault>> {
    let waker = Arc::new(Waker::new()?);
    let memory = ControllerState::in_checkpoint(&checkpoint);
    let board = LinuxBoard::for_power_down(hardware.clone(), waker.clone(), store, checkpoint)?;
    let usual = Requests { choices: memory.choices.unwrap_or_default(), ..Requests::new(hardware) };
    let mut controller =
        Controller::new(board, usual.clone(), &memory, FrameQueue::new(waker)?.into(), Wear::default());
    controller.request(Requests { exit: Some(Exit::PowerDown), ..usual });
    // The panel must come down even if this fails.
    let _ = memory_lock::lock();
    let run = move || {
        drive(&mut controller, &Inbox::default(), |_| ());
        controller.take_faults().collect()
    };
    wake::spawn("hardware", run)?.join().map_err(|_| io::Error::other("the hardware loop has failed"))
}
