//! The daemon's main loop once it has started: it waits for Unix signals, and ends the process in the right way.
//!
//! | Signal | Effect |
//! | --- | --- |
//! | `SIGTERM`, `SIGINT` | Power the panel down in order, and exit |
//! | `SIGUSR2` | Exit, and leave the panel as it is for the next process. This is the unit's `RestartKillSignal=` |
//! | `SIGHUP` | Reload the configuration |

use std::path::Path;

use paneld_hardware::hardware_loop::requests::Exit;
use paneld_protocol::keeper::DaemonState;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::service::StartedService;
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
            _ = signals.restart.recv() => match handover {
                // A power-down that has begun is finished.
                Some(handover) if handover.is_possible() => exit.unwrap_or(Exit::HandOver),
                _ => Exit::PowerDown,
            },
            _ = signals.reload.recv() => {
                if let Some(config) = config {
                    configuration::reload(&service, config, handover);
                    tasks.follow_setup();
                }
                continue;
            }
        };
        tracing::debug!("a signal asks for {asked:?}");
        exit = Some(asked);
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
