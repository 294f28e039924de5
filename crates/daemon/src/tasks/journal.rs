//! Logs faults and changes of the power state, and keeps systemd's status line current.
//!
//! Both kinds of line are rate-limited, so that a fault that repeats for months cannot fill the journal.

use std::sync::Arc;
use std::time::Duration;

use enum_map::EnumMap;
use paneld_base::time::Time;
use paneld_core::fault::{Fault, FaultKind};
use paneld_hardware::hardware_loop::snapshot::PowerState;
use paneld_os::systemd;
use paneld_os::thread::lock;
use sd_notify::NotifyState;
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;

use crate::service::Service;

/// The two limits below apply within each period of this length.
const WINDOW: Duration = Duration::from_secs(600);
const FAULTS_OF_A_KIND: u32 = 10;
const POWER_CHANGES: u32 = 60;
/// The status line changes at most this often, so that a flood of requests does not become one of messages to systemd.
const STATUS_GAP: Duration = Duration::from_millis(50);

/// Lets a number of lines through in each window, and counts the rest.
#[derive(Default)]
struct Throttle {
    window_end: Time,
    passed: u32,
    held_back: u64,
}

impl Throttle {
    /// Returns None if the line is to be left out. Otherwise it returns a remark to append, which is usually empty.
    fn admit(&mut self, limit: u32, now: Time) -> Option<String> {
        if now >= self.window_end {
            self.window_end = now + WINDOW;
            self.passed = 0;
        }
        if self.passed == limit {
            self.held_back += 1;
            return None;
        }
        self.passed += 1;
        Some(match std::mem::take(&mut self.held_back) {
            0 if self.passed == limit => {
                format!(" (no more such lines for {} s)", (self.window_end - now).as_secs())
            }
            0 => String::new(),
            count => format!(" ({count} such lines were left out)"),
        })
    }
}

/// Logs what the daemon runs, and starts the two logging tasks.
pub fn start(service: Arc<Service>, faults: broadcast::Receiver<Fault>) {
    let setup = service.setup();
    tracing::info!(
        "paneld {} runs {}, with {} dimming",
        env!("CARGO_PKG_VERSION"),
        setup.profile.name,
        setup.hardware.backlight.method
    );
    for gap in &setup.hardware.power.unenforced {
        tracing::info!("not enforced: {gap}");
    }
    tokio::spawn(log_faults(service.clone(), faults));
    tokio::spawn(log_power(service));
}

async fn log_faults(service: Arc<Service>, mut faults: broadcast::Receiver<Fault>) {
    let mut throttles = EnumMap::<FaultKind, Throttle>::default();
    loop {
        let fault = match faults.recv().await {
            Ok(fault) => fault,
            Err(RecvError::Lagged(_)) => continue,
            Err(RecvError::Closed) => return,
        };
        let Fault { kind, detail } = &fault;
        match throttles[*kind].admit(FAULTS_OF_A_KIND, Time::now()) {
            Some(remark) if kind.is_failure() => tracing::error!(fault = kind.word(), "{detail}{remark}"),
            Some(remark) => tracing::warn!(fault = kind.word(), "{detail}{remark}"),
            None => {}
        }
        lock(&service.diagnostics).last_fault = Some((fault, Time::now()));
    }
}

async fn log_power(service: Arc<Service>) {
    let mut snapshots = service.watch();
    let mut throttle = Throttle::default();
    let mut last = String::new();
    loop {
        let status = service.status();
        let state = status.power_state;
        let line = status.reason.map_or_else(|| format!("power {state}"), |reason| format!("power {state}: {reason}"));
        if line != last {
            systemd::notify(&[NotifyState::Status(&line.replace('\n', " "))]);
            let settled = !matches!(state, PowerState::PoweringOn | PowerState::PoweringOff);
            if settled && let Some(remark) = throttle.admit(POWER_CHANGES, Time::now()) {
                tracing::info!("{line}{remark}");
            }
            last = line;
            tokio::time::sleep(STATUS_GAP).await;
        }
        if snapshots.changed().await.is_err() {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_each_second_makes_few_lines_and_all_are_accounted_for() {
        let mut throttle = Throttle::default();
        let lines: Vec<_> =
            (0..=600).filter_map(|second| throttle.admit(10, Time(Duration::from_secs(second)))).collect();
        assert_eq!(lines.len(), 11);
        assert_eq!(lines[9], " (no more such lines for 591 s)");
        assert_eq!(lines[10], " (590 such lines were left out)");
    }
}
