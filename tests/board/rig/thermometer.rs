//! Records the reads of the board's thermometer, which show from outside that a daemon is watching the panel.

use super::{Undo, temporarily};

/// An ftrace instance has a buffer of its own, so the analyser's trace stays as it is.
const INSTANCE: &str = "/sys/kernel/tracing/instances/thermometer";

/// The record of the reads. It ends when this is dropped.
pub struct ThermometerReads {
    instance: Undo,
}

impl ThermometerReads {
    pub fn record() -> Self {
        let start = format!(
            "mkdir {INSTANCE}; cd {INSTANCE}; echo mono >trace_clock
             cd events/smbus/smbus_read; echo 'addr == 0x48' >filter; echo 1 >enable"
        );
        Self { instance: temporarily(&start, &format!("rmdir {INSTANCE}")) }
    }

    /// Returns the time of each read, on the clock of [`analyser::now`](super::analyser::now).
    pub fn times(&self) -> Vec<f64> {
        let trace = std::fs::read_to_string(format!("{INSTANCE}/trace")).unwrap();
        let heads = trace.lines().filter_map(|line| line.split_once(": smbus_read: ")).map(|(head, _)| head);
        heads.map(|head| head.rsplit(' ').next().unwrap().parse::<f64>().unwrap() * 1000.0).collect()
    }

    pub fn has_one_since(&self, ms: f64) -> bool {
        self.times().last().is_some_and(|&last| last >= ms)
    }
}
