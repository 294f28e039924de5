//! Saying what happens: in the journal, and in systemd's status line.

use std::sync::Arc;
use std::time::Duration;

use enum_map::EnumMap;
use paneld_base::time::Time;
use paneld_core::fault::{Fault, FaultKind};
use paneld_hardware::hardware_loop::snapshot::PowerState;
use paneld_os::systemd;
use paneld_os::wake::lock;
use sd_notify::NotifyState;
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;

use crate::service::Service;

const WINDOW: Duration = Duration::from_secs(600);
const FAULTS_OF_A_KIND: u32 = 10;
const POWER_CHANGES: u32 = 60;

/// Lets a number of lines through in each window, and counts the rest.
#[derive(Default)]
struct Throttle {
    window_end: Time,
    passed: u32,
    held_back: u64,
}

impl Throttle {
    /// None holds the line back. Otherwise, what to add to it.
    fn admit(&mut self, allowance: u32, now: Time) -> Option<String> {
        if now >= self.window_end {
            (self.window_end, self.passed) = (now + WINDOW, 0);
        }
        if self.passed == allowance {
            self.held_back += 1;
            return None;
        }
        self.passed += 1;
        Some(match std::mem::take(&mut self.held_back) {
            0 if self.passed == allowance => {
                format!(" (no more such lines for {} s)", (self.window_end - now).as_secs())
            }
            0 => String::new(),
            count => format!(" ({count} such lines were left out)"),
        })
    }
}

pub fn start(service: Arc<Service>, faults: broadcast::Receiver<Fault>) {
    let setup = service.setup();
    tracing::info!(
        "paneld {} runs {}, with {} dimming",
        env!("CARGO_PKG_VERSION"),
        setup.profile.name,
        setup.hardware.backlight.method
    );
    setup.hardware.power.unenforced.iter().for_each(|gap| tracing::info!("not enforced: {gap}"));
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
        lock(&service.notes).last_fault = Some((fault, Time::now()));
    }
}

async fn log_power(service: Arc<Service>) {
    let (mut snapshots, mut throttle, mut last) = (service.watch(), Throttle::default(), String::new());
    loop {
        let status = service.status();
        let state = status.power_state;
        let line = status.reason.map_or_else(|| format!("power {state}"), |reason| format!("power {state}: {reason}"));
        if line != last {
            systemd::notify(&[NotifyState::Status(&line.replace('\n', " "))]);
            let settled = !matches!(state, PowerState::PoweringOn | PowerState::PoweringOff);
            if let Some(remark) = settled.then(|| throttle.admit(POWER_CHANGES, Time::now())).flatten() {
                tracing::info!("{line}{remark}");
            }
            last = line;
            // A flood of requests must not become a flood of messages to systemd.
            tokio::time::sleep(Duration::from_millis(50)).await;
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
