//! The daemon's main loop once it has started: it waits for Unix signals, and ends the process in the right way.
//!
//! | Signal | Effect |
//! | --- | --- |
//! | `SIGTERM`, `SIGINT` | Power the panel down in order, and exit |
//! | `SIGUSR2` | Exit, and leave the panel as it is for the next process. This is the unit's `RestartKillSignal=` |
//! | `SIGHUP` | Reload the configuration |

use paneld_hardware::locks::sole_daemon;
use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;

use paneld_hardware::hardware_loop::requests::Exit;
use paneld_protocol::keeper::DaemonState;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::service::{Service, StartedService};
use crate::startup::configuration;
use crate::state::Handover;
use crate::state::writer::StateWriter;
use crate::tasks::{BackgroundTasks, journal};

/// The handlers are installed before anything else, so that a signal during the start is kept until [`handle`] runs.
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
            restart: signal(SignalKind::user_defined2())?,
            reload: signal(SignalKind::hangup())?,
        })
    }
}

/// Acts on signals until the hardware loop has finished, and then saves the state.
pub async fn handle(
    started: StartedService,
    signals: UnixSignals,
    config: Option<&Path>,
    handover: Option<&Handover>,
    writer: StateWriter,
    tasks: BackgroundTasks,
) {
    let StartedService { service, faults, mut finished } = started;
    journal::start(service.clone(), faults);
    let UnixSignals { mut terminate, mut interrupt, mut restart, reload } = signals;
    let mut reloads = std::pin::pin!(reload_on(reload, &service, config, handover, tasks));
    let mut exit = None;
    loop {
        let asked = tokio::select! {
            _ = &mut finished => break,
            _ = terminate.recv() => Exit::PowerDown,
            _ = interrupt.recv() => Exit::PowerDown,
            _ = restart.recv() => match handover {
                // A power-down that has begun is finished.
                Some(handover) if handover.is_possible() => exit.unwrap_or(Exit::HandOver),
                _ => Exit::PowerDown,
            },
            never = &mut reloads => match never {},
        };
        tracing::debug!("a signal asks for {asked:?}");
        exit = Some(asked);
        sole_daemon::announce_exit();
        service.exit(asked);
    }
    let is_handing_over = exit == Some(Exit::HandOver);
    if !is_handing_over && let Some(Handover { store, .. }) = handover {
        store.tell_keeper(DaemonState::Finished);
        store.barrier();
    }
    writer.finish(is_handing_over).await;
    tracing::info!("{}", if is_handing_over { "leaving the panel as it is, for the next process" } else { "stopped" });
}

/// Reloads after each signal. Signals that come while the file is being read cause one more reload.
async fn reload_on(
    mut signal: Signal,
    service: &Arc<Service>,
    config: Option<&Path>,
    handover: Option<&Handover>,
    mut tasks: BackgroundTasks,
) -> Infallible {
    while signal.recv().await.is_some() {
        if let Some(config) = config {
            let loaded = configuration::load_again(service.clone(), config).await;
            configuration::reload(service, config, loaded, handover);
            tasks.follow_setup();
        }
    }
    std::future::pending().await
}
