//! The hardware loop's thread.

use std::io;
use std::sync::{Arc, Mutex};

use sd_notify::NotifyState;
use tokio::sync::{broadcast, oneshot, watch};

use crate::board::Board;
use crate::care::wear::Wear;
use crate::common::fault::Fault;
use crate::common::systemd;
use crate::common::time::Time;
use crate::common::wake::{self, Bell, lock};
use crate::config::Setup;
use crate::display::frame_queue::FrameQueue;
use crate::hardware_loop::Controller;
use crate::hardware_loop::memory::Memory;
use crate::hardware_loop::requests::{Exit, Requests};
use crate::hardware_loop::snapshot::Snapshot;

/// Runs `controller` until it has finished. Only this loop feeds systemd's watchdog.
fn drive<B: Board>(
    controller: &mut Controller<B>,
    requests: &Mutex<Requests>,
    mut publish: impl FnMut(&mut Controller<B>),
) {
    let watchdog = sd_notify::watchdog_enabled();
    let mut fed_at = Time::default();
    loop {
        let latest = lock(requests).clone();
        controller.request(latest);
        let mut until = controller.turn();
        publish(controller);
        if controller.has_finished() {
            return;
        }
        if let Some(limit) = watchdog {
            // Early enough to ride on a wake-up that happens anyway.
            if Time::now() - fed_at >= limit / 4 {
                systemd::notify(&[NotifyState::Watchdog]);
                fed_at = Time::now();
            }
            until = until.min(fed_at + limit / 2);
        }
        if let Some(event) = controller.board.wait(until) {
            controller.handle(event);
        }
    }
}

pub fn start<B: Board + Send + 'static>(
    mut controller: Controller<B>,
    requests: Arc<Mutex<Requests>>,
    snapshot: watch::Sender<Snapshot>,
    faults: broadcast::Sender<Fault>,
) -> io::Result<oneshot::Receiver<()>> {
    let (done, finished) = oneshot::channel();
    wake::spawn("hardware", move || {
        drive(&mut controller, &requests, |controller| {
            let new = controller.snapshot();
            // Counters change with every frame, and wake nobody.
            snapshot.send_if_modified(|old| std::mem::replace(old, new).headline != old.headline);
            controller.take_faults().for_each(|fault| drop(faults.send(fault)));
        });
        // Dropping it would remove the framebuffer that the next process is to adopt.
        std::mem::forget(controller);
        let _ = done.send(());
    })?;
    Ok(finished)
}

/// Powers a panel down, on the calling thread.
pub fn power_down<B: Board>(
    setup: Arc<Setup>,
    board: impl FnOnce(Arc<Bell>) -> io::Result<B>,
) -> io::Result<Vec<Fault>> {
    let bell = Arc::new(Bell::new()?);
    let board = board(bell.clone())?;
    let memory = Memory::recall(&board);
    let usual = Requests { choices: memory.choices.unwrap_or_default(), ..Requests::new(setup) };
    let mut controller = Controller::new(board, usual.clone(), &memory, FrameQueue::new(bell)?.into(), Wear::default());
    drive(&mut controller, &Requests { exit: Some(Exit::PowerDown), ..usual }.into(), |_| ());
    Ok(controller.take_faults().collect())
}
