//! What each signal means, once the service runs.

use std::path::Path;

use paneld_hardware::hardware_loop::requests::Exit;
use paneld_protocol::keeper::DaemonState;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::service::StartedService;
use crate::startup::configuration;
use crate::state::Handover;
use crate::state::writer::StateWriter;
use crate::tasks::{BackgroundTasks, journal};

pub struct UnixSignals {
    terminate: Signal,
    interrupt: Signal,
    restart: Signal,
    reload: Signal,
}

impl UnixSignals {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            // The unit's RestartKillSignal.
            restart: signal(SignalKind::user_defined2())?,
            reload: signal(SignalKind::hangup())?,
        })
    }
}

/// Follows signals until the hardware loop has finished.
pub async fn handle(
    started: StartedService,
    mut signals: UnixSignals,
    config: Option<&Path>,
    handover: Option<&Handover>,
    writer: StateWriter,
    mut tasks: BackgroundTasks,
) {
    let StartedService { service, faults, mut finished } = started;
    journal::start(service.clone(), faults);
    let mut exit = None;
    loop {
        let asked = tokio::select! {
            _ = &mut finished => break,
            _ = signals.terminate.recv() => Exit::PowerDown,
            _ = signals.interrupt.recv() => Exit::PowerDown,
            _ = signals.restart.recv() => if handover.is_some_and(Handover::is_possible) { exit.unwrap_or(Exit::HandOver) } else { Exit::PowerDown },
            _ = signals.reload.recv() => {
                if let Some(config) = config {
                    configuration::reload(&service, config, handover);
                    tasks.follow_setup();
                }
                continue;
            }
        };
        service.exit(*exit.insert(asked));
    }
    let handing_over = exit == Some(Exit::HandOver);
    if let Some(Handover { store, .. }) = handover.filter(|_| !handing_over) {
        store.tell_keeper(DaemonState::Finished);
        store.barrier();
    }
    writer.finish(handing_over).await;
    tracing::info!("{}", if handing_over { "leaving the panel as it is, for the next process" } else { "stopped" });
}
