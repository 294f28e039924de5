//! Shows systemd and the keeper that the daemon still works, and tells the next process which thread did not.
//!
//! The hardware loop feeds the watchdog only while the main thread and the painter answer its probes. It may not log,
//! and the thread that logs for it may be the stuck one. So it leaves the cause in the checkpoint, and the next process
//! logs it.

use paneld_base::time::Time;
use paneld_os::watchdog::{Watchdog, WatchedThread};
use paneld_protocol::checkpoint::{Checkpoint, HEARTBEAT_PERIOD};

use super::Controller;
use super::state::{ControllerState, StuckThreads};
use crate::board::Board;

pub(super) struct Supervisor<'a> {
    watchdog: Option<Watchdog>,
    /// The main thread, and then the painter.
    threads: [WatchedThread<'a>; 2],
    heartbeat_second: u64,
}

impl<'a> Supervisor<'a> {
    pub fn new(main_thread: WatchedThread<'a>, painter: WatchedThread<'a>) -> Self {
        Self { watchdog: Watchdog::find(), threads: [main_thread, painter], heartbeat_second: 0 }
    }

    /// Call this after each iteration. It returns the latest time for the next call, if there is one.
    pub fn run_once<B: Board>(&mut self, controller: &mut Controller<B>) -> Option<Time> {
        let now = controller.board.now();
        // The heartbeat counts whole seconds. The audit wakes the loop more than twice in each `HEARTBEAT_PERIOD`.
        if now.0.as_secs() != self.heartbeat_second {
            self.heartbeat_second = now.0.as_secs();
            controller.board.write_heartbeat(now);
        }

        let watchdog = self.watchdog.as_mut()?;
        // The painter may be waiting for a lock of the hung driver. That hang is reported, and no restart would end it.
        let watches_painter = !controller.is_display_stalled();
        let next_call = watchdog.feed(if watches_painter { &self.threads } else { &self.threads[..1] }, now);
        let [main_thread, painter] =
            self.threads.each_ref().map(|thread| thread.probe.is_pending() && watchdog.is_running_out(now));
        controller.set_stuck_threads(StuckThreads { main_thread, painter: painter && watches_painter });
        Some(next_call)
    }
}

/// Says which of the previous process's threads was stuck, if the checkpoint shows any. Call this before any hardware
/// loop runs, since that overwrites the evidence.
pub fn describe_previous_hang(checkpoint: &Checkpoint, now: Time) -> Option<String> {
    let threads = match ControllerState::in_checkpoint(checkpoint).stuck {
        StuckThreads { main_thread: true, painter: true } => "main thread and its painter were",
        StuckThreads { main_thread: true, painter: false } => "main thread was",
        StuckThreads { main_thread: false, painter: true } => "painter was",
        StuckThreads { main_thread: false, painter: false } => {
            let silence = now - checkpoint.heartbeat()?;
            let causes = "either it was stuck, or the restart was slow";
            let text = format!("the previous process's hardware loop last ran {} s ago; {causes}", silence.as_secs());
            return (silence >= 2 * HEARTBEAT_PERIOD).then_some(text);
        }
    };
    Some(format!("the previous process's {threads} stuck"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use paneld_protocol::checkpoint::Section;

    use super::*;

    #[test]
    fn the_checkpoint_names_a_stuck_thread_and_a_mere_crash_names_none() {
        let at = |second| Time(Duration::from_secs(second));
        let checkpoint = Checkpoint::create(&[]).unwrap();
        assert_eq!(describe_previous_hang(&checkpoint, at(100)), None);
        checkpoint.set_heartbeat(at(100)).unwrap();
        assert_eq!(describe_previous_hang(&checkpoint, at(104)), None);
        assert!(describe_previous_hang(&checkpoint, at(115)).unwrap().contains("hardware loop last ran 15 s ago"));

        let state = ControllerState { stuck: StuckThreads { main_thread: false, painter: true }, ..Default::default() };
        checkpoint.write(Section::Controller, &serde_json::to_vec(&state).unwrap()).unwrap();
        assert_eq!(describe_previous_hang(&checkpoint, at(101)).unwrap(), "the previous process's painter was stuck");
    }
}
