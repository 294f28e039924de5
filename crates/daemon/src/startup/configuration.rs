//! Chooses the configuration to run with, at start-up and on a reload.
//!
//! A file that cannot be used never darkens a lit sign: the previous configuration stays, with a warning.

use std::io;
use std::path::Path;
use std::sync::Arc;

use paneld_core::config::Setup;
use paneld_core::fault::FaultKind;
use paneld_hardware::board::linux;
use paneld_hardware::hardware_loop::thread;

use super::first_source;
use crate::program::{FatalError, LOADER};
use crate::service::Service;
use crate::state::Handover;
use crate::tasks::sensors;

fn keeping_the_previous(error: impl std::fmt::Display) -> Option<String> {
    Some(format!("{error}; still running with the previous configuration"))
}

/// Returns the setup to run, with a warning if it is not the file's. Afterwards the store holds only descriptors that
/// this setup uses, and the checkpoint names it.
pub(super) fn choose(
    config: &Path,
    previous: Option<&Setup>,
    handover: &Handover,
) -> Result<(Arc<Setup>, Option<String>), FatalError> {
    let (setup, warning) = match (LOADER.load(config), previous) {
        (loaded, None) => (loaded?, None),
        (Err(error), Some(previous)) => (previous.clone(), keeping_the_previous(error)),
        (Ok(new), Some(previous)) => change_over(previous, new, config, handover)?,
    };
    for name in handover.store.names() {
        if !linux::uses(&setup.hardware, &name) {
            handover.store.forget(&name);
        }
    }
    handover.save_setup(&setup);
    Ok((setup.into(), warning))
}

/// If the wiring has changed, the panel is first powered down through the previous wiring.
fn change_over(
    previous: &Setup,
    new: Setup,
    config: &Path,
    handover: &Handover,
) -> io::Result<(Setup, Option<String>)> {
    let Handover { store, checkpoint } = handover;
    let changed = previous.changes_needing_power_cycle(&new);
    if changed.is_empty() {
        return Ok((new, None));
    }
    if linux::holds_a_device(&previous.hardware, store)
        && let Err(error) = linux::locate(&new.hardware)
    {
        return Ok((previous.clone(), keeping_the_previous(format!("{}: {error}", config.display()))));
    }
    tracing::info!("{} changed; powering down through the previous wiring first", changed.join(" and "));
    if linux::may_have_switched(&previous.hardware, store) {
        for fault in thread::power_down(previous.hardware.clone(), store.clone(), checkpoint.clone())? {
            tracing::warn!("with the previous wiring: {}", fault.detail);
        }
        std::thread::sleep(previous.hardware.power.minimum_off_time());
    }
    linux::release_moved_lines(&previous.hardware, &new.hardware, store, checkpoint);
    store.barrier();
    Ok((new, None))
}

/// Applies all of the file that is safe under a lit panel, and warns of the rest.
pub fn reload(service: &Arc<Service>, config: &Path, handover: Option<&Handover>) {
    let old = service.setup();
    let (new, waiting) = match LOADER.load(config) {
        Ok(wanted) => wanted.reloaded_over(&old),
        Err(error) => return service.set_warning(FaultKind::Config, keeping_the_previous(error)),
    };
    let warning = (!waiting.is_empty())
        .then(|| format!("the change to {} needs a power cycle: systemctl restart paneld", waiting.join(" and ")));
    service.set_warning(FaultKind::Config, warning);
    if let Some(handover) = handover {
        handover.save_setup(&new);
    }
    let new = Arc::new(new);
    service.reconfigure(new.clone());
    if new.config.splash != old.config.splash && service.shows_splash() {
        first_source::show_splash(service);
    }
    if new.config.identity != old.config.identity {
        sensors::identify_again(service.clone());
    }
    tracing::info!("reloaded {}", config.display());
}
