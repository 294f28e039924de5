//! What each signal means, once the service runs.

use std::path::Path;

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::attendants::Attendants;
use super::saving::Saver;
use super::{journal, startup};
use crate::api::Started;
use crate::custody::Custody;
use crate::custody::channel::Word;
use crate::hardware_loop::requests::Exit;

pub struct Signals {
    terminate: Signal,
    interrupt: Signal,
    restart: Signal,
    reload: Signal,
}

impl Signals {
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
pub async fn attend(
    started: Started,
    mut signals: Signals,
    config: Option<&Path>,
    custody: Option<&Custody>,
    saver: Saver,
    mut attendants: Attendants,
) {
    let Started { service, faults, mut finished } = started;
    journal::start(service.clone(), faults);
    let mut exit = None;
    loop {
        let asked = tokio::select! {
            _ = &mut finished => break,
            _ = signals.terminate.recv() => Exit::PowerDown,
            _ = signals.interrupt.recv() => Exit::PowerDown,
            _ = signals.restart.recv() => if saver.can_hand_over() { exit.unwrap_or(Exit::HandOver) } else { Exit::PowerDown },
            _ = signals.reload.recv() => {
                if let Some(config) = config {
                    startup::reload(&service, config, saver.handover(), custody);
                    attendants.follow_setup();
                }
                continue;
            }
        };
        service.exit(*exit.insert(asked));
    }
    let handing_over = exit == Some(Exit::HandOver);
    if let Some(custody) = custody.filter(|_| !handing_over) {
        custody.tell_keeper(Word::Finished);
        custody.barrier();
    }
    saver.finish(handing_over).await;
    tracing::info!("{}", if handing_over { "leaving the panel as it is, for the next process" } else { "stopped" });
}
